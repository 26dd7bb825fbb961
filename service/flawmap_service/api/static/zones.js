// The list of zones, findings and suspects, the zones' figures, and the chosen zone's own panel.

import { change } from "./api.js";
import { byId, html, setText, table, update } from "./dom.js";
import { ask } from "./forms.js";
import { failedChecks, isCovered } from "./verdict.js";
import {
  GRADES, MARKS, axisNames, checkResult, count, counted, evidenceText, findingTitle, gradeText, headed, length, lengthUnit, measured, moment, number,
  spreads, unsureText, zoneTag, zoneTitle,
} from "./wording.js";

// A zone's rate is worked out when events come, so it must not stand once they have stopped: when
// the gap is longer than one between batches, and 7 were due (chance misses them once in 1,000).
const rateAfter = (quiet, rate) => (quiet > 5 && quiet * rate > 7 ? 0 : rate);

function columns(settings, zones, quiet) {
  const unit = lengthUnit(settings);
  const sizes = (zone) => spreads(zone).slice(0, axisNames(settings).length);
  const finest = Math.min(...zones.flatMap(sizes)); // so that a column has one number of decimals
  return [
    ["Events", (zone) => count(zone.count)],
    ["Events/s now", (zone) => number(rateAfter(quiet, zone.recent_rate))],
    ...axisNames(settings).map((name, axis) => [name, (zone) => length(zone.mean[axis], finest)]),
    [headed("Spread", unit), (zone) => sizes(zone).map((value) => length(value, finest)).join(" × ")],
    ["First", (zone) => moment(zone.first_t)],
    ["Last", (zone) => moment(zone.last_t)],
    ["Loudest (dB)", (zone) => number(zone.amplitude_max)],
    ["Energy (instrument's units)", (zone) => number(zone.energy)],
    [headed("Load at onset", settings.load_unit), (zone) => number(zone.onset_load)],
    ["Events in holds", (zone) => number(zone.hold_events)],
    ["Felicity ratio", (zone) => number(zone.felicity_ratio)],
    ["b-value", (zone) => number(zone.b_value)],
  ];
}

const onceWorse = ({ grade, worst_grade: worst }) => (worst && worst !== grade ? `, was ${worst}` : "");

function entry(attributes, title, aside, ...lines) {
  const heading = html("div", { class: "heading" }, html("span", { class: "grade" }, title), html("span", { class: "note" }, aside));
  return html("tr", { tabindex: 0, ...attributes }, html("td", {}, heading, lines));
}

const paragraph = (text, kind = "") => (text ? html("p", { class: kind }, text) : []);

function findingEntry(finding, settings) {
  const { grade, channel, reason, t, load, cluster } = finding;
  const when = [moment(t), load !== null && measured(number(load), settings.load_unit)].filter(Boolean).join(", ");
  return entry({ class: `finding ${grade}`, ...(channel !== null && { "data-channel": channel }) },
    `${gradeText(grade)} · ${findingTitle(finding)}`, when, paragraph(cluster === null ? reason : `Zone ${cluster} explains this. ${reason}`));
}

function listOf({ view, zones, settings }, row) {
  const zoneEntry = (zone) =>
    entry(row(zone), `${gradeText(zone.grade)}${onceWorse(zone)} · ${zoneTitle(zone)}`, counted(zone.count, "event"),
      paragraph(zone.grade_reason), paragraph(unsureText(zone, settings), "note"), paragraph(zone.note, "note written"));
  const explained = view.findings.filter((finding) => isCovered(finding, zones));
  const own = view.findings.filter((finding) => !explained.includes(finding));
  const ofGrade = (items, grade) => items.filter((item) => item.grade === grade);
  return [
    GRADES.map((grade) => [ofGrade(zones, grade).map(zoneEntry), ofGrade(own, grade).map((finding) => findingEntry(finding, settings))]),
    view.channels.filter(({ state }) => state !== "ok").map(({ channel, state, state_reason: reason }) =>
      entry({ "data-channel": channel, class: "doubtful" }, `${MARKS[state]} ${state} · Channel ${channel}`, "", paragraph(reason))),
    failedChecks(view).map((row) =>
      entry({ "data-channel": row.channel, class: "doubtful" }, `${MARKS.doubtful} sensor check · Channel ${row.channel}`, "",
        paragraph(`Its sensitivity ${checkResult(row)}. Check the sensor's coupling.`))),
    view.suspects.map((suspect, index) =>
      entry({ "data-suspect": index, class: "doubtful" }, `${MARKS.doubtful} suspect ${index + 1}`, counted(suspect.count, "event"), paragraph(suspect.reason))),
    explained.map((finding) => findingEntry(finding, settings)),
  ].flat(Infinity);
}

export function showZones({ view, zones, chosen, settings, quiet }) {
  const row = (zone) => ({ "data-zone": zone.id, class: `${zone.grade} ${zone === chosen ? "chosen" : ""}` });
  const rows = listOf({ view, zones, settings }, row);
  const none = view.verdict === "even" ? "None." : "None so far, which is not an all-clear.";
  update(byId("zones"), [rows.length ? html("tbody", {}, rows) : html("caption", { class: "note" }, none)]);
  update(byId("former"), view.former_clusters.map((zone) =>
    [html("p", { class: "note" }, `No longer listed · ${zoneTitle(zone)}`), zone.note ? html("p", { class: "note written" }, zone.note) : []]));

  const figures = columns(settings, zones, quiet).filter(([, read]) => zones.some(read));
  byId("figures-panel").hidden = !zones.length;
  const name = (zone) => html("span", { class: "grade" }, zoneTag(zone));
  update(byId("figures"), table(zones, [["Zone", name], ...figures], { row }));

  byId("zone").hidden = !chosen;
  if (!chosen) return;
  byId("zone").className = chosen.grade;
  setText("zone-title", `${MARKS[chosen.grade]} ${zoneTitle(chosen)}`);
  update(byId("zone-facts"), [
    html("p", {}, html("span", { class: "grade" }, `${chosen.grade}${onceWorse(chosen)}. `), chosen.grade_reason),
    paragraph(`${evidenceText(chosen)} ${unsureText(chosen, settings)}`.trim(), "note"),
    paragraph(chosen.note, "written"),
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
