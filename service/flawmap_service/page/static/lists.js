// The verdict, the table of zones and the list of alerts.

import { byId, html, update } from "./dom.js";
import { GRADES, MARKS, count, length, moment, number, spreads } from "./wording.js";

const pair = (values, zone) => values.map((value) => length(value, Math.min(...spreads(zone)))).join(", ");

const FIGURES = {
  "Events": (zone) => count(zone.count),
  "x, y": (zone) => pair(zone.mean, zone),
  "sd x, y": (zone) => pair(spreads(zone), zone),
  "First": (zone) => moment(zone.first_t),
  "Last": (zone) => moment(zone.last_t),
  "Events/s now": (zone) => number(zone.recent_rate),
  "Max dB": (zone) => number(zone.amplitude_max),
  "Energy": (zone) => number(zone.energy),
  "Load at onset": (zone) => number(zone.onset_load),
  "b": (zone) => number(zone.b_value),
};

export function showVerdict(view, warmup) {
  const tallies = GRADES.flatMap((grade) => {
    const zones = view.clusters.filter((zone) => zone.grade === grade).length;
    return zones ? [html("span", { class: grade }, `${MARKS[grade]} ${zones} ${grade}`)] : [];
  });
  const ready = view.status === "ready";
  const otherwise = ready ? "No zones" : `Warming up: ${count(view.accepted)} of ${count(warmup)} events`;
  update(byId("verdict"), tallies.length ? tallies : [html("span", {}, otherwise)]);
  const behind = view.n < view.accepted ? ` of ${count(view.accepted)}` : "";
  byId("coverage").textContent = ready
    ? `${count(view.n)}${behind} events, ${Math.round((100 * view.background.count) / view.n)} % background`
    : "";
}

export function showZones(zones, chosen) {
  const figures = Object.entries(FIGURES).filter(([, read]) => zones.some(read));
  const rows = zones.map((zone) =>
    html("tr", { "data-zone": zone.id, tabindex: 0, class: `${zone.grade} ${zone.id === chosen ? "chosen" : ""}` },
      html("td", { class: "grade" }, String(zone.id)),
      html("td", { class: "grade" }, `${MARKS[zone.grade]} ${zone.grade}`),
      html("td", { class: "prose" }, zone.grade_reason),
      figures.map(([, read]) => html("td", {}, read(zone)))));
  const header = html("tr", {},
    html("th", {}, "Zone"), html("th", {}, "Grade"), html("th", { class: "prose" }, "Why"),
    figures.map(([name]) => html("th", {}, name)));
  update(byId("zones"), zones.length
    ? [html("thead", {}, header), html("tbody", {}, rows)]
    : [html("caption", { class: "note" }, "No concentration stands out of the background.")]);
}

export function showAlerts(alerts) {
  const items = [...alerts].reverse().map(({ t, kind, grade, message }) => {
    const grave = grade === "critical" && kind !== "vanished";
    return html("li", { class: grave ? "critical" : "" },
      html("span", { class: "note" }, `${moment(t)} `), grave ? `${MARKS.critical} ` : "", message);
  });
  update(byId("alerts"), items.length ? items : [html("li", { class: "note" }, "None.")]);
}
