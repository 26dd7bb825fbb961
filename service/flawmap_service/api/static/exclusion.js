// Drawing an area to exclude, listing those that are, and undoing one.

import { change, get, streamPath } from "./api.js";
import { byId, html, setText, update } from "./dom.js";
import { ask, rowsOf, showUnit } from "./forms.js";
import { turnsOf } from "./map_layers.js";
import { counted, lengthUnit, zoneTitle } from "./wording.js";

const same = (area, other) => JSON.stringify([area.name, area.polygon]) === JSON.stringify([other.name, other.polygon]);

// From the settings as they are now, since someone else may have changed them.
async function changeAreas(stream, edit) {
  const { settings } = await get(streamPath(stream));
  await change("PATCH", streamPath(stream), {}, { excluded: edit(settings.excluded) });
}

export const includeAgain = (stream, area) => changeAreas(stream, (areas) => areas.filter((other) => !same(area, other)));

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

function describe({ stream, now, info }, corners, done) {
  const read = (text) => rowsOf(text, ["x", "y"], "Corners");
  const form = ask("area-dialog", { polygon: corners.map((corner) => corner.join(", ")).join("\n") }, async ({ name, polygon }) => {
    const area = { name, polygon: read(polygon) };
    await changeAreas(stream, (areas) => [...areas, area]);
    done();
  });
  showUnit(form, lengthUnit(info.settings));
  form.oninput = () => {
    let covered = [];
    try {
      const polygon = read(form.elements.polygon.value);
      covered = now.view.clusters.filter(({ mean }) => turnsOf(info.settings, mean).some((place) => holds(polygon, place)));
    } catch {
      // Still being typed. Saving says what is wrong with it.
    }
    byId("area-covers").hidden = !covered.length;
    setText("area-covers", `This hides ${covered.map((zone) => `${zoneTitle(zone)} (${zone.grade})`).join(", ")}.`);
  };
  form.oninput();
}

function holds(polygon, [x, y]) {
  const crossed = polygon.filter(([a, b], index) => {
    const [c, d] = polygon.at(index - 1);
    return b > y !== d > y && x < a + ((c - a) * (y - b)) / (d - b);
  });
  return crossed.length % 2 === 1;
}
