// Stored telemetry as lines, with the stretches that have no data.
import { request } from "../api.js";
import { iso, seconds } from "../times.js";

const STEPS_S = [2, 5, 10, 30, 60, 120, 300, 900, 1800, 3600, 10800, 21600, 43200, 86400, 604800];
const MOST_STEPS = 750;
const WHOLE = 0.9; // of a step

export const telemetryPath = (signal) => `/telemetry/${encodeURIComponent(signal)}`;

export async function fetchTrace(signal, from, to) {
  const every = STEPS_S.find((step) => (to - from) / step <= MOST_STEPS) ?? STEPS_S.at(-1);
  const trend = await request(telemetryPath(signal), { query: { from: iso(from), to: iso(to), every } });
  const step = trend.every_s;
  const steps = trend.samples.map((sample) => ({ ...sample, time: seconds(sample.time) }));
  const line = (key) => steps.map((each) => [Math.min(Math.max(each.time + step / 2, from), to), each[key]]);
  const gaps = [];
  let covered = from;
  for (const { time, value, coverage } of steps) {
    if (value === null) continue;
    if (time > covered) gaps.push({ from: covered, to: time });
    covered = time + step;
    if (coverage < WHOLE && time > from && covered < to) gaps.push({ from: time, to: covered, partial: true });
  }
  if (to - covered > Math.max(step, 10)) gaps.push({ from: covered, to });
  return { signal, unit: trend.unit, step, points: line("value"), low: line("minimum"), high: line("maximum"), gaps };
}
