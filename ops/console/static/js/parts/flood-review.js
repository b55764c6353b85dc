// A past flood, hour by hour: what was known, what was advised, what was done and who did it.
import { address, download, request } from "../api.js";
import { flow, metres } from "../numbers.js";
import { when } from "../times.js";
import { html, redraw } from "../view.js";
import { said, t, userName } from "../words.js";
import { Action, Form } from "./form.js";
import { Panel, Table, Warnings, pair } from "./panel.js";

const PATH = "/audit/flood-review";
const PATIENCE_S = 300;
const FIELDS = [
  { name: "from", label: t("Start of the event"), type: "time", required: true },
  { name: "to", label: t("End of the event"), type: "time", required: true },
];
const kept = { review: null };

async function run(query) {
  kept.review = null;
  try {
    kept.review = await request(PATH, { query, timeoutS: PATIENCE_S });
  } finally {
    redraw();
  }
}

export const known = (value, write) =>
  value == null ? html`<span class="faint">${t("Not known")}</span>` : write(value);

function inflow({ inflow_m3s: best, inflow_low_m3s: low, inflow_high_m3s: high }) {
  return pair(flow(best), low != null && t("{low} to {high}", { low: flow(low), high: flow(high) }));
}

function Hours({ name, hours }) {
  const of = (hour) => hour.reservoirs[name];
  const title = `${t("Hour by hour")} · ${name}`;
  const cautions = (hour) => [...(of(hour).advised ? said(of(hour).advised, "warnings") : []), ...said(hour, "alarms")];
  return html`
    <${Panel} title=${title}>
      <${Table}
        label=${title}
        rows=${hours}
        columns=${[
          [t("Time"), (hour) => when(hour.time), "tight"],
          [t("Level"), (hour) => known(of(hour).done.level_m, metres), "figure"],
          [t("Inflow as known"), (hour) => known(of(hour).advised, inflow), "figure"],
          [t("Advised"), (hour) => (of(hour).advised ? flow(of(hour).advised.release_m3s) : t("No recommendation")), "figure"],
          [t("Released"), (hour) => known(of(hour).done.release_m3s, flow), "figure"],
          [t("Warnings and alarms"), (hour) => cautions(hour).map((text) => html`<div><small>${text}</small></div>`)],
          [t("Who"), (hour) => hour.people.map(userName).join(", ")],
        ]}
      />
    <//>
  `;
}

export function FloodReview() {
  const { review } = kept;
  const query = (format) => ({ from: review.from, to: review.to, format });
  const workbook = () =>
    download(PATH, `flood-review-${review.from.slice(0, 10)}.xlsx`, { query: query("xlsx"), timeoutS: PATIENCE_S });
  return html`
    <${Panel} title=${t("Flood review")}>
      <${Form} name="inline" fields=${FIELDS} verb=${t("Review the flood")} submit=${run} />
      ${review && html`
        <div class="buttons answer">
          <a class="button" href=${address(PATH, query("html"))} target="_blank">${t("Open the review")}</a>
          <${Action} role="viewer" run=${workbook}>${t("Download the review")}<//>
        </div>
        <ul>${said(review, "findings").map((text) => html`<li>${text}</li>`)}</ul>
        <${Warnings} of=${review} />
      `}
    <//>
    ${review && html`
      ${Object.keys(review.hours[0].reservoirs).map((name) => html`<${Hours} name=${name} hours=${review.hours} />`)}
      <${Panel} title=${t("Events")}>
        <${Table}
          label=${t("Events")}
          rows=${review.events}
          empty=${t("Nothing is recorded.")}
          columns=${[
            [t("Time"), (event) => when(event.time), "tight"],
            [t("What"), (event) => pair(said(event, "text"), event.subject)],
            [t("Who"), (event) => userName(event.user)],
            [t("Note"), (event) => event.note],
          ]}
        />
      <//>
    `}
  `;
}
