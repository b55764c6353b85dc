// What is drawn behind a chart's lines: zones, gaps in the data, limits and the present moment.
import { t } from "../words.js";

const STRIPE_PX = 7;
const ZONE_NAMES_REM = 24; // on a narrower chart they would run into the names of the limits

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const remPx = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
export const font = (scale = 1) =>
  `${Math.round(0.8 * remPx() * scale)}px ${getComputedStyle(document.body).fontFamily}`;

function stripes({ ctx, bbox }, left, right) {
  ctx.save();
  ctx.beginPath();
  ctx.rect(left, bbox.top, Math.max(right - left, 2), bbox.height);
  ctx.clip();
  ctx.beginPath();
  for (let x = left - bbox.height; x < right + 2; x += STRIPE_PX * devicePixelRatio) {
    ctx.moveTo(x, bbox.top + bbox.height);
    ctx.lineTo(x + bbox.height, bbox.top);
  }
  ctx.stroke();
  ctx.restore();
}

export function paintBackdrop(plot, { zones = [], gaps = [], limits = [], now }) {
  const { ctx, bbox } = plot;
  const [x, y] = ["x", "y"].map((scale) => (value) => plot.valToPos(value, scale, true));
  const [right, bottom, pad] = [bbox.left + bbox.width, bbox.top + bbox.height, 0.35 * remPx() * devicePixelRatio];
  const roomForNames = bbox.width > ZONE_NAMES_REM * remPx() * devicePixelRatio;
  const line = (...ends) => {
    ctx.beginPath();
    ctx.moveTo(...ends.slice(0, 2));
    ctx.lineTo(...ends.slice(2));
    ctx.stroke();
  };
  const label = (text, left, top, textAlign, textBaseline) => {
    Object.assign(ctx, { fillStyle: colour("soft"), textAlign, textBaseline }).fillText(text, left, top);
  };
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.setLineDash([]);
  Object.assign(ctx, { font: font(devicePixelRatio), lineWidth: devicePixelRatio, strokeStyle: colour("line") });
  for (const { name, edge, side, shaded } of zones) {
    const far = side === "above" ? bbox.top : bottom;
    ctx.beginPath();
    for (const [time, value] of edge) ctx.lineTo(x(time), y(value));
    ctx.stroke();
    ctx.lineTo(right, far);
    ctx.lineTo(bbox.left, far);
    ctx.fillStyle = colour("zone");
    if (shaded) ctx.fill();
    const start = y(edge[0][1]);
    const seen = roomForNames && start > bbox.top + (side === "above" ? 2 * pad : 0);
    if (seen) label(name, bbox.left + pad, (side === "above" ? bbox.top : start) + pad, "left", "top");
  }
  for (const { from, to, partial } of gaps) {
    ctx.strokeStyle = colour(partial ? "grid" : "line");
    stripes(plot, Math.max(x(from), bbox.left), Math.min(x(to), right));
  }
  ctx.strokeStyle = colour("soft");
  ctx.setLineDash([2 * devicePixelRatio, 3 * devicePixelRatio]);
  for (const { value, name, side } of limits) {
    line(bbox.left, y(value), right, y(value));
    label(
      name,
      right - pad,
      y(value) + (side === "below" ? pad : -pad / 2),
      "right",
      side === "below" ? "top" : "bottom",
    );
  }
  if (now && x(now) > bbox.left + pad) {
    line(x(now), bbox.top, x(now), bottom);
    label(t("now"), x(now) + pad, bottom - 5.5 * pad, "left", "bottom");
  }
  ctx.restore();
}
