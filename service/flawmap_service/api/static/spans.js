// Spans of time that are stored but not judged: a pause, a sensor check, or one dragged on the chart.

import { change, changeList, streamPath } from "./api.js";
import { byId, html, setText, update } from "./dom.js";
import { Mistake, ask, timeOf, warnWhileTyping } from "./forms.js";
import { exactMoment, findingTitle, moment, spanName, zoneWithGrade } from "./wording.js";

export const isPaused = (settings) => settings.excluded_times.some(({ end }) => end === null);

export function showSpans(settings, editable) {
  setText("pause", isPaused(settings) ? "Resume" : "Pause…");
  byId("pause").classList.toggle("primary", isPaused(settings));
  update(byId("spans"), settings.excluded_times.map((span, index) =>
    html("li", {}, `▨ ${spanName(span)}: ${span.end === null ? `since ${moment(span.start)}` : `${moment(span.start)} to ${moment(span.end)}`} `,
      editable ? html("button", { "data-span": index, "aria-label": `Undo the exclusion of ${spanName(span)}` }, "Undo") : "")));
}

export async function pauseOrResume({ stream, info }, done) {
  if (isPaused(info.settings)) return done(await change("POST", `${streamPath(stream)}/resume`, {}, {}));
  ask("pause-dialog", {}, async ({ name, sensor_check: isCheck }) => {
    await change("POST", `${streamPath(stream)}/pause`, {}, { name, sensor_check: Boolean(isCheck) });
    done();
  });
}

export const judgeAgain = (stream, span) =>
  changeList(stream, "excluded_times", (spans) => spans.filter((other) => other.start !== span.start || other.name !== span.name));

function readSpan(start, end) {
  const span = { start: timeOf(start, "The start"), end: timeOf(end, "The end") };
  if (span.end <= span.start) throw new Mistake("the span must end after its start");
  return span;
}

// `dragged` is [start, end], or empty if the times are to be typed.
export function excludeSpan({ stream, now }, dragged, done) {
  const form = ask("span-dialog", { start: exactMoment(dragged[0]), end: exactMoment(dragged[1]) }, async (typed) => {
    const span = { name: typed.name, ...readSpan(typed.start, typed.end), sensor_check: Boolean(typed.sensor_check) };
    await changeList(stream, "excluded_times", (spans) => [...spans, span]);
    done();
  });
  form.oninput = () => warnWhileTyping(form, "span-covers", ({ start, end }) => whatItHides(readSpan(start.value, end.value), now.view));
  form.oninput();
}

function whatItHides({ start, end }, { clusters, findings }) {
  const hidden = clusters.filter((zone) => zone.first_t >= start && zone.last_t <= end);
  const touched = clusters.filter((zone) => !hidden.includes(zone) && zone.first_t <= end && zone.last_t >= start);
  const found = findings.filter(({ t }) => t !== null && t >= start && t <= end);
  const changed = [...touched.map(zoneWithGrade), ...found.map((finding) => `the finding on ${findingTitle(finding).toLowerCase()} (${finding.grade})`)];
  return [
    hidden.length ? `This hides ${hidden.map(zoneWithGrade).join(", ")}.` : "",
    changed.length ? `It may hide or change ${changed.join(", ")}.` : "",
  ].join(" ").trim();
}
