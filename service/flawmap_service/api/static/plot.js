// The page's use of uPlot: one look for all plots, rebuilt only when what they show has changed.

import { byId } from "./dom.js";
import { isDate, moment, number } from "./wording.js";

export const AXIS_WIDTH = 64;
const FONT = '12px system-ui, "Segoe UI", "DejaVu Sans", sans-serif';
const SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const decades = (from, to) => Array.from({ length: to - from }, (_, i) => [1, 2, 5].map((step) => Number(`${step}e${from + i}`))).flat();
const TIME_STEPS = [...decades(-6, 0), ...SECONDS, ...decades(0, 12).map((days) => 86400 * days)];

const drawn = new Map();

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

// `build` gives uPlot's options and data. It is called when one of `sources` is another object.
export function plot(id, sources, build) {
  const root = byId(id);
  const size = { width: root.clientWidth, height: root.clientHeight };
  const [old, inputs] = [drawn.get(id), [...sources, size.width, size.height]];
  if (!size.width || old?.inputs.every((input, index) => input === inputs[index])) return old?.chart;
  const { data, description, ...options } = build();
  old?.chart.destroy();
  root.setAttribute("aria-label", description);
  const chart = new uPlot({ ...size, legend: { show: false }, cursor: { show: false }, ...options }, data, root);
  drawn.set(id, { chart, inputs });
  return chart;
}

const look = () => ({
  font: FONT, labelFont: FONT, stroke: colour("soft"), labelSize: 16,
  grid: { stroke: "#1b243014", width: 1 }, ticks: { show: false }, gap: 4,
});

const numbers = (_, values) => values.map((value) => value.toLocaleString("en-US", { maximumSignificantDigits: 12 }));

export const xAxis = (label) => ({ ...look(), label, size: 22, values: numbers });

export const yAxis = (label, options = {}) => ({ ...look(), label, size: AXIS_WIDTH - 16, space: 26, values: numbers, ...options });

export function timeAxis(start, end) {
  const [dated, days] = [isDate(start), end - start > 3 * 86400];
  if (end - start < 2 && end >= 60) { // too short for a clock
    const since = (_, values) => values.map((t) => number(Number((t - Math.floor(start)).toFixed(6))));
    return { ...xAxis(`Seconds after ${moment(start)}`), space: 75, values: since };
  }
  const text = (t) => (!dated ? (end < 60 ? number(t) : clock(t)) : days || t % 86400 === 0 ? moment(t).slice(0, 10) : moment(t).slice(11, 19));
  const label = dated ? `Time (UTC)${days ? "" : ` from ${moment(start).slice(0, 10)}`}` : `Time (${end < 60 ? "s" : "h:mm:ss"})`;
  const incrs = dated || end >= 60 ? TIME_STEPS.filter((step) => step >= 1) : TIME_STEPS;
  return { ...xAxis(label), incrs, space: dated ? 90 : 75, values: (_, values) => values.map(text) };
}

const clock = (t) => (t < 0 ? `−${clock(-t)}` : t < 60 ? `0:00:${String(t).padStart(2, "0")}` : moment(t));

// Text on the canvas, with a white edge so that it reads over lines.
export function write({ ctx }, text, x, y, { align = "center", fill = colour("soft"), bold = false } = {}) {
  ctx.save();
  Object.assign(ctx, {
    font: `${bold ? "bold " : ""}${FONT.replace("12", 12 * uPlot.pxRatio)}`, textAlign: align, textBaseline: "middle",
    fillStyle: fill, strokeStyle: "#fff", lineWidth: 3 * uPlot.pxRatio, lineJoin: "round",
  });
  ctx.setLineDash([]);
  ctx.strokeText(text, x, y);
  ctx.fillText(text, x, y);
  ctx.restore();
}
