// A chart against time, drawn by uPlot, with its legend and a read-out under the pointer.
import { number, quantity, unitSign } from "../numbers.js";
import { theme } from "../preferences.js";
import { when } from "../times.js";
import { classes, html, useLayoutEffect, useRef, useState } from "../view.js";
import { t } from "../words.js";
import { colour, font, paintBackdrop, remPx } from "./paint.js";
import { timeTicks } from "./ticks.js";

const LEAST_SPAN = 0.1; // or a steady value's noise would fill the chart
const DASHES = { dashed: [7, 5], dotted: [2, 4] };

function valueRange({ series, bands = [], x, include = [], limits }, heightPx) {
  const points = [
    ...series.map((each) => each.drawn ?? each.points),
    ...bands.flatMap(({ low, high }) => [low, high]),
  ].flat();
  const values = [
    ...include,
    ...points.filter(([time, value]) => value !== null && time >= x[0] && time <= x[1]).map((point) => point[1]),
  ];
  const extreme = (pick) => values.reduce((one, other) => pick(one, other)); // too many to pass as arguments
  const [low, high] = values.length ? [extreme(Math.min), extreme(Math.max)] : [0, 1];
  const labelShare = Math.min((1.6 * remPx()) / Math.max(heightPx - 5 * remPx(), 1), 0.3);
  const share = limits ? labelShare : 0.08;
  const pad = Math.max(share * (high - low), (LEAST_SPAN - (high - low)) / 2);
  return [low === 0 ? -pad / 5 : low - pad, high + pad];
}

/** A value with a gap on each side has no line, and would not be seen. */
function lonePoints(plot, index) {
  const own = [...plot.data[index].entries()].filter(([, value]) => value !== undefined);
  const alone = own.filter(([, value], at) => value !== null && own[at - 1]?.[1] == null && own[at + 1]?.[1] == null);
  return alone.length ? alone.map(([at]) => at) : null;
}

function plotOf(spec, element, point) {
  const { series, bands = [], unit, zoom } = spec;
  const scale = remPx() / 15;
  const edges = bands.flatMap(({ low, high }) => [high, low]);
  const tables = [...edges, ...series.map((each) => each.drawn ?? each.points)].map((points) => [
    points.map(([time]) => time),
    points.map(([, value]) => value),
  ]);
  const axis = {
    stroke: colour("soft"),
    font: font(),
    ticks: { show: false },
    grid: { stroke: colour("grid"), width: 1 },
  };
  const valueTicks = (_, values, _axis, _space, step) => {
    const digits = Math.min((String(step).split(".")[1] ?? "").length, 3);
    return values.map((value) => `${number(value, digits, { useGrouping: false })} ${unitSign(unit)}`);
  };
  /** Wide enough for the longest label: one that lost its first digit would read as another figure. */
  const valueAxisPx = ({ ctx }, texts) => {
    ctx.save();
    ctx.font = font(devicePixelRatio);
    const widths = (texts ?? []).map((text) => ctx.measureText(text).width / devicePixelRatio);
    ctx.restore();
    return Math.ceil(Math.max(58 * scale, ...widths) + 10 * scale);
  };
  const range = valueRange(spec, element.clientHeight);
  const ticks = timeTicks(spec.x, element.clientWidth / ((spec.tickLabel ? 55 : 85) * scale));
  const labels = ticks.map(({ time, label }) => spec.tickLabel?.(time) ?? label);
  const options = {
    width: element.clientWidth,
    height: element.clientHeight,
    padding: [6, 30 * scale, 0, 0],
    pxAlign: false,
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: Boolean(zoom), setScale: false, dist: 5 } },
    scales: { x: { range: () => spec.x }, y: { range: () => range } },
    axes: [
      { ...axis, splits: () => ticks.map(({ time }) => time), values: () => labels, space: 1, size: 28 * scale },
      { ...axis, values: valueTicks, space: 34 * scale, size: valueAxisPx },
    ],
    series: [
      {},
      ...edges.map(() => ({ width: 0, stroke: "transparent", points: { show: false } })),
      ...series.map(({ ink, style, width = 2, stepped, filled }) => ({
        stroke: colour(ink),
        fill: filled && colour(ink),
        width: filled ? 0 : width * scale,
        dash: DASHES[style]?.map((length) => length * scale * devicePixelRatio),
        paths: stepped && uPlot.paths.stepped({ align: 1 }),
        points: { show: false, filter: lonePoints, size: 6 * scale, fill: colour(ink) },
      })),
    ],
    bands: bands.map(({ ink }, at) => ({ series: [2 * at + 1, 2 * at + 2], fill: colour(ink) })),
    hooks: {
      drawAxes: [(plot) => paintBackdrop(plot, spec)],
      setCursor: [(plot) => point(plot.cursor.left >= 0 ? plot.posToVal(plot.cursor.left, "x") : null)],
      setSelect: [
        (plot) => {
          const { left, width } = plot.select;
          if (width > 0) zoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
        },
      ],
    },
  };
  return new uPlot(options, uPlot.join(tables), element);
}

