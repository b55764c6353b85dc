// Which gates to open and how far, and the flow that this brings to the points downstream.
import { flow, locale } from "../numbers.js";
import { html } from "../view.js";
import { t } from "../words.js";

const names = new Intl.ListFormat(locale);
const figure = new Intl.NumberFormat(locale, { maximumFractionDigits: 3 });

/** A lone bypass has a sentence of its own. */
export const hasGates = (gates) => gates.some(({ gate }) => gate !== "bypass");

function order({ flow_m3s, opening, unit, fully_open }, gates) {
  if (!flow_m3s) return t("Keep {gates} shut", { gates });
  if (fully_open) return t("Open {gates} fully", { gates });
  if (opening === null) return t("Pass {flow} through each of: {gates}", { gates, flow: flow(flow_m3s) });
  return t("Open {gates} to {opening}", { gates, opening: `${figure.format(opening)}\u00a0${unit}` });
}

/** Gates with the same order share a line. Those out of service are named among the warnings. */
export function Gates({ gates }) {
  if (!hasGates(gates)) return null;
  if (!gates.some((each) => each.flow_m3s)) return html`<p class="also">${t("Keep all gates shut")}</p>`;
  const groups = new Map();
  for (const each of gates.filter(({ in_service }) => in_service)) {
    const key = order(each, "");
    groups.set(key, [...(groups.get(key) ?? []), each]);
  }
  return [...groups.values()].map(
    (alike) => html`<p class="also">${order(alike[0], names.format(alike.map(({ gate }) => gate)))}</p>`,
  );
}

/** The flows come from the recommendation's daily mean, which must be said beside a `planned` hour's release. */
export const pointRows = (points, planned) =>
  points.map(({ node, is_minimum, limit_m3s, flow_m3s, uncontrolled_m3s, measured }) => {
    const [limit, other] = [{ flow: flow(limit_m3s) }, { flow: flow(uncontrolled_m3s) }];
    const notes = [
      planned && t("with the day's mean release"),
      is_minimum ? t("minimum {flow}", limit) : t("limit {flow}", limit),
      measured ? t("{flow} joins, as read", other) : t("{flow} is assumed to join", other),
    ];
    return [t("Expected at {node}", { node }), flow(flow_m3s), notes.filter(Boolean).join(" · ")];
  });
