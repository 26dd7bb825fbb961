// What stays in sight: the verdict, troubles, and the tab's title.

import { byId, html, setText, update } from "./dom.js";
import { isPaused } from "./spans.js";
import { tallyOf, verdictParts } from "./verdict.js";
import { ago, counted, hiddenText, lengthUnit, measured, moment, number, plain } from "./wording.js";

// An all-clear that may be out of date loses its colour. A grave finding keeps it.
export function showFinding(parts, assurance, pulse, troubled) {
  const kind = parts[0]?.kind ?? "unknown";
  byId("finding").className = troubled && (kind === "even" || kind === "minor") ? "unknown" : kind;
  update(byId("verdict"), parts.map(({ text }) => html("span", {}, text)));
  setText("assurance", assurance);
  setText("pulse", pulse);
}

export function showTroubles(troubles) {
  setText("trouble", troubles.join("\n"));
  byId("trouble").hidden = !troubles.length;
}

// The title still warns when the page is in the background.
export function showTitle(name, parts, alarms, live, troubled) {
  const words = [
    alarms && `(${alarms}) ALARM`,
    live ? troubled && "TROUBLE" : "NOT LIVE",
    { critical: "▲ critical", active: "● active", doubtful: "? doubtful", unknown: "? no verdict" }[parts[0]?.kind],
    name,
    "flawmap",
  ];
  document.title = words.filter(Boolean).join(" · ");
}

// For when drawing has failed. It reads nothing from the service, so it cannot fail in the same way.
export function showFailure() {
  const parts = [{ kind: "unknown", text: "? No verdict: not an all-clear" }];
  document.body.classList.add("not-live");
  showTroubles(["NOT LIVE: the page could not show the service's answer. Reload it."]);
  showFinding(parts, "", "", true);
  showTitle("", parts, 0, false, true);
}

// The verdict is always the present one, even while the map shows the past.
export function showStatus({ stream, now, then, info, alarms, history }, lost) {
  const faults = (now?.view.troubles ?? []).map((text) => `${text.includes("is stale") ? "STALE. " : ""}${plain(text)}`);
  const troubles = [lost, ...faults].filter(Boolean);
  const paused = Boolean(now) && isPaused(info.settings) && !info.closed;
  const parts = now ? verdictParts({ ...tallyOf(now.view), hits: info.hits, paused }) : [];
  showTroubles(troubles);
  showTitle(stream, parts, alarms.length, !lost && !now?.view.stale, troubles.length);
  showNotice("hidden", now && hiddenText(now.view));
  showNotice("paused", paused && "PAUSED. What comes in is stored, but it is not judged and raises no alarm.");
  showNotice("closed", info?.closed && `Closed and signed by ${info.closed.by}, ${moment(info.closed.at)}. The test takes no more data.`);
  byId("past").hidden = !then;
  if (!now) return showFinding([], "", "", false);
  showFinding(parts, assurance(now.view, info.settings), pulse(now, info, lost), troubles.length);
  const { title, asset, client, remarks } = info.settings;
  setText("particulars", [title, asset, client].filter(Boolean).join(" · "));
  const warnings = new Set([...(then ?? now).view.warnings.filter((text) => !now.view.troubles.includes(text)), ...now.view.file_warnings]);
  update(byId("warnings"), [[...warnings].map((text) => html("p", { class: "warning" }, plain(text))), remarks ? html("p", { class: "written" }, remarks) : []]);
  if (then) {
    const stood = verdictParts(tallyOf(then.view)).map(({ text }) => text).join(", ");
    const kept = history.moments.findLast(({ t }) => t <= then.at)?.t ?? then.at;
    setText("past-text", `Looking back to ${moment(kept)}: ${stood}, among ${counted(then.view.n, "event")}. The bar above is the present.`);
  }
}

function showNotice(id, text) {
  byId(id).hidden = !text;
  setText(id, text || "");
}

const pulse = ({ view, load }, { settings, closed, hits }, lost) => [
  load.latest !== null && `Load ${measured(number(load.latest), settings.load_unit)}`,
  (view.accepted || !hits) && counted(view.accepted, "event"),
  hits && counted(hits, "hit"),
  !lost && !closed && view.last_heard_seconds !== null && `heard ${ago(view.last_heard_seconds)}`,
].filter(Boolean).join(" · ");

// What the verdict rests on, and what it leaves out.
function assurance(view, settings) {
  const { clusters, findings, suspects, sensitivity, excluded_by_time: byTime } = view;
  // Zones and findings give their reasons in the list beside the map.
  const isExplained = clusters.length > 0 || findings.length > 0;
  const sentences = (view.accepted || view.hits) && !isExplained ? [plain(view.verdict_reason)] : [];
  if (suspects.length && isExplained) sentences.push(`Also ${counted(suspects.length, "suspect place")}.`);
  if (sensitivity && !isExplained) {
    const spread = measured(number(sensitivity.spread), lengthUnit(settings));
    sentences.push(`A new source of spread ${spread} would show after about ${counted(sensitivity.events, "event")}.`);
  }
  const inTimes = [byTime.events && counted(byTime.events, "event"), byTime.hits && counted(byTime.hits, "hit")].filter(Boolean).join(" and ");
  const unjudged = [
    settings.excluded.length && `${counted(view.excluded.count, "event")} excluded`,
    view.outside_bounds && `${counted(view.outside_bounds, "event")} outside the bounds`,
    inTimes && `${inTimes} in excluded times`,
  ].filter(Boolean);
  if (unjudged.length) sentences.push(`Not judged: ${unjudged.join(", ")}.`);
  return sentences.join(" ");
}
