// Where the level is against its curve.
import { live, now } from "../live.js";
import { metres, volume } from "../numbers.js";
import { useAdvice, useCurves } from "../resources.js";
import { guideLevel, pointsOf, zoneName, zoneTop } from "../seasons.js";
import { classes, html } from "../view.js";
import { t } from "../words.js";
import { Facts, Tag } from "./panel.js";
import { Reading, faultOf, gaugeOf, kindName, kindOf, usable } from "./reading.js";

const ON_CURVE_M = 0.02; // as in the recommendation's own sentence

/** The advice's figures while there is advice, so that they are the ones in its reason. Otherwise the gauge's. */
function useStanding(name) {
  const [advice, curves] = [useAdvice(name).data, useCurves(name).data];
  if (advice) return { level: advice.level_m, guide: advice.guide_level_m, deviation: advice.deviation_m, advice };
  const [level, guide] = [usable(gaugeOf(name)), curves && guideLevel(pointsOf(curves.in_force), now())];
  return { level, guide, deviation: level === null || guide === null ? null : level - guide };
}

function Scale({ pool, level, guide }) {
  const top = Math.max(pool.spill_level_m, pool.max_level_m);
  const margin = 0.06 * (top - pool.min_level_m);
  const share = (value) => (value - pool.min_level_m + margin) / (top - pool.min_level_m + 2 * margin);
  const at = (value) => 100 * Math.min(Math.max(share(value), 0), 1);
  const span = (from, to) => ({ left: `${at(from)}%`, width: `${at(to) - at(from)}%` });
  const floodFrom = pool.zones.length > 1 ? zoneTop(pool.zones.at(-2), now()) : pool.max_level_m;
  return html`
    <div class="scale" aria-hidden="true">
      <div class="track">
        <i class="beyond" style=${span(-Infinity, pool.min_level_m)} />
        <i class="beyond" style=${span(floodFrom, Infinity)} />
        ${guide !== null && html`
          <i class="band" style=${span(guide - pool.deviation_m, guide + pool.deviation_m)} />
          <i class="guide" style=${{ left: `${at(guide)}%` }} />
        `}
        ${level !== null && html`<i class="pointer" style=${{ left: `${at(level)}%` }} />`}
      </div>
      <div class="ends">
        <span>${t("Minimum")} ${metres(pool.min_level_m)}</span>
        <span>${pool.gated ? t("Maximum flood level") : t("Spills at")} ${metres(pool.spill_level_m)}</span>
      </div>
    </div>
  `;
}

function Extremes({ pool, level }) {
  if (level === null) return null;
  return html`
    ${!pool.gated && level > pool.spill_level_m && html`<${Tag} tone="bad">${t("Spilling")}<//>`}
    ${level > (pool.max_flood_level_m ?? Infinity) && html`<${Tag} tone="bad">${t("Over the flood level")}<//>`}
    ${level <= pool.min_level_m && html`<${Tag} tone="bad">${t("At minimum pool")}<//>`}
  `;
}

function Headline({ name, pool, level, deviation, zone }) {
  if (deviation === null) {
    const fault = faultOf(gaugeOf(name));
    return html`
      <p class="headline unknown">${fault ? t("Level unknown") : metres(level)}</p>
      <p class="tags">
        <${Tag} tone="warn">${fault || t("No guide curve yet")}<//>
        <${Extremes} pool=${pool} level=${level} />
      </p>
    `;
  }
  const size = Math.abs(deviation);
  const outside = size > pool.deviation_m;
  const band = { band: metres(pool.deviation_m) };
  return html`
    <p class=${classes("headline", outside && "outside")}>
      ${
        size < ON_CURVE_M
          ? t("On the curve")
          : html`
              <i class=${deviation > 0 ? "arrow up" : "arrow down"} />
              ${metres(size)}${" "}
              <small>${deviation > 0 ? t("above the curve") : t("below the curve")}</small>
            `
      }
    </p>
    <p class="tags">
      ${
        outside
          ? html`<${Tag} tone="warn">${t("Outside the ±{band} band", band)}<//>`
          : html`<${Tag}>${t("Within the ±{band} band", band)}<//>`
      }
      ${zone && html`<${Tag}>${zoneName(zone)}<//>`}
      <${Extremes} pool=${pool} level=${level} />
    </p>
  `;
}

/** The level and what is wrong with it, in one line of a table. */
export function LevelInBrief({ site, name }) {
  const pool = site.reservoirs[name];
  const { level, deviation } = useStanding(name);
  if (level === null) return html`<${Tag} tone="warn">${t("Level unknown")}<//>`;
  const off = metres(deviation, { signed: true });
  return html`
    <span class="tags">
      ${metres(level)}
      ${Math.abs(deviation) > pool.deviation_m ? html`<${Tag} tone="warn">${off}<//>` : html`<span class="faint">${off}</span>`}
      <${Extremes} pool=${pool} level=${level} />
    </span>
  `;
}

/** `also` takes the place of the last fact. */
export function Level({ site, name, also }) {
  const pool = site.reservoirs[name];
  const { level, guide, deviation, advice } = useStanding(name);
  const signal = gaugeOf(name);
  const smoothed = advice && !live.status.signals[signal]?.manual;
  const gauge = html`<${Reading} signal=${signal} />`;
  return html`
    <${Headline} name=${name} pool=${pool} level=${level} deviation=${deviation} zone=${advice?.zone} />
    <${Scale} pool=${pool} level=${level} guide=${guide} />
    <${Facts}
      rows=${[
        smoothed
          ? [
              t("Level"),
              metres(level),
              html`${kindOf(signal) === "level" ? t("gauge") : kindName(kindOf(signal))} ${gauge}`,
            ]
          : [t("Level"), gauge],
        [t("Guide curve"), metres(guide)],
        also ?? (advice && [t("Volume off curve"), volume(advice.excess_mcm, { signed: true })]),
      ]}
    />
  `;
}
