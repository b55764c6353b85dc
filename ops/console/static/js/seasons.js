// Levels that repeat each year, for drawing: guide curves and the tops of zones.
import { DAY, seconds, wallTime } from "./times.js";
import { t } from "./words.js";

const ZONES = { inactive: t("Inactive zone"), conservation: t("Conservation zone"), flood: t("Flood zone") };

export const zoneName = (name) => (Object.hasOwn(ZONES, name) ? ZONES[name] : name);

/** From twelve month-end levels, January first, linear in time between them. */
export function guideLevel(levels, time) {
  const wall = new Date(`${wallTime(time)}Z`);
  const [year, month] = [wall.getUTCFullYear(), wall.getUTCMonth()];
  const [start, end] = [Date.UTC(year, month), Date.UTC(year, month + 1)];
  const before = levels.at(month - 1);
  return before + ((levels[month] - before) * (wall - start)) / (end - start);
}

/** From a level for each day of a year of 365. */
export function zoneTop({ top_m }, time) {
  const day = wallTime(time).slice(5, 10).replace("02-29", "02-28");
  return top_m[(seconds(`2001-${day}`) - seconds("2001-01-01")) / DAY];
}
