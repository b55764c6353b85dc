// The year ahead, the user's own inflow forecast, and what-ifs.
import { request, reservoirPath } from "../api.js";
import { Chart } from "../charts/chart.js";
import { LevelChartPanel, dayEnds, fan, guideSeries, poolBackdrop } from "../charts/level-chart.js";
import { now } from "../live.js";
import { energy, flow, metres, percent, power, quantity } from "../numbers.js";
import { ask } from "../parts/dialog.js";
import { Action, Form } from "../parts/form.js";
import { Absent, Panel, PerReservoir, Table, Warnings } from "../parts/panel.js";
import { useForecasts, useOutlook } from "../resources.js";
import { dayName, dayOf, moment, seconds } from "../times.js";
import { html, useState } from "../view.js";
import { t, userName } from "../words.js";

const CHANCES = [
  ["regain", t("Back on the curve")],
  ["spill", t("Spill")],
  ["minimum_pool", t("Minimum pool")],
  ["shortfall", t("Demand not met")],
];
const HORIZONS = [30, 90, 365];
const LOOK_ON_DAYS = 90;

/** Which forecast the outlook follows. One from the Flood page or a file is used before an older `daily` one. */
function forecastInUse(daily, issued) {
  if (issued?.in_use && (!daily || seconds(issued.issued) > seconds(daily.time))) {
    const [time, end] = [issued.issued, issued.end].map((each) => moment(each, now()));
    return t("With the inflow forecast issued {time}, up to {end}", { time, end });
  }
  if (!daily) return t("No inflow forecast");
  const about = { user: userName(daily.user), count: daily.inflow_m3s.length, day: dayName(daily.start) };
  return t("With {user}'s inflow forecast: {count} d from {day}", about);
}

function Forecast({ name, forecast }) {
  const forecasts = useForecasts().data?.forecasts;
  const path = reservoirPath(name, "forecast");
  const enter = () =>
    ask({
      title: t("Inflow forecast"),
      verb: t("Save"),
      about: t("Daily means from the reservoir's own catchment. They take the place of the record on their days."),
      fields: [
        { name: "start", label: t("First day"), type: "date", value: dayOf(now()), required: true },
        {
          name: "inflow_m3s",
          label: t("Inflows (m³/s)"),
          type: "numbers",
          min: 0,
          required: true,
          hint: t("Separate them with spaces or new lines."),
        },
        { name: "note", label: t("Note"), type: "lines" },
      ],
      submit: (body) => request(path, { method: "PUT", body }),
    });
  return html`
    <div class="buttons">
      <span class="state">${forecasts && forecastInUse(forecast, forecasts[name])}</span>
      <${Action} run=${enter}>${t("Enter a forecast")}…<//>
      ${forecast && html`<${Action} run=${() => request(path, { method: "DELETE" })}>${t("Withdraw")}<//>`}
    </div>
  `;
}

function Chances({ name }) {
  const resource = useOutlook(name);
  const outlook = resource.data;
  if (!outlook)
    return html`<${Panel} title=${t("Chances")}><${Absent} resource=${resource} title=${t("No outlook yet")} /><//>`;
  return html`
    <${Panel}
      title=${t("Chances")}
      tools=${html`<small>${t("worked out at {time}", { time: moment(outlook.time, now()) })}</small>`}
    >
      <${Table}
        label=${t("Chances")}
        rows=${CHANCES}
        columns=${[
          [t("Within"), ([, label]) => label],
          ...HORIZONS.map((days) => [`${days} ${t("d")}`, ([key]) => percent(outlook[key].by_day[days - 1]), "figure"]),
        ]}
      />
      <${Table}
        label=${t("Energy")}
        rows=${[
          ["p10", t("Dry (10 %)")],
          ["p50", t("Median")],
          ["p90", t("Wet (90 %)")],
        ]}
        columns=${[
          [`${t("Energy")} (MWh)`, ([, label]) => label],
          ...HORIZONS.map((days) => [
            `${days} ${t("d")}`,
            ([key]) => quantity(outlook.energy_mwh[key][days - 1], ""),
            "figure",
          ]),
        ]}
      />
      <small>
        ${t("If the advice is followed, over {count} inflow traces from the record.", { count: outlook.traces })}
        ${" "}${t("Demand that is not met counts at the end of its month.")}
      </small>
      <${Warnings} of=${outlook} />
      <${Forecast} name=${name} forecast=${outlook.forecast} />
    <//>
  `;
}

