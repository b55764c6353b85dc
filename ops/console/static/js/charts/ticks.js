// The marks of a time axis, on the site's clock. uPlot's own slip an hour where the browser's zone changes its clocks.
import { DAY, HOUR, fromWallTime, iso, seconds, wallTime, when } from "../times.js";

const MONTH = 30.4 * DAY;
const STEPS = [
  ...[5, 15, 30, 60, 120, 300, 600, 900, 1800],
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...[1, 2, 7, 14].map((days) => days * DAY),
  ...[1, 2, 3, 6, 12, 24, 60, 120, 600].map((months) => months * MONTH),
];

/** At most about `most` round times within the range, each with its label. */
export function timeTicks([start, end], most) {
  const step = STEPS.find((each) => (end - start) / each <= most) ?? STEPS.at(-1);
  const [first, last] = [start, end].map((time) => seconds(`${wallTime(time)}Z`));
  const walls = [];
  if (step >= MONTH) {
    const [months, year] = [Math.round(step / MONTH), new Date(first * 1000).getUTCFullYear()];
    for (let month = 0; Date.UTC(year, month) / 1000 <= last; month += months) walls.push(Date.UTC(year, month) / 1000);
  } else {
    for (let wall = Math.ceil(first / step) * step; wall <= last; wall += step) walls.push(wall);
  }
  const style = (wall) => (step >= MONTH ? "month" : wall % DAY === 0 ? "day" : step < 60 ? "seconds" : "time");
  return walls
    .map((wall) => ({ time: fromWallTime(iso(wall).slice(0, 19)), style: style(wall) }))
    .filter(({ time }) => time >= start && time <= end)
    .map((tick) => ({ time: tick.time, label: when(tick.time, tick.style) }));
}
