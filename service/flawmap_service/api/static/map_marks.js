// What the map of a surface and the map of a line have in common: sensors and the ticks of the axes.

import { label, svg } from "./dom.js";
import { MARKS, length, tickValue } from "./wording.js";

export const SIGMAS = 2.5; // an ellipse holds 95 % of a Gaussian's events

// A finding that no zone explains, such as a leak, has no other place on the map than its sensor.
function sensorLabel(channel, { channels, findings }) {
  const state = channels.find((each) => each.channel === channel)?.state ?? "ok";
  if (state !== "ok") return { kind: `doubtful ${state}`, text: `${MARKS[state]} S${channel} ${state}` };
  const grade = findings.find((finding) => finding.channel === channel && finding.cluster === null)?.grade;
  return grade ? { kind: `${grade} marked`, text: `${MARKS[grade]} S${channel} ${grade}` } : { kind: "", text: `S${channel}` };
}

export function sensorMark([x, y], channel, scene) {
  const { kind, text } = sensorLabel(channel, scene);
  return svg("g", { class: kind },
    svg("rect", { class: "sensor", x: x - 4, y: y - 4, width: 8, height: 8 }),
    label(x + 7, y + 13, text, "start", kind ? "tag" : "halo"));
}

// Round values from `low` to `high`, at least `least` apart, each with its text.
function ticks(settings, axis, low, high, least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * [1, 2, 5, 10].find((factor) => decade * factor >= least);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  return values.map((value) => [value, length(tickValue(settings, axis, value), 10 * step)]);
}

export function xTicks(settings, view) {
  const { x, y, width, height } = view.box;
  const [[left], [right]] = [view.toPlace(x, y), view.toPlace(x + width, y)];
  return ticks(settings, 0, left, right, 70 / view.across).map(([value, text]) => {
    const [at] = view.toPixel(value, 0);
    return [svg("path", { class: "grid", d: `M${at} ${y}v${height}` }), label(at, y + height + 16, text, "middle", "x-tick")];
  });
}

export function yTicks(settings, view) {
  const { x, y, width, height } = view.box;
  const [[, high], [, low]] = [view.toPlace(x, y), view.toPlace(x, y + height)];
  return ticks(settings, 1, low, high, 40 / view.scale).map(([value, text]) => {
    const [, at] = view.toPixel(0, value);
    return [svg("path", { class: "grid", d: `M${x} ${at}h${width}` }), label(x - 5, at + 4, text, "end", "y-tick")];
  });
}
