// Every figure is written by one of these, so that it reads the same on every page.
import { language } from "./preferences.js";

export const locale = language === "fr" ? "fr-FR" : "en-GB";
export const NO_VALUE = "—";

const formats = new Map();

export function number(value, digits = 0, { signed = false, useGrouping = true } = {}) {
  if (!Number.isFinite(value)) return NO_VALUE;
  const key = `${digits} ${useGrouping}`;
  if (!formats.has(key))
    formats.set(key, new Intl.NumberFormat(locale, { minimumFractionDigits: digits, useGrouping }));
  // toFixed rounds as the service's sentences do, where Intl may round a half the other way.
  const size = Number(Math.abs(value).toFixed(digits));
  return (size === 0 ? "" : value < 0 ? "−" : signed ? "+" : "") + formats.get(key).format(size);
}

export const unitSign = (unit) => unit.replace("m3", "m³");

function digitsFor(value, unit) {
  const size = Math.abs(value);
  if (unit === "m") return 2;
  if (unit === "m3/s" || unit === "hm3") return size > 0 && size < 0.1 ? 3 : size < 10 ? 2 : size < 100 ? 1 : 0;
  if (unit === "MW") return size < 10 ? 2 : size < 1000 ? 1 : 0;
  return size < ({ h: 24, MWh: 100 }[unit] ?? 10) && !value.toFixed(1).endsWith(".0") ? 1 : 0;
}

export function quantity(value, unit, options) {
  if (!Number.isFinite(value)) return NO_VALUE;
  const figure = number(value, digitsFor(value, unit), { useGrouping: unit !== "m", ...options });
  return `${figure}\u00a0${unitSign(unit)}`.trim();
}

export const metres = (value, options) => quantity(value, "m", options);
export const flow = (value) => quantity(value, "m3/s");
export const power = (value) => quantity(value, "MW");
export const energy = (value, options) => quantity(value, "MWh", options);
export const volume = (value, options) => quantity(value, "hm3", options);

/** A share that is not quite none, or not quite all, is never rounded to it. */
export function percent(share, digits = 0) {
  if (!Number.isFinite(share)) return NO_VALUE;
  const [value, step] = [100 * share, 10 ** -digits];
  if (value > 1e-6 && value < step / 2) return `<\u00a0${number(step, digits)}\u00a0%`;
  if (value < 100 - 1e-6 && value >= 100 - step / 2) return `>\u00a0${number(100 - step, digits)}\u00a0%`;
  return `${number(value, digits)}\u00a0%`;
}

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** A point or a comma is the decimal mark. NaN for anything else, and for "1,234" in English, which could be either. */
export function parseNumber(text) {
  const bare = text
    .replace(/(?<=\d)\s(?=\d{3}(\D|$))/g, "")
    .trim()
    .replace("−", "-");
  const ambiguous = language === "en" && /^-?[1-9]\d{0,2},\d{3}$/.test(bare);
  return !ambiguous && /^-?(\d+[.,]?\d*|[.,]\d+)$/.test(bare) ? Number(bare.replace(",", ".")) : NaN;
}

/**
 * Split a list at spaces, semicolons and new lines. A no-break space groups thousands, as French spreadsheets write it.
 * An ordinary space may do so too: `doubtful` is the first pair that looks more like one number than two, as "1 500".
 */
export function splitNumbers(text) {
  const joined = text.replace(/(?<=\d)[\u00a0\u202f](?=\d{3}(?!\d))/g, "");
  const pairs = [...joined.matchAll(/(?<![\d.,])(?=([1-9]\d{0,2}) (\d{3})(?!\d))/g)];
  const pair = pairs.find(([, first, second]) => second.startsWith("0") || (first < 20 && second >= 10 * first));
  return { parts: joined.split(/,?\s+|\s*;\s*/).filter(Boolean), doubtful: pair && `${pair[1]} ${pair[2]}` };
}
