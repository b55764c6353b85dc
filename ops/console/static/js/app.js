// The page: log-in until there is a user, then the frame around whichever page the address names.
import { connect, live } from "./live.js";
import { PAGES } from "./pages/index.js";
import { Login } from "./pages/login.js";
import { Dialog } from "./parts/dialog.js";
import { Banners, Header, LostBanner } from "./parts/frame.js";
import { Absent, Notice } from "./parts/panel.js";
import { language } from "./preferences.js";
import { allCurrent, useResource } from "./resources.js";
import { route } from "./route.js";
import { setSiteZone } from "./times.js";
import { classes, html, onRedraw, render, useErrorBoundary, useLayoutEffect, useRef, useState } from "./view.js";
import { t } from "./words.js";

/** A page that cannot be drawn must not stay up with its last figures. */
function Guarded({ children }) {
  const [error, retry] = useErrorBoundary((caught) => {
    console.error(caught);
    setTimeout(() => retry(), 5000);
  });
  return error
    ? html`<${Notice} tone="bad">${t("This page could not be drawn.")} ${String(error)}<//>`
    : children;
}

function Console() {
  const resource = useResource("/site");
  const site = resource.data;
  const [version, main] = [useRef(), useRef()];
  if (!site)
    return html`
      <${LostBanner} />
      <main><${Absent} resource=${resource} /></main>
    `;
  version.current ??= site.version;
  if (site.version !== version.current) location.reload();
  setSiteZone(site.timezone);
  const { page, query } = route();
  const { View } = PAGES.find(({ path }) => path === page) ?? PAGES[0];
  return html`
    <button class="skip" onClick=${() => main.current.focus()}>${t("Skip to the page")}</button>
    <div class="top">
      <${Header} site=${site} />
      <${Banners} />
    </div>
    <main ref=${main} tabindex="-1" class=${classes(!allCurrent() && "not-live")}>
      <${Guarded} key=${page}><${View} site=${site} query=${query} /><//>
    </main>
    <${Dialog} />
  `;
}

function App() {
  const [, setDrawn] = useState(0);
  useLayoutEffect(() => onRedraw(() => setDrawn((count) => count + 1)), []);
  if (live.session && !live.session.user) return html`<${Login} />`;
  if (!live.status)
    return html`
      <${LostBanner} />
      <main><p class="absent">${t("Loading…")}</p></main>
    `;
  return html`<${Guarded}><${Console} /><//>`;
}

document.documentElement.lang = language;
render(
  html`<${App} />`,
  document.body,
);
connect();
