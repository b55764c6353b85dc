// The audit of a period: its findings and main figures. The full report and the workbook are a click away.
import { address, download, request } from "../api.js";
import { Chart } from "../charts/chart.js";
import { guideSeries } from "../charts/level-chart.js";
import { metres, number, percent, volume } from "../numbers.js";
import { FloodReview, known } from "../parts/flood-review.js";
import { Action, Form } from "../parts/form.js";
import { Facts, Panel, Table, Warnings, pair } from "../parts/panel.js";
import { dayName, endOf, startOf, when } from "../times.js";
import { html, redraw } from "../view.js";
import { said, t } from "../words.js";

const PATIENCE_S = 900;
const MOST_MONTHS = 24;
const [OPERATION, PLANT, ELSEWHERE, RECORDS] = [t("operation"), t("plant"), t("not lost here"), t("records")];
const PARTS = {
  spill: [t("Spill"), OPERATION],
  evaporation: [t("Evaporation and seepage"), OPERATION],
  head: [t("Head"), OPERATION],
  loading: [t("Unit loading and waterway"), OPERATION],
  efficiency: [t("Efficiency"), PLANT],
  outages: [t("Outages"), PLANT],
  storage: [t("Storage carried over"), ELSEWHERE],
  upstream: [t("Water from upstream"), ELSEWHERE],
  withdrawal: [t("Withdrawal"), ELSEWHERE],
  unaccounted: [t("Water not accounted for"), RECORDS],
  unexplained: [t("Unexplained, for want of levels"), RECORDS],
};
const PLANT_PARTS = { outages: t("Outages"), downtime: t("Other stops"), running: t("While running") };
const FIELDS = [
  { name: "from", label: t("First day"), type: "date" },
  { name: "to", label: t("Last day"), type: "date" },
];

// Kept here and not in the page, so that a look at the alarms does not throw away a minute's work.
const study = { working: false, audit: null };

async function run(query) {
  Object.assign(study, { working: true, audit: null });
  try {
    study.audit = await request("/audit", { query, timeoutS: PATIENCE_S });
  } finally {
    study.working = false;
    redraw();
  }
}

const energy = (mwh, options) => `${number(mwh, 0, options)}\u00a0MWh`; // whole, as in the findings
const span = (low, high) => t("{low} to {high}", { low: number(low, 0), high: energy(high) });
const periodName = ({ period }) => (period.length > 4 ? when(startOf(`${period}-01`), "month") : period);

function levelChart({ days, observed_m, simulated_m, guide_m }) {
  const times = days.map(endOf);
  const line = (values) => values.map((value, at) => [times[at], value]);
  return {
    x: [startOf(days[0]), times.at(-1)],
    unit: "m",
    series: [
      { name: t("Observed"), ink: "water", width: 2.5, points: line(observed_m) },
      { name: t("Following the curve"), ink: "series-1", style: "dotted", points: line(simulated_m) },
      guideSeries(line(guide_m)),
    ],
  };
}

function Gap({ pool }) {
  const parts = Object.keys(PARTS).filter((part) => part in pool.losses_mwh || part in pool.not_known);
  const owner = (group) => (group === OPERATION && pool.verdict === "unsettled" ? t("not settled") : group);
  const rows = parts.map((part) => [PARTS[part][0], owner(PARTS[part][1]), pool.losses_mwh[part]]);
  rows.push([t("Total"), "", pool.gap_mwh]);
  return html`
    <${Panel} title=${t("Where the gap went")} tools=${html`<small>${t("A negative part is a gain.")}</small>`}>
      <${Table}
        label=${t("Where the gap went")}
        rows=${rows}
        columns=${[
          [t("Part"), ([name, group]) => (group ? html`${name} <small>${group}</small>` : html`<b>${name}</b>`)],
          [t("Energy"), ([, , mwh]) => known(mwh, energy), "figure"],
        ]}
      />
    <//>
  `;
}

function Rules({ rules, named = (name) => name }) {
  const count = (key) => (rule) => known(rule[key], (days) => number(days, 0));
  return html`
    <${Table}
      label=${t("Days by rule")}
      rows=${rules}
      columns=${[
        [t("Days by rule"), (rule) => named(rule.name)],
        [t("Kept"), (rule) => known(rule.judged_days ? rule.kept_days : null, (days) => number(days, 0)), "figure"],
        [t("Broken"), count("broken_days"), "figure"],
        [t("Impossible to meet"), count("unavoidable_days"), "figure"],
        [t("Not known"), count("unknown_days"), "figure"],
      ]}
    />
  `;
}

function operation({ verdict, avoidable_mwh: best, avoidable_low_mwh: low, avoidable_high_mwh: high }) {
  if (!verdict) return [t("Cost of operation"), known(null)];
  if (verdict === "loss") return [t("Lost in operation"), energy(best), span(low, high)];
  if (verdict === "gain") return [t("Gained by operation"), energy(-best), span(-high, -low)];
  return [t("Cost of operation"), verdict === "even" ? t("None shown") : t("Not settled"), span(low, high)];
}

const compared = (row) => row.compared_days < row.days && t("{compared_days} of {days} d compared", row);

function Findings({ name, of, facts }) {
  return html`
    <${Panel} name="findings" title=${`${t("Findings")} · ${name}`}>
      <${Facts} name="large" rows=${[[t("Observed"), known(of.observed_energy_mwh, energy), compared(of)], ...facts]} />
      <ul>${said(of, "findings").map((text) => html`<li>${text}</li>`)}</ul>
    <//>
    ${of.warnings.length > 0 && html`
      <${Panel} title=${t("Warnings about the records")}><${Warnings} of=${of} /><//>
    `}
  `;
}

