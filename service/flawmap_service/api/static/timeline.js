// Load and activity against time, and the slider that goes back in it.

import { byId, html, setText, update } from "./dom.js";
import { AXIS_WIDTH, colour, plot, timeAxis, xAxis, yAxis } from "./plot.js";
import { GRADES, MARKS, counted, headed, moment } from "./wording.js";

const SHADES = { hold: () => colour("hold"), clipped: () => "#fff4d6" };

export function spanOf({ activity: { edges }, load }) {
  const times = [edges[0], edges.at(-1), load.t[0], load.t.at(-1)].filter((t) => t !== undefined);
  const [start, end] = [Math.min(...times), Math.max(...times)];
  return end > start ? [start, end] : null;
}

// Options for `plot`. Each layer is [kind, counts between the edges], and lies on those before it.
export function loadAndActivity(scene, layers, settings, overlay = () => {}) {
  const { activity: { edges }, load } = scene;
  const [span, loaded] = [spanOf(scene), load.t.length > 0];
  let below = edges.map(() => 0);
  const stack = layers.map(([kind, counts]) => {
    const rate = (i) => counts[i] / (edges[i + 1] - edges[i] || Infinity);
    below = below.map((sum, i) => sum + rate(Math.min(i, counts.length - 1)));
    return [kind, below];
  }).reverse();
  const [per, seconds] = Math.max(0, ...below) < 1e4 ? ["s", 1] : Math.max(...below) < 1e7 ? ["ms", 1e-3] : ["µs", 1e-6]; // so that labels fit
  const steps = { scale: "rate", width: 0, paths: uPlot.paths.stepped({ align: 1 }), points: { show: false } };
  const tables = [...stack.map(([, rates]) => [edges, rates.map((rate) => rate * seconds)]), ...(loaded ? [[load.t, load.load]] : [])];
  const holds = load.phases.filter(({ kind }) => kind === "hold").length;
  return {
    description: `Events a second${loaded ? ` and load, with ${counted(holds, "hold")},` : ""} from ${moment(span[0])} to ${moment(span[1])}`,
    data: tables.length ? uPlot.join(tables) : [span],
    series: [
      {},
      ...stack.map(([kind]) => ({ ...steps, fill: pale(colour(kind)) })),
      ...(loaded ? [{ scale: "load", stroke: colour("ink"), width: 2, points: { show: false } }] : []),
    ],
    scales: { x: { time: false, range: span }, rate: { range: (_, low, high) => [0, 1.1 * high || 1] } },
    padding: [8, loaded ? 0 : AXIS_WIDTH, 0, stack.length ? 0 : AXIS_WIDTH],
    axes: [
      load.timed ? timeAxis(...span) : xAxis("Event number"),
      yAxis(load.timed ? `Events/${per}` : "Share of events", { scale: "rate", show: stack.length > 0 }),
      yAxis(headed("Load", settings.load_unit), { scale: "load", side: 1, show: loaded, grid: { show: false } }),
    ],
    hooks: {
      drawClear: [(chart) => load.phases.forEach(({ kind, start_t: start, end_t: end }) => SHADES[kind] && band(chart, start, end, SHADES[kind]()))],
      draw: [overlay],
    },
  };
}

// Opaque, since the layers overlap.
const pale = (base) => `color-mix(in srgb, ${base} 72%, white)`;

function band(chart, start, end, fill, height = chart.bbox.height) {
  const { left, top, width } = chart.bbox;
  const [from, to] = [start, end].map((t) => Math.min(Math.max(chart.valToPos(t, "x", true), left), left + width));
  chart.ctx.save();
  chart.ctx.fillStyle = fill;
  chart.ctx.fillRect(from, top, Math.max(to - from, start === end ? 2 * uPlot.pxRatio : 0), height);
  chart.ctx.restore();
}

function byGrade({ activity, view }) {
  const grades = new Map(view.clusters.map((zone) => [zone.id, zone.grade]));
  const sum = (zones) => activity.edges.slice(1).map((_, i) => zones.reduce((total, zone) => total + zone.counts[i], 0));
  const zoned = sum(activity.clusters.filter((zone) => grades.has(zone.id)));
  const layers = GRADES.map((grade) => [grade, sum(activity.clusters.filter((zone) => grades.get(zone.id) === grade))]);
  layers.push(["background", activity.counts.map((all, i) => Math.max(0, all - zoned[i]))]);
  return layers.filter(([, counts]) => counts.some(Boolean));
}

export class Timeline {
  #slider = byId("moment");
  #times = []; // of the reclusterings that were kept
  #at = null;
  #go;

  // `go` is given the time to show, or null for now.
  constructor(go) {
    const [slider, chart] = [this.#slider, byId("timeline")];
    this.#go = go;
    slider.oninput = () => this.#seek(slider.valueAsNumber);
    slider.onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      const index = this.#times.findLastIndex((t) => t <= (this.#at ?? Infinity));
      this.#seek(this.#times[Math.max(0, index + step)] ?? Infinity);
    };
    chart.onpointerdown = (event) => chart.setPointerCapture(event.pointerId);
    chart.onpointermove = chart.onpointerup = (event) => {
      if (!chart.hasPointerCapture(event.pointerId) || slider.disabled) return;
      const { left, width } = chart.getBoundingClientRect();
      const share = (event.clientX - left - AXIS_WIDTH) / (width - 2 * AXIS_WIDTH);
      this.#seek(Number(slider.min) + share * (slider.max - slider.min));
    };
    byId("go-live").onclick = () => this.#seek(Infinity);
  }

  #seek(t) {
    const { min, max } = this.#slider;
    // The slider rounds its value, so its very end is not always `max`.
    this.#at = t >= max - 1e-6 * (max - min) ? null : Math.max(t, this.#times[0]);
    this.#slider.value = this.#at ?? max;
    this.#go(this.#at);
  }

  show({ now, at, window, history, info: { settings } }) {
    const span = spanOf(now);
    byId("time-panel").hidden = !span;
    if (!span) return;
    [this.#at, this.#times] = [at, [...new Set(history.moments.map(({ t }) => t))]];
    const [layers, phases] = [byGrade(now), new Set(now.load.phases.map(({ kind }) => kind))];
    const disabled = !now.load.timed || !(this.#times[0] < span[1]);
    Object.assign(this.#slider, { min: span[0], max: span[1], value: at ?? span[1], disabled });
    this.#slider.setAttribute("aria-valuetext", at === null ? "now" : moment(at));
    setText("time-title", now.load.t.length ? "Load and activity" : "Activity");
    update(byId("time-key"), [
      layers.map(([kind]) => html("span", { class: `grade ${kind}` }, `${MARKS[kind] ?? "■"} ${kind} `)),
      html("span", {}, [
        now.load.t.length ? " Line: load." : "",
        phases.has("hold") ? " Green: holds." : "",
        phases.has("clipped") ? " Yellow: gauge at its limit." : "",
        disabled ? "" : " Slide to look back.",
      ].join("")),
    ]);
    plot("timeline", [now.activity, now.load, history, at, window, settings.load_unit], () =>
      loadAndActivity(now, layers, settings, (chart) => {
        const end = at ?? span[1];
        if (window) band(chart, end - window, end, "#007a5a26");
        if (at === null) return;
        band(chart, at, span[1], "#ffffffb0");
        band(chart, at, at, colour("ink"));
      }));
  }
}
