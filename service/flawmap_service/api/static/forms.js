// Dialogs that save something, and the numbers that people type into them.

import { Refusal, token } from "./api.js";
import { byId } from "./dom.js";

export class Mistake extends Error {}

// Opens a dialog. It closes once `save` has succeeded, unless that returns something to read.
// After a failure it stays open with the reason, and with all that was typed.
export function ask(id, values, save) {
  const dialog = byId(id);
  const form = dialog.querySelector("form");
  const [result, button] = [form.querySelector("output"), form.querySelector(".primary")];
  const say = (text, failed = false) => {
    result.textContent = text;
    result.classList.toggle("failed", failed);
    if (text) result.scrollIntoView({ block: "nearest" });
  };
  form.reset();
  say("");
  for (const [name, value] of Object.entries(values)) form.elements.namedItem(name).value = value ?? "";
  form.querySelector(".cancel").onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    button.disabled = true;
    say("Working…");
    try {
      const answer = await save(Object.fromEntries(new FormData(form)));
      say(answer ?? "");
      if (!answer) dialog.close();
    } catch (error) {
      say(`Not saved: ${reasonOf(error)}`, true);
      if (lacksToken(error)) askForToken();
    }
    button.disabled = false;
  };
  if (!dialog.open) dialog.showModal();
  return form;
}

const lacksToken = (error) => error.status === 401 || error.status === 403;

const reasonOf = (error) =>
  error instanceof Refusal || error instanceof Mistake ? error.message : "the service does not answer";

// For a button that acts without a dialog.
export function complain(error) {
  alert(`Not done: ${reasonOf(error)}`);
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

// One row a line. A first line that holds the columns' names may give them in another order.
export function rowsOf(text, names, what) {
  const lines = text.split(/\r?\n/).map((line, index) => [line, `${what}, line ${index + 1},`]).filter(([line]) => line.trim());
  const header = lines[0]?.[0].trim().toLowerCase().split(/\s*[,;]\s*|\s+/) ?? [];
  const columns = names.every((name) => header.includes(name)) ? (lines.shift(), header) : names;
  return lines.map(([line, where]) => {
    const values = numbersOf(line, columns, where);
    return names.map((name) => values[columns.indexOf(name)]);
  });
}

export function showUnit(form, unit) {
  for (const node of form.querySelectorAll(".unit")) node.textContent = unit ? ` (${unit})` : "";
}
