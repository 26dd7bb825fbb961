// What the map draws, from the drawing at the bottom to the zones on top.

import { label, svg } from "./dom.js";
import { SIGMAS, sensorMark, xTicks, yTicks } from "./map_marks.js";
import { coveragePicture, densityPicture, lossPicture } from "./rasters.js";
import { MARKS, axisNames, counted, hiddenTag, pastTag, shorten, spreads, zoneTag } from "./wording.js";

const LETTER = 9, LINE = 14; // px, of a zone's label

// The length of a unit of x over that of a unit of y.
export const shrinkOf = ({ settings: { surface } }) =>
  surface.kind === "globe" ? Math.cos((surface.latitude * Math.PI) / 180) ** (surface.swapped ? -1 : 1) : 1;

// The axis that wraps, the value that the map starts from, and the length of a turn.
const cutOf = ({ settings: { surface }, density }) =>
  surface.kind === "globe" ? [Number(surface.swapped), surface.longitude - 180, 360] : [0, density.extent?.[0] ?? 0, surface.circumference];

const moved = (place, axis, by) => place.map((value, index) => (index === axis ? value + by : value));

export function unroll(scene, place) {
  const [axis, start, turn] = cutOf(scene);
  const along = place[axis] - start;
  return turn && (along < 0 || along > turn) ? moved(place, axis, -turn * Math.floor(along / turn)) : place;
}

// A place, and the same a turn to either side.
export function turnsOf(settings, place) {
  const [axis, , turn = 0] = cutOf({ settings, density: {} });
  return [0, -turn, turn].map((by) => moved(place, axis, by));
}

// The places at which something that reaches so far from `centre` shows: across the cut, two.
function showings(scene, centre, reach) {
  const [[axis, start, turn], first] = [cutOf(scene), unroll(scene, centre)];
  const echoes = turn ? [moved(first, axis, -turn), moved(first, axis, turn)] : [];
  return [first, ...echoes.filter((echo) => echo[axis] + reach[axis] > start && echo[axis] - reach[axis] < start + turn)];
}

// The structure's own edges, where they are known. A head's arc is a quarter of an ellipse, by Ramanujan.
function edgesOf(scene) {
  const { surface, bounds } = scene.settings;
  if (surface.kind !== "vessel") return bounds;
  const [a, b] = [surface.circumference / (2 * Math.PI), surface.head_depth];
  const arc = (Math.PI * (3 * (a + b) - Math.sqrt((3 * a + b) * (a + 3 * b)))) / 4;
  const [, start, turn] = cutOf(scene);
  return [start, -arc, start + turn, surface.length + arc];
}

export function extentOf(scene) {
  const { density, drawing, dots, settings, areas, zones, hidden, gone } = scene;
  const boxes = [density.extent, drawing?.extent, edgesOf(scene)].filter(Boolean);
  const marks = [...settings.sensors, ...(density.extent ? [] : dots)].map(({ x, y }) => [x, y]);
  const loose = [...marks, ...areas.flatMap(({ polygon }) => polygon), ...[...zones, ...hidden, ...gone].map(({ mean }) => mean)];
  const points = [...boxes.flatMap(([x, y, u, v]) => [[x, y], [u, v]]), ...loose.map((place) => unroll(scene, place))];
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  return points.length ? [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)] : [0, 0, 0, 0];
}

export function layers(scene, view) {
  const { drawing, dots, older, areas, components, suspects, zones, chosen, settings, hidden, gone, changes } = scene;
  const at = ({ x, y }) => view.toPixel(...unroll(scene, [x, y]));
  const dotted = (kind, events) => svg("path", { class: kind, d: events.map((event) => `M${at(event).map(Math.round)}h0`).join("") });
  const taken = []; // by the labels so far; the gravest has the first choice of place
  const marked = zones.map((zone) =>
    svg("g", { "data-zone": zone.id, class: `${zone.grade} ${zone === chosen ? "chosen" : ""}` },
      outlines(scene, zone, zone.components, `${zone.grade}${zone.place_unsure ? " unsure" : ""}`, zoneTag(zone, changes.get(zone.id)), view, taken)));
  return [
    oneTurn(scene, view),
    drawing ? picture("drawing", drawing.href, drawing.extent, view) : svg("g"),
    svg("g", {}, rasters(scene, view)),
    svg("g", {}, structure(scene, view)),
    dotted("older", older),
    dotted("recent", dots),
    svg("g", {}, settings.sensors.map((sensor) => sensorMark(at(sensor), sensor.channel, scene))),
    svg("g", {}, areas.map((area) => excludedArea(scene, area, view))),
    svg("g", {}, components.map((part) => ellipses(scene, part, part.cluster === null ? "component background" : "component", view))),
    svg("g", {}, suspects.map((suspect, index) =>
      svg("g", { class: "doubtful" }, outlines(scene, suspect, [suspect], "doubtful", `${MARKS.doubtful} ${index + 1}`, view, taken)))),
    svg("g", { class: "gone" }, gone.map((row) => outlines(scene, row, [row], "gone", pastTag(row), view, taken))),
    svg("g", { class: "doubtful" }, hidden.map((zone) => {
      const [x, y] = view.toPixel(...unroll(scene, zone.mean));
      return [svg("path", { class: "hidden-zone", d: `M${x - 5} ${y - 5}l10 10m0 -10l-10 10` }), label(x, y - 10, hiddenTag(zone), "middle", "tag")];
    })),
    svg("g", {}, marked.reverse()),
  ];
}