/** The point that stands for this time, and none outside the line or within a gap. */
function pointAt(points, time, stepped) {
  const next = points.findIndex(([at]) => at > time);
  const [before, after] = [points[next - 1], points[next]];
  if (!before || before[1] === null || (!stepped && after[1] === null)) return null;
  return stepped || time - before[0] < after[0] - time ? before : after;
}

function Readout({ spec: { series, bands = [], unit, x, stamp = "dateTime" }, time }) {
  const found = series.map((each) => [each, pointAt(each.points, time, each.stepped)]).filter(([, point]) => point);
  const spans = bands
    .filter(({ name }) => name)
    .map((band) => [band, pointAt(band.low, time), pointAt(band.high, time)]);
  return html`
    <div class=${classes("readout", time > (x[0] + x[1]) / 2 && "left")}>
      <strong>${when(found[0]?.[1][0] ?? time, stamp)}</strong>
      ${found.map(([{ name }, [, value]]) => html`
        <p>
          ${name}
          <b>${quantity(value, unit)}</b>
        </p>
      `)}
      ${spans
        .filter(([, low]) => low)
        .map(([{ name }, low, high]) => html`
          <p>
            ${name}
            <b>${quantity(low[1], unit)} – ${quantity(high[1], unit)}</b>
          </p>
        `)}
    </div>
  `;
}

const Key = ({ name, ink, style }) => html`
  <li>
    <i class=${style} style=${{ color: `var(--${ink})` }} />
    ${name}
  </li>
`;

/**
 * `build` gives the chart, and is called again only when one of `from` changes:
 * - `x` is [start, end], and `unit` that of the values. `include` lists values that the scale must reach.
 * - Each of `series` has a `name`, an `ink` (a colour in theme.css) and `points` of [time, value]. A null value breaks
 *   the line. In a stack, `drawn` has the running total.
 * - Each of `bands` has `low` and `high` points. `zones`, `gaps`, `limits` and `now` are as in paint.js.
 * - With `zoom`, dragging calls it with a start and an end.
 */
export function Chart({ label, build, from, size }) {
  const element = useRef();
  const [spec, setSpec] = useState(null);
  const [time, setTime] = useState(null);
  useLayoutEffect(() => {
    const built = build();
    const plot = plotOf(built, element.current, setTime);
    const observer = new ResizeObserver(
      ([
        {
          contentRect: { width, height },
        },
      ]) => plot.setSize({ width, height }),
    );
    observer.observe(element.current);
    setSpec(built);
    return () => {
      observer.disconnect();
      plot.destroy();
    };
  }, [...from, theme(), innerWidth]);
  return html`
    <figure class=${classes("chart", size)}>
      <div class="plot" role="img" aria-label=${label}>
        <div ref=${element} />
        ${spec && time !== null && html`<${Readout} spec=${spec} time=${time} />`}
      </div>
      <ul class="legend">
        ${spec?.series.map((each) => html`<${Key} ...${each} style=${each.filled ? "area" : each.style} />`)}
        ${spec?.bands
          ?.filter(({ name }) => name)
          .map((band) => html`<${Key} ...${band} style="area" />`)}
        ${spec?.gaps?.length > 0 && html`<${Key} name=${t("Data missing")} ink="soft" style="area striped" />`}
      </ul>
    </figure>
  `;
}
