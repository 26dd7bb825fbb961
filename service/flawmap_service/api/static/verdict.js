// The verdict in a few words, for the bar, the tab's title and the overview.

import { GRADES, MARKS, counted } from "./wording.js";

// The gravest first. Not knowing is graver than something that is known to be minor.
export const KINDS = ["critical", "active", "doubtful", "unknown", "minor", "even"];

const byGrade = (items) => Object.fromEntries(GRADES.map((grade) => [grade, items.filter((item) => item.grade === grade).length]));

export const failedChecks = (view) => (view.sensor_checks?.channels ?? []).filter(({ differs, changed }) => differs || changed);

// A zone explains the finding, and is at least as grave.
export const isCovered = ({ cluster, grade }, zones) =>
  zones.some((zone) => zone.id === cluster && GRADES.indexOf(zone.grade) <= GRADES.indexOf(grade));

// An answer of /clusters, counted as an entry of /overview is.
export const tallyOf = (view) => ({
  ...view,
  zones: byGrade(view.clusters),
  findings: byGrade(view.findings.filter((finding) => !isCovered(finding, view.clusters))),
  dead_channels: view.channels.filter(({ state }) => state === "dead").length,
  failed_checks: failedChecks(view).length,
  hidden_clusters: view.hidden_clusters.length,
  hidden_findings: view.hidden_findings.length,
  excluded_areas: view.excluded.areas.length,
});

// A list of { kind, text }, the gravest first. The first one gives the colour.
export function verdictParts(tally) {
  const { verdict, grade, worst_grade: worst, excluded_areas: areas } = tally;
  const parts = [];
  const add = (kind, text) => parts.push({ kind, text });
  for (const each of GRADES) {
    if (tally.zones[each]) add(each, `${MARKS[each]} ${counted(tally.zones[each], `${each} zone`)}`);
    if (tally.findings[each]) add(each, `${MARKS[each]} ${counted(tally.findings[each], `${each} finding`)}`);
  }
  // The overview counts no finding that a zone explains, though it may be graver than that zone.
  if (grade && parts[0]?.kind !== grade) add(grade, `${MARKS[grade]} ${grade} finding`);
  const isGraded = parts.length > 0;
  if (verdict === "doubtful" && grade !== "critical") add("doubtful", "? Doubtful: not an all-clear");
  if (tally.dead_channels) add("doubtful", `${MARKS.dead} ${counted(tally.dead_channels, "dead channel")}`);
  if (tally.failed_checks) add("doubtful", `? ${counted(tally.failed_checks, "channel")} marked by the sensor checks`);
  if (tally.hidden_clusters) add("doubtful", `? ${counted(tally.hidden_clusters, "hidden zone")}`);
  if (tally.hidden_findings) add("doubtful", `? ${counted(tally.hidden_findings, "hidden finding")}`);
  if (tally.paused) add("unknown", "Paused");
  if (verdict === "even" && !isGraded) add("even", `No flaw found${areas ? ` outside ${counted(areas, "excluded area")}` : ""}`);
  if (!["even", "doubtful"].includes(verdict) && !isGraded) add("unknown", tally.accepted || tally.hits ? "? No verdict yet: not an all-clear" : "? No data: nothing is known");
  if (worst && worst !== grade) add(worst === "critical" ? "doubtful" : (parts.at(-1)?.kind ?? "unknown"), `was ${worst}`);
  return parts.sort((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind));
}
