// Which sensors are distrusted and why, and the ways in which people overrule the checks.
import { post } from "../api.js";
import { live, now } from "../live.js";
import { OVERDUE_S } from "../parts/alarm-verdict.js";
import { ask } from "../parts/dialog.js";
import { Action } from "../parts/form.js";
import { Absent, Panel, Table, Tag } from "../parts/panel.js";
import { askForReading, kindOf, signalName, signalsOf } from "../parts/reading.js";
import { useResource } from "../resources.js";
import { link } from "../route.js";
import { moment } from "../times.js";
import { html } from "../view.js";
import { said, t } from "../words.js";

const send = (signal, verb, body) => post(`/sensors/${encodeURIComponent(signal)}/${verb}`, body);
const note = (required) => ({ name: "note", label: required ? t("Reason") : t("Note"), type: "lines", required });
const time = (name, label, more) => ({ name, label, type: "time", hint: t("The site's time."), ...more });
const optional = { hint: t("The site's time. Leave it empty for now.") };

function signalField(signals, value) {
  return { name: "signal", label: t("Signal"), value, options: signals.map((each) => [each, signalName(each)]) };
}

function sensorsOf(site) {
  const read = signalsOf(site).filter((signal) => live.status.signals[signal]);
  return read.length ? read : signalsOf(site);
}

const markBad = (site, first) =>
  ask({
    title: t("Mark a sensor as bad"),
    verb: t("Mark as bad"),
    about: t("It is left out until someone marks it as good. Readings entered by hand still count."),
    fields: [signalField(sensorsOf(site), first), time("since", t("Bad since"), optional), note(true)],
    submit: ({ signal, ...rest }) => send(signal, "mark-bad", rest),
  });

const markGood = (signal) =>
  ask({
    title: `${t("Mark as good")} · ${signalName(signal)}`,
    verb: t("Mark as good"),
    fields: [note(false)],
    submit: (values) => send(signal, "mark-good", values),
  });

const recalibrate = (site, first) =>
  ask({
    title: t("Declare a recalibration"),
    verb: t("Declare"),
    about: t("The sensor reads true from this time on. The change of its reading is not counted as water."),
    fields: [signalField(sensorsOf(site), first), time("time", t("Recalibrated at"), optional), note(false)],
    submit: ({ signal, ...rest }) => send(signal, "recalibrations", rest),
  });

const markPeriod = (site) =>
  ask({
    title: t("Mark a past period as bad"),
    verb: t("Mark as bad"),
    about: t("The period is left out of the estimate, the inflow record and the audit. No sample is changed."),
    fields: [
      signalField(signalsOf(site)),
      time("from", t("From"), { required: true }),
      time("to", t("To"), { required: true }),
      note(true),
    ],
    submit: ({ signal, ...rest }) => send(signal, "bad-periods", rest),
  });

const withdraw = ({ subject, id }) =>
  ask({
    title: `${t("Withdraw the mark")} · ${signalName(subject)}`,
    verb: t("Withdraw"),
    fields: [note(false)],
    submit: (values) => send(subject, `bad-periods/${id}/withdraw`, values),
  });

/** What a person can do about one distrust. */
function Remedies({ site, distrust: { subject, cause } }) {
  if (!site.signals[subject]) return null;
  const gauge = kindOf(subject).startsWith("level");
  const entered = gauge ? subject.replace(/_\d$/, "") : subject;
  const offer = (label, run) => html`<${Action} run=${run}>${label}…<//>`;
  return html`
    <div class="buttons">
      ${offer(t("Enter a reading"), () => askForReading(site, entered))}
      ${["marked", "staff"].includes(cause) && offer(t("Mark as good"), () => markGood(subject))}
      ${["staff", "leap", "leapt", "step"].includes(cause) && offer(t("Recalibrated"), () => recalibrate(site, subject))}
      ${!["marked", "gates"].includes(cause) && offer(t("Mark as bad"), () => markBad(site, subject))}
    </div>
  `;
}

/** An empty list is good news only if there is a sensor to check, and the checks are running. */
function nothingFound() {
  const { signals, jobs } = live.status;
  if (Object.values(signals).every(({ manual, fault }) => manual || fault))
    return t("No sensor gives a good value, so none can be checked. See the System page.");
  if (jobs.sensors.state !== "ok" || jobs.sensors.age_s > OVERDUE_S)
    return t("The sensor checks are not running. See the System page.");
  return t("The checks have found nothing. Signals that are stale or of bad quality are on the System page.");
}

export function SensorsPage({ site }) {
  const resource = useResource("/sensors", { topics: ["sensors"], everyS: 60 });
  const name = ({ subject }) =>
    site.signals[subject] ? html`<a href=${link("trends", { signal: subject })}>${signalName(subject)}</a>` : subject;
  const why = (row) => html`${said(row, "reason")}<p class="note">${row.note}</p>`;
  const [signal, reason] = [
    [t("Signal"), name, "tight"],
    [t("Reason"), why, "text"],
  ];
  const at = (heading, key) => [heading, (row) => moment(row[key], now()), "tight"];
  const use = (row) => html`<${Tag} tone="warn">${row.left_out ? t("Left out") : t("In doubt")}<//>`;
  const list = (title, key, empty, columns, tools) => html`
    <${Panel} title=${title} tools=${tools}>
      ${
        resource.data
          ? html`<${Table} label=${title} rows=${resource.data[key]} empty=${empty} columns=${columns} stacks />`
          : html`<${Absent} resource=${resource} />`
      }
    <//>
  `;
  return [
    list(
      t("Distrusted now"),
      "standing",
      nothingFound(),
      [
        signal,
        [t("State"), use, "tight"],
        at(t("Since"), "start"),
        [t("Reason"), (row) => html`${why(row)}<${Remedies} site=${site} distrust=${row} />`, "text"],
      ],
      html`
        <${Action} run=${() => markBad(site)}>${t("Mark a sensor as bad")}…<//>
        <${Action} run=${() => recalibrate(site)}>${t("Declare a recalibration")}…<//>
      `,
    ),
    list(
      t("Periods marked as bad"),
      "periods",
      t("Nothing is recorded."),
      [
        signal,
        at(t("From"), "start"),
        at(t("To"), "end"),
        reason,
        [t("Action"), (row) => html`<${Action} role="engineer" run=${() => withdraw(row)}>${t("Withdraw")}…<//>`],
      ],
      html`<${Action} role="engineer" run=${() => markPeriod(site)}>${t("Mark a past period as bad")}…<//>`,
    ),
    list(t("Distrusted earlier"), "ended", t("Nothing is recorded."), [
      signal,
      at(t("From"), "start"),
      at(t("To"), "end"),
      reason,
    ]),
  ];
}
