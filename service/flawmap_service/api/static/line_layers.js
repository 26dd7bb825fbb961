// The map of a pipe or tube, on which only x is located: a histogram of events along it.

import { label, svg } from "./dom.js";
import { SIGMAS, sensorMark, xTicks } from "./map_marks.js";
import { coveragePicture, lossPicture } from "./rasters.js";
import { MARKS, axisNames, count, hiddenTag, pastTag, shorten, spreads, zoneTag } from "./wording.js";

const BELOW = 34, ABOVE = 52; // px, kept free under the line and over the tallest bar
const LINE = 15, LABEL_ROWS = 3; // the labels of neighbouring zones take turns in these rows

const baselineOf = ({ box }) => box.y + box.height - BELOW;

// Each bar is { from, to, events }. A window of time, or a test with no raster yet, uses the events themselves.
function barsOf({ density, dots, windowed }, view) {
  if (density.extent && !windowed) {
    const { extent: [left, , right], columns, counts } = density;
    const step = (right - left) / columns;
    const bars = Array.from({ length: columns }, (_, i) => ({ from: left + i * step, to: left + (i + 1) * step, events: 0 }));
    counts.forEach((events, index) => (bars[index % columns].events += events));
    return bars;
  }
  const step = 8 / view.across;
  return [...Map.groupBy(dots, ({ x }) => Math.floor(x / step))].map(([i, events]) => ({ from: i * step, to: (i + 1) * step, events: events.length }));
}

const tallest = (bars) => Math.max(1, ...bars.map(({ events }) => events));

export function lineLayers(scene, view) {
  const { settings, dots, areas, suspects, zones, chosen, hidden, gone, deadChannels, coverage, measure } = scene;
  const [base, top] = [baselineOf(view), view.box.y];
  const across = (x) => view.toPixel(x, 0)[0];
  const stretch = (kind, from, to, y = top) => svg("rect", { class: kind, x: across(from), width: Math.max(2, across(to) - across(from)), y, height: base - y });
  let labels = 0;
  const tag = (x, name) => label(across(x), top + LINE * (1 + (labels++ % LABEL_ROWS)), name, "middle", "tag");
  const marked = (shape, kind, name) => {
    const [[x], reach] = [shape.mean, SIGMAS * spreads(shape)[0]];
    return [stretch(`outline ${kind}`, x - reach, x + reach, top + ABOVE - 2), tag(x, name)];
  };
  const bars = barsOf(scene, view);
  const height = (base - top - ABOVE - 6) / tallest(bars);
  const ends = settings.bounds ? [settings.bounds[0], settings.bounds[2]] : [view.box.x, view.box.x + view.box.width].map((x) => view.toPlace(x, 0)[0]);
  const shading = measure ? coveragePicture(coverage, measure) : coverage && deadChannels.length && lossPicture(coverage);
  const strip = (href, [left, , right]) =>
    svg("image", { x: across(left), width: across(right) - across(left), y: top, height: base - top, preserveAspectRatio: "none", href });
  return [
    shading ? strip(shading, coverage.extent) : svg("g"),
    svg("g", {}, bars.filter(({ events }) => events).map(({ from, to, events }) => stretch("histogram", from, to, base - height * events))),
    svg("path", { class: "pipe", d: `M${across(ends[0])} ${base}H${across(ends[1])}` }),
    svg("path", { class: "recent", d: dots.map(({ x }) => `M${Math.round(across(x))} ${base - 5}h0`).join("") }),
    svg("g", {}, settings.sensors.map(({ channel, x }) => sensorMark([across(x), base + 7], channel, scene))),
    svg("g", {}, areas.map(({ name, polygon }) => {
      const xs = polygon.map(([x]) => x);
      return [stretch("area", Math.min(...xs), Math.max(...xs)), label(across(Math.min(...xs)), base + 30, `${shorten(name)} excluded`, "start", "halo")];
    })),
    svg("g", { class: "doubtful" },
      suspects.map((suspect, index) => marked(suspect, "doubtful", `${MARKS.doubtful} ${index + 1}`)),
      hidden.map((zone) => tag(zone.mean[0], hiddenTag(zone)))),
    svg("g", { class: "gone" }, gone.map((row) => marked(row, "gone", pastTag(row)))),
    svg("g", {}, [...zones].sort((a, b) => a.mean[0] - b.mean[0]).map((zone) =>
      svg("g", { "data-zone": zone.id, class: `${zone.grade} ${zone === chosen ? "chosen" : ""}` }, marked(zone, zone.grade, zoneTag(zone, scene.changes.get(zone.id)))))),
  ];
}

export function lineAxes(scene, view) {
  const { x, y, width, height } = view.box;
  const [base, peak] = [baselineOf(view), tallest(barsOf(scene, view))];
  return [
    svg("rect", { ...view.box, class: "frame" }),
    label(x + width / 2, y + height + 32, axisNames(scene.settings)[0], "middle"),
    svg("g", { transform: `translate(12 ${y + height / 2}) rotate(-90)` }, label(0, 0, "Events", "middle")),
    label(x - 5, base + 4, "0"),
    label(x - 5, y + ABOVE + 10, count(peak)),
    xTicks(scene.settings, view),
  ];
}
