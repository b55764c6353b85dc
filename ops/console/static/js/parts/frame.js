// What stands above every page: the menu, the state of the alarms, the clock, and any loss of data.
import { request } from "../api.js";
import { connect, live, now } from "../live.js";
import { PAGES } from "../pages/index.js";
import { language, setLanguage, setTheme, theme } from "../preferences.js";
import { allCurrent, unanswered, useBoard } from "../resources.js";
import { link, route } from "../route.js";
import { moment, siteZone, when } from "../times.js";
import { classes, html } from "../view.js";
import { t } from "../words.js";
import { verdict } from "./alarm-verdict.js";
import { Action } from "./form.js";
import { Choice } from "./panel.js";

const ROLES = { viewer: t("Viewer"), operator: t("Operator"), engineer: t("Engineer") };

export const Appearance = () => html`
  <${Choice}
    label=${t("Language")}
    options=${[
      ["en", "English"],
      ["fr", "Français"],
    ]}
    value=${language}
    choose=${setLanguage}
  />
  <${Choice}
    label=${t("Theme")}
    options=${[
      ["light", t("Light")],
      ["dark", t("Dark")],
    ]}
    value=${theme()}
    choose=${setTheme}
  />
`;

addEventListener("pointerdown", ({ target }) => {
  if (!target.closest(".settings")) document.querySelector(".settings")?.removeAttribute("open");
});

function Settings({ site }) {
  const { user, login_required } = live.session;
  const logOut = () => request("/session", { method: "DELETE" }).then(connect);
  return html`
    <details class="settings" onKeyDown=${(event) => event.key === "Escape" && (event.currentTarget.open = false)}>
      <summary aria-label=${t("Settings")}>
        <svg viewBox="0 0 20 20" aria-hidden="true"><path d="M3 5h14M3 10h14M3 15h14" /></svg>
      </summary>
      <div>
        <p><strong>${user.name}</strong> · ${ROLES[user.role]}</p>
        <${Appearance} />
        ${login_required && html`<${Action} role="viewer" run=${logOut}>${t("Log out")}<//>`}
        <small>
          Headrace ${site.version} ·
          <a href="/docs">${t("API reference")}</a>
        </small>
      </div>
    </details>
  `;
}

export function Header({ site }) {
  const { tone, text, calling } = verdict(useBoard());
  const current = PAGES.find(({ path, title }) => title && path === route().page) ?? PAGES[0];
  document.title = `${text} · ${site.name}`;
  return html`
    <header class="bar">
      <h1>
        <img src="/console/icon.svg" alt="" />
        <span>${site.name}</span>
      </h1>
      <nav aria-label=${t("Pages")}>
        ${PAGES.filter(({ title, needs }) => title && (!needs || needs(site))).map(
          (page) => html`<a href=${link(page.path)} aria-current=${page === current ? "page" : null}>${page.title}</a>`,
        )}
      </nav>
      <a class=${classes("verdict", tone, calling && "calling")} href=${link("alarms")} aria-live="polite">
        <i class="mark ${tone}" />
        ${text}
      </a>
      <div class=${classes("clock", !allCurrent() && "stopped")} title=${siteZone()}>
        <strong>${when(now(), "seconds")}</strong>
        <small>${when(now(), "day")} · ${siteZone().split("/").at(-1).replaceAll("_", " ")}</small>
      </div>
      <${Settings} site=${site} />
    </header>
  `;
}

export const LostBanner = () =>
  (live.link === "lost" || unanswered()) &&
  html`
    <div class="banner bad" role="alert">
      <i class="mark bad" />
      <strong>${t("No connection to the service.")}</strong>
      ${live.status && t("These figures are from {time}. Do not act on them.", { time: when(now()) })}
      ${" "}${t("Trying again…")}
    </div>
  `;

export const Banners = () => html`
  <${LostBanner} />
  ${Object.entries(live.status.links)
    .filter(([, plc]) => !plc.connected)
    .map(([name, { since }]) => html`
      <div class="banner warn" role="alert">
        <i class="mark warn" />
        <strong>${t("No link to PLC {name} since {time}.", { name, time: moment(since, now()) })}</strong>
        <a href=${link("system")}>${t("Details")}</a>
      </div>
    `)}
  ${live.status.simulated && html`<div class="banner simulated">${t("Simulated data: this is not a real plant")}</div>`}
`;
