// The form that sets up a test: a new one, the one on show, one that a file is read into, or one
// into which stored hits are located again.

import { change, get, listTests, request, streamPath } from "./api.js";
import { byId, html, setText, update } from "./dom.js";
import { Mistake, ask, complain, fillIn, numbersOf, reasonOf, showUnit, warnWhileTyping } from "./forms.js";
import { turnsOf } from "./map_layers.js";
import { testOption } from "./record.js";
import { BLANK, CORNERS, boundsOf, sensorText, toSettings, toValues } from "./setup_values.js";
import { locateHits, readFile, unusedName } from "./uploads.js";
import { zoneWithGrade } from "./wording.js";

export const newTest = (watch) => new Setup({ title: "New test", name: "", watch });

export const editTest = (feed, watch) => new Setup({ title: `Set up ${feed.stream}`, feed, watch });

// A test that was set up and is still empty is waiting for its file.
export async function openFile(file, feed, watch) {
  const { info, stream } = feed ?? {};
  const isWaiting = info && !info.accepted && !info.hits && !info.closed && stream !== "default";
  const target = isWaiting ? { feed } : { name: await unusedName(file.name.replace(/\.[^.]*$/, "")) };
  new Setup({ title: `Open ${file.name}`, ...target, file, watch, action: "Read", fill: (typed, task) => readFile(file, typed, task) });
}

export async function locateAgain({ stream: source, info }, watch) {
  const fill = ({ stream }, task) => locateHits(source, stream, task);
  const setup = new Setup({ title: `Locate the hits of ${source} again`, name: await unusedName(source), watch, action: "Locate", fill, isRelocating: true });
  setup.startFrom(source, info.settings, { title: info.settings.title });
}

const differences = (settings, before) =>
  Object.fromEntries(Object.entries(settings).filter(([key, value]) => JSON.stringify(value) !== JSON.stringify(before[key])));

// The service's own reader, so that the page takes every sensor file that the command takes.
async function readSensors(body, name) {
  return (await request("POST", "sensors", { name }, { body })).json();
}

class Setup {
  #form;
  #job;
  #own; // the test that this form may change, once it exists
  #template = null; // the test whose setup a new one starts from
  #base; // the settings that the form started from, or last saved

