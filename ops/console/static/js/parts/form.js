// Forms and buttons that change something. What was typed stays in place until the service has taken it.
import { holds, live } from "../live.js";
import { locale, parseNumber, splitNumbers } from "../numbers.js";
import { fromWallTime, iso } from "../times.js";
import { classes, html, useState } from "../view.js";
import { t } from "../words.js";
import { Notice } from "./panel.js";

const LONGEST_TEXT = 4000;
const INPUTS = {
  number: { inputmode: "decimal" },
  date: { type: "date" },
  time: { type: "datetime-local" },
  password: { type: "password" },
};

function numberFrom(text, { label, min = -Infinity, max = Infinity, whole }) {
  const value = parseNumber(text);
  if (Number.isNaN(value))
    throw new Error(t("{label}: “{text}” is not a plain number, such as 1234.5.", { label, text }));
  if (whole && !Number.isInteger(value)) throw new Error(t("{label}: give a whole number.", { label }));
  if (value < min) throw new Error(t("{label}: the least is {min}.", { label, min }));
  if (value > max) throw new Error(t("{label}: the most is {max}.", { label, max }));
  return value;
}

function numbersFrom(text, field) {
  const { parts, doubtful } = splitNumbers(text);
  if (doubtful)
    throw new Error(
      t("{label}: “{text}” could be one number or two. Take the space out, or put a semicolon there.", {
        label: field.label,
        text: doubtful,
      }),
    );
  return parts.map((each) => numberFrom(each, field));
}

/** How a list has been understood, for the user to check before it is sent. */
function readBack(text) {
  const values = splitNumbers(text).parts.map(parseNumber);
  if (!values.length || values.some(Number.isNaN)) return null;
  const [low, high] = [Math.min(...values), Math.max(...values)].map((value) => value.toLocaleString(locale));
  return t("Values: {count}, from {low} to {high}.", { count: values.length, low, high });
}

function valueOf(field, typed) {
  const text = field.type === "password" ? typed : typed.trim();
  if (!text && field.required) throw new Error(t("{label}: this is needed.", field));
  if (!text) return undefined;
  if (field.type === "number") return numberFrom(text, field);
  if (field.type === "numbers") return numbersFrom(text, field);
  return field.type === "time" ? iso(fromWallTime(text)) : text;
}

function Field({ field, value, set }) {
  const { name, label, type, options, required, autocomplete = "off" } = field;
  const hint = (type === "numbers" && readBack(value)) || field.hint;
  const shared = { name, value, required, autocomplete, onInput: (event) => set(event.target.value) };
  const control = options
    ? html`
        <select ...${shared}>
          ${options.map(([key, text]) => html`<option value=${key}>${text}</option>`)}
        </select>
      `
    : type === "lines" || type === "numbers"
      ? html`<textarea ...${shared} rows="3" maxlength=${LONGEST_TEXT} />`
      : html`<input ...${shared} ...${INPUTS[type]} />`;
  return html`
    <label class="field">
      <span>${label}</span>
      ${control}${
        hint &&
        html`<small>${hint}</small>`
      }
    </label>
  `;
}

function useAttempt() {
  const [state, setState] = useState({});
  const attempt = async (action) => {
    if (state.busy) return;
    setState({ busy: true });
    try {
      await action();
      setState({});
    } catch (error) {
      const warning = error.status === 0 ? ` ${t("Check whether it was done before you try again.")}` : "";
      setState({ problem: error.message + warning });
    }
  };
  const problem = state.problem && html`<${Notice} tone="bad" role="alert">${state.problem}<//>`;
  return [attempt, state.busy, problem];
}

/** `fields` is a list, or a function of what has been typed so far. `submit` gets the values by name. */
export function Form({ fields, submit, verb, cancel, name, clears }) {
  const [typed, setTyped] = useState({});
  const [attempt, busy, problem] = useAttempt();
  const shown = (typeof fields === "function" ? fields(typed) : fields).filter(Boolean);
  const textOf = (field) => typed[field.name] ?? String(field.value ?? field.options?.[0][0] ?? "");
  const send = (event) => {
    event.preventDefault();
    attempt(async () => {
      await submit(Object.fromEntries(shown.map((field) => [field.name, valueOf(field, textOf(field))])));
      if (clears) setTyped({});
    });
  };
  return html`
    <form class=${name} onSubmit=${send} aria-busy=${String(Boolean(busy))}>
      ${shown.map((field) => html`
        <${Field}
          key=${field.name}
          field=${field}
          value=${textOf(field)}
          set=${(text) => setTyped((before) => ({ ...before, [field.name]: text }))}
        />
      `)}
      <div class="buttons">
        <button class="primary">${verb}</button>
        ${cancel && html`<button type="button" onClick=${cancel}>${t("Cancel")}</button>`}
      </div>
      ${problem}
    </form>
  `;
}

/** Shown only to a user who holds the role, and dead while the figures beside it may be old. */
export function Action({ role = "operator", run, primary, children }) {
  const [attempt, busy, problem] = useAttempt();
  if (!holds(role)) return null;
  return html`
    <button
      type="button"
      class=${classes(primary && "primary")}
      disabled=${live.link !== "up"}
      aria-busy=${String(Boolean(busy))}
      onClick=${() => attempt(run)}
    >
      ${children}
    </button>
    ${problem}
  `;
}