function whatIfChart(pool, { what_if, advised, time }) {
  const [asked, usual] = [fan(what_if, time), fan(advised, time)];
  const x = [asked.middle[0][0], asked.middle.at(-1)[0]];
  return {
    x,
    unit: "m",
    ...poolBackdrop(pool, x),
    series: [
      { name: t("What if"), ink: "series-1", width: 2.5, points: asked.middle },
      { name: t("As advised"), ink: "water", style: "dotted", points: usual.middle },
      guideSeries(dayEnds(advised.guide_level_m, time)),
    ],
    bands: [{ name: t("What if, 10 to 90 %"), ink: "fan-other", ...asked }],
  };
}

function Comparison({ pair, days, label }) {
  const last = pair.advised.days.length - 1;
  const rows = [
    [t("Level after {days} d", { days }), (outlook) => metres(outlook.level_m.p50[days - 1])],
    last >= days && [t("Level after {days} d", { days: last + 1 }), (outlook) => metres(outlook.level_m.p50[last])],
    [t("Energy in {days} d", { days: last + 1 }), (outlook) => energy(outlook.energy_mwh.p50[last])],
    ...CHANCES.map(([key, text]) => [
      html`${text} <small>${t("chance")}</small>`,
      (outlook) => percent(outlook[key].chance),
    ]),
  ];
  return html`
    <${Table}
      label=${label}
      rows=${rows.filter(Boolean)}
      columns=${[
        [label, ([text]) => text],
        [
          t("What if"),
          ([, of]) => html`<strong>${of(pair.what_if)}</strong>`,
          "figure",
        ],
        [t("As advised"), ([, of]) => of(pair.advised), "figure"],
      ]}
    />
  `;
}

function WhatIf({ site, name }) {
  const pool = site.reservoirs[name];
  const [result, setResult] = useState(null);
  const kinds = [
    pool.plant && ["power_mw", t("Power while running (MW)")],
    ["release_m3s", t("Mean release (m³/s)")],
  ].filter(Boolean);
  const fields = [
    { name: "kind", label: t("Hold"), options: kinds },
    { name: "amount", label: t("Value"), type: "number", min: 0, required: true },
    {
      name: "days",
      label: t("For how many days"),
      type: "number",
      value: 14,
      min: 1,
      max: 365,
      whole: true,
      required: true,
    },
  ];
  const submit = async ({ kind, amount, days }) => {
    setResult(null);
    const body = { [kind]: amount, days, horizon_days: Math.min(days + LOOK_ON_DAYS, 365) };
    const answer = await request(reservoirPath(name, "what-if"), { method: "POST", body, timeoutS: 120 });
    setResult({ ...answer, days, amount: (kind === "power_mw" ? power : flow)(amount), time: now() });
  };
  return html`
    <${Panel}
      name="what-if"
      title=${t("What if")}
      tools=${html`<small>${t("A trial: it changes nothing.")}</small>`}
    >
      <${Form} name="inline" fields=${fields} verb=${t("Work it out")} submit=${submit} />
      ${result && html`
        <p class="reason">
          ${t("{amount} for {days} d, then as advised. Medians, worked out at {time}.", {
            ...result,
            time: moment(result.time, now()),
          })}
        </p>
        <${Warnings} of=${result.what_if} />
        <div class="split">
          <${Chart} label=${t("What if")} from=${[result]} build=${() => whatIfChart(pool, result)} />
          <div>
            ${Object.entries({ [name]: result, ...result.others }).map(
              ([label, pair]) => html`<${Comparison} label=${label} pair=${pair} days=${result.days} />`,
            )}
          </div>
        </div>
      `}
    <//>
  `;
}

const View = ({ site, name }) => html`
  <div class="split stretch">
    <${LevelChartPanel} site=${site} name=${name} first="year" />
    <${Chances} name=${name} />
  </div>
  <${WhatIf} site=${site} name=${name} />
`;

export const OutlookPage = (props) => html`<${PerReservoir} ...${props} page="outlook" View=${View} />`;
