// The shift log: notes, readings, and everything else that people did.
import { post } from "../api.js";
import { holds, now } from "../live.js";
import { flow } from "../numbers.js";
import { instead } from "../parts/advice.js";
import { alarmName } from "../parts/alarm-list.js";
import { Action, Form } from "../parts/form.js";
import { Journal } from "../parts/journal.js";
import { Panel } from "../parts/panel.js";
import { askForReading, signalName, signalValue } from "../parts/reading.js";
import { moment } from "../times.js";
import { html } from "../view.js";
import { said, t, userName } from "../words.js";

const advised = ({ subject, details }) =>
  t("{name}: {flow} advised", { name: subject, flow: flow(details.flood_release_m3s ?? details.advised.release_m3s) });
const alarm = ({ subject, details }) => alarmName({ kind: details.alarm_kind, subject });
const forecast = (values, text) => (values.length ? text : t("withdrawn"));

/** Each kind's name, and what it was about. */
const KINDS = {
  note: [t("Note")],
  reading: [
    t("Reading"),
    ({ subject, details: { value, unit, time } }) =>
      `${signalName(subject)} = ${signalValue(subject, value, unit)} (${moment(time, now())})`,
  ],
  accept: [t("Advice accepted"), advised],
  override: [
    t("Advice overridden"),
    (entry) =>
      [advised(entry), instead(entry.details) && t("{figures} instead", { figures: instead(entry.details) })]
        .filter(Boolean)
        .join(", "),
  ],
  approve: [t("Curve put in force"), ({ subject, details }) => `${subject} · ${t("Version {version}", details)}`],
  forecast: [
    t("Inflow forecast"),
    ({ subject, details: { inflow_m3s } }) => `${subject} · ${forecast(inflow_m3s, `${inflow_m3s.length} ${t("d")}`)}`,
  ],
  inflow_forecast: [
    t("Inflow forecast"),
    ({ subject, details: { members, issued } }) => `${subject} · ${members ? moment(issued, now()) : t("withdrawn")}`,
  ],
  load_forecast: [t("Load forecast"), ({ details: { hours } }) => forecast(hours, `${hours.length} h`)],
  acknowledge: [t("Alarm acknowledged"), alarm],
  shelve: [t("Alarm shelved"), alarm],
  unshelve: [t("Alarm unshelved"), alarm],
  out_of_service: [t("Alarm taken out of service"), alarm],
  in_service: [t("Alarm put back in service"), alarm],
  distrust: [t("Sensor distrusted"), ({ details }) => said(details, "reason")],
  trust: [t("Sensor trusted again"), ({ details }) => t("No longer: {why}", { why: said(details, "reason") })],
  import: [t("History imported"), ({ subject, details }) => `${subject} · ${details.file}`],
  restore: [t("Backup restored")],
};
const FILTERS = [
  ["note", t("Notes")],
  ["reading", t("Readings")],
  ["distrust trust", t("Sensors")],
  ["accept override", t("Answers to advice")],
  ["acknowledge shelve unshelve out_of_service in_service", t("Alarms")],
  ["approve forecast inflow_forecast load_forecast", t("Curves and forecasts")],
];
const COLUMNS = [
  [t("Time"), ({ time }) => moment(time, now()), "tight"],
  [t("Who"), ({ user }) => userName(user), "tight"],
  [
    t("What"),
    ({ kind }) => html`<strong>${KINDS[kind]?.[0] ?? kind}</strong>`,
    "tight",
  ],
  [
    t("Details"),
    (entry) => html`
      <span class="faint">${KINDS[entry.kind]?.[1]?.(entry) ?? entry.subject}</span>
      <p class="note">${entry.note}</p>
    `,
    "text",
  ],
];

export function LogPage({ site }) {
  const names = Object.keys(site.reservoirs);
  const fields = [
    { name: "note", label: t("Note for the log"), type: "lines", required: true },
    names.length > 1 && {
      name: "reservoir",
      label: t("About"),
      options: [["", t("The whole site")], ...names.map((name) => [name, name])],
    },
  ];
  return html`
    ${holds("operator") && html`
      <${Panel}
        title=${t("New entry")}
        tools=${html`<${Action} run=${() => askForReading(site)}>${t("Enter a reading")}…<//>`}
      >
        <${Form}
          name="inline note-form"
          fields=${fields}
          verb=${t("Add the note")}
          clears
          submit=${(values) => post("/log", values)}
        />
      <//>
    `}
    <${Journal} title=${t("Shift log")} path="/log" list="entries" topic="log" kinds=${FILTERS} columns=${COLUMNS} />
  `;
}
