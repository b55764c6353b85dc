// The pieces that every page is built from.
import { link } from "../route.js";
import { classes, html } from "../view.js";
import { said, t } from "../words.js";
import { folded } from "./alike.js";

export const Panel = ({ title, tools, name, children }) => html`
  <section class=${classes("panel", name)} aria-label=${title}>
    <header>
      <h2>${title}</h2>
      ${tools && html`<div class="tools">${tools}</div>`}
    </header>
    ${children}
  </section>
`;

/** `tone` is "warn" or "bad". Each has its own shape, so colour is never the only sign. */
export const Notice = ({ tone = "warn", role, children }) => html`
  <div class="notice ${tone}" role=${role}>
    <i class="mark ${tone}" />
    <div>${children}</div>
  </div>
`;

export const Tag = ({ tone, children }) => html`
  <span class=${classes("tag", tone)}>
    ${
      tone &&
      html`<i class="mark ${tone}" />`
    }${children}
  </span>
`;

/** The text, or list of texts, that `of` has under `name`. */
export const Warnings = ({ of, name = "warnings" }) =>
  folded([said(of, name) || []].flat()).map((text) => html`<${Notice}>${text}<//>`);

/** Stands in for what has not been fetched, and says why. */
export function Absent({ resource, title = t("Not available") }) {
  if (!resource.error) return html`<p class="absent">${t("Loading…")}</p>`;
  return html`
    <${Notice}>
      <strong>${title}</strong>
      <br />
      ${resource.error.message}
    <//>
  `;
}

/** Rows of [label, value, note]. False ones are left out. */
export const Facts = ({ rows, name }) => html`
  <dl class=${classes("facts", name)}>
    ${rows.filter(Boolean).map(([label, value, note]) => html`
      <div>
        <dt>${label}</dt>
        <dd>
          ${value}${
            note &&
            html`<small>${note}</small>`
          }
        </dd>
      </div>
    `)}
  </dl>
`;

/**
 * `columns` are [heading, cell(row), class]. On a phone it scrolls sideways, or with `stacks` puts each row's cells one
 * under another: for orders and limits, of which no part may be out of sight.
 */
export function Table({ columns, rows, label, empty, stacks }) {
  if (!rows.length) return html`<p class="absent">${empty}</p>`;
  const shown = columns.filter(Boolean);
  return html`
    <div class="scrolls" tabindex="0" role="group" aria-label=${label}>
      <table class=${classes(stacks && "stacks")}>
        <thead>
          <tr>
            ${shown.map(([heading, , name]) => html`<th scope="col" class=${name}>${heading}</th>`)}
          </tr>
        </thead>
        <tbody>
          ${rows.map((row) => html`
            <tr>
              ${shown.map(([heading, cell, name]) => html`<td class=${name} data-heading=${heading}>${cell(row)}</td>`)}
            </tr>
          `)}
        </tbody>
      </table>
    </div>
  `;
}

/** A figure with a smaller one beneath it. */
export const pair = (first, second) => html`<div class="pair">${first}<small>${second}</small></div>`;

/** One of a few `options`, each [value, label]. */
export const Choice = ({ label, options, value, choose }) => html`
  <div class="choice" role="group" aria-label=${label}>
    ${options.map(([option, text]) => html`
      <button type="button" aria-pressed=${String(option === value)} onClick=${() => choose(option)}>${text}</button>
    `)}
  </div>
`;

/** A page about one reservoir at a time. */
export function PerReservoir({ site, query, page, View }) {
  const names = Object.keys(site.reservoirs);
  const name = names.includes(query.get("reservoir")) ? query.get("reservoir") : names[0];
  return html`
    ${names.length > 1 && html`
      <nav class="choice" aria-label=${t("Reservoir")}>
        ${names.map((each) => html`
          <a href=${link(page, { reservoir: each })} aria-current=${each === name ? "page" : null}>${each}</a>
        `)}
      </nav>
    `}
    ${name ? html`<${View} key=${name} site=${site} name=${name} />` : html`<p>${t("This site has no reservoir.")}</p>`}
  `;
}