const figure = (key, write) => (row) => known(row[key], write);

function Energy({ of, columns }) {
  return html`
    <${Panel} title=${t("Energy")}>
      <${Table}
        label=${t("Energy")}
        rows=${of.months.length > MOST_MONTHS ? of.years : of.months}
        columns=${[
          [t("Period"), (row) => pair(periodName(row), compared(row)), "tight"],
          [t("Observed"), figure("observed_energy_mwh", energy), "figure"],
          ...columns.map((column) => [...column, "figure"]),
        ]}
      />
    <//>
  `;
}

function RiverPlant({ name, plant }) {
  const facts = [
    [t("The river offered"), known(plant.simulated_energy_mwh, energy)],
    [t("Difference"), known(plant.gap_mwh, () => span(plant.gap_low_mwh, plant.gap_high_mwh))],
    [t("Downtime"), known(plant.downtime_days, (days) => `${number(days, 0)} ${t("d")}`)],
  ];
  const columns = [
    [t("The river offered"), figure("simulated_energy_mwh", energy)],
    ...Object.entries(PLANT_PARTS).map(([part, label]) => [label, (row) => known(row.losses_mwh[part], energy)]),
  ];
  return html`
    <${Findings} name=${name} of=${plant} facts=${facts} />
    ${plant.rules.length > 0 && html`
      <${Panel} title=${t("Conduct")}><${Rules} rules=${plant.rules} named=${() => t("Environmental flow")} /><//>
    `}
    <${Energy} of=${plant} columns=${columns} />
  `;
}

function Conduct({ pool: { conduct, advice } }) {
  const within = conduct.within_band_pct;
  const days = (count) => `${number(count)} ${t("d")}`;
  const outOf = (count) => t("of {days}", { days: days(count) });
  return html`
    <${Panel} title=${t("Conduct")}>
      <${Facts}
        name="wide"
        rows=${[
          [t("Within the ±{band} band", { band: metres(conduct.band_m) }), known(within, (pct) => percent(pct / 100))],
          ...[
            [t("Advice followed"), advice?.followed_days],
            [t("Advice overridden"), advice?.overridden_days],
            [t("Off the advice, no reason given"), advice?.departed_days],
          ].map(([label, count]) => advice && [label, days(count), outOf(advice.advised_days)]),
        ]}
      />
      ${conduct.rules.length > 0 && html`<${Rules} rules=${conduct.rules} />`}
    <//>
  `;
}

function Reservoir({ name, pool }) {
  const [foreseen, followed] = [pool.foresight.valued_energy_mwh, pool.simulated.valued_energy_mwh];
  const gain = foreseen === null || followed === null ? null : foreseen - followed;
  const facts = [
    [t("Following the curve"), known(pool.simulated_energy_mwh, energy)],
    [t("With foresight"), known(gain, (mwh) => energy(mwh, { signed: true })), t("counting the water left")],
    operation(pool),
    [t("Water not accounted for"), known(pool.unaccounted_mcm, volume)],
  ];
  const columns = [
    [t("Following the curve"), figure("simulated_energy_mwh", energy)],
    [t("Difference"), figure("gap_mwh", energy)],
    [t("Plant factor"), (row) => known(row.observed.plant_factor, percent)],
    [t("Water not accounted for"), figure("unaccounted_mcm", volume)],
  ];
  return html`
    <${Findings} name=${name} of=${pool} facts=${facts} />
    <div class="split stretch">
      <${Panel} title=${t("Level")}>
        <${Chart} label=${t("Level")} from=${[pool]} build=${() => levelChart(pool.levels)} />
      <//>
      <${Gap} pool=${pool} />
    </div>
    <${Conduct} pool=${pool} />
    <${Energy} of=${pool} columns=${columns} />
  `;
}

function Exports({ audit: { from, to } }) {
  const workbook = () =>
    download("/audit", `audit-${from}-${to}.xlsx`, { query: { from, to, format: "xlsx" }, timeoutS: PATIENCE_S });
  return html`
    <div class="buttons answer">
      <strong class="audited">${dayName(from)} – ${dayName(to)}</strong>
      <a class="button" href=${address("/audit", { from, to, format: "html" })} target="_blank">
        ${t("Open the report")}
      </a>
      <${Action} role="viewer" run=${workbook}>${t("Download the workbook")}<//>
    </div>
  `;
}

export function AuditPage() {
  const { working, audit } = study;
  return html`
    <${Panel} title=${t("Audit")} tools=${html`<small>${t("Leave the days empty for the latest records.")}</small>`}>
      <${Form} name="inline" fields=${FIELDS} verb=${t("Run the audit")} submit=${run} />
      <p class="absent" role="status">${working && t("Working. This can take a minute.")}</p>
      ${audit && html`<${Exports} audit=${audit} /><${Warnings} of=${audit} />`}
    <//>
    ${Object.entries(audit?.reservoirs ?? {}).map(
      ([name, pool]) => html`<${Reservoir} key=${name} name=${name} pool=${pool} />`,
    )}
    ${Object.entries(audit?.plants ?? {}).map(
      ([name, plant]) => html`<${RiverPlant} key=${name} name=${name} plant=${plant} />`,
    )}
    <${FloodReview} />
  `;
}
