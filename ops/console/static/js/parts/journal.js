// A list from the journal, newest first, a page at a time.
import { address, request } from "../api.js";
import { useResource } from "../resources.js";
import { endOf, iso } from "../times.js";
import { html, useState } from "../view.js";
import { t } from "../words.js";
import { Absent, Panel, Table } from "./panel.js";

const PAGE = 50;

/** `list` is the key of the rows in the answer of `path`, and `kinds` are the filter's [value, label]. */
export function Journal({ title, path, list, topic, kinds, columns }) {
  const [{ kind, day, pages }, setFilter] = useState({ kind: "", day: "", pages: [] });
  const query = {
    limit: PAGE + 1,
    kind: kind ? kind.split(" ") : null,
    to: day ? iso(endOf(day)) : null,
    before: pages.at(-1),
  };
  const resource = useResource(address(path, query), {
    topics: [topic],
    everyS: 60,
    fetch: () => request(path, { query }),
  });
  const rows = resource.data?.[list];
  const filter =
    (key) =>
    ({ target }) =>
      target.validity.valid && setFilter({ kind, day, pages: [], [key]: target.value });
  const turn = (to) => () => setFilter({ kind, day, pages: to });
  const tools = html`
    <label>
      ${t("Show")}
      <select onChange=${filter("kind")}>
        <option value="">${t("Everything")}</option>
        ${kinds.map(([value, label]) => html`<option value=${value}>${label}</option>`)}
      </select>
    </label>
    <label>
      ${t("Up to")}
      <input type="date" min="1900-01-01" max="2199-12-31" onChange=${filter("day")} />
    </label>
  `;
  return html`
    <${Panel} name="journal" title=${title} tools=${tools}>
      ${
        rows
          ? html`
              <${Table}
                label=${title}
                rows=${rows.slice(0, PAGE)}
                columns=${columns}
                empty=${t("Nothing is recorded.")}
              />
            `
          : html`<${Absent} resource=${resource} />`
      }
      <div class="buttons">
        ${pages.length > 0 && html`<button onClick=${turn(pages.slice(0, -1))}>${t("Newer")}</button>`}
        ${rows?.length > PAGE && html`<button onClick=${turn([...pages, rows[PAGE - 1].id])}>${t("Older")}</button>`}
      </div>
    <//>
  `;
}
