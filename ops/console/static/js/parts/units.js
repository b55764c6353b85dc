// A plant's units: what each is doing against what it is asked to do.
import { live, now } from "../live.js";
import { NO_VALUE, flow, power, sum } from "../numbers.js";
import { seconds } from "../times.js";
import { html } from "../view.js";
import { t } from "../words.js";
import { Table, Tag, pair } from "./panel.js";
import { Reading, byHand, usable } from "./reading.js";

const IDLE_SHARE = 0.02; // of the rating: a meter's drift about zero
const SAME_SHARE = 0.05;

export const presentHour = (plan) =>
  plan?.hours.find(({ time, duration_h }) => now() < seconds(time) + 3600 * duration_h);

/** An hour of the plan in the form of a recommendation's `run_now.units`, or null if the plant is not in it. */
export function plannedUnits(hour, plant) {
  const names = Object.keys(plant.units).filter((name) => hour?.units[name]);
  return names.length ? names.map((name) => ({ name, ...hour.units[name] })).filter((unit) => unit.running) : null;
}

/** Null unless every unit's is known: part of a sum would pass for the whole. */
export function measuredTotal(plant, kind) {
  const signals = Object.keys(plant.units).map((name) => `${name}.${kind}`);
  if (signals.map(usable).includes(null)) return null;
  const total = (kind === "power" ? power : flow)(sum(signals.map(usable)));
  const ages = signals
    .map((signal) => live.status.signals[signal])
    .filter(({ manual }) => manual)
    .map(({ age_s }) => age_s);
  return ages.length
    ? html`
        <span class="reading">
          <span>${total}</span>
          ${byHand(Math.max(...ages))}
        </span>
      `
    : total;
}

export const isRead = (unit, ...kinds) => kinds.some((kind) => `${unit}.${kind}` in live.status.signals);

/** The load and the order as shares of the rating: by power where that is known, else by flow. */
function shares({ name, rating, order }) {
  const [mw, m3s] = [usable(`${name}.power`), usable(`${name}.flow`)];
  const fullMw =
    rating.max_power_mw ?? (order?.flow_m3s ? (order.power_mw / order.flow_m3s) * rating.max_flow_m3s : null);
  if (mw !== null && fullMw) return [mw / fullMw, order && order.power_mw / fullMw];
  const load = m3s !== null ? m3s / rating.max_flow_m3s : mw === null ? null : Number(mw > 0.01);
  return [load, order && order.flow_m3s / rating.max_flow_m3s];
}

function State({ unit }) {
  const [load, asked] = shares(unit);
  const availability = live.status.signals[`${unit.name}.available`];
  const warn = (text) => html`<${Tag} tone="warn">${text}<//>`;
  if (unit.out || usable(`${unit.name}.available`) === 0) return warn(t("Unavailable"));
  if (availability?.fault) return warn(t("Unknown"));
  if (load === null) return isRead(unit.name, "power", "flow") ? warn(t("Unknown")) : t("Not measured");
  const running = load > IDLE_SHARE;
  if (asked === null || Math.abs(load - asked) <= SAME_SHARE) return running ? t("Running") : t("Stopped");
  if (!running) return warn(t("Should run"));
  return warn(asked === 0 ? t("Should stop") : load < asked ? t("Too low") : t("Too high"));
}

function Bar({ unit }) {
  const [load, asked] = shares(unit);
  const width = (share) => `${100 * Math.min(Math.max(share, 0), 1)}%`;
  return html`
    <div class="load" aria-hidden="true">
      ${load !== null && html`<i style=${{ width: width(load) }} />`}
      ${asked > 0 && html`<b style=${{ left: width(asked) }} />`}
    </div>
  `;
}

/** `orders` lists the units to run, and is null when there is no advice. */
export function Units({ plant, orders, out = [] }) {
  const units = Object.entries(plant.units).map(([name, rating]) => ({
    name,
    rating,
    out: out.includes(name),
    order: orders && (orders.find((unit) => unit.name === name) ?? { power_mw: 0, flow_m3s: 0 }),
  }));
  const order =
    orders && Object.fromEntries(["power_mw", "flow_m3s"].map((key) => [key, sum(orders.map((it) => it[key]))]));
  const actual = ({ name, total }) =>
    pair(
      ...["power", "flow"].map((kind) =>
        total ? (measuredTotal(plant, kind) ?? NO_VALUE) : html`<${Reading} signal="${name}.${kind}" />`,
      ),
    );
  return html`
    <${Table}
      label=${t("Units")}
      rows=${units.length > 1 ? [...units, { name: t("Total"), total: true, order }] : units}
      columns=${[
        [
          t("Unit"),
          (unit) => html`<strong>${unit.name}</strong>`,
        ],
        [
          t("State"),
          (unit) =>
            !unit.total &&
            html`
              <div class="pair">
                <${State} unit=${unit} />
                <${Bar} unit=${unit} />
              </div>
            `,
          "wide",
        ],
        [t("Actual"), actual, "figure"],
        [t("Advised"), (unit) => pair(power(unit.order?.power_mw), flow(unit.order?.flow_m3s)), "figure"],
      ]}
    />
  `;
}
