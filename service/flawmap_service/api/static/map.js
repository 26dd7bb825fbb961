// The map's camera: one scale on both axes, moved by mouse, touch and keys.

import { byId, svg, update } from "./dom.js";
import { lineAxes, lineLayers } from "./line_layers.js";
import { axes, extentOf, layers, shrinkOf, unroll } from "./map_layers.js";
import { valueAt } from "./rasters.js";
import { axisNames, counted, length, lengthUnit, measured, number, spreads, tickValue, zoneTitle } from "./wording.js";

const LEFT = 68, RIGHT = 10, TOP = 8, BOTTOM = 36;
const MOST_ZOOM = 5000, ZOOM_STEP = 1.6, KEY_PIXELS = 40, TAP_PIXELS = 6;

export class ZoneMap {
  #root = byId("map");
  #scene = null;
  #camera = null; // null follows the whole map
  #pointers = new Map();
  #grip = null;
  #sketch = null; // while an area is being drawn: { corners, done }

  constructor(choose) {
    const root = this.#root;
    root.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.#zoom(Math.exp(-Math.sign(event.deltaY) * 0.25), this.#pixel(event));
    });
    root.addEventListener("pointerdown", (event) => {
      this.#pointers.set(event.pointerId, this.#pixel(event));
      this.#startDrag({ zone: this.#zoneAt(event), moved: this.#pointers.size > 1 });
      root.setPointerCapture(event.pointerId);
    });
    root.addEventListener("pointermove", (event) => (this.#pointers.has(event.pointerId) ? this.#drag(event) : this.#hover(event)));
    root.addEventListener("pointerup", (event) => {
      if (this.#grip?.boxing) this.#sketch?.done();
      else if (this.#grip?.moved !== false) return;
      else if (this.#sketch) this.#setCorners([...this.#sketch.corners, this.#place(this.#pixel(event))]);
      else choose(this.#grip.zone?.id ?? null);
    });
    root.addEventListener("lostpointercapture", (event) => {
      this.#pointers.delete(event.pointerId);
      this.#startDrag({ moved: true });
    });
    root.addEventListener("pointerleave", () => (byId("tip").hidden = true));
    root.addEventListener("keydown", (event) => this.#press(event));
    byId("zoom-in").onclick = () => this.#zoom(ZOOM_STEP);
    byId("zoom-out").onclick = () => this.#zoom(1 / ZOOM_STEP);
    byId("zoom-reset").onclick = () => this.reset();
  }

  show(scene) {
    this.#scene = scene;
    this.#draw();
  }

  reset() {
    this.#camera = null;
    if (this.#scene) this.#draw();
  }

  focus(shape) {
    const { width, height } = this.#plot();
    const scale = Math.min(width, height) / (16 * Math.max(...spreads(shape)));
    const [x, y] = unroll(this.#scene, shape.mean);
    this.#camera = { x, y, scale: this.#allowed(scale) };
    this.#draw();
  }

  // Taps now add corners, and a drag draws a box and calls `done`.
  startSketch(done) {
    this.#sketch = { corners: [], done };
    this.#root.classList.add("sketching");
  }

  endSketch() {
    const corners = this.#sketch?.corners ?? [];
    this.#sketch = null;
    this.#root.classList.remove("sketching");
    if (this.#scene) this.#draw();
    return corners;
  }

  #setCorners(corners) {
    this.#sketch.corners = corners;
    this.#draw();
  }

  get #isLine() {
    return this.#scene.settings.surface.kind === "line";
  }

  #plot() {
    const width = Math.max(1, this.#root.clientWidth - LEFT - RIGHT);
    return { x: LEFT, y: TOP, width, height: Math.max(1, this.#root.clientHeight - TOP - BOTTOM) };
  }

  #whole() {
    const [left, low, right, high] = extentOf(this.#scene);
    const { width, height } = this.#plot();
    const scale = 0.92 * Math.min(width / ((right - left) * shrinkOf(this.#scene)), this.#isLine ? Infinity : height / (high - low));
    return { x: (left + right) / 2, y: (low + high) / 2, scale: Number.isFinite(scale) ? scale : 100 };
  }

  #view(camera = this.#camera ?? this.#whole()) {
    const { x, y, scale } = camera;
    const box = this.#plot();
    const [midX, midY, across] = [LEFT + box.width / 2, TOP + box.height / 2, scale * shrinkOf(this.#scene)];
    return {
      x, y, scale, across, box,
      toPixel: (u, v) => [midX + (u - x) * across, midY - (v - y) * scale],
      toPlace: (u, v) => [x + (u - midX) / across, y - (v - midY) / scale],
    };
  }

  #allowed(scale) {
    const whole = this.#whole().scale;
    return Math.min(Math.max(scale, whole / 4), whole * MOST_ZOOM);
  }

  #pixel(event) {
    const box = this.#root.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  // Rounded to what a pixel can tell.
  #place(pixel) {
    const view = this.#view();
    return view.toPlace(...pixel).map((value) => Number(length(value, 10 / view.scale).replaceAll(",", "")));
  }

  // Zoomed from `view`, so that the place that was at the pixel `from` comes to the pixel `to`.
  #move(view, factor, from, to) {
    const scale = this.#allowed(view.scale * factor);
    const [held, under] = [view.toPlace(...from), this.#view({ ...view, scale }).toPlace(...to)];
    this.#camera = { x: view.x + held[0] - under[0], y: view.y + held[1] - under[1], scale };
    this.#draw();
  }

  #zoom(factor, pixel) {
    const view = this.#view();
    pixel ??= view.toPixel(view.x, view.y);
    this.#move(view, factor, pixel, pixel);
  }

  #press(event) {
    const step = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    const factor = { "+": ZOOM_STEP, "=": ZOOM_STEP, "-": 1 / ZOOM_STEP }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (step) this.#move(this.#view(), 1, [0, 0], step.map((sign) => sign * KEY_PIXELS));
    else if (factor) this.#zoom(factor);
    else if (event.key === "0") this.reset();
    else return;
    event.preventDefault();
  }

  // The middle of the fingers, and how far apart they are.
  #hand() {
    const [first, second = first] = this.#pointers.values();
    const span = Math.hypot(first[0] - second[0], first[1] - second[1]);
    return { middle: [(first[0] + second[0]) / 2, (first[1] + second[1]) / 2], span };
  }

  #startDrag(grip) {
    if (this.#grip?.boxing && this.#sketch) this.#setCorners([]); // a second finger turns a box into a pinch
    this.#grip = this.#pointers.size ? { ...grip, ...this.#hand(), view: this.#view() } : null;
  }

  #drag(event) {
    this.#pointers.set(event.pointerId, this.#pixel(event));
    const [grip, { middle, span }] = [this.#grip, this.#hand()];
    if (!grip.moved && Math.hypot(middle[0] - grip.middle[0], middle[1] - grip.middle[1]) <= TAP_PIXELS) return;
    grip.boxing ||= !grip.moved && this.#sketch?.corners.length === 0;
    grip.moved = byId("tip").hidden = true;
    if (!grip.boxing) return this.#move(grip.view, grip.span ? span / grip.span : 1, grip.middle, middle);
    const [[x, y], [u, v]] = [this.#place(grip.middle), this.#place(middle)];
    if (this.#sketch) this.#setCorners([[x, y], [u, y], [u, v], [x, v]]);
  }

  #zoneAt(event) {
    const id = event.target.closest("[data-zone]")?.dataset.zone;
    return this.#scene.zones.find((zone) => String(zone.id) === id);
  }

  #hover(event) {
    const [view, zone, tip] = [this.#view(), this.#zoneAt(event), byId("tip")];
    const { settings, coverage, measure } = this.#scene;
    const place = view.toPlace(...this.#pixel(event));
    const coordinates = axisNames(settings).map((_, axis) =>
      `${"xy"[axis]} ${measured(length(tickValue(settings, axis, place[axis]), 10 / view.scale), lengthUnit(settings))}`);
    const level = measure && valueAt(coverage, measure, place);
    tip.textContent = [
      zone && `${zoneTitle(zone)}: ${zone.grade}, ${counted(zone.count, "event")}\n${zone.grade_reason}`,
      level && `Weakest source ${measure}: ${number(level)} dB`,
      coordinates.join(", "),
    ].filter(Boolean).join("\n");
    tip.hidden = false;
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - 330)}px`;
    tip.style.top = `${event.clientY + 14}px`;
  }

  #draw() {
    const view = this.#view();
    const corners = (this.#sketch?.corners ?? []).map((corner) => view.toPixel(...corner));
    update(this.#root, [
      svg("clipPath", { id: "plot" }, svg("rect", view.box)),
      svg("pattern", { id: "hatch", width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" }, svg("path", { d: "M1 0v7" })),
      svg("g", { "clip-path": "url(#plot)" }, (this.#isLine ? lineLayers : layers)(this.#scene, view),
        svg("g", { class: "sketch" }, svg("polygon", { points: corners.join(" ") }), corners.map(([cx, cy]) => svg("circle", { cx, cy, r: 3 })))),
      svg("g", { class: "axes" }, (this.#isLine ? lineAxes : axes)(this.#scene, view)),
    ]);
  }
}
