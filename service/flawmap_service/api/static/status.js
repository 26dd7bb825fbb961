// What stays in sight: the verdict, troubles, and the tab's title.

import { byId, html, setText, update } from "./dom.js";
import { GRADES, ago, counted, lengthUnit, measured, moment, number, plain, verdictParts } from "./wording.js";

function partsOf(view) {
  const tally = (grade) => [grade, view.clusters.filter((zone) => zone.grade === grade).length];
  return verdictParts(view.verdict, Object.fromEntries(GRADES.map(tally)), view.accepted, view.excluded.areas.length);
}

// An all-clear that may be out of date loses its colour. A grave finding keeps it.
export function showFinding(parts, assurance, pulse, troubled) {
  const kind = parts[0]?.[0] ?? "unknown";
  byId("finding").className = troubled && (kind === "even" || kind === "minor") ? "unknown" : kind;
  update(byId("verdict"), parts.map(([, text]) => html("span", {}, text)));
  setText("assurance", assurance);
  setText("pulse", pulse);
}

export function showTroubles(troubles) {
  setText("trouble", troubles.join("\n"));
  byId("trouble").hidden = !troubles.length;
}

// The title still warns when the page is in the background.
export function showTitle(name, parts, alarms, live, troubled) {
  const [kind] = parts[0] ?? [];
  const words = [
    alarms && `(${alarms}) ALARM`,
    live ? troubled && "TROUBLE" : "NOT LIVE",
    { critical: "▲ critical", active: "● active", doubtful: "? doubtful", unknown: "? no verdict" }[kind],
    name,
    "flawmap",
  ];
  document.title = words.filter(Boolean).join(" · ");
}

// The verdict is always the present one, even while the map shows the past.
export function showStatus({ stream, now, then, info, alarms, history }, lost) {
  const troubles = [lost, ...(now?.view.troubles ?? []).map((text) => (text.includes("is stale") ? `STALE. ${text}` : text))].filter(Boolean);
  const parts = now ? partsOf(now.view) : [];
  showTroubles(troubles);
  showTitle(stream, parts, alarms.length, !lost && !now?.view.stale, troubles.length);
  byId("past").hidden = !then;
  if (!now) return showFinding([], "", "", false);
  const { view, load } = now;
  const pulse = [
    load.latest !== null && `Load ${measured(number(load.latest), info.settings.load_unit)}`,
    counted(view.accepted, "event"),
    !lost && view.last_heard_seconds !== null && `heard ${ago(view.last_heard_seconds)}`,
  ];
  showFinding(parts, assurance(view, info.settings), pulse.filter(Boolean).join(" · "), troubles.length);
  const { title, asset, client, remarks } = info.settings;
  setText("particulars", [title, asset, client].filter(Boolean).join(" · "));
  const doubts = (then ?? now).view.warnings.filter((text) => !view.troubles.includes(text));
  update(byId("warnings"), [doubts.map((text) => html("p", { class: "warning" }, plain(text))), remarks ? html("p", { class: "written" }, remarks) : []]);
  if (then) {
    const stood = partsOf(then.view).map(([, text]) => text).join(", ");
    const kept = history.moments.findLast(({ t }) => t <= then.at)?.t ?? then.at;
    setText("past-text", `Looking back to ${moment(kept)}: ${stood}, among ${counted(then.view.n, "event")}. The bar above is the present.`);
  }
}

function assurance({ verdict_reason: reason, clusters, suspects, sensitivity, excluded, outside_bounds: outside, accepted }, settings) {
  const sentences = accepted && !clusters.length ? [plain(reason)] : [];
  if (suspects.length && clusters.length) sentences.push(`Also ${counted(suspects.length, "suspect place")}.`);
  if (sensitivity) {
    const spread = measured(number(sensitivity.spread), lengthUnit(settings));
    sentences.push(`A new source of spread ${spread} would show after about ${counted(sensitivity.events, "event")}.`);
  }
  const unjudged = [
    settings.excluded.length && `${counted(excluded.count, "event")} excluded`,
    outside && `${counted(outside, "event")} outside the bounds`,
  ].filter(Boolean);
  if (unjudged.length) sentences.push(`Not judged: ${unjudged.join(", ")}.`);
  return sentences.join(" ");
}
