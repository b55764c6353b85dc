// The open alarms, and what can be done with each.
import { post } from "../api.js";
import { now } from "../live.js";
import { useBoard } from "../resources.js";
import { link } from "../route.js";
import { moment } from "../times.js";
import { classes, html } from "../view.js";
import { said, t, userName } from "../words.js";
import { isCalling, isOverdue, isSilenced, verdict } from "./alarm-verdict.js";
import { ask } from "./dialog.js";
import { Action } from "./form.js";
import { Absent, Notice, Panel, Tag } from "./panel.js";

const TOLD_IN_FULL = 2; // on the overview, where the rest take a line each so that none is out of sight
const PRIORITIES = { high: t("High"), medium: t("Medium"), low: t("Low") };
export const KINDS = {
  deviation: t("Off the guide curve"),
  flood: t("Flood zone"),
  minimum_pool: t("Minimum pool"),
  level_rate: t("Fast change of level"),
  spill_expected: t("Spill expected"),
  minimum_pool_expected: t("Minimum pool expected"),
  off_advice: t("Release off the advice"),
  off_plan: t("Output off the plan"),
  rule: t("Rule broken"),
  unit_shortfall: t("Power short"),
  link: t("PLC link lost"),
  stale: t("No good value"),
  frozen: t("Signal frozen"),
  flood_plan: t("Flood plan"),
  sensor: t("Sensor distrusted"),
  spike: t("Level spike"),
  clock: t("PLC clock wrong"),
  backlog: t("Database backlog"),
  spool: t("Spool filling"),
  disk: t("Disk"),
  store: t("Telemetry store"),
  job: t("Job failed"),
  notice: t("Notices undelivered"),
};

export const alarmName = ({ kind, subject }) => `${KINDS[kind] ?? kind} · ${subject}`;
export const Priority = ({ alarm }) => html`<${Tag} tone=${alarm.priority}>${PRIORITIES[alarm.priority]}<//>`;

function stateOf(alarm) {
  const [user, reason] = [userName(alarm.suppressed_by), alarm.reason];
  switch (alarm.state) {
    case "acknowledged":
      return t("Acknowledged by {user}", { user: userName(alarm.acknowledged_by) });
    case "returned_unacknowledged":
      return t("Over since {time}, not acknowledged", { time: moment(alarm.returned_at, now()) });
    case "shelved":
      return t("Shelved by {user} until {time}: {reason}", { user, reason, time: moment(alarm.shelved_until, now()) });
    case "out_of_service":
      return t("Taken out of service by {user}: {reason}", { user, reason });
    default:
      return t("Not acknowledged");
  }
}

function Actions({ alarm, full }) {
  const act = (verb, body) => post(`/alarms/${alarm.id}/${verb}`, body);
  const silence =
    (verb, title, ...fields) =>
    () =>
      ask({
        title,
        verb: title,
        about: said(alarm, "message"),
        fields: [{ name: "reason", label: t("Reason"), type: "lines", required: true }, ...fields],
        submit: (values) => act(verb, values),
      });
  const hours = { name: "hours", label: t("For how many hours"), type: "number", value: 8, min: 0, required: true };
  if (alarm.state === "shelved") return html`<${Action} run=${() => act("unshelve")}>${t("Unshelve")}<//>`;
  if (isSilenced(alarm)) return html`<${Action} run=${() => act("in-service")}>${t("Put back in service")}<//>`;
  return html`
    ${
      isCalling(alarm) &&
      html`<${Action} primary run=${() => act("ack", { step: alarm.step })}>${t("Acknowledge")}<//>`
    }
    <${Action} run=${silence("shelve", t("Shelve"), hours)}>${t("Shelve")}…<//>
    ${full && html`
      <${Action} role="engineer" run=${silence("out-of-service", t("Take out of service"))}>
        ${t("Take out of service")}…
      <//>
    `}
  `;
}

/** Its message is in the present tense, but stopped changing when its data did. */
const isUnchecked = (alarm, board) =>
  alarm.step > 0 &&
  board.unknown.some((key) => ["kind", "subject", "detail"].every((part) => key[part] === alarm[part]));

const Alarm = ({ alarm, full, terse, unchecked }) => html`
  <li class=${classes("alarm", alarm.priority, alarm.state)}>
    <div class="title">
      <${Priority} alarm=${alarm} />
      ${terse ? html`<a href=${link("alarms")}>${alarmName(alarm)}</a>` : html`<strong>${alarmName(alarm)}</strong>`}
      <time>${moment(alarm.raised_at, now())}</time>
    </div>
    ${unchecked && html`<p><strong>${t("Cannot be checked now. This is the last that was known.")}</strong></p>`}
    ${!terse && alarm.outcome && !isSilenced(alarm) && html`<p>${said(alarm, "outcome")}</p>`}
    ${!terse && !alarm.step && !isSilenced(alarm) && html`<p><strong>${t("This is over. It last read:")}</strong></p>`}
    ${!terse && !(isSilenced(alarm) && !full) && html`<p>${said(alarm, "message")}</p>`}
    ${
      terse
        ? !isCalling(alarm) &&
          html`<small>${stateOf(alarm)}</small>`
        : html`
            <div class="buttons">
              <span class="state">${stateOf(alarm)}</span>
              <${Actions} alarm=${alarm} full=${full} />
            </div>
          `
    }
  </li>
`;

/** A limit that is passed for a known reason. It calls no one, so there is nothing to acknowledge. */
const Explained = ({ state }) => html`
  <li>
    <${Tag}>${t("No action needed")}<//>${" "}
    <strong>${alarmName(state)}</strong>
    <p>${said(state, "message")}</p>
  </li>
`;

function Board({ resource, full }) {
  const board = resource.data;
  const { tone, text } = verdict(resource);
  const since = board.evaluated_at ? moment(board.evaluated_at, now()) : t("the start");
  const unknown = [...new Set(board.unknown.map(alarmName))]; // above and below the curve have one name
  return html`
    ${
      isOverdue(board) &&
      html`<${Notice} tone="bad">${t("Alarms have not been checked since {since}.", { since })}<//>`
    }
    ${!board.alarms.length && html`
      <p class="no-alarms">
        <i class="mark ${tone}" />
        ${text}
      </p>
    `}
    <ul class="alarm-list">
      ${board.alarms.map((alarm, at) => html`
        <${Alarm}
          key=${alarm.id}
          alarm=${alarm}
          full=${full}
          terse=${!full && at >= TOLD_IN_FULL}
          unchecked=${isUnchecked(alarm, board)}
        />
      `)}
    </ul>
    ${board.explained?.length > 0 && html`
      <ul class="explained">
        ${board.explained.map((state) => html`<${Explained} state=${state} />`)}
      </ul>
    `}
    ${unknown.length > 0 && html`
      <details class="unknown" open=${full}>
        <summary>${t("Checks that lack data: {count}", { count: unknown.length })}</summary>
        <ul>
          ${unknown.map((name) => html`<li>${name}</li>`)}
        </ul>
      </details>
    `}
  `;
}

export function AlarmPanel({ full }) {
  const resource = useBoard();
  const count = resource.data?.alarms.length;
  const tools =
    !full &&
    html`<a href=${link("alarms")}>${count ? t("See all ({count})", { count }) : t("History")}</a>`;
  return html`
    <${Panel} name="alarms" title=${t("Needs attention")} tools=${tools}>
      <div class="contents">
        ${
          resource.data
            ? html`<${Board} resource=${resource} full=${full} />`
            : html`<${Absent} resource=${resource} title=${t("Alarms unknown")} />`
        }
      </div>
    <//>
  `;
}
