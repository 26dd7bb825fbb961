// The record of a test: its journal and notes, closing and reopening, deleting, and an earlier test beside it.

import { change, listTests, request, streamPath } from "./api.js";
import { byId, html, setText, table, update } from "./dom.js";
import { Mistake, ask, signer, timeOf } from "./forms.js";
import { CHANGES, axisNames, count, counted, exactMoment, gradeText, length, moment, plain, spreads, zoneTitle } from "./wording.js";

const MOST_ENTRIES = 200;

export function showJournal(journal) {
  const items = journal.slice(-MOST_ENTRIES).reverse().map(({ at, kind, message, by, t, source }) =>
    html("li", {},
      html("span", { class: "note" }, `${moment(at)}${by ? `, ${by}` : ""} `),
      kind === "note" ? [html("b", {}, t === null ? "Note" : `Note at ${moment(t)}`), html("p", { class: "written" }, message)] : plain(message),
      (source?.warnings ?? []).map((text) => html("p", { class: "warning" }, plain(text)))));
  const older = journal.length - items.length;
  if (older) items.push(html("li", { class: "note" }, `${count(older)} older ones are in the report.`));
  update(byId("journal"), items.length ? items : [html("li", { class: "note" }, "Nothing yet.")]);
}

// The moment on show is offered. Left blank, the service takes the present one.
export function addNote({ stream, at }, done) {
  ask("note-dialog", { t: exactMoment(at), by: signer.get() }, async ({ note, t, by }) => {
    signer.set(by);
    await change("POST", "journal", { stream }, { note, ...(t.trim() && { t: timeOf(t, "The time") }), ...(by.trim() && { by }) });
    done();
  });
}

export function closeTest({ stream, alarms, info }, done) {
  byId("close-alarms").hidden = !alarms.length;
  setText("close-alarms", `The report will list ${counted(alarms.length, "alarm")} as not acknowledged.`);
  ask("close-dialog", { by: signer.get() || info.settings.inspector }, async ({ by, note }) => {
    signer.set(by);
    await change("POST", `${streamPath(stream)}/close`, {}, { by, ...(note && { note }) });
    done();
  });
}

export function reopenTest({ stream }, done) {
  ask("reopen-dialog", { by: signer.get() }, async ({ by, note }) => {
    signer.set(by);
    await change("POST", `${streamPath(stream)}/reopen`, {}, { by, note });
    done();
  });
}

export function deleteTest({ stream, info }, done) {
  setText("delete-text", `This deletes “${stream}” with its ${counted(info.accepted, "event")}, its ${counted(info.hits, "hit")} and its journal. It cannot be undone.`);
  ask("delete-dialog", {}, async ({ name }) => {
    if (name !== stream) throw new Mistake("the name is not that of this test");
    await request("DELETE", streamPath(stream));
    done();
  });
}

// Tests of the same asset come first.
export async function chooseReference(feed, done) {
  const isSameAsset = (test) => Boolean(test.asset) && test.asset === feed.info.settings.asset;
  const others = (await listTests()).filter(({ name }) => name !== feed.stream);
  others.sort((a, b) => isSameAsset(b) - isSameAsset(a) || a.name.localeCompare(b.name));
  update(byId("references"), others.map(testOption));
  ask("compare-dialog", {}, async ({ reference }) => {
    await feed.compareWith(reference);
    done();
  });
}

export const testOption = ({ name, asset, title }) => html("option", { value: name }, [name, asset, title].filter(Boolean).join(" · "));

export function showComparison(comparison, settings) {
  byId("comparison-panel").hidden = !comparison;
  if (!comparison) return;
  const rows = comparison.clusters;
  const finest = Math.min(...rows.flatMap((row) => spreads(row).slice(0, axisNames(settings).length)));
  const side = (id, name, grade, events) =>
    id === null ? "" : html("span", {}, html("span", { class: `grade ${grade}` }, gradeText(grade)), ` ${zoneTitle({ id, name })}, ${counted(events, "event")}`);
  setText("comparison-title", `Compared with ${comparison.reference}`);
  update(byId("comparison-warnings"), comparison.warnings.map((text) => html("p", { class: "warning" }, plain(text))));
  update(byId("comparison"), table(rows, [
    ["Change", (row) => html("b", {}, CHANGES[row.change])],
    ["This test", (row) => side(row.id, row.name, row.grade, row.count)],
    ["Earlier test", (row) => side(row.reference_id, row.reference_name, row.reference_grade, row.reference_count)],
    ...axisNames(settings).map((name, axis) => [name, (row) => length(row.mean[axis], finest)]),
  ], { empty: "Neither test has a zone." }));
}
