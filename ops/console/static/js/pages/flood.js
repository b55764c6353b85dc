// The flood plan against its limits, its gate moves, the forecasts behind it, and a schedule to try beside it.
import { post, request } from "../api.js";
import { Chart } from "../charts/chart.js";
import { floodFlowChart, floodLevelChart, floodPointChart } from "../charts/flood-charts.js";
import { now } from "../live.js";
import { NO_VALUE, flow, locale, metres, number, percent } from "../numbers.js";
import { ask } from "../parts/dialog.js";
import { Action, Form } from "../parts/form.js";
import { Gates, hasGates } from "../parts/gates.js";
import { Absent, Notice, Panel, Table, Tag, Warnings, pair } from "../parts/panel.js";
import { useAdvice, useForecasts, useResource } from "../resources.js";
import { HOUR, duration, moment, seconds } from "../times.js";
import { html, useState } from "../view.js";
import { said, t } from "../words.js";

const MOVES_SHOWN = 6;
const listed = new Intl.ListFormat(locale);

/** A row for each limit, with the same keys for a level and a flow. */
function limitsOf({ reservoirs, junctions }, site) {
  const pools = Object.entries(reservoirs).map(([name, each]) => ({
    ...each,
    name,
    limit: pair(metres(each.limit_m), site.reservoirs[name].max_flood_level_m !== each.limit_m && t("spill level")),
    peak: metres(each.peak_level_m),
    worst: metres(each.worst_level_m),
    reached: each.start_level_m >= each.limit_m,
  }));
  const points = Object.entries(junctions)
    .filter(([, each]) => each.limit_m3s !== null)
    .map(([name, each]) => ({
      ...each,
      name,
      limit: flow(each.limit_m3s),
      peak: flow(each.peak_flow_m3s),
      worst: flow(each.worst_flow_m3s),
    }));
  return [...pools, ...points];
}

function outcome({ peak, worst, chance, passed_at }) {
  const median = html`
    <span>
      <strong>${peak}</strong>
      ${" "}${passed_at && html`<${Tag} tone="bad">${t("Passed at {time}", { time: moment(passed_at, now()) })}<//>`}
    </span>
  `;
  return pair(median, chance !== null && t("worst member: {figure}", { figure: worst }));
}

function Limits({ site, plan, tried }) {
  const own = tried && limitsOf(tried, site);
  const left = ({ hours_left, hours, reached }) => {
    if (reached) return html`<${Tag} tone="bad">${t("Already reached")}<//>`;
    if (hours_left === null) return t("Not reached within the plan");
    const span = seconds(hours[0].time) + HOUR * hours_left - now();
    return span < HOUR ? html`<${Tag} tone="bad">${t("Under an hour")}<//>` : duration(span);
  };
  return html`
    <${Table}
      label=${t("Limits")}
      stacks
      rows=${limitsOf(plan, site).map((row, at) => ({ ...row, own: own?.[at] }))}
      columns=${[
        [t("Where"), ({ name }) => name],
        [t("Limit"), ({ limit }) => limit, "figure"],
        [t("Peak with the plan"), outcome, "figure"],
        own && [t("Peak with your schedule"), (row) => (row.own ? outcome(row.own) : NO_VALUE), "figure"],
        plan.members > 1 && [t("Chance of passing it"), ({ chance }) => percent(chance), "figure"],
        [t("Time left if the first release is held"), left, "figure"],
      ]}
    />
  `;
}

