// Any signals over any period: a chart for each kind, all on the same time axis.
import { address } from "../api.js";
import { Chart } from "../charts/chart.js";
import { daily, guideSeries } from "../charts/level-chart.js";
import { fetchTrace, telemetryPath } from "../charts/telemetry.js";
import { live, now } from "../live.js";
import { ask } from "../parts/dialog.js";
import { Absent, Choice, Panel } from "../parts/panel.js";
import { kindName, kindOf, ownerOf, signalsOf } from "../parts/reading.js";
import { useCurves, useResource } from "../resources.js";
import { go } from "../route.js";
import { guideLevel, pointsOf } from "../seasons.js";
import { DAY, HOUR, duration, iso, seconds, wallTime, when } from "../times.js";
import { html } from "../view.js";
import { t } from "../words.js";

const SPANS = [
  [HOUR, "1 h"],
  [8 * HOUR, "8 h"],
  [DAY, "24 h"],
  [7 * DAY, `7 ${t("d")}`],
  [30 * DAY, `30 ${t("d")}`],
  [365 * DAY, t("1 year")],
];
const [SHORTEST_S, LONGEST_S] = [60, 36000 * DAY];
const STYLES = ["solid", "dashed", "dotted"];
const INKS = 6;
const MOST_AT_FIRST = 3;

const isLevel = (signal) => /^(level|stage)/.test(kindOf(signal));

/** A chart has one kind of signal, and so one unit. Levels of different reservoirs share no scale, so each has its own. */
function groupsOf(signals) {
  const groups = new Map();
  for (const signal of signals) {
    const kind = kindName(kindOf(signal));
    const title = isLevel(signal) ? `${kind} · ${ownerOf(signal)}` : kind;
    groups.set(title, [...(groups.get(title) ?? []), signal]);
  }
  return [...groups];
}

/** The levels and the units' power. Of a large site, only those of its first few reservoirs and plants. */
function usualSignals(site) {
  const plants = Object.values(site.plants).slice(0, MOST_AT_FIRST);
  const powers = plants.flatMap(({ units }) => Object.keys(units).map((unit) => `${unit}.power`));
  const totals = Object.keys(site.plants).map((plant) => `${plant}.power`);
  const levels = Object.keys(site.reservoirs).map((name) => `${name}.level`);
  const read = [...powers, ...totals.slice(0, MOST_AT_FIRST)].filter((signal) => live.status.signals[signal]);
  return [...levels.slice(0, MOST_AT_FIRST), ...read];
}

function trendChart({ x, traces }, curves, zoom) {
  const lines = traces.map(({ signal, points }, at) => ({
    name: ownerOf(signal),
    points,
    ink: `series-${at % INKS}`,
    style: STYLES[at % STYLES.length],
    width: 1.75,
  }));
  const extremes = { name: t("Lowest to highest"), ink: "fan", low: traces[0].low, high: traces[0].high };
  return {
    x,
    zoom,
    unit: traces[0].unit,
    include: isLevel(traces[0].signal) ? [] : [0],
    gaps: traces.flatMap(({ gaps }) => gaps),
    series: curves ? [...lines, guideSeries(daily(x, (time) => guideLevel(pointsOf(curves.in_force), time)))] : lines,
    bands: traces.length === 1 ? [extremes] : traces.map(({ low, high }) => ({ ink: "band", low, high })),
  };
}

function Trend({ title, signals, span, end, zoom }) {
  const range = () => [(end ?? now()) - span, end ?? now()];
  const fetch = async () => {
    const x = range();
    return { x, traces: await Promise.all(signals.map((signal) => fetchTrace(signal, x[0], Math.min(x[1], now())))) };
  };
  const everyS = end ? 0 : Math.min(Math.max(span / 360, 5), 300);
  const resource = useResource(`trend of ${signals} ${span} ${end}`, { everyS, fetch });
  const curves = useCurves(kindOf(signals[0]) === "level" && span <= 800 * DAY && ownerOf(signals[0])).data;
  const [from, to] = (resource.data?.x ?? range()).map(iso);
  const tools = html`
    ${resource.data && html`<small>${t("means over {step}", { step: duration(resource.data.traces[0].step) })}</small>`}
    ${signals.map((signal) => html`
      <a href=${address(telemetryPath(signal), { from, to, format: "csv" })} download>${ownerOf(signal)} CSV</a>
    `)}
  `;
  return html`
    <${Panel} name="trend" title=${title} tools=${tools}>
      ${
        resource.data
          ? html`
              <${Chart}
                label=${title}
                from=${[resource.data, curves]}
                build=${() => trendChart(resource.data, curves, zoom)}
              />
            `
          : html`<${Absent} resource=${resource} />`
      }
    <//>
  `;
}

