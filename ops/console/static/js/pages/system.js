// The health of the data: each signal, PLC link, store and job.
import { live, now } from "../live.js";
import { NO_VALUE, number, quantity } from "../numbers.js";
import { Facts, Panel, Table, Tag, Warnings, pair } from "../parts/panel.js";
import { Reading, signalName } from "../parts/reading.js";
import { link } from "../route.js";
import { ago, moment } from "../times.js";
import { html } from "../view.js";
import { inLanguage, t } from "../words.js";

const bad = (text) => html`<${Tag} tone="bad">${text}<//>`;
const JOB_STATES = {
  ok: () => t("Working"),
  waiting: () => html`<${Tag} tone="warn">${t("Waiting")}<//>`,
  failed: () => bad(t("Failed")),
};

const JOBS = {
  sensors: t("Sensor checks"),
  optimiser: t("Guide curves"),
  recommendation: t("Recommendation"),
  "input-watch": t("Watch for new inputs"),
  outlook: t("Outlook"),
  "forecast-files": t("Forecast files"),
  "flood-plan": t("Flood plan"),
  "flood-watch": t("Watch for a flood"),
  dispatch: t("Dispatch plan"),
  "dispatch-watch": t("Watch for a new dispatch plan"),
  alarms: t("Alarms"),
};

const age = (span) => (span === null ? NO_VALUE : ago(span));
const remark = (text) =>
  text &&
  html`
    <br />
    <small>${text}</small>
  `;

/** A job that waited and is now running has its data, so the reason why it waited no longer holds. */
const jobState = (job) =>
  job.running && job.state === "waiting"
    ? t("Run under way")
    : html`${JOB_STATES[job.state]()}${remark(inLanguage(job, "message"))}`;

function storeState({ disk_full, reachable, last_error }) {
  if (disk_full) return bad(t("Disk full"));
  if (!reachable) return bad(t("Unreachable"));
  return last_error ? html`<${Tag} tone="warn">${t("Fault")}<//>` : t("Working");
}

/** A store that cannot read its disk reports 0. */
const freeDisk = ({ disk_free_bytes, disk_full }) =>
  disk_free_bytes || disk_full ? quantity(disk_free_bytes / 1e9, t("GB")) : NO_VALUE;

const Store = ({ store }) => html`
  <${Panel}
    title=${t("Telemetry store")}
    tools=${html`<small>${store.kind}</small>`}
  >
    <${Facts}
      rows=${[
        [t("State"), storeState(store)],
        [t("Samples waiting"), number(store.backlog + store.unwritten)],
        [t("Samples lost"), store.dropped + store.set_aside ? bad(number(store.dropped + store.set_aside)) : number(0)],
        [t("Free disk"), freeDisk(store)],
      ]}
    />
    <${Warnings} of=${store} name="last_error" />
  <//>
`;

export function SystemPage({ site }) {
  const { signals, links, stores, jobs } = live.status;
  const errors = Object.assign({}, ...Object.values(links).map((plc) => inLanguage(plc, "signal_errors")));
  return html`
    <${Warnings} of=${site} />
    <${Warnings} of=${live.status} />
    <div class="split even">
      <${Panel} title=${t("Signals")}>
        <${Table}
          label=${t("Signals")}
          rows=${Object.values(signals)}
          empty=${t("Nothing has been read or entered yet.")}
          columns=${[
            [
              t("Signal"),
              ({ signal }) => html`
                <a href=${link("trends", { signal })}>${signalName(signal)}</a>
                ${remark(errors[signal])}
              `,
            ],
            [
              t("Value"),
              ({ signal }) => html`<${Reading} signal=${signal} />`,
              "figure",
            ],
            [t("Read"), ({ age_s }) => age(age_s), "figure"],
          ]}
        />
      <//>
      <div class="stack">
        <${Panel} title=${t("PLC links")}>
          <${Table}
            label=${t("PLC links")}
            rows=${Object.entries(links)}
            empty=${t("This site has no PLC: readings are entered by hand.")}
            columns=${[
              [t("PLC"), ([name]) => name],
              [
                t("State"),
                ([, plc]) => html`${plc.connected ? t("Connected") : bad(t("No link"))}${remark(inLanguage(plc, "error"))}`,
              ],
              [t("Since"), ([, plc]) => moment(plc.since, now()), "figure"],
              [t("Clock error"), ([, plc]) => quantity(plc.clock_offset_s, "s", { signed: true }), "figure"],
            ]}
          />
        <//>
        ${Object.values(stores).map((store) => html`<${Store} store=${store} />`)}
        <${Panel} title=${t("Jobs")}>
          <${Table}
            label=${t("Jobs")}
            rows=${Object.values(jobs)}
            columns=${[
              [t("Job"), (job) => pair(JOBS[job.name], job.name)],
              [t("State"), jobState],
              [t("Last success"), (job) => age(job.age_s), "figure"],
            ]}
          />
        <//>
      </div>
    </div>
  `;
}
