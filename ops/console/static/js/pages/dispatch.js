// The dispatcher's plan.
import { address, request } from "../api.js";
import { Chart } from "../charts/chart.js";
import { costChart, endOfHour, planLevelChart, reserveChart, supplyChart, targetLevel } from "../charts/plan-charts.js";
import { now } from "../live.js";
import { energy, metres, number, percent, power, quantity, sum, volume } from "../numbers.js";
import { ask } from "../parts/dialog.js";
import { Action } from "../parts/form.js";
import { Absent, Facts, Notice, Panel, Table, Warnings, pair } from "../parts/panel.js";
import { presentHour } from "../parts/units.js";
import { usePlan, useResource } from "../resources.js";
import { HOUR, dayOf, iso, moment, seconds, wallTime, when } from "../times.js";
import { classes, html } from "../view.js";
import { t, userName } from "../words.js";

const KINDS = { storage: t("Storage"), run_of_river: t("Run of river"), import: t("Import"), thermal: t("Thermal") };
const LIMITS = {
  capacity: t("at full output"),
  outage: t("a unit is out"),
  water_budget: t("the day's water is used"),
  release_rule: t("held by a release rule"),
  minimum_pool: t("at minimum pool"),
  running_hours: t("running hours used"),
  minimum_down_time: t("must stay stopped"),
  river_flow: t("no more river flow"),
  minimum_load: t("under its minimum load"),
  cost: t("costs more than the load is worth"),
};
const KEY = html`<small>· ${t("Stopped")}</small><small>× ${t("Unavailable")}</small>`;
const NOTHING_MW = 0.005;
const NOTHING_M3S = 0.005;