/** In a flood, the first row is the overview's instruction, so that the two pages cannot give different orders. */
function Moves({ name, pool }) {
  const order = useAdvice(name).data?.run_now;
  const ordered = pool.active && order?.source === "flood";
  const present = Math.max(
    pool.moves.findLastIndex((move) => seconds(move.time) <= now()),
    0,
  );
  const moves = pool.moves.slice(present, present + MOVES_SHOWN);
  if (ordered && moves.length) moves[0] = { ...order, time: moves[0].time };
  const state = pool.active
    ? html`<${Tag} tone="warn">${t("In force")}<//>`
    : html`<${Tag}>${t("Not in force: follow the overview")}<//>`;
  const setting = ({ gates, bypass_m3s }) =>
    hasGates(gates) ? html`<${Gates} gates=${gates} />` : t("Pass {flow} through the bypass", { flow: flow(bypass_m3s) });
  return html`
    <${Panel} name="moves" title=${`${t("Next gate moves")} · ${name}`} tools=${state}>
      <p class="reason">${said(ordered ? order : pool, "reason")}</p>
      <${Table}
        label=${t("Next gate moves")}
        stacks
        rows=${moves}
        empty=${t("This dam has no gates.")}
        columns=${[
          [t("Time"), ({ time }) => (seconds(time) <= now() ? t("now") : moment(time, now())), "tight"],
          [t("Release"), ({ release_m3s }) => flow(release_m3s), "figure"],
          [t("Gates"), setting, "text"],
        ]}
      />
    <//>
  `;
}

const chart = (title, build, node, tried) => html`
  <${Panel} title=${title}><${Chart} label=${title} from=${[node, tried]} build=${() => build(node, tried)} /><//>
`;

function Trial({ plan, tried, setTried }) {
  const names = Object.keys(plan.reservoirs);
  const fields = [
    names.length > 1 && { name: "name", label: t("Reservoir"), options: names.map((name) => [name, name]) },
    {
      name: "flows",
      label: t("Releases (m³/s)"),
      type: "numbers",
      min: 0,
      required: true,
      hint: t("Separate them with spaces. The last holds to the end."),
    },
    { name: "every_h", label: t("Hours for each"), type: "number", value: 6, min: 1, whole: true, required: true },
  ];
  const submit = async ({ name = names[0], flows, every_h }) => {
    const body = { release_m3s: { [name]: flows }, every_h };
    setTried(null);
    setTried({ ...(await request("/flood-plan/what-if", { method: "POST", body, timeoutS: 120 })), time: plan.time });
  };
  return html`
    <${Panel} name="what-if" title=${t("Try another schedule")} tools=${html`<small>${t("A trial: it changes nothing.")}</small>`}>
      <${Form} name="inline" fields=${fields} verb=${t("Work it out")} submit=${submit} />
      ${tried && html`<${Warnings} of=${tried} />`}
    <//>
  `;
}

