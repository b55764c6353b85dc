// The guide curve in force beside the proposal and the earlier ones.
import { post, reservoirPath } from "../api.js";
import { Chart } from "../charts/chart.js";
import { daily, poolBackdrop } from "../charts/level-chart.js";
import { holds, live, now } from "../live.js";
import { energy, flow, metres, number, volume } from "../numbers.js";
import { ask } from "../parts/dialog.js";
import { Action } from "../parts/form.js";
import { Absent, Facts, Panel, PerReservoir, Table, Warnings } from "../parts/panel.js";
import { useCurves } from "../resources.js";
import { guideLevel, pointsOf } from "../seasons.js";
import { dayOf, monthName, startOf, when } from "../times.js";
import { html, useState } from "../view.js";
import { said, t, userName } from "../words.js";

const SOURCES = { site_file: t("from the site file"), optimiser: t("from the optimiser") };
const EARNINGS = [
  ["annual_energy_mwh", t("Energy"), energy],
  ["annual_shortfall_mwh", t("Demand not met"), energy],
  ["annual_spill_mcm", t("Spill"), volume],
];

function curveChart(pool, inForce, other) {
  const year = Number(dayOf(now()).slice(0, 4));
  const x = [startOf(`${year}-01-01`), startOf(`${year + 1}-01-01`)];
  const line = (levels) => daily(x, (time) => guideLevel(levels, time));
  const { dry_m, wet_m } = other?.details ?? {};
  const edge = (pick) => line(dry_m.map((level, month) => pick(level, wet_m[month])));
  return {
    x,
    unit: "m",
    stamp: "day",
    tickLabel: (time) => monthName(dayOf(time).slice(5, 7) - 1),
    include: [pool.min_level_m, pool.spill_level_m],
    ...poolBackdrop(pool, x),
    series: [
      { name: t("In force"), ink: "ink", style: "dashed", points: line(pointsOf(inForce)) },
      other && { name: t("Version {version}", other), ink: "series-1", width: 2.5, points: line(pointsOf(other)) },
    ].filter(Boolean),
    bands:
      dry_m && wet_m
        ? [{ name: t("Dry to wet years"), ink: "fan-other", low: edge(Math.min), high: edge(Math.max) }]
        : [],
  };
}

function Earnings({ curve: { earnings, gain, record_warnings }, compared }) {
  if (!earnings) return html`<p class="absent">${t("What it would have earned is not worked out yet.")}</p>`;
  const rows = EARNINGS.map(([key, label, write]) =>
    compared && gain
      ? [label, write(gain[key], { signed: true }), t("{total} in all", { total: write(earnings[key]) })]
      : [label, write(earnings[key])],
  );
  const years = { years: number(earnings.years) };
  const onRecord = compared
    ? t("Each year, against the curve in force, over {years} years of record", years)
    : t("Each year, over {years} years of record", years);
  const onMeans = compared ? t("Each year, against the curve in force") : t("Each year");
  return html`
    <small>${record_warnings.length ? onMeans : onRecord}</small>
    <${Facts} rows=${rows} />
  `;
}

function Floods({ floods, inForce, onMeans }) {
  if (!floods) return null;
  const figures = ({ peak_level_m, peak_outflow_m3s, days_over_limit, peak_at_limit_m3s, flood_levels_m }) => [
    [t("Peak level"), metres(peak_level_m)],
    [t("Peak daily outflow"), flow(peak_outflow_m3s)],
    ...Object.entries(days_over_limit).map(([rule, days]) => [t("Days over {rule}", { rule }), number(days)]),
    ...Object.entries(peak_at_limit_m3s).map(([rule, peak]) => [t("Peak daily flow at {rule}", { rule }), flow(peak)]),
    ...Object.entries(flood_levels_m).map(([day, level]) => [t("Level in the flood of {day}", { day }), metres(level)]),
  ];
  const before = inForce && figures(inForce);
  const beside = (row, index) => (before ? [...row, t("{figure} in force", { figure: before[index][1] })] : row);
  return html`
    <small>${onMeans ? t("Peaks, though monthly means have no floods") : t("In the record's floods")}</small>
    <${Facts} rows=${figures(floods).map(beside)} />
  `;
}

function Verdict({ gain }) {
  if (!gain) return html`<p class="absent">${t("Its gain on other years is not worked out yet.")}</p>`;
  return gain.recommended ? html`<p>${said(gain, "verdict")}</p>` : html`<${Warnings} of=${gain} name="verdict" />`;
}

