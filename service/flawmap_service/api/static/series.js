// Plots with a line, or a set of dots, for each zone or channel. Each has a colour and a pattern of its own.

import { byId, html, svg, update } from "./dom.js";
import { colour, plot, yAxis } from "./plot.js";
import { count } from "./wording.js";

const STYLES = 10; // as many as common.css has colours; any further series are grey
const DASHES = [[], [7, 3], [2, 3]];
const MARKERS = ["M-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "M-2.6-2.6h5.2v5.2h-5.2z", "M0-3.6L3.4 2.6h-6.8z", "M0-3.7L3.7 0L0 3.7L-3.7 0z"];

const colourOf = (rank) => colour(rank < STYLES ? `series-${rank}` : "background");
const dashOf = (rank) => (rank < STYLES ? DASHES[rank % DASHES.length] : []);
const markerOf = (rank) => MARKERS[rank < STYLES ? rank % MARKERS.length : 0];

// Points are joined in their own order, so that a line against load doubles back on a reload.
const pathsOf = (rank, joined) => (chart, index) => {
  const [path, marker, [xs, ys]] = [new Path2D(), new Path2D(markerOf(rank)), chart.data[index]];
  const size = 0.85 * uPlot.pxRatio;
  xs.forEach((value, point) => {
    const [x, y] = [chart.valToPos(value, "x", true), chart.valToPos(ys[point], "y", true)];
    if (joined) path.lineTo(x, y);
    else path.addPath(marker, { a: size, d: size, e: x, f: y });
  });
  return joined ? { stroke: path } : { fill: path };
};

const padded = (_, low, high) => [low - (0.04 * (high - low) || 1), high + (0.08 * (high - low) || 1)];

// Each series is { name, rank, points }, where the rank chooses its style and rank 0 lies on top.
// The element `id` is hidden if there is nothing to draw, and so is the figure that holds it.
export function seriesPlot(id, sources, { series, joined, x, xRange, title, description, behind = () => {} }) {
  const drawn = series.filter(({ points }) => points.length).sort((a, b) => b.rank - a.rank);
  const figure = byId(id).closest("figure") ?? byId(id);
  figure.hidden = !drawn.length;
  if (!drawn.length) return;
  plot(id, [...sources, drawn.map(({ name, rank }) => `${rank} ${name}`).join()], () => ({
    description,
    mode: 2,
    data: [null, ...drawn.map(({ points }) => [points.map(([u]) => u), points.map(([, v]) => v)])],
    series: [{}, ...drawn.map(({ rank }) => ({
      facets: [{ scale: "x", auto: true }, { scale: "y", auto: true }],
      paths: pathsOf(rank, joined),
      stroke: colourOf(rank),
      fill: joined ? null : `${colourOf(rank)}cc`,
      width: rank < STYLES ? 2 : 1,
      dash: dashOf(rank).map((length) => length * uPlot.pxRatio),
    }))],
    scales: { x: { time: false, range: xRange ?? padded }, y: { range: joined ? (_, low, high) => [0, 1.1 * high || 1] : padded } },
    padding: [10, 24, 0, 0],
    axes: [x, yAxis(title)],
    hooks: { drawClear: [behind] },
  }));
}

// `named` lists { name, rank } for all series of the plots that share this key.
export function showKey(id, named) {
  const sample = (rank) =>
    svg("svg", { width: 34, height: 10, "aria-hidden": true },
      svg("path", { d: "M0 5h34", stroke: colourOf(rank), "stroke-width": 2, "stroke-dasharray": dashOf(rank).join(" ") }),
      svg("path", { d: markerOf(rank), fill: colourOf(rank), transform: "translate(17 5) scale(1.2)" }));
  const own = named.filter(({ rank }) => rank < STYLES).sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  const others = named.length - own.length;
  update(byId(id), [
    own.map(({ name, rank }) => html("span", {}, sample(rank), name)),
    others ? html("span", {}, sample(STYLES), `${count(others)} more`) : [],
  ]);
}

export const GREY = STYLES;
