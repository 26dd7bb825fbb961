// A dropped or chosen file, read into a new stream.

import { Refusal, get, request } from "./api.js";
import { byId, html, update } from "./dom.js";
import { count } from "./wording.js";

export function acceptFiles(watch) {
  const [dialog, form, result] = [byId("upload-dialog"), byId("upload"), byId("upload-result")];
  let file = null;

  async function offer(chosen) {
    if (!chosen) return;
    file = chosen;
    form.reset();
    form.elements.stream.value = await unusedName(file.name.replace(/\.[^.]*$/, "").slice(0, 100) || "file");
    byId("upload-name").textContent = file.name;
    result.textContent = "";
    update(byId("columns"), []);
    if (!dialog.open) dialog.showModal();
  }

  form.onsubmit = async (event) => {
    event.preventDefault();
    byId("upload-start").disabled = true;
    result.textContent = "Reading…";
    try {
      const done = await upload(file, Object.fromEntries(new FormData(form)));
      const summary = `${count(done.accepted)} events stored, ${count(done.skipped)} rows skipped.`;
      result.textContent = [summary, ...done.notes, ...done.warnings].join("\n");
      watch(done.stream);
    } catch (error) {
      result.textContent = `Not read: ${error instanceof Refusal ? error.message : "the service does not answer"}`;
      update(byId("columns"), (error.candidates ?? []).map((value) => html("option", { value })));
    }
    byId("upload-start").disabled = false;
  };
  byId("upload-close").onclick = () => dialog.close();
  byId("choose-file").onclick = () => byId("file").click();
  byId("file").onchange = ({ target }) => offer(target.files[0]).then(() => (target.value = ""));

  for (const kind of ["dragover", "dragleave", "drop"]) {
    addEventListener(kind, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind === "drop") offer(event.dataTransfer.files[0]);
    });
  }
}

async function upload(file, { circumference, ...query }) {
  if (Number(circumference)) {
    const body = JSON.stringify({ surface: { kind: "cylinder", circumference: Number(circumference) } });
    const headers = { "Content-Type": "application/json" };
    await request("PUT", `streams/${encodeURIComponent(query.stream)}`, {}, { body, headers });
  }
  return (await request("POST", "files", { ...query, name: file.name }, { body: file })).json();
}

async function unusedName(stem) {
  const { streams } = await get("streams").catch(() => ({ streams: [] }));
  const taken = new Set(streams.map((stream) => stream.name));
  let name = stem;
  for (let copy = 2; taken.has(name); copy++) name = `${stem}-${copy}`;
  return name;
}
