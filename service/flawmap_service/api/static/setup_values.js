// A test's settings as the texts of the setup form, and back.

import { Mistake, numbersOf } from "./forms.js";

const TEXTS = ["title", "asset", "client", "inspector", "remarks", "unit", "load_unit"];
const NUMBERS = ["silence_seconds", "min_amplitude", "min_duration", "max_duration", "min_counts", "min_hits", "lockout"];
export const CORNERS = ["x min", "y min", "x max", "y max"];
export const BLANK = { surface: { kind: "plane" }, sensors: [], timing: "auto" };

export function sensorText(sensors, isLine) {
  const rows = sensors.map(({ channel, x, y }) => (isLine ? [channel, x] : [channel, x, y]));
  return rows.map((row) => row.join(", ")).join("\n");
}

export function toValues(settings) {
  const { surface, sensors, bounds, timing } = settings;
  const isLine = surface.kind === "line";
  const isSphere = surface.length === 0 && Math.abs((2 * Math.PI * surface.head_depth) / surface.circumference - 1) < 1e-9;
  const texts = (source, keys) => Object.fromEntries(keys.map((key) => [key, String(source[key] ?? "")]));
  return {
    ...texts(settings, [...TEXTS, ...NUMBERS, "wave_speed"]),
    ...texts(surface, ["circumference", "length", "head_depth"]),
    kind: isSphere ? "sphere" : surface.kind,
    bounds: (isLine && bounds ? [bounds[0], bounds[2]] : (bounds ?? [])).join(", "),
    sensors: sensorText(sensors, isLine),
    timing,
    keep_spikes: Boolean(settings.keep_spikes),
  };
}

// On a line only x counts, so any limits of y will do.
export function boundsOf(text, kind) {
  if (!text.trim()) return null;
  if (kind !== "line") return numbersOf(text, CORNERS, "Bounds");
  const [left, right] = numbersOf(text, ["x min", "x max"], "Bounds");
  return [left, -1, right, 1];
}

// All but the sensors, which the service reads.
export function toSettings(values) {
  const [circumference, length, depth] = [values.circumference, values.length, values.head_depth].map(Number);
  const speed = values.wave_speed.trim().toLowerCase();
  if (speed && speed !== "auto" && !(Number(speed) > 0)) throw new Mistake(`the wave speed must be a number of m/s or "auto", not "${speed}"`);
  return {
    ...Object.fromEntries(TEXTS.map((key) => [key, values[key].trim() || null])),
    ...Object.fromEntries(NUMBERS.map((key) => [key, values[key] ? Number(values[key]) : null])),
    surface: {
      plane: { kind: "plane" },
      line: { kind: "line" },
      cylinder: { kind: "cylinder", circumference },
      vessel: { kind: "vessel", circumference, length, head_depth: depth },
      sphere: { kind: "vessel", circumference, length: 0, head_depth: circumference / (2 * Math.PI) },
    }[values.kind],
    bounds: boundsOf(values.bounds, values.kind),
    wave_speed: Number(speed) || speed || null,
    timing: values.timing,
    keep_spikes: Boolean(values.keep_spikes) || null,
  };
}
