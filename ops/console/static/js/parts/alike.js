// A long river gives the same warning for each of its reservoirs, and the one that matters would be lost among them.
import { live } from "../live.js";
import { html } from "../view.js";
import { t } from "../words.js";

const MOST_APART = 3;

/**
 * Group the texts that differ only in their figures and in which of `names` they are about, if over three.
 * Each group has a `text`, which is about `own` if any is, and the `others` with the `names` that they are about.
 */
export function groupAlike(texts, names, own) {
  const longestFirst = [...names].sort((one, other) => other.length - one.length);
  const escaped = longestFirst.map((name) => name.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"));
  const named = new RegExp(`(?<![\\p{L}\\d_])(${escaped.join("|")})(?![\\p{L}\\d_])`, "u");
  const groups = new Map();
  for (const text of texts) {
    const name = names.length ? text.match(named)?.[0] : undefined;
    const key = name ? text.replace(named, "").replace(/\d[\d.,\u202f]*/g, "") : text;
    groups.set(key, [...(groups.get(key) ?? []), { text, name }]);
  }
  return [...groups.values()].flatMap((group) => {
    if (new Set(group.map(({ name }) => name)).size <= MOST_APART) return group.map(({ text }) => ({ text, others: [] }));
    const first = group.find(({ name }) => name === own) ?? group[0];
    const others = group.filter((each) => each !== first);
    const about = [...new Set(others.map(({ name }) => name))];
    return { text: first.text, others: others.map(({ text }) => text), names: about };
  });
}

/** Each text, with those that are like it folded beneath. */
export const folded = (texts, own) =>
  groupAlike(texts, Object.keys(live.status.recommendations), own).map(
    ({ text, others, names }) => html`
      ${text}
      ${others.length > 0 && html`
        <details>
          <summary>${t("Similar warnings for {names}", { names: names.join(", ") })}</summary>
          ${others.map((other) => html`<p>${other}</p>`)}
        </details>
      `}
    `,
  );
