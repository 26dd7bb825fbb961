// Long work that fills a test: reading a file, locating stored hits again, and opening an archive.

import { Refusal, get, listTests, streamPath, upload } from "./api.js";
import { byId, html, setText, update } from "./dom.js";
import { ask } from "./forms.js";
import { counted, plain } from "./wording.js";

const POLL_MS = 400;
const STAGES = { waiting: "Waiting for another file…", reading: "Reading and locating…", judging: "Judging the test…" };

// Shows how much has been sent, and then how far the service has come.
async function withProgress(stream, { signal, progress }, send) {
  let [sending, ended] = [false, false];
  const onSent = (share) => {
    sending = share < 1;
    progress(sending ? "Sending…" : "Working…", sending ? share : undefined);
  };
  const poll = setInterval(async () => {
    const { uploads: [own] } = await get("progress", { stream }).catch(() => ({ uploads: [] }));
    if (own && !sending && !ended) progress(STAGES[own.stage], own.share || undefined);
  }, POLL_MS);
  progress("Working…");
  try {
    return await send({ signal, onSent });
  } finally {
    ended = true;
    clearInterval(poll);
  }
}

function summary({ accepted, hits, skipped, notes, warnings }) {
  const stored = `${counted(accepted, "event")}${hits ? ` and ${counted(hits, "hit")}` : ""} stored, ${counted(skipped, "row")} skipped.`;
  return plain(withFieldNames([stored, ...notes, ...warnings].join("\n")));
}

async function fillTest(path, query, body, task) {
  try {
    return summary(await withProgress(query.stream, task, (options) => upload("POST", path, query, body, options)));
  } catch (error) {
    update(byId("columns"), (error.candidates ?? []).map((value) => html("option", { value })));
    if (error instanceof Refusal) error.message = withFieldNames(error.message);
    throw error;
  }
}

export function readFile(file, typed, task) {
  const options = [...byId("setup-file").querySelectorAll("[name]")].map(({ name }) => name);
  const query = Object.fromEntries(["stream", ...options].filter((key) => typed[key]).map((key) => [key, typed[key]]));
  return fillTest("files", { ...query, name: file.name }, file, task);
}

export const locateHits = (source, stream, task) => fillTest("locate", { stream, source }, null, task);

// The readers name the command's flags. This names the form's fields instead, and unfolds them.
function withFieldNames(text) {
  return text.replace(/--([a-z-]+)( FILE)?/g, (flag, name) => {
    const field = byId("setup-dialog").querySelector(`[name="${name.replaceAll("-", "_")}"]`);
    if (!field?.closest("details")) return flag;
    field.closest("details").open = true;
    return `“${field.ariaLabel ?? field.labels[0].firstChild.textContent.trim()}”`;
  });
}

// A browser numbers a second download as "name.flawmap (1).zip".
const ARCHIVE_SUFFIX = /\.flawmap[^.]*\.zip$/i;

export const isArchive = (file) => ARCHIVE_SUFFIX.test(file.name);

export async function openArchive(file, watch) {
  setText("archive-title", `Open ${file.name}`);
  ask("archive-dialog", { stream: await unusedName(file.name.replace(ARCHIVE_SUFFIX, "").replace(/\.zip$/i, "")) }, async ({ stream }, task) => {
    await withProgress(stream, task, (options) => upload("PUT", `${streamPath(stream)}/archive`, {}, file, options));
    watch(stream);
  });
}

export async function unusedName(wanted) {
  const stem = wanted.slice(0, 100) || "file";
  const taken = new Set((await listTests().catch(() => [])).map(({ name }) => name));
  let name = stem;
  for (let copy = 2; taken.has(name); copy++) name = `${stem}-${copy}`;
  return name;
}

// Calls `offer` with the file that is chosen after a click on the button.
export function chooseFile(buttonId, inputId, offer) {
  byId(buttonId).onclick = () => byId(inputId).click();
  byId(inputId).onchange = async ({ target }) => {
    if (target.files[0]) await offer(target.files[0]);
    target.value = "";
  };
}

export function acceptDrops(offer) {
  for (const kind of ["dragover", "dragleave", "drop"]) {
    addEventListener(kind, (event) => {
      if (!event.dataTransfer?.types.includes("Files") || event.target.type === "file") return;
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind === "drop" && event.dataTransfer.files[0]) offer(event.dataTransfer.files[0]);
    });
  }
}
