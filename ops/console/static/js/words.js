// The English text is the key to its translation, in the catalogue's fr/console.toml.
// Pass `t` a literal, so that the tests can find it.
import { language } from "./preferences.js";

const translations = language === "fr" ? (await import("./french.js")).default : {};

export const t = (english, values = {}) =>
  (translations[english]?.replace(/ (?=[:;%»])|(?<=«) /g, "\u00a0") ?? english).replace(
    /\{(\w+)\}/g,
    (_, name) => values[name],
  );

/** What the service gives in both languages, such as `reason` and `reason_fr`. */
export const inLanguage = (holder, key) => (language === "fr" && holder[`${key}_fr`]) || holder[key];

/** A text or a list of texts in the user's language, with its units typeset. */
export function said(holder, key) {
  const given = inLanguage(holder, key);
  const typeset = (text) =>
    text.replace(/m3(?=\/s)|(?<=million | de )m3\b/g, "m³").replace(/(\d) (m|MW|h)\b/g, "$1\u00a0$2");
  return Array.isArray(given) ? given.map(typeset) : given && typeset(given);
}

const PROGRAMS = {
  "(local)": t("(local)"),
  "(site file)": t("(site file)"),
  "(optimiser)": t("(optimiser)"),
  "(sensor checks)": t("(sensor checks)"),
  "(forecast file)": t("(forecast file)"),
};

/** The journal names the service's own parts in English, and in brackets, which no user's name can have. */
export const userName = (user) => (Object.hasOwn(PROGRAMS, user) ? PROGRAMS[user] : user);
