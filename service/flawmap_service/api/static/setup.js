// The form that sets up a test: a new one, the one on show, or one that a file is read into.

import { Refusal, change, get, request, streamPath } from "./api.js";
import { byId, html, setText, update } from "./dom.js";
import { Mistake, ask, numbersOf, rowsOf, showUnit } from "./forms.js";
import { count } from "./wording.js";

const TEXTS = ["title", "asset", "client", "inspector", "remarks", "unit", "load_unit"];
const CORNERS = ["x min", "y min", "x max", "y max"];
const BLANK = { surface: { kind: "plane" }, sensors: [], timing: "threshold" };

export const newTest = (watch) => open("New test", { stream: "" }, null, watch);

export const editTest = (feed, watch) => open(`Set up ${feed.stream}`, feed, null, watch);

// A stream that was set up and is still empty is waiting for its file.
export async function openFile(file, feed, watch) {
  const waiting = feed?.info && !feed.info.accepted && feed.stream !== "default";
  const stem = file.name.replace(/\.[^.]*$/, "").slice(0, 100) || "file";
  open(`Open ${file.name}`, waiting ? feed : { stream: await unusedName(stem) }, file, watch);
}

function open(title, { stream, info, drawing }, file, watch) {
  const values = { stream, ...toValues(info?.settings ?? BLANK), extent: drawing?.extent.join(", ") };
  let own = info ? stream : null; // the stream that this form may change
  let saved = toSettings(values);
  setText("setup-title", title);
  setText("setup-save", file ? "Read" : "Save");
  byId("setup-file").hidden = !file;
  byId("remove-drawing").hidden = !drawing;
  byId("shape").disabled = Boolean(info?.accepted);
  byId("shape-fixed").hidden = !info?.accepted;
  for (const part of document.querySelectorAll(".of-setup")) part.open = !file;
  update(byId("columns"), []);

  const form = ask("setup-dialog", values, async (typed) => {
    const settings = toSettings({ ...values, ...typed });
    const picture = toPicture(typed, drawing, settings);
    if (typed.stream !== own) saved = toSettings(toValues(BLANK));
    // Only what was changed here, so that what others changed meanwhile stays.
    const changed = Object.fromEntries(Object.entries(settings).filter(([key, value]) => JSON.stringify(value) !== JSON.stringify(saved[key])));
    const any = Object.keys(changed).length > 0;
    if (typed.stream === own) {
      if (any) await change("PATCH", streamPath(own), {}, changed);
    } else if (any || picture || !file) {
      if ((await namesInUse()).has(typed.stream)) throw new Mistake(`there is a stream "${typed.stream}" already; choose another name`);
      await change("PUT", streamPath(typed.stream), {}, changed);
      own = typed.stream;
    }
    saved = settings;
    if (typed.remove_drawing) await request("DELETE", "drawing", { stream: own });
    else if (picture) await request("PUT", "drawing", { stream: own, extent: picture.extent }, { body: picture.body });
    const summary = file ? await upload(file, typed) : undefined;
    watch(typed.stream);
    return summary;
  });

  const fields = form.elements;
  fields.stream.readOnly = Boolean(info) && !file;
  fields.sensor_file.onchange = async () => (fields.sensors.value = (await fields.sensor_file.files[0]?.text()) ?? fields.sensors.value);
  form.oninput = () => {
    showUnit(form, fields.unit.value.trim());
    for (const row of form.querySelectorAll("[data-kinds]")) {
      row.hidden = row.querySelector("input").disabled = !row.dataset.kinds.includes(fields.kind.value);
    }
  };
  form.oninput();
}

function toValues(settings) {
  const { surface, sensors, bounds, timing } = settings;
  const round = surface.length === 0 && Math.abs((2 * Math.PI * surface.head_depth) / surface.circumference - 1) < 1e-9;
  const text = (source, keys) => Object.fromEntries(keys.map((key) => [key, String(source[key] ?? "")]));
  return {
    ...text(settings, [...TEXTS, "silence_seconds", "wave_speed"]),
    ...text(surface, ["circumference", "length", "head_depth"]),
    kind: round ? "sphere" : surface.kind,
    bounds: bounds?.join(", ") ?? "",
    sensors: sensors.map(({ channel, x, y }) => `${channel}, ${x}, ${y}`).join("\n"),
    timing,
  };
}

