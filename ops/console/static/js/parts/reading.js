// A signal's latest value, which never appears without its fault; and entering one by hand.
import { post } from "../api.js";
import { live } from "../live.js";
import { NO_VALUE, quantity, unitSign } from "../numbers.js";
import { ago, duration } from "../times.js";
import { html } from "../view.js";
import { t } from "../words.js";
import { ask } from "./dialog.js";
import { Tag } from "./panel.js";

const KINDS = {
  level: t("Level"),
  level_2: t("Second level gauge"),
  level_3: t("Third level gauge"),
  heartbeat: t("Heartbeat"),
  inflow: t("Inflow"),
  stage: t("River stage"),
  bypass: t("Bypass"),
  outflow: t("Outflow"),
  spill: t("Spill"),
  storage: t("Stored water"),
  total_flow: t("Total flow"),
  opening: t("Opening"),
  opening_pct: t("Opening in %"),
  flow: t("Flow"),
  power: t("Power"),
  available: t("Availability"),
};
const FAULTS = {
  missing: t("No value"),
  bad: t("Bad quality"),
  uncertain: t("Uncertain"),
  impossible: t("Out of range"),
  distrusted: t("Distrusted"),
};
const SENSORS_ONLY = ["level_2", "level_3", "heartbeat"];

export const kindOf = (signal) => signal.slice(signal.lastIndexOf(".") + 1);
export const ownerOf = (signal) => signal.slice(0, signal.lastIndexOf("."));
export const kindName = (kind) => KINDS[kind] ?? kind;
export const signalName = (signal) => `${ownerOf(signal)} · ${kindName(kindOf(signal))}`;

/** Any reservoir could have spare gauges, but only those that are read are offered. */
export const signalsOf = (site) =>
  Object.keys(site.signals).filter((signal) => !SENSORS_ONLY.includes(kindOf(signal)) || live.status.signals[signal]);

export function signalValue(signal, value, unit) {
  if (kindOf(signal) !== "available" || value === null) return quantity(value, unit);
  return value ? t("Available") : t("Unavailable");
}

/** Null unless the service would use it. */
export function usable(signal) {
  const reading = live.status.signals[signal];
  return reading && !reading.fault ? reading.value : null;
}

/** The signal that gives a reservoir's level. As in the service, a spare gauge comes before a reading by hand. */
export function gaugeOf(reservoir) {
  const gauges = ["level", "level_2", "level_3"].map((kind) => `${reservoir}.${kind}`);
  return gauges.find((signal) => usable(signal) !== null && !live.status.signals[signal].manual) ?? gauges[0];
}

export function faultOf(signal) {
  const { fault, age_s } = live.status.signals[signal] ?? { fault: "missing" };
  return fault === "stale" ? t("Stale for {span}", { span: duration(age_s) }) : fault && FAULTS[fault];
}

export const byHand = (age) => html`<small>${t("by hand")}, ${ago(age)}</small>`;

export function Reading({ signal }) {
  const reading = live.status.signals[signal];
  if (!reading) return html`<span class="faint" title=${t("Not measured")}>${NO_VALUE}</span>`;
  const text = signalValue(signal, reading.value, reading.unit);
  return html`
    <span class="reading">
      ${
        reading.fault
          ? html`
              ${["stale", "distrusted"].includes(reading.fault) && html`<s>${text}</s>`}
              <${Tag} tone="warn">${faultOf(signal)}<//>
            `
          : html`
              <span>${text}</span>
              ${reading.manual && byHand(reading.age_s)}
            `
      }
    </span>
  `;
}

export function askForReading(site, first) {
  const signals = Object.keys(site.signals).filter((signal) => !SENSORS_ONLY.includes(kindOf(signal)));
  const usual = first ?? signals.find((signal) => kindOf(signal) === "level") ?? signals[0];
  const valueField = (signal) =>
    kindOf(signal) === "available"
      ? {
          name: "state",
          label: t("State"),
          value: live.status.signals[signal]?.value, // a unit marked out by a slip would stay out
          options: [
            ["0", t("Unavailable")],
            ["1", t("Available")],
          ],
        }
      : {
          name: "value",
          label: `${t("Value")} (${unitSign(site.signals[signal].unit)})`,
          type: "number",
          required: true,
        };
  ask({
    title: t("Enter a reading"),
    verb: t("Save"),
    about: t(
      "A trusted value from a PLC is used first. But a staff reading that contradicts the gauge wins, and a unit marked unavailable stays out.",
    ),
    fields: ({ signal = usual }) => [
      { name: "signal", label: t("Signal"), value: usual, options: signals.map((each) => [each, signalName(each)]) },
      valueField(signal),
      { name: "time", label: t("Read at"), type: "time", hint: t("The site's time. Leave it empty for now.") },
      { name: "note", label: t("Note"), type: "lines" },
    ],
    submit: ({ state, value = Number(state), ...rest }) => post("/readings", { value, ...rest }),
  });
}