function Signals({ site, chosen, choose }) {
  const read = Object.keys(site.signals).filter((signal) => live.status.signals[signal] || chosen.includes(signal));
  const others = signalsOf(site).filter((signal) => !read.includes(signal));
  const toggle = (signal) =>
    choose(chosen.includes(signal) ? chosen.filter((each) => each !== signal) : [...chosen, signal]);
  const boxes = (signals) =>
    [...new Set(signals.map(kindOf))].map((kind) => html`
      <div role="group" aria-label=${kindName(kind)}>
        <strong>${kindName(kind)}</strong>
        ${signals
          .filter((signal) => kindOf(signal) === kind)
          .map((signal) => html`
            <label key=${signal}>
              <input type="checkbox" checked=${chosen.includes(signal)} onChange=${() => toggle(signal)} />
              ${ownerOf(signal)}
            </label>
          `)}
      </div>
    `);
  return html`
    <div class="signals">${boxes(read)}</div>
    ${others.length > 0 && html`
      <details>
        <summary>${t("Signals that are not being read")}</summary>
        <div class="signals">${boxes(others)}</div>
      </details>
    `}
  `;
}

export function TrendsPage({ site, query }) {
  const wanted = query.has("signal") ? query.getAll("signal") : usualSignals(site);
  const chosen = Object.keys(site.signals).filter((signal) => wanted.includes(signal));
  const within = (length) => Math.round(Math.min(Math.max(length, SHORTEST_S), LONGEST_S));
  const span = within(Number(query.get("span")) || DAY);
  const end = Math.abs(Number(query.get("end"))) < now() ? Number(query.get("end")) || null : null;
  const show = (change) => go("trends", { signal: chosen.length ? chosen : "", span, end, ...change });
  const zoom = (from, to) => show({ span: within(to - from), end: to < now() ? Math.round(to) : null });
  const [from, to] = [(end ?? now()) - span, end ?? now()];
  const choosePeriod = () =>
    ask({
      title: t("Period"),
      verb: t("Show"),
      fields: [
        ["from", t("From"), from],
        ["to", t("To"), to],
      ].map(([name, label, time]) => ({
        name,
        label,
        type: "time",
        required: true,
        value: wallTime(time).slice(0, 16),
      })),
      submit: async (period) => {
        const [first, last] = [seconds(period.from), Math.min(seconds(period.to), now())];
        if (first >= last) throw new Error(t("The period must begin in the past, and before it ends."));
        zoom(first, last);
      },
    });
  const moves = [
    ["‹", t("Earlier"), () => zoom(from - span / 2, to - span / 2)],
    ["+", t("Zoom in"), () => (end ? zoom(from + span / 4, to - span / 4) : zoom(from + span / 2, to))],
    ["−", t("Zoom out"), () => zoom(from - span / 2, to + span / 2)],
    ["›", t("Later"), () => zoom(from + span / 2, to + span / 2)],
  ];
  const tools = html`
    <${Choice}
      label=${t("Period")}
      options=${SPANS}
      value=${end ? null : span}
      choose=${(length) => show({ span: length, end: null })}
    />
    <div class="choice">
      ${moves.map(
        ([sign, label, move]) => html`<button aria-label=${label} title=${label} onClick=${move}>${sign}</button>`,
      )}
    </div>
    <button onClick=${choosePeriod}>${when(from, "dateTime")} – ${end ? when(end, "dateTime") : t("now")}</button>
  `;
  return html`
    <${Panel} title=${t("Trends")} tools=${tools}>
      <${Signals}
        site=${site}
        chosen=${chosen}
        choose=${(signals) => show({ signal: signals.length ? signals : "" })}
      />
    <//>
    ${groupsOf(chosen).map(([title, signals]) => html`
      <${Trend} key=${title} title=${title} signals=${signals} span=${span} end=${end} zoom=${zoom} />
    `)}
    <p class="absent">${chosen.length ? t("Drag across a chart to zoom in.") : t("Choose a signal.")}</p>
  `;
}
