// What to run now and why, and the operator's answer.
import { post, reservoirPath } from "../api.js";
import { now } from "../live.js";
import { energy, flow, locale, power, quantity, sum, volume } from "../numbers.js";
import { useAdvice, usePlan } from "../resources.js";
import { link } from "../route.js";
import { moment, seconds } from "../times.js";
import { html } from "../view.js";
import { said, t, userName } from "../words.js";
import { folded } from "./alike.js";
import { ask } from "./dialog.js";
import { Action } from "./form.js";
import { Gates, hasGates, pointRows } from "./gates.js";
import { Facts, Notice, Tag } from "./panel.js";
import { askForReading, faultOf, gaugeOf, usable } from "./reading.js";
import { isRead, plannedUnits } from "./units.js";

const INFLOW_SOURCES = {
  measured: t("measured"),
  stage: t("from the river stage"),
  water_balance: t("from the water balance"),
  monthly_mean: t("the month's mean"),
};
const TRICKLE_M3S = 0.0005;
const names = new Intl.ListFormat(locale);

const totalMw = (units) => sum(units.map((unit) => unit.power_mw));

function inflowNote({ inflow_source, inflow_low_m3s: low, inflow_high_m3s: high }) {
  const range = low !== null && t("likely {low} to {high}", { low: flow(low), high: flow(high) });
  return [INFLOW_SOURCES[inflow_source], range].filter(Boolean).join(" · ");
}

const loadsOf = (units) => new Set(units.map((unit) => power(unit.power_mw)));

function order(units) {
  if (!units.length) return t("Run no units");
  const listed =
    units.length > 4 ? t("{count} units", { count: units.length }) : names.format(units.map(({ name }) => name));
  const loads = loadsOf(units);
  if (loads.size > 1) return t("Run {units} at {power} in all", { units: listed, power: power(totalMw(units)) });
  const each = { units: listed, power: [...loads][0] };
  return units.length > 1 ? t("Run {units} at {power} each", each) : t("Run {units} at {power}", each);
}

/** The plan's next hour that starts or stops a unit, or moves the output by a tenth. */
function nextChange(plan, plant, units) {
  const differs = (other) =>
    other.map(({ name }) => name).join() !== units.map(({ name }) => name).join() ||
    Math.abs(totalMw(other) - totalMw(units)) > 0.1 * totalMw(units);
  const hour = plan?.hours.find((each) => seconds(each.time) > now() && differs(plannedUnits(each, plant) ?? units));
  return (
    hour &&
    t("then {power} in all from {time}", {
      time: moment(hour.time, now()),
      power: power(totalMw(plannedUnits(hour, plant))),
    })
  );
}

function HowLong({ plan, plant, advice }) {
  const { source, units } = advice.run_now;
  const shared = units.length > 1 && loadsOf(units).size === 1; // otherwise the order itself gives the total
  const total = shared && `${t("{total} in all", { total: power(totalMw(units)) })} · `;
  if (source === "flood") {
    const { until } = advice.run_now;
    return html`
      <p class="how-long">
        ${total}
        <a href=${link("flood")}>${t("flood plan")}</a>
        ${until && ` · ${t("next change at {time}", { time: moment(until, now()) })}`}
      </p>
    `;
  }
  if (source === "dispatch") {
    const next = nextChange(plan, plant, units);
    return html`
      <p class="how-long">
        ${total}
        <a href=${link("dispatch")}>${t("dispatch plan")}</a>
        ${next && ` · ${next}`}
      </p>
    `;
  }
  const hours = quantity(advice.running_hours, "h");
  return html`<p class="how-long">${total}${units.length ? t("for {hours} in the day", { hours }) : t("all day")}</p>`;
}

/** The release and the energy of the instruction's own source, so that they agree with its loads. */
function amounts(advice, plant) {
  const { run_now: order } = advice;
  if (order.source === "flood") {
    return [[t("Release now"), flow(order.release_m3s)], order.spill_m3s > TRICKLE_M3S && [t("Spill"), flow(order.spill_m3s)]];
  }
  if (order.source !== "dispatch") {
    return [
      [t("Release today"), flow(advice.release_m3s), t("mean over 24 h")],
      plant && [t("Energy today"), energy(advice.energy_mwh)],
      advice.spill_m3s > TRICKLE_M3S && [t("Spill"), flow(advice.spill_m3s), t("expected mean over 24 h")],
    ];
  }
  return [
    [t("Release now"), flow(order.release_m3s), t("{volume} by midnight", { volume: volume(order.release_mcm) })],
    [t("Energy by midnight"), energy(order.energy_mwh)],
    order.spill_m3s > TRICKLE_M3S && [t("Spill"), flow(order.spill_m3s)],
  ];
}

export const instead = ({ release_m3s, power_mw }) =>
  [release_m3s != null && flow(release_m3s), power_mw != null && power(power_mw)].filter(Boolean).join(", ");

function Answer({ answer }) {
  if (!answer) return html`<span class="state">${t("Not answered yet")}</span>`;
  const who = { user: userName(answer.user), time: moment(answer.time, now()) };
  if (answer.kind === "accept") {
    return html`
      <span class="state">
        <i class="mark good" />
        ${t("Accepted by {user}, {time}", who)}
      </span>
    `;
  }
  const figures = instead(answer.details);
  return html`
    <span class="state">
      <${Tag} tone="warn">${t("Overridden by {user}, {time}", who)}<//>
      ${" "}${answer.note}${figures && ` (${figures})`}
    </span>
  `;
}

