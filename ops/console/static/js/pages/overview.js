// The first screen: one reservoir in full, or every plant side by side with a link to its detail.
import { LevelChartPanel } from "../charts/level-chart.js";
import { now } from "../live.js";
import { NO_VALUE, flow, power, sum } from "../numbers.js";
import { Advice } from "../parts/advice.js";
import { AlarmPanel } from "../parts/alarm-list.js";
import { Action } from "../parts/form.js";
import { Level, LevelInBrief } from "../parts/level.js";
import { Panel, Table, Tag } from "../parts/panel.js";
import { askForReading } from "../parts/reading.js";
import { Units, isRead, measuredTotal, plannedUnits, presentHour } from "../parts/units.js";
import { useAdvice, usePlan } from "../resources.js";
import { link } from "../route.js";
import { moment } from "../times.js";
import { html } from "../view.js";
import { t } from "../words.js";

const MOST_AT_A_GLANCE = 3; // cards on one screen

const total = (orders) => power(orders && sum(orders.map((unit) => unit.power_mw)));
const riverPlants = (site) => Object.entries(site.plants).filter(([, plant]) => !plant.reservoir);

function Output({ plant }) {
  const measured = measuredTotal(plant, "power");
  if (measured) return measured;
  return Object.keys(plant.units).some((unit) => isRead(unit, "power"))
    ? html`<${Tag} tone="warn">${t("Unknown")}<//>`
    : html`<span class="faint">${t("Not measured")}</span>`;
}

function RiverPlants({ site }) {
  const plan = usePlan(site).data;
  return html`
    <${Panel} name="river-plants" title=${t("Run-of-river plants")}>
      <${Table}
        label=${t("Run-of-river plants")}
        rows=${riverPlants(site)}
        columns=${[
          [
            t("Plant"),
            ([name]) => html`<a href=${link("plant", { name })}>${name}</a>`,
          ],
          [
            t("Actual"),
            ([, plant]) => html`<${Output} plant=${plant} />`,
            "figure",
          ],
          site.has_grid && [t("Planned"), ([, plant]) => total(plannedUnits(presentHour(plan), plant)), "figure"],
        ]}
      />
    <//>
  `;
}

function Reservoir({ site, name, alone }) {
  const advice = useAdvice(name).data;
  const plant = site.plants[site.reservoirs[name].plant];
  const enter = html`<${Action} run=${() => askForReading(site, `${name}.level`)}>${t("Enter a reading")}…<//>`;
  const made = advice && html`<small>${t("worked out at {time}", { time: moment(advice.time, now()) })}</small>`;
  return html`
    <div class="overview">
      <${Panel} name="level" title=${alone ? t("Level") : `${t("Level")} · ${name}`} tools=${enter}>
        <${Level} site=${site} name=${name} />
      <//>
      <${Panel} name="advice" title=${t("Run now")} tools=${made}><${Advice} site=${site} name=${name} /><//>
      <div class="side">
        <${AlarmPanel} />
        ${plant && html`
          <${Panel} name="units" title=${t("Units")}>
            <${Units} plant=${plant} orders=${advice?.run_now.units ?? null} out=${advice?.unavailable_units} />
          <//>
        `}
        ${alone && riverPlants(site).length > 0 && html`<${RiverPlants} site=${site} />`}
      </div>
      <${LevelChartPanel} site=${site} name=${name} />
    </div>
  `;
}

function Card({ site, name }) {
  const advice = useAdvice(name).data;
  const plant = site.plants[site.reservoirs[name].plant];
  const advised = advice && `${t("Advised")} ${total(advice.run_now.units)}`;
  const output = plant && [
    t("Power"),
    html`<${Output} plant=${plant} />`,
    advised,
  ];
  return html`
    <${Panel}
      name="card"
      title=${name}
      tools=${html`<a href=${link("reservoir", { name })}>${t("Details")}</a>`}
    >
      <div class="level"><${Level} site=${site} name=${name} also=${output} /></div>
      <div class="advice"><${Advice} site=${site} name=${name} brief /></div>
    <//>
  `;
}

function Ordered({ site, name }) {
  const { data: advice, error } = useAdvice(name);
  if (!advice) return error ? html`<${Tag} tone="warn">${t("No recommendation")}<//>` : NO_VALUE;
  const { units, release_m3s } = advice.run_now;
  return site.reservoirs[name].plant ? `${total(units)} · ${flow(release_m3s)}` : flow(release_m3s);
}

/** A line for each reservoir, where their cards fill many screens. */
function Summary({ site, names }) {
  const plantOf = (name) => site.plants[site.reservoirs[name].plant];
  return html`
    <${Panel} name="summary" title=${t("Reservoirs")}>
      <${Table}
        label=${t("Reservoirs")}
        rows=${names}
        stacks
        columns=${[
          [t("Reservoir"), (name) => html`<a href=${link("reservoir", { name })}>${name}</a>`],
          [t("Level, and off the curve"), (name) => html`<${LevelInBrief} site=${site} name=${name} />`],
          [t("Actual"), (name) => (plantOf(name) ? html`<${Output} plant=${plantOf(name)} />` : NO_VALUE), "figure"],
          [t("Advised"), (name) => html`<${Ordered} site=${site} name=${name} />`, "figure"],
        ]}
      />
    <//>
  `;
}

function RiverPlant({ site, name }) {
  const [plant, plan] = [site.plants[name], usePlan(site).data];
  const signal = Object.keys(plant.units).map((unit) => `${unit}.power`);
  const tools = html`
    <a href=${link("trends", { signal })}>${t("Trends")}</a>
    <${Action} run=${() => askForReading(site, signal[0])}>${t("Enter a reading")}…<//>
  `;
  return html`
    <${Panel} name="units" title=${name} tools=${tools}>
      <${Units} plant=${plant} orders=${plannedUnits(presentHour(plan), plant)} />
    <//>
  `;
}

const Fleet = ({ site, names, View, children }) => html`
  <div class="fleet">
    <div class="cards">
      ${View === Card && names.length > MOST_AT_A_GLANCE && html`<${Summary} site=${site} names=${names} />`}
      ${names.map((name) => html`<${View} key=${name} site=${site} name=${name} />`)}
    </div>
    <div class="side"><${AlarmPanel} />${children}</div>
  </div>
`;

export function Overview({ site }) {
  const names = Object.keys(site.reservoirs);
  if (!names.length) return html`<${Fleet} site=${site} names=${Object.keys(site.plants)} View=${RiverPlant} />`;
  if (names.length === 1) return html`<${Reservoir} site=${site} name=${names[0]} alone />`;
  const rivers = riverPlants(site).length > 0 && html`<${RiverPlants} site=${site} />`;
  return html`<${Fleet} site=${site} names=${names} View=${Card}>${rivers}<//>`;
}

export function ReservoirPage({ site, query }) {
  const name = query.get("name");
  if (!Object.hasOwn(site.reservoirs, name)) return html`<${Overview} site=${site} />`;
  return html`<${Reservoir} key=${name} site=${site} name=${name} />`;
}

export function PlantPage({ site, query }) {
  const name = query.get("name");
  if (!riverPlants(site).some(([each]) => each === name)) return html`<${Overview} site=${site} />`;
  return html`<${Fleet} site=${site} names=${[name]} View=${RiverPlant} />`;
}