function Version({ name, curve, title, verb, compare, inForce, proposed }) {
  const approve = () =>
    ask({
      title: t("Put version {version} in force", curve),
      verb,
      about: t(
        "The advice and the alarms will follow it at once. The present curve is kept, and you can go back to it.",
      ),
      fields: [{ name: "note", label: t("Note"), type: "lines" }],
      submit: (body) => post(reservoirPath(name, `guide-curve/${curve.version}/approve`), body),
    });
  return html`
    <${Panel}
      name="version"
      title=${title}
      tools=${html`<small>${t("Version {version}", curve)}, ${SOURCES[curve.source]}</small>`}
    >
      <${Warnings} of=${curve} name="waiting" />
      ${proposed && html`<${Verdict} gain=${curve.validated_gain} />`}
      ${curve.details.provisional && html`<p class="absent">${t("A first estimate, until the optimiser finishes.")}</p>`}
      <${Warnings} of=${curve} name="record_warnings" />
      <${Earnings} curve=${curve} compared=${Boolean(verb)} />
      ${proposed && curve.earnings && html`<small>${t("It was fitted to those years, which flatters it.")}</small>`}
      <${Floods} floods=${curve.floods} inForce=${verb && inForce.floods} onMeans=${curve.record_warnings.length} />
      <${Warnings} of=${curve} name="flood_warnings" />
      <${Warnings} of=${curve.details} name="warnings" />
      <${Warnings} of=${curve.details} name="unmet" />
      <div class="buttons">
        <span class="state">
          ${
            curve.adopted
              ? t("Put in force on {time} by {user}", {
                  time: when(curve.adopted, "dateTime"),
                  user: userName(curve.adopted_by),
                })
              : t("Proposed on {time}", { time: when(curve.created, "dateTime") })
          }
          ${verb && !holds("engineer") && ` · ${t("Only an engineer can put it in force.")}`}
        </span>
        ${compare && html`<button onClick=${compare}>${t("Compare")}</button>`}
        ${verb && html`<${Action} role="engineer" run=${approve}>${verb}…<//>`}
      </div>
    <//>
  `;
}

function DatedLevels({ curve }) {
  const { dates, level_m } = curve.dated_curve;
  const title = t("Version {version} by date", curve);
  const day = (date) => `${Number(date.slice(3))} ${monthName(date.slice(0, 2) - 1)}`;
  return html`
    <${Panel} title=${title}>
      <${Table}
        label=${title}
        rows=${[level_m]}
        columns=${dates.map((date, index) => [day(date), (levels) => metres(levels[index]), "figure"])}
      />
    <//>
  `;
}

function View({ site, name }) {
  const resource = useCurves(name);
  const [chosen, choose] = useState(null);
  if (!resource.data) return html`<${Absent} resource=${resource} title=${t("No guide curve yet")} />`;
  const { in_force, proposals, earlier } = resource.data;
  const others = [...proposals, ...earlier];
  const other = others.find(({ version }) => version === chosen) ?? others[0];
  const version = (title, verb) => (curve) => html`
    <${Version}
      key=${curve.version}
      name=${name}
      curve=${curve}
      title=${title}
      verb=${verb}
      inForce=${in_force}
      proposed=${proposals.includes(curve)}
      compare=${verb && curve !== other && (() => choose(curve.version))}
    />
  `;
  const rows = [
    [t("In force"), (month) => metres(in_force.guide_curve_m[month])],
    other && [t("Version {version}", other), (month) => metres(other.guide_curve_m[month])],
    other && [
      t("Difference"),
      (month) => metres(other.guide_curve_m[month] - in_force.guide_curve_m[month], { signed: true }),
    ],
  ];
  const settled = live.status.jobs.optimiser?.state === "ok";
  return html`
    <div class="split">
      <${Panel} title=${t("Guide curves")}>
        <${Chart}
          label=${t("Guide curves")}
          size="tall"
          from=${[resource.data, other]}
          build=${() => curveChart(site.reservoirs[name], in_force, other)}
        />
      <//>
      <div class="stack">
        ${version(t("In force"))(in_force)}
        ${proposals.map(version(t("Proposal"), t("Approve")))}
        ${!proposals.length && html`
          <p class="absent">
            ${settled ? t("The optimiser proposes no change.") : t("The optimiser has not given a proposal yet.")}
          </p>
        `}
        ${earlier.map(version(t("Earlier curve"), t("Go back to it")))}
      </div>
    </div>
    <${Panel} title=${t("Level at each month's end")}>
      <${Table}
        label=${t("Level at each month's end")}
        rows=${rows.filter(Boolean)}
        columns=${[
          [t("Curve"), ([label]) => label, "tight"],
          ...in_force.guide_curve_m.map((_, month) => [monthName(month), ([, at]) => at(month), "figure"]),
        ]}
      />
    <//>
    ${[in_force, other].map((curve) => curve?.dated_curve && html`<${DatedLevels} curve=${curve} />`)}
  `;
}

export const CurvesPage = (props) => html`<${PerReservoir} ...${props} page="curves" View=${View} />`;
