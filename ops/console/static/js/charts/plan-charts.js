// The dispatch plan's hours, as charts.
import { now } from "../live.js";
import { sum } from "../numbers.js";
import { HOUR, seconds } from "../times.js";
import { t } from "../words.js";

/** From the bottom of the stack to its top, each with its number of shades in theme.css. */
const SHADES = { run_of_river: 3, storage: 3, import: 2, thermal: 2 };

export const endOfHour = (hour) => seconds(hour.time) + HOUR * hour.duration_h;
const frame = ({ hours }, unit) => ({
  x: [seconds(hours[0].time), endOfHour(hours.at(-1))],
  unit,
  stamp: "dayTime",
  now: now(),
});

function steps({ hours }, valueOf) {
  return [
    ...hours.map((hour) => [seconds(hour.time), valueOf(hour)]),
    [endOfHour(hours.at(-1)), valueOf(hours.at(-1))],
  ];
}

export function supplyChart(plan) {
  const layers = Object.entries(SHADES).flatMap(([kind, shades]) =>
    Object.keys(plan.sources)
      .filter((name) => plan.sources[name].kind === kind)
      .map((name, at) => ({ name, ink: `${kind}-${at % shades}`, of: (hour) => hour.sources[name] })),
  );
  if (plan.unserved_mwh > 0) layers.push({ name: t("Unserved"), ink: "high", of: (hour) => hour.unserved_mw });
  const stack = layers.map(({ name, ink, of }, at) => ({
    name,
    ink,
    stepped: true,
    filled: true,
    points: steps(plan, of),
    drawn: steps(plan, (hour) => sum(layers.slice(0, at + 1).map((layer) => layer.of(hour)))),
  }));
  const load = { name: t("Load"), ink: "ink", stepped: true, points: steps(plan, (hour) => hour.load_mw) };
  // The tallest is drawn first, and each lower one over it.
  return {
    ...frame(plan, "MW"),
    include: [0],
    series: [...stack.reverse(), ...(plan.objective === "cost" ? [load] : [])],
  };
}

export const reserveChart = (plan) => ({
  ...frame(plan, "MW"),
  include: [0],
  series: [
    { name: t("Reserve"), ink: "water", stepped: true, points: steps(plan, (hour) => hour.reserve_mw) },
    {
      name: t("Required"),
      ink: "ink",
      style: "dashed",
      width: 1.5,
      stepped: true,
      points: steps(plan, (hour) => hour.reserve_required_mw),
    },
  ],
});

export const costChart = (plan) => ({
  ...frame(plan, plan.currency),
  include: [0],
  series: [
    {
      name: t("Cost of one more MWh"),
      ink: "water",
      stepped: true,
      points: steps(plan, (hour) => hour.marginal_cost_per_mwh),
    },
  ],
});

/** The end level that the plan was given, or else the one that the advised releases lead to. */
export const targetLevel = (reservoir) => reservoir.wanted_level_m ?? reservoir.target_level_m;

export function planLevelChart(plan, name) {
  const { start_level_m } = plan.reservoirs[name];
  const levels = plan.hours.map((hour) => [endOfHour(hour), hour.reservoirs[name].level_m]);
  return {
    ...frame(plan, "m"),
    series: [
      { name: t("Level"), ink: "water", points: [[seconds(plan.hours[0].time), start_level_m], ...levels] },
      {
        name: t("Target at the end"),
        ink: "ink",
        style: "dashed",
        width: 1.5,
        points: steps(plan, () => targetLevel(plan.reservoirs[name])),
      },
    ],
  };
}
