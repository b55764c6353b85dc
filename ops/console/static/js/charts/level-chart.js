// The level, past and expected, against its guide curve and zones.
import { now } from "../live.js";
import { metres } from "../numbers.js";
import { Absent, Choice, Notice, Panel } from "../parts/panel.js";
import { faultOf, gaugeOf } from "../parts/reading.js";
import { useAdvice, useCurves, useOutlook, useResource } from "../resources.js";
import { guideLevel, pointsOf, zoneName, zoneTop } from "../seasons.js";
import { DAY, moment, seconds } from "../times.js";
import { html, useState } from "../view.js";
import { t } from "../words.js";
import { Chart } from "./chart.js";
import { fetchTrace } from "./telemetry.js";

const VIEWS = {
  weeks: { label: t("Weeks"), back: 14, ahead: 28 },
  season: { label: t("Season"), back: 60, ahead: 120, whole: true },
  year: { label: t("Year"), back: 180, ahead: 365, whole: true },
};
const OLD_S = 26 * 3600; // it is made each day

export function daily([start, end], valueAt) {
  const times = Array.from({ length: Math.ceil((end - start) / DAY) }, (_, day) => start + day * DAY);
  return [...times, end].map((time) => [time, valueAt(time)]);
}

/** The pool's zones and its fixed levels, to stand behind a chart of this range. */
export function poolBackdrop(pool, x) {
  const edge = (zone) => daily(x, (time) => zoneTop(zone, time));
  const lower = pool.zones.slice(0, -1);
  return {
    zones: [
      ...lower.map((zone, at) => ({
        name: zoneName(zone.name),
        edge: edge(zone),
        side: "below",
        shaded: at === 0 && lower.length > 1,
      })),
      ...lower
        .slice(-1)
        .map((zone) => ({ name: zoneName(pool.zones.at(-1).name), edge: edge(zone), side: "above", shaded: true })),
    ],
    limits: [
      ...(pool.gated ? [] : [{ value: pool.spill_level_m, name: `${t("Spills at")} ${metres(pool.spill_level_m)}` }]),
      ...[pool.max_flood_level_m]
        .filter((level) => level != null)
        .map((level) => ({ value: level, name: `${t("Maximum flood level")} ${metres(level)}` })),
      { value: pool.min_level_m, name: `${t("Minimum")} ${metres(pool.min_level_m)}`, side: "below" },
    ],
  };
}

export const guideSeries = (points) => ({ name: t("Guide curve"), ink: "ink", style: "dashed", width: 1.5, points });

/** A live outlook's days are counted from the moment that it was made, not from midnight. */
export const dayEnds = (values, made) => values.map((value, at) => [made + (at + 1) * DAY, value]);

export function fan({ level_m: { p10, p50, p90 } }, made, start = []) {
  const [low, middle, high] = [p10, p50, p90].map((values) => [...start, ...dayEnds(values, made)]);
  return { low, middle, high };
}

function levelChart(pool, view, past, curves, outlook) {
  const x = [now() - view.back * DAY, now() + view.ahead * DAY];
  const guide = curves && daily(x, (time) => guideLevel(pointsOf(curves.in_force), time));
  const shifted = (by) => guide.map(([time, value]) => [time, value + by]);
  const made = outlook && seconds(outlook.time);
  const ahead = outlook && fan(outlook, made, [[made, outlook.start_level_m]]);
  return {
    x,
    unit: "m",
    now: now(),
    gaps: past?.gaps,
    include: view.whole ? [pool.min_level_m, pool.spill_level_m] : [],
    ...poolBackdrop(pool, x),
    series: [
      past && { name: t("Level"), ink: "water", width: 2.5, points: past.points },
      ahead && { name: t("Outlook, median"), ink: "water", style: "dotted", points: ahead.middle },
      guide && guideSeries(guide),
    ].filter(Boolean),
    bands: [
      guide && { name: t("Alarm band"), ink: "band", low: shifted(-pool.deviation_m), high: shifted(pool.deviation_m) },
      ahead && { name: t("Outlook, 10 to 90 %"), ink: "fan", ...ahead },
    ].filter(Boolean),
  };
}

function OutlookAge({ name, outlook }) {
  if (!outlook || (now() - seconds(outlook.time) < OLD_S && !faultOf(gaugeOf(name)))) return null;
  const time = moment(outlook.time, now());
  return html`<${Notice}>${t("The outlook starts from the level of {time}, and may no longer hold.", { time })}<//>`;
}

function LevelChart({ site, name, view }) {
  const [curves, outlook] = [useCurves(name), useOutlook(name)];
  const flooded = useAdvice(name).data?.run_now.source === "flood";
  const fetch = () => fetchTrace(`${name}.level`, now() - VIEWS[view].back * DAY, now());
  const past = useResource(`level of ${name} for ${view}`, { topics: ["reading"], everyS: 120, fetch });
  const from = [past.data, curves.data, outlook.data];
  const build = () => levelChart(site.reservoirs[name], VIEWS[view], ...from);
  return html`
    ${
      from.some(Boolean)
        ? html`<${Chart} label=${t("Level and outlook")} build=${build} from=${[view, ...from]} />`
        : html`<${Absent} resource=${past} />`
    }
    ${past.error && from.some(Boolean) && html`<${Absent} resource=${past} title=${t("No history of the level")} />`}
    ${outlook.error && html`<p class="absent">${t("No outlook yet")}</p>`}
    ${flooded && outlook.data && html`<small>${t("The outlook follows the usual operation, not the flood plan.")}</small>`}
    <${OutlookAge} name=${name} outlook=${outlook.data} />
  `;
}

export function LevelChartPanel({ site, name, first = "season" }) {
  const [view, setView] = useState(first);
  const options = Object.entries(VIEWS).map(([key, { label }]) => [key, label]);
  const tools = html`<${Choice} label=${t("Period")} options=${options} value=${view} choose=${setView} />`;
  return html`
    <${Panel} name="level-chart" title=${t("Level and outlook")} tools=${tools}>
      <${LevelChart} site=${site} name=${name} view=${view} />
    <//>
  `;
}