  // `feed` is the test to change, and `name` that of a new one. `fill` brings the data once the setup is saved.
  constructor(job) {
    const { title, feed, name = feed.stream, file, action = "Save", isRelocating } = job;
    const { info, drawing } = feed ?? {};
    [this.#job, this.#own, this.#base] = [job, feed?.stream ?? null, info?.settings ?? BLANK];
    setText("setup-title", title);
    setText("setup-save", action);
    byId("setup-file").hidden = !file;
    byId("setup-template").hidden = Boolean(feed || isRelocating);
    byId("remove-drawing").hidden = !drawing;
    byId("shape").disabled = Boolean(info?.accepted);
    byId("shape-fixed").hidden = !info?.accepted;
    byId("already-located").hidden = !(info?.accepted && info.hits);
    for (const part of document.querySelectorAll(".of-setup")) part.open = isRelocating ? part.id === "setup-sensors" : !file;
    update(byId("columns"), []);
    setText("sensor-problem", "");
    const values = { stream: name, ...toValues(this.#base), extent: drawing?.extent.join(", ") };
    const form = (this.#form = ask("setup-dialog", values, (typed, task) => this.#save(typed, task)));
    form.elements.stream.readOnly = Boolean(feed) && !file;
    form.elements.sensor_file.onchange = () => this.#takeSensorFile();
    form.elements.template.onchange = ({ target }) => this.#takeTemplate(target.value).catch(complain);
    form.oninput = () => this.#follow();
    this.#follow();
    if (!byId("setup-template").hidden) this.#offerTemplates();
  }

  // What belongs to one test alone is not taken over, unless `kept` gives it.
  startFrom(template, settings, kept = {}) {
    [this.#template, this.#base] = [template, { ...settings, title: null, remarks: null }];
    fillIn(this.#form, toValues({ ...this.#base, ...kept }));
    this.#follow();
  }

  async #offerTemplates() {
    const tests = await listTests().catch(() => []);
    update(this.#form.elements.template, [html("option", { value: "" }, "A blank setup"), tests.map(testOption)]);
  }

  async #takeTemplate(name) {
    const { title, remarks } = this.#form.elements;
    this.startFrom(name || null, name ? (await get(streamPath(name))).settings : BLANK, { title: title.value, remarks: remarks.value });
  }

  async #takeSensorFile() {
    const fields = this.#form.elements;
    const [file] = fields.sensor_file.files;
    if (!file) return;
    setText("sensor-problem", "");
    try {
      const { sensors, linear, unit } = await readSensors(file, file.name);
      fields.sensors.value = sensorText(sensors, linear);
      if (unit && fields.unit.value.trim() && unit !== fields.unit.value.trim()) setText("sensor-problem", `The file's positions are in ${unit}. Check the unit of length.`);
      else if (unit) fields.unit.value = unit;
      if (linear && !byId("shape").disabled) fields.kind.value = "line";
    } catch (error) {
      setText("sensor-problem", `Not read: ${reasonOf(error)}`);
    }
    this.#follow();
  }

  // Keeps the units, the fields of the shape and the warning in step with what is typed.
  #follow() {
    const form = this.#form;
    showUnit(form, form.elements.unit.value.trim());
    for (const row of form.querySelectorAll("[data-kinds]")) {
      row.hidden = row.querySelector("input").disabled = !row.dataset.kinds.includes(form.elements.kind.value);
    }
    form.elements.bounds.placeholder = form.elements.kind.value === "line" ? "x min, x max; else learnt" : `${CORNERS.join(", ")}; else learnt`;
    warnWhileTyping(form, "bounds-cover", ({ bounds, kind }) => this.#hiddenBy(boundsOf(bounds.value, kind.value)));
  }

  #hiddenBy(bounds) {
    const { feed } = this.#job;
    if (!bounds || !feed?.now || String(bounds) === String(this.#base.bounds)) return "";
    const [left, low, right, high] = bounds;
    const isInside = ([x, y]) => x >= left && x <= right && y >= low && y <= high;
    const outside = feed.now.view.clusters.filter(({ mean }) => !turnsOf(feed.info.settings, mean).some(isInside));
    return outside.length ? `These bounds hide ${outside.map(zoneWithGrade).join(", ")}.` : "";
  }

  async #save(typed, task) {
    const { feed, fill, watch } = this.#job;
    if (typed.stream !== this.#own && this.#own && !this.#template) this.#base = BLANK;
    const before = toValues(this.#base);
    const values = { ...before, keep_spikes: false, ...typed }; // a form leaves out a box that is not ticked
    const sensors = await this.#sensorsOf(values, before);
    // Only what was changed here, so that what others changed meanwhile stays.
    const changed = differences({ ...toSettings(values), sensors }, { ...toSettings(before), sensors: this.#base.sensors });
    const picture = toPicture(typed, feed?.drawing, boundsOf(values.bounds, values.kind));
    await this.#store(typed.stream, changed, picture);
    this.#base = { ...this.#base, ...changed };
    if (typed.remove_drawing) await request("DELETE", "drawing", { stream: this.#own });
    else if (picture) await request("PUT", "drawing", { stream: this.#own, extent: picture.extent }, { body: picture.body });
    const summary = await fill?.(typed, task);
    watch(typed.stream);
    return summary;
  }

  // Positions with no y also make the shape a line.
  async #sensorsOf(values, before) {
    if (values.sensors === before.sensors) return this.#base.sensors;
    if (!values.sensors.trim()) return [];
    const { sensors, linear } = await readSensors(values.sensors, "Sensor positions");
    if (linear && values.kind === "plane" && !byId("shape").disabled) values.kind = this.#form.elements.kind.value = "line";
    return sensors;
  }

  async #store(name, changed, picture) {
    const isChanged = Object.keys(changed).length > 0;
    if (name === this.#own) return isChanged && change("PATCH", streamPath(name), {}, changed);
    if (this.#job.file && !isChanged && !picture && !this.#template) return; // the file makes its own test
    if ((await listTests()).some((test) => test.name === name)) throw new Mistake(`there is a test "${name}" already; choose another name`);
    const template = this.#template && (this.#own ?? this.#template);
    if (template) await change("POST", `${streamPath(template)}/copy`, {}, { to: name, settings: changed });
    else await change("PUT", streamPath(name), {}, changed);
    this.#own = name;
  }
}

// The drawing to store, if it is new or has moved. Without edges of its own it fills the bounds.
function toPicture(typed, drawing, bounds) {
  const body = typed.drawing.name ? typed.drawing : drawing?.blob;
  if (!body || typed.remove_drawing) return null;
  const extent = String((!typed.extent.trim() && bounds) || numbersOf(typed.extent, CORNERS, "The drawing's edges"));
  return body === drawing?.blob && extent === String(drawing.extent) ? null : { body, extent };
}
