// Dialogs that save something, and the numbers that people type into them.

import { Refusal, token } from "./api.js";
import { byId, html, setText, update } from "./dom.js";
import { plain } from "./wording.js";

export class Mistake extends Error {}

// Opens a dialog. It closes once `save` has succeeded, unless that returns something to read.
// After a failure it stays open with the reason, and with all that was typed.
// `save` gets what was typed, and a task: `signal` tells it to stop, and `progress` shows how far it is.
export function ask(id, values, save) {
  const dialog = byId(id);
  const form = dialog.querySelector("form");
  const [result, button, cancel] = ["output", ".primary", ".cancel"].map((selector) => form.querySelector(selector));
  let running = null; // the AbortController of a task that has shown progress
  const say = (text, failed = false) => {
    result.textContent = text;
    result.classList.toggle("failed", failed);
    if (text) result.scrollIntoView({ block: "nearest" });
  };
  form.reset();
  say("");
  cancel.textContent = "Cancel";
  fillIn(form, values);
  cancel.onclick = () => (running ? running.abort() : dialog.close());
  dialog.oncancel = () => running?.abort();
  form.onsubmit = async (event) => {
    event.preventDefault();
    const control = new AbortController();
    const progress = (text, share) => {
      running = control;
      update(result, [html("span", {}, text), html("progress", share === undefined ? {} : { value: share })]);
    };
    button.disabled = true;
    cancel.textContent = "Cancel";
    say("Working…");
    try {
      const answer = await save(Object.fromEntries(new FormData(form)), { signal: control.signal, progress });
      say(answer ?? "");
      if (answer) cancel.textContent = "Done";
      else dialog.close();
    } catch (error) {
      if (control.signal.aborted) say("Cancelled. What had been stored by then stays in the test.", true);
      else say(`Not saved: ${reasonOf(error)}`, true);
      if (lacksToken(error)) askForToken();
    }
    running = null;
    button.disabled = false;
  };
  if (!dialog.open) dialog.showModal();
  return form;
}

export function fillIn(form, values) {
  for (const [name, value] of Object.entries(values)) {
    const field = form.elements.namedItem(name);
    if (field.type === "checkbox") field.checked = Boolean(value);
    else field.value = value ?? "";
  }
}

// A name is typed once on each device.
export const signer = {
  get: () => localStorage.getItem("flawmap-name") ?? "",
  set: (name) => name && localStorage.setItem("flawmap-name", name),
};

const lacksToken = (error) => error.status === 401 || error.status === 403;

export const reasonOf = (error) =>
  error instanceof Refusal ? plain(error.message) : error instanceof Mistake ? error.message : "the service does not answer";

// For a button that acts without a dialog. The browser's own alert box would stop the page, and its alarms.
export function complain(error) {
  ask("failure-dialog", {}, () => {});
  setText("failure", reasonOf(error));
  if (lacksToken(error)) askForToken();
}

export const askForToken = () => ask("token-dialog", {}, (given) => token.set(given.token.trim()));

export function numbersOf(text, names, where) {
  const cells = text.trim().split(/\s*[,;]\s*|\s+/);
  const values = cells.map((cell) => (cell ? Number(cell) : NaN));
  if (values.length !== names.length || !values.every(Number.isFinite)) {
    throw new Mistake(`${where} needs ${names.length} numbers (${names.join(", ")}), not "${text.trim().slice(0, 60)}"`);
  }
  return values;
}

// One row a line.
export const rowsOf = (text, names, what) =>
  text.split(/\r?\n/).flatMap((line, index) => (line.trim() ? [numbersOf(line, names, `${what}, line ${index + 1},`)] : []));

// A time as the page writes it: seconds, h:mm:ss, or a date with its time in UTC.
export function timeOf(text, what) {
  const typed = text.trim().replace(/\s*(s|UTC)$/, "");
  let seconds = NaN;
  if (/^-?\d+(\.\d+)?$/.test(typed)) seconds = Number(typed);
  else if (/^\d+:\d\d:\d\d(\.\d+)?$/.test(typed)) seconds = typed.split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
  else if (/^\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?$/.test(typed)) seconds = Date.parse(`${typed.replace(" ", "T")}Z`) / 1000;
  if (Number.isFinite(seconds)) return seconds;
  throw new Mistake(`${what} must be seconds, h:mm:ss, or a date such as 2025-03-01 14:05:00, not "${typed.slice(0, 60)}"`);
}

// Keeps a warning in step with a form. `describe` gives its text, which may be empty.
export function warnWhileTyping(form, id, describe) {
  let text = "";
  try {
    text = describe(form.elements);
  } catch (error) {
    if (!(error instanceof Mistake)) throw error; // a Mistake is still being typed, and saving will name it
  }
  byId(id).hidden = !text;
  byId(id).textContent = text;
}

export function showUnit(form, unit) {
  for (const node of form.querySelectorAll(".unit")) node.textContent = unit ? ` (${unit})` : "";
}