function Answering({ name, advice }) {
  const { source, release_m3s } = advice.run_now;
  const send = (verb, body) => post(reservoirPath(name, `recommendation/${verb}`), { id: advice.id, ...body });
  const accept = () => send("accept", { flood_release_m3s: source === "flood" ? release_m3s : null });
  const override = () =>
    ask({
      title: `${t("Override the recommendation")} · ${name}`,
      verb: t("Override"),
      about: said(advice.run_now, "reason"),
      fields: [
        { name: "reason", label: t("Reason"), type: "lines", required: true },
        { name: "power_mw", label: t("Power instead (MW)"), type: "number", min: 0 },
        { name: "release_m3s", label: t("Release instead (m³/s)"), type: "number", min: 0 },
      ],
      submit: (values) => send("override", values),
    });
  return html`
    <div class="buttons answer">
      <${Answer} answer=${advice.answer} />
      ${advice.answer?.kind !== "accept" && html`<${Action} primary run=${accept}>${t("Accept")}<//>`}
      <${Action} run=${override}>${t("Override")}…<//>
    </div>
  `;
}

function Withheld({ site, name, error }) {
  if (!error) return html`<p class="absent">${t("Loading…")}</p>`;
  const level = `${name}.level`;
  const blind = usable(gaugeOf(name)) === null;
  const units = Object.keys(site.plants[site.reservoirs[name].plant]?.units ?? {});
  const unreported = units.filter((unit) => isRead(unit, "available") && faultOf(`${unit}.available`));
  const signal = blind || !unreported.length ? level : `${unreported[0]}.available`;
  const wanted = [
    blind && t("No level can be trusted. Read the staff gauge and enter it, or follow the plant's own procedure."),
    unreported.length && t("Enter whether these units are available: {units}.", { units: names.format(unreported) }),
  ].filter(Boolean);
  return html`
    <p class="headline unknown">${t("No recommendation")}</p>
    <${Notice}>
      ${wanted.join(" ")}${" "}${!blind && t("Follow the plant's own procedure until the advice returns.")}
      <br />
      <small>${error.message}</small>
    <//>
    <div class="buttons answer">
      <${Action} primary=${wanted.length > 0} run=${() => askForReading(site, signal)}>${t("Enter a reading")}…<//>
    </div>
  `;
}

/** A plan may miss a rule on a later day, or one that another operation would keep. */
const unmet = ({ source }, rule) =>
  source === "recommendation"
    ? t("The rule “{rule}” cannot be met.", { rule })
    : t("The plan does not keep the rule “{rule}”.", { rule });

export function Advice({ site, name, brief }) {
  const { data: advice, error } = useAdvice(name);
  const latestPlan = usePlan(site).data;
  if (!advice) return html`<${Withheld} site=${site} name=${name} error=${error} />`;
  const { plant } = site.reservoirs[name];
  const plan = advice.run_now.source === "dispatch" ? latestPlan : null;
  const unplanned = site.has_grid && plant && advice.run_now.source === "recommendation";
  const flooded = advice.run_now.source === "flood";
  const warnings = [...said(advice.run_now, "warnings")];
  if (unplanned) warnings.unshift(t("There is no dispatch plan just now: this is the day's even load."));
  // The bypass goes with the units: a plan may open it in just the hours when they stand still.
  const bypass = plant && advice.run_now.bypass_m3s;
  return html`
    <p class="headline order">
      ${plant ? order(advice.run_now.units) : t("Release {flow}", { flow: flow((flooded ? advice.run_now : advice).release_m3s) })}
    </p>
    ${
      bypass > TRICKLE_M3S &&
      !hasGates(advice.run_now.gates) &&
      html`<p class="also">${t("Pass {flow} through the bypass", { flow: flow(bypass) })}</p>`
    }
    <${Gates} gates=${advice.run_now.gates} />
    ${(plant || flooded) && html`<${HowLong} plan=${plan} plant=${site.plants[plant]} advice=${advice} />`}
    <p class="reason">${said(advice.run_now, "reason")}</p>
    ${advice.change && !brief && advice.run_now.source === "recommendation" && html`
      <p class="faint change">${moment(advice.change.time, now())} · ${said(advice.change, "text")}</p>
    `}
    ${advice.run_now.unmet_rules.map((rule) => html`<${Notice} tone="bad">${unmet(advice.run_now, rule)}<//>`)}
    ${folded(warnings, name).map((text) => html`
      <div class="caveat">
        <i class="mark warn" />
        ${text}
      </div>
    `)}
    ${!brief && html`
      <${Facts}
        rows=${[
          ...amounts(advice, plant),
          [t("Inflow"), flow(advice.inflow_m3s), inflowNote(advice)],
          ...pointRows(flooded ? [] : advice.points, advice.run_now.source === "dispatch"),
          advice.withdrawal_m3s > TRICKLE_M3S && [t("Withdrawal"), flow(advice.withdrawal_m3s)],
        ]}
      />
    `}
    <${Answering} name=${name} advice=${advice} />
  `;
}