// `measure` names the coverage to show in place of the events' density.
function rasters({ density, older, windowed, coverage, measure, deadChannels }, view) {
  const pictures = [];
  if (measure) pictures.push(picture("coverage", coveragePicture(coverage, measure), coverage.extent, view));
  else if (density.extent && !windowed) pictures.push(picture(older.length ? "density faint" : "density", densityPicture(density), density.extent, view));
  if (coverage && deadChannels.length && !measure) pictures.push(picture("lost", lossPicture(coverage), coverage.extent, view));
  return pictures;
}

function rectangle([left, low, right, high], view) {
  const [x, y] = view.toPixel(left, high);
  return { x, y, width: (right - left) * view.across, height: (high - low) * view.scale };
}

const picture = (kind, href, extent, view) => svg("image", { class: kind, ...rectangle(extent, view), preserveAspectRatio: "none", href });

function structure(scene, view) {
  const [edges, { surface }] = [edgesOf(scene), scene.settings];
  if (!edges) return [];
  const box = rectangle(edges, view);
  const outline = svg("rect", { class: "edge", ...box });
  if (surface.kind !== "vessel") return [outline];
  const seams = surface.length ? [[0, "lower seam"], [surface.length, "upper seam"]] : [[0, "equator"]];
  const name = (y, text) => label(box.x + box.width + 5, view.toPixel(0, y)[1] + 4, text, "start", "halo");
  return [
    outline,
    seams.map(([y, text]) => [svg("path", { class: "seam", d: `M${box.x} ${view.toPixel(0, y)[1]}h${box.width}` }), name(y, text)]),
    name(edges[1], "crown"), name(edges[3], "crown"),
  ];
}

function excludedArea(scene, { name, polygon, count }, view) {
  const [xs, ys] = [0, 1].map((axis) => polygon.map((corner) => corner[axis]));
  const reach = [xs, ys].map((values) => (Math.max(...values) - Math.min(...values)) / 2);
  const centre = [Math.min(...xs) + reach[0], Math.min(...ys) + reach[1]];
  const places = showings(scene, centre, reach);
  const [x, y] = view.toPixel(places[0][0], places[0][1] - reach[1]);
  const text = `${name ? `${shorten(name)}: ` : ""}${count === null ? "" : `${counted(count, "event")} `}excluded`;
  return [
    places.map(([a, b]) =>
      svg("polygon", { class: "area", points: polygon.map(([u, v]) => view.toPixel(u + a - centre[0], v + b - centre[1])).join(" ") })),
    label(x, y + 14, text, "middle", "halo"),
  ];
}

const ellipses = (scene, part, kind, view) =>
  svg("g", scene.settings.surface.circumference ? { "clip-path": "url(#turn)" } : {},
    showings(scene, part.mean, spreads(part).map((spread) => SIGMAS * spread))
      .map((place) => ellipse(view.toPixel(...place), part.covariance, view, kind)));

// Where an outline leaves the unrolled shell, it goes on at the other end.
function oneTurn(scene, view) {
  const [, start, turn = 0] = cutOf(scene);
  const { y, height } = view.box;
  return svg("clipPath", { id: "turn" }, svg("rect", { x: view.toPixel(start, 0)[0], width: turn * view.across, y, height }));
}

function outlines(scene, whole, parts, kind, name, view, taken) {
  const [x, y] = view.toPixel(...unroll(scene, whole.mean));
  const [reach, half] = [Math.max(4, SIGMAS * spreads(whole)[1] * view.scale), (LETTER * name.length) / 2];
  const above = y > view.box.y ? Math.max(y - reach - 8, view.box.y + LINE) : y - reach - 8;
  const free = (line) => taken.every(([u, v, other]) => Math.abs(x - u) >= half + other || Math.abs(line - v) >= LINE);
  const line = [above, y + reach + LINE + 2, above - LINE].find(free) ?? above;
  taken.push([x, line, half]);
  return [parts.map((part) => ellipses(scene, part, `outline ${kind}`, view)), label(x, line, name, "middle", "tag")];
}

function ellipse([x, y], covariance, { across, scale }, kind) {
  const [xx, xy, yy] = [covariance[0][0] * across ** 2, covariance[0][1] * across * scale, covariance[1][1] * scale ** 2];
  const [mean, gap] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
  const radius = (variance) => Math.max(4, SIGMAS * Math.sqrt(Math.max(variance, 0)));
  const transform = `translate(${x} ${y}) rotate(${(-Math.atan2(2 * xy, xx - yy) * 90) / Math.PI})`;
  return svg("ellipse", { class: kind, rx: radius(mean + gap), ry: radius(mean - gap), transform });
}

export function axes({ settings }, view) {
  const { x, y, width, height } = view.box;
  const [xName, yName] = axisNames(settings);
  return [
    svg("rect", { ...view.box, class: "frame" }),
    label(x + width / 2, y + height + 32, xName, "middle"),
    svg("g", { transform: `translate(12 ${y + height / 2}) rotate(-90)` }, label(0, 0, yName, "middle")),
    xTicks(settings, view),
    yTicks(settings, view),
  ];
}