/** `shown` are the warnings that the plan above has given already. */
function Forecasts({ site, shown }) {
  const resource = useForecasts();
  const warnings = resource.data ? said(resource.data, "warnings").filter((text) => !shown.includes(text)) : [];
  const nodes = [...Object.keys(site.reservoirs), ...site.reaches.flatMap(({ source, target }) => [source, target])];
  const path = (node) => `/forecasts/${encodeURIComponent(node)}`;
  const enter = () =>
    ask({
      title: t("Inflow forecast"),
      verb: t("Save"),
      about: t("The flow from the place's own catchment, without what comes from the dams above."),
      fields: [
        { name: "node", label: t("Where"), options: [...new Set(nodes)].map((node) => [node, node]) },
        { name: "start", label: t("From"), type: "time", hint: t("The site's time. Leave it empty for now.") },
        { name: "step_h", label: t("Hours for each"), type: "number", value: 6, min: 0.25, max: 24, required: true },
        {
          name: "inflow_m3s",
          label: t("Inflows (m³/s)"),
          type: "numbers",
          required: true,
          hint: t("Separate them with spaces or new lines."),
        },
        { name: "note", label: t("Note"), type: "lines" },
      ],
      submit: ({ node, ...body }) => post(path(node), body),
    });
  const state = ([, { in_use, learnt_from: count }]) => {
    if (!in_use) return html`<${Tag} tone="warn">${t("Expired")}<//>`;
    return count ? t("Corrected by {count} past forecasts", { count }) : t("As issued");
  };
  return html`
    <${Panel} title=${t("Forecasts")} tools=${html`<${Action} run=${enter}>${t("Enter a forecast")}…<//>`}>
      ${resource.data ? html`
        <${Table}
          label=${t("Forecasts")}
          stacks
          rows=${Object.entries(resource.data.forecasts)}
          empty=${t("No inflow forecast")}
          columns=${[
            [t("Where"), ([node]) => node],
            [t("Issued"), ([, each]) => moment(each.issued, now()), "tight"],
            [t("Up to"), ([, each]) => moment(each.end, now()), "tight"],
            [t("Members"), ([, each]) => number(each.members), "figure"],
            [t("State"), state],
            [t("Action"), ([node]) => html`<${Action} run=${() => request(path(node), { method: "DELETE" })}>${t("Withdraw")}<//>`],
          ]}
        />
      ` : html`<${Absent} resource=${resource} />`}
      ${warnings.map((text) => html`<${Notice}>${text}<//>`)}
    <//>
  `;
}

/** Of a reservoir that has no plan, it is not known that there is no flood. */
function noFlood({ reservoirs, unplanned }) {
  if (!unplanned.length) return t("No flood is present or forecast. This plan orders nothing: follow the usual advice.");
  return t("This plan orders nothing at {names}.", { names: listed.format(Object.keys(reservoirs)) });
}

const ensembleNote = ({ members: count, decided_until }) =>
  t("The figures are for the median of {count} forecast members. The releases up to {time} are the same for all.", {
    count,
    time: moment(decided_until, now()),
  });

function Plan({ site, plan }) {
  const [trial, setTried] = useState(null);
  const tried = trial?.time === plan.time && trial.start === plan.start ? trial : null; // a trial of an earlier plan had other inflows
  const made = t("worked out at {time}", { time: moment(plan.time, now()) });
  return html`
    <${Panel} title=${t("Flood plan")} tools=${html`<small>${made}</small>`}>
      <p>
        ${plan.active
          ? html`<${Tag} tone="warn">${t("In force")}<//> ${said(plan, "signs").join("; ")}.`
          : noFlood(plan)}
        ${" "}${plan.members > 1 && ensembleNote(plan)}
      </p>
      ${plan.unplanned.map((name) => html`<${Notice} tone="bad">${t("There is no plan for {name}. A flood there may go unseen.", { name })}<//>`)}
      <${Limits} site=${site} plan=${plan} tried=${tried} />
      <${Warnings} of=${plan} />
    <//>
    ${Object.entries(plan.reservoirs).map(([name, pool]) => html`
      <div class="row" key=${name}>
        <${Moves} name=${name} pool=${pool} />
        ${chart(`${t("Flows")} · ${name}`, floodFlowChart, pool, tried?.reservoirs[name])}
        ${chart(`${t("Level")} · ${name}`, floodLevelChart, pool, tried?.reservoirs[name])}
      </div>
    `)}
    <div class="row">
      ${Object.entries(plan.junctions).map(([name, point]) =>
        chart(`${t("Flow")} · ${name}`, floodPointChart, point, tried?.junctions[name]),
      )}
      <${Trial} plan=${plan} tried=${tried} setTried=${setTried} />
    </div>
  `;
}

export function FloodPage({ site }) {
  const resource = useResource("/flood-plan", {
    topics: ["flood-plan"],
    everyS: 60,
    fetch: () => request("/flood-plan", { timeoutS: 120 }),
  });
  return html`
    <${Notice}><strong>${t("The dam's own flood manual comes first. This plan is advice.")}</strong><//>
    ${resource.data
      ? html`<${Plan} site=${site} plan=${resource.data} />`
      : html`<${Panel} title=${t("Flood plan")}><${Absent} resource=${resource} /><//>`}
    <${Forecasts} site=${site} shown=${resource.data ? said(resource.data, "warnings") : []} />
  `;
}