function Forecast() {
  const path = "/dispatch/forecast";
  const forecast = useResource(path, { topics: ["log"], everyS: 300 }).data?.forecast;
  const enter = () =>
    ask({
      title: t("Load forecast"),
      verb: t("Save"),
      about: t("It takes the place of the site's usual load in its hours. A new plan follows at once."),
      fields: [
        {
          name: "start",
          label: t("First hour"),
          type: "time",
          value: `${wallTime(now() + HOUR).slice(0, 13)}:00`,
          required: true,
        },
        {
          name: "loads",
          label: t("Load in each hour (MW)"),
          type: "numbers",
          min: 0,
          required: true,
          hint: t("Separate them with spaces or new lines."),
        },
        { name: "note", label: t("Note"), type: "lines" },
      ],
      submit: ({ start, loads, note }) => {
        const hours = loads.map((load_mw, at) => ({ time: iso(seconds(start) + at * HOUR), load_mw }));
        return request(path, { method: "PUT", body: { hours, note } });
      },
    });
  return html`
    ${forecast && html`
      <small>
        ${t("With {user}'s forecast of {time}", { user: userName(forecast.user), time: moment(forecast.time, now()) })}
      </small>
    `}
    <${Action} run=${enter}>${t("Enter a forecast")}…<//>
    ${forecast && html`<${Action} run=${() => request(path, { method: "DELETE" })}>${t("Withdraw")}<//>`}
  `;
}

function Summary({ plan }) {
  const money = (value) => quantity(value, plan.currency);
  const until = t("up to {time}", { time: when(endOfHour(plan.hours.at(-1))) });
  const imports = Object.values(plan.sources).filter(({ kind }) => kind === "import");
  return html`
    <${Facts}
      name="large"
      rows=${[
        plan.objective === "cost" ? [t("Cost"), money(plan.cost), until] : [t("Net revenue"), money(-plan.cost), until],
        [t("Saving"), money(plan.saving), t("against the same water run flat")],
        [t("Unserved"), energy(plan.unserved_mwh)],
        imports.length > 0 && [t("Imports"), energy(sum(imports.map((source) => source.energy_mwh)))],
        [
          t("Worked out"),
          moment(plan.time, now()),
          plan.gap !== null && t("within {gap} of the best", { gap: percent(plan.gap, 2) }),
        ],
      ]}
    />
    <${Unserved} plan=${plan} />
    <${Warnings} of=${plan} />
  `;
}

function Unserved({ plan }) {
  const hours = plan.hours.filter((hour) => hour.unserved_mw > NOTHING_MW);
  const why = ({ limits }) =>
    Object.entries(limits)
      .map(([name, code]) => `${name} (${LIMITS[code] ?? code})`)
      .join(", ");
  return (
    hours.length > 0 &&
    html`
      <${Notice} tone="bad">
        <strong>${t("Load that cannot be met")}</strong>
        <${Table}
          label=${t("Load that cannot be met")}
          rows=${hours}
          stacks
          columns=${[
            [t("Hour"), (hour) => when(hour.time), "tight"],
            [t("Unserved"), (hour) => power(hour.unserved_mw), "figure"],
            [t("Why"), why, "text"],
          ]}
        />
      <//>
    `
  );
}

function Schedule({ plan }) {
  const present = presentHour(plan);
  const days = [...new Set(plan.hours.map((hour) => dayOf(hour.time)))].map((day) =>
    plan.hours.filter((hour) => dayOf(hour.time) === day),
  );
  const outlets = Object.entries(plan.hours[0].reservoirs)
    .flatMap(([pool, { outlets_m3s }]) => Object.keys(outlets_m3s).map((outlet) => [pool, outlet]))
    .map(([pool, outlet]) => [`${pool} · ${outlet}`, plan.hours.map((hour) => hour.reservoirs[pool].outlets_m3s[outlet])])
    .filter(([, flows]) => Math.max(...flows) > NOTHING_M3S);
  const cell = (state, most, hour) => html`
    <td
      class=${classes(hour === present && "present", state.running && "on")}
      style=${{ "--share": state.power_mw / most }}
      title=${state.available ? power(state.power_mw) : t("Unavailable")}
    >
      ${state.running ? number(state.power_mw, state.power_mw < 100 ? 1 : 0) : state.available ? "·" : "×"}
    </td>
  `;
  return html`
    <div class="scrolls" tabindex="0" role="group" aria-label=${t("Schedule")}>
      <table class="schedule">
        <thead>
          <tr>
            <td />
            ${days.map((hours) => html`<th colspan=${hours.length} class="day">${when(hours[0].time, "weekday")}</th>`)}
          </tr>
          <tr>
            <th scope="row">MW</th>
            ${plan.hours.map((hour) => html`
              <th scope="col" class=${classes(hour === present && "present")}>
                ${wallTime(hour.time).slice(11, plan.hours.at(-1).duration_h < 1 ? 16 : 13)}
              </th>
            `)}
          </tr>
        </thead>
        <tbody>
          ${Object.keys(plan.hours[0].units).map((name) => {
            const most = Math.max(...plan.hours.map((hour) => hour.units[name].power_mw), NOTHING_MW);
            return html`
              <tr>
                <th scope="row">${name}</th>
                ${plan.hours.map((hour) => cell(hour.units[name], most, hour))}
              </tr>
            `;
          })}
          ${outlets.map(([name, flows]) => html`
            <tr>
              <th scope="row">${name} (m³/s)</th>
              ${flows.map((flow, at) => html`
                <td class=${classes(plan.hours[at] === present && "present")}>
                  ${flow > NOTHING_M3S ? number(flow, flow < 100 ? 1 : 0) : "·"}
                </td>
              `)}
            </tr>
          `)}
        </tbody>
      </table>
    </div>
  `;
}

function Totals({ plan }) {
  const hour = presentHour(plan);
  return html`
    <${Table}
      label=${t("Sources")}
      rows=${Object.entries(plan.sources)}
      columns=${[
        [t("Source"), ([name, { kind }]) => html`${name} <small>${KINDS[kind]}</small>`],
        [t("Now"), ([name]) => power(hour?.sources[name]), "figure"],
        [t("Energy"), ([, source]) => energy(source.energy_mwh), "figure"],
      ]}
    />
    <${Table}
      label=${t("Reservoir")}
      rows=${Object.entries(plan.reservoirs)}
      columns=${[
        [t("Reservoir"), ([name]) => name],
        [
          t("Level at the end"),
          ([, pool]) => pair(metres(pool.end_level_m), `${t("target")} ${metres(targetLevel(pool))}`),
          "figure",
        ],
        [
          t("Release"),
          ([, pool]) => pair(volume(pool.release_mcm), `${t("budget")} ${volume(pool.budget_mcm)}`),
          "figure",
        ],
      ]}
    />
  `;
}

export function DispatchPage({ site }) {
  const resource = usePlan(site);
  const plan = resource.data;
  if (!site.has_grid) return html`<p class="absent">${t("This site has no grid to plan for.")}</p>`;
  const chart = (title, build, size) => html`
    <${Panel} title=${title}><${Chart} label=${title} from=${[plan]} build=${() => build(plan)} size=${size} /><//>
  `;
  const tools = html`
    <${Forecast} />
    ${plan && html`<a class="button" href=${address("/dispatch.csv")} download>${t("Download CSV")}</a>`}
  `;
  return html`
    <${Panel} name="plan" title=${t("Dispatch plan")} tools=${tools}>
      ${
        plan
          ? html`<${Summary} plan=${plan} />`
          : html`<${Absent} resource=${resource} title=${t("No plan")} />`
      }
    <//>
    ${plan && html`
      <div class="split stretch">
        ${chart(t("Generation against load"), supplyChart)}
        <${Panel} title=${t("Sources")}><${Totals} plan=${plan} /><//>
      </div>
      <${Panel} title=${t("Schedule")} tools=${KEY}>
        <${Schedule} plan=${plan} />
      <//>
      <div class="row">
        ${chart(t("Reserve"), reserveChart, "small")}
        ${chart(t("Marginal cost"), costChart, "small")}
        ${Object.keys(plan.reservoirs).map((name) =>
          chart(`${t("Level")} · ${name}`, () => planLevelChart(plan, name), "small"),
        )}
      </div>
      ${plan.assumed && html`
        <p class="absent"><strong>${t("Assumed:")}</strong> ${plan.assumed}</p>
      `}
    `}
  `;
}
