// Load and activity against time, with the slider that goes back in it, excluded spans and notes.

import { byId, html, setText, update } from "./dom.js";
import { AXIS_WIDTH, colour, plot, timeAxis, write, xAxis, yAxis } from "./plot.js";
import { GRADES, MARKS, counted, headed, moment, shorten, spanName } from "./wording.js";

const DRAG_PIXELS = 4;
const SHADES = { hold: () => colour("hold"), clipped: () => "#fff4d6" };

export function spanOf({ activity, channels, load }) {
  const times = [activity.edges, channels.edges, load.t].flatMap((list) => (list.length ? [list[0], list.at(-1)] : []));
  const [start, end] = [Math.min(...times), Math.max(...times)];
  return end > start ? [start, end] : null;
}

// A test with no located event shows its hits instead.
const showsHits = ({ activity, channels }) => !activity.counts.some(Boolean) && channels.edges.length > 0;

// Options for `plot`. Each layer is [kind, counts between the edges], and lies on those before it.
export function loadAndActivity(scene, layers, settings, overlay = () => {}) {
  const { load } = scene;
  const [{ edges }, counting] = showsHits(scene) ? [scene.channels, "Hits"] : [scene.activity, "Events"];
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
    description: `${counting} a second${loaded ? ` and load, with ${counted(holds, "hold")},` : ""} from ${moment(span[0])} to ${moment(span[1])}`,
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
      yAxis(load.timed ? `${counting}/${per}` : "Share of events", { scale: "rate", show: stack.length > 0 }),
      yAxis(headed("Load", settings.load_unit), { scale: "load", side: 1, show: loaded, grid: { show: false } }),
    ],
    hooks: {
      drawClear: [(chart) => shadePhases(chart, load, settings)],
      draw: [overlay],
    },
  };
}

// Holds, times at the gauge's limit and excluded times, behind any plot against time.
export function shadePhases(chart, load, settings) {
  for (const { kind, start_t: start, end_t: end } of load.phases) {
    if (SHADES[kind]) band(chart, start, end, SHADES[kind]());
  }
  for (const { start, end } of settings.excluded_times) band(chart, start, end ?? Number.MAX_SAFE_INTEGER, hatching(chart));
}

function hatching({ ctx }) {
  const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
  const pen = Object.assign(tile.getContext("2d"), { strokeStyle: "#1b243080" });
  pen.stroke(new Path2D("M0 8L8 0"));
  return ctx.createPattern(tile, "repeat");
}

