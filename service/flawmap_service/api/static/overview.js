// Every test at a glance. The service lists them gravest first.

import { byId, html, update } from "./dom.js";
import { showFinding, showTitle, showTroubles } from "./status.js";
import { KINDS, verdictParts } from "./verdict.js";
import { MARKS, ago, count, counted, plain } from "./wording.js";

const MOST_ROWS = 200;

function row(structure) {
  const { name, title, asset, suspects, unacknowledged, troubles, closed } = structure;
  const badge = ({ kind, text }) => html("span", { class: `badge ${kind === "even" && troubles.length ? "unknown" : kind}` }, text);
  return html("tr", {},
    html("td", {}, html("a", { href: `?${new URLSearchParams({ stream: name })}` }, name),
      html("div", { class: "note" }, [asset, title, closed && `closed by ${closed.by}`].filter(Boolean).join(" · "))),
    html("td", {}, verdictParts(structure).map(badge), suspects ? badge({ kind: "doubtful", text: `${MARKS.doubtful} ${counted(suspects, "suspect")}` }) : "",
      troubles.map((text) => html("p", { class: "warning" }, plain(text)))),
    html("td", { class: "critical grade" }, unacknowledged ? counted(unacknowledged, "alarm") : ""),
    html("td", {}, ago(structure.last_heard_seconds)),
    html("td", {}, count(structure.accepted)),
    html("td", {}, structure.hits ? count(structure.hits) : ""));
}

export function showOverview(structures, lost) {
  const alarms = structures.reduce((sum, structure) => sum + structure.unacknowledged, 0);
  const troubled = structures.filter((structure) => structure.troubles.length).length;
  const kinds = structures.map((structure) => verdictParts(structure)[0].kind);
  const words = { critical: "critical", active: "active", doubtful: "doubtful", unknown: "without a verdict", minor: "minor", even: "with no flaw found" };
  const parts = KINDS.filter((kind) => kinds.includes(kind))
    .map((kind) => ({ kind, text: `${MARKS[kind] ?? ""} ${count(kinds.filter((found) => found === kind).length)} ${words[kind]}`.trim() }));
  const troubles = [lost, troubled && `${counted(troubled, "test")} with a fault: see below.`].filter(Boolean);
  showTroubles(troubles);
  showFinding(parts, alarms ? `${counted(alarms, "alarm")} not acknowledged.` : "", counted(structures.length, "test"), troubles.length);
  showTitle("All tests", parts, alarms, !lost, troubled);

  const sought = byId("find").value.trim().toLowerCase();
  const found = structures.filter(({ name, title, asset }) => [name, title, asset].join(" ").toLowerCase().includes(sought));
  const header = ["Test", "Verdict", "Not acknowledged", "Last heard", "Events", "Hits"].map((name) => html("th", {}, name));
  const rest = found.length > MOST_ROWS ? `${count(found.length - MOST_ROWS)} more, none of them graver. Find one by its name.` : "";
  update(byId("structures"), [
    html("thead", {}, html("tr", {}, header)),
    html("tbody", {}, found.slice(0, MOST_ROWS).map(row)),
    rest ? html("tfoot", {}, html("tr", {}, html("td", { colspan: 6, class: "note" }, rest))) : [],
  ]);
}
