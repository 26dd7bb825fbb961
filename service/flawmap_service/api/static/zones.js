// The list of zones and suspects, their figures, and the chosen zone's own panel.

import { change } from "./api.js";
import { byId, html, setText, update } from "./dom.js";
import { ask } from "./forms.js";
import { FOUND_BY, MARKS, axisNames, count, counted, gradeText, headed, length, lengthUnit, moment, number, spreads, zoneTag, zoneTitle } from "./wording.js";

// A zone's rate is worked out when events come, so it must not stand once they have stopped: when
// the gap is longer than one between batches, and 7 were due (chance misses them once in 1,000).
const rateAfter = (quiet, rate) => (quiet > 5 && quiet * rate > 7 ? 0 : rate);

function columns(settings, zones, quiet) {
  const unit = lengthUnit(settings);
  const finest = Math.min(...zones.flatMap(spreads)); // so that a column has one number of decimals
  return [
    ["Events", (zone) => count(zone.count)],
    ["Events/s now", (zone) => number(rateAfter(quiet, zone.recent_rate))],
    ...axisNames(settings).map((name, axis) => [name, (zone) => length(zone.mean[axis], finest)]),
    [headed("Spread", unit), (zone) => spreads(zone).map((value) => length(value, finest)).join(" × ")],
    ["First", (zone) => moment(zone.first_t)],
    ["Last", (zone) => moment(zone.last_t)],
    ["Loudest (dB)", (zone) => number(zone.amplitude_max)],
    ["Energy (as sent)", (zone) => number(zone.energy)],
    [headed("Load at onset", settings.load_unit), (zone) => number(zone.onset_load)],
    ["Events in holds", (zone) => number(zone.hold_events)],
    ["Felicity ratio", (zone) => number(zone.felicity_ratio)],
    ["b-value", (zone) => number(zone.b_value)],
  ];
}

const onceWorse = ({ grade, worst_grade: worst }) => (worst && worst !== grade ? `, was ${worst}` : "");

function entry(attributes, title, events, ...lines) {
  const heading = html("div", { class: "heading" }, html("span", { class: "grade" }, title), html("span", { class: "note" }, counted(events, "event")));
  return html("tr", { tabindex: 0, ...attributes }, html("td", {}, heading, lines));
}

export function showZones({ view, zones, chosen, settings, quiet }) {
  const row = (zone) => ({ "data-zone": zone.id, class: `${zone.grade} ${zone === chosen ? "chosen" : ""}` });
  const rows = [
    ...zones.map((zone) =>
      entry(row(zone), `${gradeText(zone.grade)}${onceWorse(zone)} · ${zoneTitle(zone)}`, zone.count,
        html("p", {}, zone.grade_reason), zone.note ? html("p", { class: "note written" }, zone.note) : "")),
    ...view.suspects.map((suspect, index) =>
      entry({ "data-suspect": index, class: "doubtful" }, `${MARKS.doubtful} suspect ${index + 1}`, suspect.count, html("p", {}, suspect.reason))),
  ];
  const none = view.verdict === "even" ? "None." : "None so far, which is not an all-clear.";
  update(byId("zones"), [rows.length ? html("tbody", {}, rows) : html("caption", { class: "note" }, none)]);
  update(byId("former"), view.former_clusters.map((zone) =>
    [html("p", { class: "note" }, `No longer listed · ${zoneTitle(zone)}`), zone.note ? html("p", { class: "note written" }, zone.note) : []]));

  const figures = columns(settings, zones, quiet).filter(([, read]) => zones.some(read));
  byId("figures-panel").hidden = !zones.length;
  update(byId("figures"), [
    html("thead", {}, html("tr", {}, html("th", { class: "prose" }, "Zone"), figures.map(([name]) => html("th", {}, name)))),
    html("tbody", {}, zones.map((zone) =>
      html("tr", row(zone), html("td", { class: "grade prose" }, zoneTag(zone).replaceAll(" ", "\u00a0")), figures.map(([, read]) => html("td", {}, read(zone)))))),
  ]);

  byId("zone").hidden = !chosen;
  if (!chosen) return;
  byId("zone").className = chosen.grade;
  setText("zone-title", `${MARKS[chosen.grade]} ${zoneTitle(chosen)}`);
  update(byId("zone-facts"), [
    html("p", {}, html("span", { class: "grade" }, `${chosen.grade}${onceWorse(chosen)}. `), chosen.grade_reason),
    html("p", { class: "note" }, FOUND_BY[chosen.found_by]),
    chosen.note ? html("p", { class: "written" }, chosen.note) : [],
  ]);
  update(byId("zone-figures"), figures.filter(([, read]) => read(chosen)).map(([name, read]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, read(chosen)))));
}

export function labelZone(stream, { id, name, note }, done) {
  setText("label-title", `Zone ${id}`);
  ask("label-dialog", { name, note }, async (typed) => {
    const changed = Object.entries(typed).filter(([key, text]) => text !== ({ name, note }[key] ?? ""));
    await change("PATCH", `clusters/${id}`, { stream }, Object.fromEntries(changed));
    done();
  });
}