// Each mark is { t, text }. A text that would cover the one before it is left out.
function annotate(chart, marks) {
  const { left, top, width } = chart.bbox;
  let free = left;
  for (const { t, text } of [...marks].sort((a, b) => a.t - b.t)) {
    const x = Math.max(left, chart.valToPos(t, "x", true));
    const size = 7 * uPlot.pxRatio * text.length;
    const start = Math.min(x + 3, left + width - size);
    if (start < free) continue;
    write(chart, text, start, top + 9 * uPlot.pxRatio, { align: "left", fill: colour("ink") });
    free = start + size;
  }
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

function layersOf(scene) {
  const { activity, channels, view } = scene;
  if (showsHits(scene)) return [["background", channels.edges.slice(1).map((_, i) => channels.channels.reduce((sum, { counts }) => sum + counts[i], 0))]];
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
  #selection = null; // while a span is being dragged: { done, from }, where `from` is a pixel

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
    chart.onpointerdown = (event) => {
      chart.setPointerCapture(event.pointerId);
      if (this.#selection) this.#selection.from = event.clientX;
    };
    chart.onpointermove = chart.onpointerup = (event) => {
      if (!chart.hasPointerCapture(event.pointerId)) return;
      if (this.#selection) this.#select(event);
      else if (!slider.disabled) this.#seek(this.#timeAt(event.clientX));
    };
    byId("go-live").onclick = () => this.#seek(Infinity);
  }

  // The next drag on the chart calls `done` with its start and end.
  startSelecting(done) {
    this.#selection = { done };
    byId("selecting").hidden = false;
    byId("timeline").classList.add("selecting");
  }

  endSelecting() {
    this.#selection = null;
    byId("selecting").hidden = byId("selection").hidden = true;
    byId("timeline").classList.remove("selecting");
  }

  #select({ type, clientX }) {
    const { done, from } = this.#selection;
    const [left, right] = [Math.min(from, clientX), Math.max(from, clientX)];
    const shade = byId("selection");
    shade.hidden = false;
    Object.assign(shade.style, { left: `${left - byId("timeline").getBoundingClientRect().left}px`, width: `${right - left}px` });
    if (type !== "pointerup" || right - left < DRAG_PIXELS) return;
    this.endSelecting();
    // Rounded outwards to what a pixel can tell, so that a drag to the chart's edge takes in the last hit.
    const step = 10 ** Math.floor(Math.log10((this.#slider.max - this.#slider.min) / 500));
    done([step * Math.floor(this.#timeAt(left) / step), step * (Math.floor(this.#timeAt(right) / step) + 1)]);
  }

  #timeAt(pixel) {
    const { left, width } = byId("timeline").getBoundingClientRect();
    const share = Math.min(Math.max((pixel - left - AXIS_WIDTH) / (width - 2 * AXIS_WIDTH), 0), 1);
    return Number(this.#slider.min) + share * (this.#slider.max - this.#slider.min);
  }

  #seek(t) {
    const { min, max } = this.#slider;
    // The slider rounds its value, so its very end is not always `max`.
    this.#at = t >= max - 1e-6 * (max - min) ? null : Math.max(t, this.#times[0]);
    this.#slider.value = this.#at ?? max;
    this.#go(this.#at);
  }

  show({ now, at, window, history, journal, info: { settings } }) {
    const span = spanOf(now);
    byId("time-chart").hidden = byId("exclude-time").hidden = !span;
    if (!span) return;
    [this.#at, this.#times] = [at, [...new Set(history.moments.map(({ t }) => t))]];
    const [layers, phases] = [layersOf(now), new Set(now.load.phases.map(({ kind }) => kind))];
    const disabled = !now.load.timed || !(this.#times[0] < span[1]);
    Object.assign(this.#slider, { min: span[0], max: span[1], value: at ?? span[1], disabled });
    this.#slider.setAttribute("aria-valuetext", at === null ? "now" : moment(at));
    setText("time-title", now.load.t.length ? "Load and activity" : "Activity");
    update(byId("time-key"), [
      layers.map(([kind]) => html("span", { class: `grade ${kind}` }, `${MARKS[kind] ?? "■"} ${showsHits(now) ? "hits" : kind} `)),
      html("span", {}, [
        now.load.t.length ? " Line: load." : "",
        phases.has("hold") ? " Green: holds." : "",
        phases.has("clipped") ? " Yellow: gauge at its limit." : "",
        settings.excluded_times.length ? " Hatched: not judged." : "",
        disabled ? "" : " Slide to look back.",
      ].join("")),
    ]);
    const notes = journal.filter(({ kind, t }) => kind === "note" && t !== null);
    const spans = settings.excluded_times;
    plot("timeline", [now.activity, now.load, history, journal, at, window, settings.load_unit, JSON.stringify(spans)], () =>
      loadAndActivity(now, layers, settings, (chart) => {
        for (const { t } of notes) band(chart, t, t, colour("minor"));
        annotate(chart, [...notes.map(({ t, message }) => ({ t, text: `✎ ${shorten(message)}` })), ...spans.map((each) => ({ t: each.start, text: shorten(spanName(each)) }))]);
        const end = at ?? span[1];
        if (window) band(chart, end - window, end, "#007a5a26");
        if (at === null) return;
        band(chart, at, span[1], "#ffffffb0");
        band(chart, at, at, colour("ink"));
      }));
  }
}
