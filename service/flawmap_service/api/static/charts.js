// The zones against load and against time, and ICL by K.

import { byId, label, setText, svg, update } from "./dom.js";
import { colour, plot, trace, write, xAxis, yAxis } from "./plot.js";
import { loadAndActivity, spanOf } from "./timeline.js";
import { MARKS, count, counted, headed, moment, number } from "./wording.js";

const ROW = 34;
const MEASURES = {
  events: { title: "Events so far", joined: true },
  amplitude: { title: "Amplitude (dB)", joined: false },
};

export function showCharts(scene, zones, chosen, settings) {
  const { activity, load, icl } = scene;
  const own = chosen ? [chosen] : [];
  againstLoad("cumulative", byId("cumulative-panel"), "events", load, zones, settings);
  againstLoad("amplitude", byId("amplitude-panel"), "amplitude", load, zones, settings);
  againstLoad("zone-cumulative", byId("zone-cumulative"), "events", load, own, settings);
  againstLoad("zone-amplitude", byId("zone-amplitude"), "amplitude", load, own, settings);
  const counts = activity.clusters.find((zone) => zone.id === chosen?.id)?.counts;
  byId("zone-timeline").hidden = !counts || !spanOf(scene);
  if (!byId("zone-timeline").hidden) {
    plot("zone-timeline", [counts, load, settings.load_unit], () => loadAndActivity(scene, counts.length ? [[chosen.grade, counts]] : [], settings));
  }
  showActivity(activity, zones);
  showIcl(icl);
}

function againstLoad(id, panel, measure, load, zones, { load_unit: unit }) {
  const { title, joined } = MEASURES[measure];
  const rows = new Map(load.by_load.clusters.map((zone) => [zone.id, zone[measure]]));
  const known = (zone) => (rows.get(zone.id) ?? []).flatMap((value, i) => (value === null ? [] : [[load.by_load.load[i], value]]));
  const lines = zones.map((zone) => [zone, known(zone)]).filter(([, points]) => points.length).reverse(); // the gravest on top
  panel.hidden = !lines.length;
  if (!lines.length) return;
  const padded = (_, low, high) => [low - (0.04 * (high - low) || 1), high + (0.08 * (high - low) || 1)];
  plot(id, [load, unit, zones.map((zone) => zone.id).join()], () => ({
    description: `${title} against load, for ${counted(lines.length, "zone")}`,
    mode: 2,
    data: [null, ...lines.map(([, points]) => [points.map(([x]) => x), points.map(([, y]) => y)])],
    series: [{}, ...lines.map(([{ grade }]) => ({
      facets: [{ scale: "x", auto: true }, { scale: "y", auto: true }],
      paths: trace(joined),
      stroke: colour(grade),
      fill: joined || grade === "minor" ? null : `${colour(grade)}99`,
      width: joined ? (grade === "critical" ? 2.5 : 1.5) : 1,
      dash: joined && grade === "minor" ? [5 * uPlot.pxRatio, 3 * uPlot.pxRatio] : [],
    }))],
    scales: { x: { time: false, range: padded }, y: { range: joined ? (_, low, high) => [0, 1.1 * high || 1] : padded } },
    padding: [10, 16, 0, 0],
    axes: [xAxis(headed("Load", unit)), yAxis(title)],
    hooks: { draw: [(chart) => zones.length > 1 && nameLines(chart, lines)] },
  }));
}

// Each at its highest point, the gravest first, unless that would cover another's name.
function nameLines(chart, lines) {
  const [taken, size] = [[], 13 * uPlot.pxRatio];
  for (const [{ id, grade }, points] of [...lines].reverse()) {
    const [load, value] = points.reduce((top, point) => (point[1] > top[1] ? point : top));
    const [x, y] = [chart.valToPos(load, "x", true), chart.valToPos(value, "y", true) - 0.7 * size];
    const free = [0, 1, 2].map((shift) => x - 3 * size * shift).find((at) => taken.every(([u, v]) => Math.abs(u - at) >= 3 * size - 1 || Math.abs(v - y) > size));
    if (free === undefined) continue;
    taken.push([free, y]);
    write(chart, `${MARKS[grade]} ${id}`, free, y, { fill: colour(grade), bold: true });
  }
}

function showActivity({ edges, clusters }, zones) {
  const root = byId("activity");
  const counts = new Map(clusters.map((zone) => [zone.id, zone.counts]));
  const [start, end] = [edges[0], edges.at(-1)];
  const listed = end > start ? zones.filter((zone) => counts.has(zone.id)) : [];
  root.setAttribute("height", listed.length * ROW + 22);
  byId("activity-panel").hidden = !listed.length;
  if (!listed.length) return;
  const [left, width] = [56, root.clientWidth - 56 - 110];
  const across = (t) => left + ((t - start) / (end - start)) * width;
  const rows = listed.map((zone, row) => {
    const rates = counts.get(zone.id).map((events, i) => events / (edges[i + 1] - edges[i] || Infinity));
    const [peak, base] = [Math.max(...rates), (row + 1) * ROW];
    const steps = rates.map((rate, i) => `V${base - ((ROW - 6) * rate) / (peak || 1)}H${across(edges[i + 1])}`);
    return svg("g", { class: zone.grade, "data-zone": zone.id },
      svg("path", { class: "bars", d: `M${left} ${base}${steps.join("")}V${base}Z` }),
      label(left - 8, base - 8, `${MARKS[zone.grade]} ${zone.id}`, "end", "tag"),
      label(left + width + 8, base - 8, `peak ${number(peak)}/s`, "start"));
  });
  const marks = [[0, "start"], ...(width > 520 ? [[0.5, "middle"]] : []), [1, "end"]];
  const times = marks.map(([share, anchor]) =>
    label(left + share * width, listed.length * ROW + 17, moment(start + share * (end - start)), anchor));
  update(root, [rows, times]);
}

function showIcl(icl) {
  const scored = icl.models.filter((model) => model.icl !== null);
  setText("best-k", scored.length ? `higher is better; K = ${icl.best_k} components chosen` : "no fit yet");
  byId("icl").hidden = !scored.length;
  if (!scored.length) return;
  const best = scored.find(({ k }) => k === icl.best_k);
  const widest = Math.max(...scored.map((model) => count(model.icl).length));
  plot("icl", [icl], () => ({
    description: `ICL by number of components; the best is ${icl.best_k}`,
    data: [scored.map(({ k }) => k), scored.map((model) => model.icl), scored.map((model) => (model === best ? model.icl : null))],
    series: [
      {},
      { stroke: colour("soft"), points: { show: true, size: 4, fill: colour("soft") } },
      { stroke: colour("ink"), points: { show: true, size: 11, fill: colour("ink") } },
    ],
    scales: { x: { time: false } },
    axes: [{ ...xAxis("Components, K"), incrs: [1, 2, 5, 10, 20, 50] }, yAxis("ICL", { size: 16 + 7.5 * widest })],
  }));
}