function toSettings(values) {
  const [circumference, length, depth] = [values.circumference, values.length, values.head_depth].map(Number);
  const speed = values.wave_speed.trim().toLowerCase();
  if (speed && speed !== "auto" && !(Number(speed) > 0)) throw new Mistake(`the wave speed must be a number of m/s or "auto", not "${speed}"`);
  return {
    ...Object.fromEntries(TEXTS.map((key) => [key, values[key].trim() || null])),
    surface: {
      plane: { kind: "plane" },
      cylinder: { kind: "cylinder", circumference },
      vessel: { kind: "vessel", circumference, length, head_depth: depth },
      sphere: { kind: "vessel", circumference, length: 0, head_depth: circumference / (2 * Math.PI) },
    }[values.kind],
    bounds: values.bounds.trim() ? numbersOf(values.bounds, CORNERS, "Bounds") : null,
    sensors: rowsOf(values.sensors, ["channel", "x", "y"], "Sensors").map(([channel, x, y]) => ({ channel, x, y })),
    wave_speed: Number(speed) || speed || null,
    timing: values.timing,
    silence_seconds: values.silence_seconds ? Number(values.silence_seconds) : null,
  };
}

// The drawing to store, if it is new or has moved. Without edges of its own it fills the bounds.
function toPicture(typed, drawing, { bounds }) {
  const body = typed.drawing.name ? typed.drawing : drawing?.blob;
  if (!body || typed.remove_drawing) return null;
  const extent = String((!typed.extent.trim() && bounds) || numbersOf(typed.extent, CORNERS, "The drawing's edges"));
  return body === drawing?.blob && extent === String(drawing.extent) ? null : { body, extent };
}

async function upload(file, typed) {
  const options = [...byId("setup-file").querySelectorAll("[name]")].map(({ name }) => name);
  const query = Object.fromEntries(["stream", ...options].filter((key) => typed[key]).map((key) => [key, typed[key]]));
  try {
    const done = await (await request("POST", "files", { ...query, name: file.name }, { body: file })).json();
    return withFieldNames([`${count(done.accepted)} events stored, ${count(done.skipped)} rows skipped.`, ...done.notes, ...done.warnings].join("\n"));
  } catch (error) {
    update(byId("columns"), (error.candidates ?? []).map((value) => html("option", { value })));
    if (error instanceof Refusal) error.message = withFieldNames(error.message);
    throw error;
  }
}

// The readers name the command's flags. This names the form's fields instead, and unfolds them.
function withFieldNames(text) {
  return text.replace(/--([a-z-]+)( FILE)?/g, (flag, name) => {
    const field = byId("setup-dialog").querySelector(`[name="${name.replaceAll("-", "_")}"]`);
    if (!field?.closest("details")) return flag;
    field.closest("details").open = true;
    return `“${field.ariaLabel ?? field.labels[0].firstChild.textContent.trim()}”`;
  });
}

const namesInUse = async () => new Set((await get("overview")).streams.map((stream) => stream.name));

async function unusedName(stem) {
  const taken = await namesInUse().catch(() => new Set());
  let name = stem;
  for (let copy = 2; taken.has(name); copy++) name = `${stem}-${copy}`;
  return name;
}

export function acceptFiles(offer) {
  byId("choose-file").onclick = () => byId("file").click();
  byId("file").onchange = async ({ target }) => {
    if (target.files[0]) await offer(target.files[0]);
    target.value = "";
  };
  for (const kind of ["dragover", "dragleave", "drop"]) {
    addEventListener(kind, (event) => {
      if (!event.dataTransfer?.types.includes("Files") || event.target.type === "file") return;
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind === "drop" && event.dataTransfer.files[0]) offer(event.dataTransfer.files[0]);
    });
  }
}
