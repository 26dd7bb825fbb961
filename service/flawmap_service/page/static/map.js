// The map: density, newest events and zones at one scale on both axes, with zoom and hover.

import { byId, label, svg, update } from "./dom.js";
import { count, length, spreads, zoneName } from "./wording.js";

const LEFT = 68, RIGHT = 10, TOP = 8, BOTTOM = 22;
const SIGMAS = 2.5; // an ellipse holds 95 % of a Gaussian's events
const MOST_ZOOM = 5000;

export class ZoneMap {
  #root = byId("map");
  #scene = null;
  #camera = null; // null follows the whole map
  #raster = { of: null };
  #grip = null;

  constructor(choose) {
    const root = this.#root;
    root.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.#zoom(Math.exp(-Math.sign(event.deltaY) * 0.25), this.#pixel(event));
    });
    root.addEventListener("pointerdown", (event) => {
      this.#grip = { start: this.#pixel(event), view: this.#view(), zone: this.#zoneAt(event) };
      root.setPointerCapture(event.pointerId);
    });
    root.addEventListener("pointermove", (event) => (this.#grip ? this.#drag(event) : this.#hover(event)));
    root.addEventListener("pointerup", () => {
      if (this.#grip && !this.#grip.moved) choose(this.#grip.zone?.id ?? null);
    });
    root.addEventListener("lostpointercapture", () => (this.#grip = null));
    root.addEventListener("pointerleave", () => (byId("tip").hidden = true));
    byId("zoom-in").onclick = () => this.#zoom(1.6);
    byId("zoom-out").onclick = () => this.#zoom(1 / 1.6);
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

  focus(zone) {
    const { width, height } = this.#plot();
    const scale = Math.min(width, height) / (16 * Math.max(...spreads(zone)));
    this.#camera = { x: this.#unroll(zone.mean[0]), y: zone.mean[1], scale: this.#allowed(scale) };
    this.#draw();
    this.#root.scrollIntoView({ block: "nearest" });
  }

  #plot() {
    const width = Math.max(1, this.#root.clientWidth - LEFT - RIGHT);
    return { width, height: Math.max(1, this.#root.clientHeight - TOP - BOTTOM) };
  }

  #whole() {
    const { density, recent } = this.#scene;
    const [xs, ys] = [recent.map((event) => event.x), recent.map((event) => event.y)];
    const spanned = recent.length ? [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)] : [0, 0, 0, 0];
    const [left, low, right, high] = density.extent ?? spanned;
    const { width, height } = this.#plot();
    const scale = 0.96 * Math.min(width / (right - left), height / (high - low));
    return { x: (left + right) / 2, y: (low + high) / 2, scale: Number.isFinite(scale) ? scale : 100 };
  }

  #view() {
    const { x, y, scale } = this.#camera ?? this.#whole();
    const { width, height } = this.#plot();
    const [midX, midY] = [LEFT + width / 2, TOP + height / 2];
    return {
      x, y, scale,
      toPixel: (u, v) => [midX + (u - x) * scale, midY - (v - y) * scale],
      toPlace: (u, v) => [x + (u - midX) / scale, y - (v - midY) / scale],
    };
  }

  #allowed(scale) {
    const whole = this.#whole().scale;
    return Math.min(Math.max(scale, whole / 4), whole * MOST_ZOOM);
  }

  #unroll(x) {
    const { circumference: turn, density } = this.#scene;
    const start = density.extent?.[0] ?? 0;
    return turn ? start + ((((x - start) % turn) + turn) % turn) : x;
  }

  #pixel(event) {
    const box = this.#root.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  #zoom(factor, pixel) {
    const view = this.#view();
    const scale = this.#allowed(view.scale * factor);
    const [x, y] = pixel ? view.toPlace(...pixel) : [view.x, view.y];
    const kept = view.scale / scale;
    this.#camera = { x: x + (view.x - x) * kept, y: y + (view.y - y) * kept, scale };
    this.#draw();
  }

  #drag(event) {
    const { start, view } = this.#grip;
    const [dx, dy] = this.#pixel(event).map((value, axis) => value - start[axis]);
    this.#grip.moved ||= Math.hypot(dx, dy) > 4;
    if (!this.#grip.moved) return;
    this.#camera = { x: view.x - dx / view.scale, y: view.y + dy / view.scale, scale: view.scale };
    byId("tip").hidden = true;
    this.#draw();
  }

  #zoneAt(event) {
    const id = event.target.closest("[data-zone]")?.dataset.zone;
    return this.#scene.zones.find((zone) => String(zone.id) === id);
  }

  #hover(event) {
    const [view, zone, tip] = [this.#view(), this.#zoneAt(event), byId("tip")];
    const [x, y] = view.toPlace(...this.#pixel(event)).map((value) => length(value, 10 / view.scale));
    const about = zone ? `Zone ${zone.id}: ${zone.grade}, ${count(zone.count)} events\n${zone.grade_reason}\n` : "";
    tip.textContent = `${about}x ${x}, y ${y}`;
    tip.hidden = false;
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - 330)}px`;
    tip.style.top = `${event.clientY + 14}px`;
  }

  #draw() {
    const view = this.#view();
    const box = { x: LEFT, y: TOP, ...this.#plot() };
    const dots = this.#scene.recent.map(({ x, y }) => `M${view.toPixel(this.#unroll(x), y)}h0`);
    const layers = [
      this.#densityLayer(view),
      svg("path", { class: "recent", d: dots.join("") }),
      [...this.#scene.zones].reverse().map((zone) => this.#zoneLayer(zone, view)),
    ];
    update(this.#root, [
      svg("clipPath", { id: "plot" }, svg("rect", box)),
      svg("g", { "clip-path": "url(#plot)" }, layers),
      svg("g", { class: "axes" }, axes(view, box), svg("rect", { ...box, class: "frame" })),
    ]);
  }

  #densityLayer(view) {
    const { density } = this.#scene;
    if (!density.extent) return svg("g");
    if (this.#raster.of !== density) this.#raster = { of: density, href: paint(density) };
    const [left, low, right, high] = density.extent;
    const [x, y] = view.toPixel(left, high);
    const size = { width: (right - left) * view.scale, height: (high - low) * view.scale };
    return svg("image", { class: "density", x, y, ...size, preserveAspectRatio: "none", href: this.#raster.href });
  }

  // A zone across a cylinder's seam shows at both ends.
  #zoneLayer(zone, view) {
    const { circumference: turn, density, chosen } = this.#scene;
    const [left, , right] = density.extent ?? [];
    const outlines = zone.components.flatMap((part) => {
      const [x, reach] = [this.#unroll(part.mean[0]), SIGMAS * spreads(part)[0]];
      const echoes = turn ? [x - turn, x + turn].filter((at) => at + reach > left && at - reach < right) : [];
      return [x, ...echoes].map((at) => ellipse(view.toPixel(at, part.mean[1]), part.covariance, view.scale, zone.grade));
    });
    const [x, y] = view.toPixel(this.#unroll(zone.mean[0]), zone.mean[1]);
    const top = y - SIGMAS * spreads(zone)[1] * view.scale - 8;
    const name = label(x, y > TOP ? Math.max(top, TOP + 14) : top, zoneName(zone), "middle", "tag");
    return svg("g", { "data-zone": zone.id, class: `${zone.grade} ${zone.id === chosen ? "chosen" : ""}` }, outlines, name);
  }
}

function ellipse([x, y], [[xx, xy], [, yy]], scale, grade) {
  const [mean, gap] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
  const radius = (variance) => Math.max(4, SIGMAS * scale * Math.sqrt(Math.max(variance, 0)));
  const transform = `translate(${x} ${y}) rotate(${(-Math.atan2(2 * xy, xx - yy) * 90) / Math.PI})`;
  return svg("ellipse", { class: `outline ${grade}`, rx: radius(mean + gap), ry: radius(mean - gap), transform });
}

function axes(view, { x, y, width, height }) {
  const least = 80 / view.scale;
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * [1, 2, 5, 10].find((factor) => decade * factor >= least);
  const ticks = (low, high) => {
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  };
  const [[left, high], [right, low]] = [view.toPlace(x, y), view.toPlace(x + width, y + height)];
  return [
    ticks(left, right).map((value) => {
      const [at] = view.toPixel(value, 0);
      const text = label(at, y + height + 16, length(value, 10 * step), "middle", "x-tick");
      return [svg("path", { class: "grid", d: `M${at} ${y}v${height}` }), text];
    }),
    ticks(low, high).map((value) => {
      const [, at] = view.toPixel(0, value);
      const text = label(x - 5, at + 4, length(value, 10 * step), "end", "y-tick");
      return [svg("path", { class: "grid", d: `M${x} ${at}h${width}` }), text];
    }),
  ];
}

function paint({ rows, columns, counts }) {
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const image = new ImageData(columns, rows);
  const peak = Math.log1p(counts.reduce((most, value) => Math.max(most, value), 7));
  counts.forEach((value, index) => {
    const pixel = (rows - 1 - Math.floor(index / columns)) * columns + (index % columns);
    image.data.set([27, 36, 48, (225 * Math.log1p(value)) / peak], 4 * pixel);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}
