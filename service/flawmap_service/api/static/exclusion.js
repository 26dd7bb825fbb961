// Drawing an area to exclude, listing those that are, and undoing one.

import { changeList } from "./api.js";
import { byId, html, setText, update } from "./dom.js";
import { Mistake, ask, numbersOf, rowsOf, showUnit, warnWhileTyping } from "./forms.js";
import { turnsOf } from "./map_layers.js";
import { counted, lengthUnit, zoneWithGrade } from "./wording.js";

const same = (area, other) => JSON.stringify([area.name, area.polygon]) === JSON.stringify([other.name, other.polygon]);

export const includeAgain = (stream, area) => changeList(stream, "excluded", (areas) => areas.filter((other) => !same(area, other)));

export function showExcluded(areas, editable) {
  update(byId("excluded"), areas.map(({ name, count }, index) =>
    html("li", {}, `▨ ${name || "An area"}: ${count === null ? "" : `${counted(count, "event")} `}excluded `,
      editable ? html("button", { "data-area": index, "aria-label": `Undo the exclusion of ${name || "an area"}` }, "Undo") : "")));
}

export function startSketch(map, feed, done) {
  const finish = () => describe(feed, endSketch(map), done);
  map.startSketch(finish);
  byId("sketching").hidden = false;
  byId("sketch-finish").onclick = finish;
  byId("sketch-cancel").onclick = () => endSketch(map);
  byId("sketch-finish").focus();
}

export function endSketch(map) {
  if (byId("sketching").contains(document.activeElement)) byId("exclude").focus();
  byId("sketching").hidden = true;
  return map.endSketch();
}

// On a line, an area is the stretch between two values of x.
function stretchOf(text) {
  const [from, to] = numbersOf(text, ["from", "to"], "The stretch");
  if (from === to) throw new Mistake("the stretch has no length");
  const half = Math.abs(to - from) / 2;
  return [[from, -half], [to, -half], [to, half], [from, half]];
}

function describe({ stream, now, info: { settings } }, corners, done) {
  const isLine = settings.surface.kind === "line";
  const xs = corners.map(([x]) => x);
  const drawn = isLine && xs.length ? [[Math.min(...xs), Math.max(...xs)]] : corners;
  const read = isLine ? stretchOf : (text) => rowsOf(text, ["x", "y"], "Corners");
  const form = ask("area-dialog", { polygon: drawn.map((row) => row.join(", ")).join("\n") }, async ({ name, polygon }) => {
    const area = { name, polygon: read(polygon) };
    await changeList(stream, "excluded", (areas) => [...areas, area]);
    done();
  });
  setText("area-shape", isLine ? "From and to" : "Corners");
  form.elements.polygon.placeholder = isLine ? "x from, x to" : "x, y on each line";
  showUnit(form, lengthUnit(settings));
  form.oninput = () => warnWhileTyping(form, "area-covers", ({ polygon }) => {
    const outline = read(polygon.value);
    const covered = now.view.clusters.filter(({ mean }) => turnsOf(settings, mean).some((place) => holds(outline, place)));
    return covered.length ? `This hides ${covered.map(zoneWithGrade).join(", ")}.` : "";
  });
  form.oninput();
}

// The even-odd rule: a ray from a point inside a polygon crosses an odd number of its edges.
function holds(polygon, [x, y]) {
  const crossed = polygon.filter(([a, b], index) => {
    const [c, d] = polygon.at(index - 1);
    return b > y !== d > y && x < a + ((c - a) * (y - b)) / (d - b);
  });
  return crossed.length % 2 === 1;
}
