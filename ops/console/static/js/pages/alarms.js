// The open alarms, their history, and how well the alarm system is doing.
import { now } from "../live.js";
import { NO_VALUE, number } from "../numbers.js";
import { AlarmPanel, KINDS, Priority, alarmName } from "../parts/alarm-list.js";
import { Journal } from "../parts/journal.js";
import { Absent, Facts, Panel, Table } from "../parts/panel.js";
import { useBoard, useResource } from "../resources.js";
import { duration, moment } from "../times.js";
import { html } from "../view.js";
import { said, t, userName } from "../words.js";

const CHANGES = {
  raised: t("Raised"),
  worsened: t("Worsened"),
  eased: t("Eased"),
  returned: t("Back to normal"),
  acknowledged: t("Acknowledged"),
  shelved: t("Shelved"),
  unshelved: t("Unshelved"),
  taken_out_of_service: t("Taken out of service"),
  put_in_service: t("Back in service"),
};
const HISTORY = [
  [t("Time"), ({ time }) => moment(time, now()), "tight"],
  [
    t("Priority"),
    ({ alarm }) => html`<${Priority} alarm=${alarm} />`,
    "tight",
  ],
  [t("Alarm"), ({ alarm }) => alarmName(alarm)],
  [t("Change"), ({ change }) => CHANGES[change] ?? change],
  [
    t("Details"),
    ({ user, note, alarm }) => (user ? [userName(user), note].filter(Boolean).join(": ") : said(alarm, "message")),
    "text",
  ],
];

function Figures() {
  const stamp = useBoard()
    .data?.alarms.map((alarm) => alarm.state)
    .join();
  const resource = useResource("/alarms/figures", { everyS: 60, stamp });
  const figures = resource.data;
  return html`
    <${Panel} name="figures" title=${t("The last 30 days")}>
      ${
        figures
          ? html`
              <${Facts}
                rows=${[
                  [
                    t("Calls for attention"),
                    number(figures.annunciations),
                    t("{rate} a day", { rate: number(24 * figures.per_hour, 2) }),
                  ],
                  [t("Most in 10 min"), number(figures.peak_in_10_min)],
                  [t("Alarm floods"), number(figures.floods.length)],
                  [t("Standing over 24 h"), number(figures.standing.length)],
                  [t("Chattering"), number(figures.chattering.length)],
                  [
                    t("Median response"),
                    figures.median_response_s === null ? NO_VALUE : duration(figures.median_response_s),
                  ],
                ]}
              />
              <${Table}
                label=${t("Most frequent")}
                rows=${figures.most_frequent.slice(0, 5)}
                columns=${[
                  [t("Most frequent"), alarmName],
                  [t("Count"), ({ count }) => number(count), "figure"],
                ]}
              />
            `
          : html`<${Absent} resource=${resource} />`
      }
    <//>
  `;
}

export const AlarmsPage = () => html`
  <div class="split stretch">
    <${AlarmPanel} full />
    <${Figures} />
  </div>
  <${Journal}
    title=${t("History")}
    path="/alarms/history"
    list="events"
    topic="alarms"
    kinds=${Object.entries(KINDS)}
    columns=${HISTORY}
  />
`;
