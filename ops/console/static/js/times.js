// Instants are seconds since 1970. They are shown and entered in the site's time zone, never the browser's.
import { locale, number } from "./numbers.js";
import { t } from "./words.js";

export const HOUR = 3600;
export const DAY = 86400;

const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const STYLES = {
  time: CLOCK,
  seconds: { ...CLOCK, second: "2-digit" },
  day: { day: "numeric", month: "short" },
  date: { day: "numeric", month: "short", year: "numeric" },
  month: { month: "short", year: "numeric" },
  weekday: { weekday: "short", day: "numeric", month: "short" },
  dayTime: { day: "numeric", month: "short", ...CLOCK },
  dateTime: { day: "numeric", month: "short", year: "numeric", ...CLOCK },
  wall: { year: "numeric", month: "2-digit", day: "2-digit", ...CLOCK, second: "2-digit" },
};
const formats = new Map();
let timeZone = "UTC";

export const siteZone = () => timeZone;

export function setSiteZone(name) {
  if (name !== timeZone) formats.clear();
  timeZone = name;
}

function format(style) {
  if (!formats.has(style)) formats.set(style, new Intl.DateTimeFormat(locale, { ...STYLES[style], timeZone }));
  return formats.get(style);
}

export const seconds = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);
export const iso = (time) => new Date(time * 1000).toISOString();
export const when = (time, style = "dayTime") => format(style).format(seconds(time) * 1000);

/** What the site's clocks show, as 2024-03-01T08:30:00. */
export function wallTime(time) {
  const parts = format("wall").formatToParts(seconds(time) * 1000);
  const { year, month, day, hour, minute, second } = Object.fromEntries(parts.map((part) => [part.type, part.value]));
  return `${year}-${month}-${day}T${hour}:${minute}:${second}`;
}

export const dayOf = (time) => wallTime(time).slice(0, 10);
const addDays = (day, count) => iso(seconds(day) + count * DAY).slice(0, 10);
const offset = (time) => seconds(`${wallTime(time)}Z`) - Math.floor(time);

/** When the site's clocks show this. In the hour that comes twice it is the first; in the one skipped, an hour on. */
export function fromWallTime(text) {
  const wall = seconds(`${text}Z`);
  const [before, after] = [wall - offset(wall - DAY), wall - offset(wall + DAY)];
  return [before, after].find((time) => time + offset(time) === wall) ?? before;
}

export const startOf = (day) => fromWallTime(`${day}T00:00`);
export const endOf = (day) => startOf(addDays(day, 1));
export const dayName = (day, style = "date") => when(startOf(day), style);
export const monthName = (index) =>
  new Date(Date.UTC(2001, index, 15)).toLocaleDateString(locale, { month: "short", timeZone: "UTC" });

/** The time alone for today, and with its date otherwise. */
export function moment(time, now) {
  const [day, today] = [dayOf(time), dayOf(now)];
  return when(time, day === today ? "time" : day.slice(0, 4) === today.slice(0, 4) ? "dayTime" : "dateTime");
}

export function duration(span) {
  const steps = [
    [2 * DAY, DAY, t("d")],
    [2 * HOUR, HOUR, "h"],
    [120, 60, "min"],
  ];
  const [, size, unit] = steps.find(([from]) => span >= from) ?? [0, 1, "s"];
  return `${number(Math.max(span, 0) / size)}\u00a0${unit}`;
}

export const ago = (span) => t("{span} ago", { span: duration(span) });
