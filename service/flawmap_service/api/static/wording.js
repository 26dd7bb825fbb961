// Verdicts, grades, numbers and times as the page writes them. wording.py does the same for the report.

export const GRADES = ["critical", "active", "minor"];
export const MARKS = { critical: "▲", active: "●", minor: "○", doubtful: "?" };
export const FOUND_BY = {
  mixture: "Its events are far denser than those around them.",
  scan: "It is denser than both its flanks, beyond chance.",
  watch: "It became busier than it had been, beyond chance.",
};
const LONGEST_TAG = 24;

export const count = (value) => Math.round(value).toLocaleString("en-US");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const spreads = ({ covariance }) => [covariance[0][0] ** 0.5, covariance[1][1] ** 0.5];
export const shorten = (text) => ([...text].length > LONGEST_TAG ? `${[...text].slice(0, LONGEST_TAG - 1).join("")}…` : text);

// Messages put the names of settings in backticks.
export const plain = (text) => text.replaceAll("`", "");

export const zoneTitle = (zone) => `Zone ${zone.id}${zone.name ? `: ${zone.name}` : ""}`;
export const zoneTag = (zone) => `${MARKS[zone.grade]} ${zone.id}${zone.name ? ` ${shorten(zone.name)}` : ""}`;
export const gradeText = (grade) => `${MARKS[grade]} ${grade}`;

export const gravestFirst = (zones) =>
  [...zones].sort((a, b) => GRADES.indexOf(a.grade) - GRADES.indexOf(b.grade) || a.id - b.id);

export const lengthUnit = (settings) => (settings.surface.kind === "globe" ? "°" : settings.unit);
export const headed = (name, unit) => (unit ? `${name} (${unit})` : name);
export function axisNames(settings) {
  const names = (settings.surface.kind === "globe" ? ["longitude", "latitude"] : ["x", "y"]).map((name) => headed(name, lengthUnit(settings)));
  return settings.surface.swapped ? names.reverse() : names;
}
export const measured = (text, unit) => (unit ? `${text}${unit === "°" ? "" : " "}${unit}` : text);

// A map runs on across the date line, and its labels start again.
export const tickValue = ({ surface }, axis, value) =>
  surface.kind === "globe" && axis === Number(surface.swapped) && Math.abs(value) > 180 ? value - 360 * Math.round(value / 360) : value;

// With the decimals that give two figures of `finest`.
export function length(value, finest) {
  const decimals = Math.min(20, Math.max(0, 1 - Math.floor(Math.log10(finest))));
  return value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" });
}

export function number(value) {
  if (value === null || value === undefined) return "";
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-9)) return value.toExponential(2).replace(/e\+?/, " × 10^");
  return size >= 1000 ? count(value) : value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

// Times outside the years 1973 to 5138 count from the start of a test.
export const isDate = (t) => t > 1e8 && t < 1e11;

export function moment(t) {
  if (t === null || t === undefined) return "";
  if (isDate(t)) return `${new Date(t * 1000).toISOString().slice(0, 19).replace("T", " ")} UTC`;
  if (t < 60 || t >= 1e11) return `${number(t)} s`;
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(t / 3600)}:${two((t % 3600) / 60)}:${two(t % 60)}`;
}

export function ago(seconds) {
  if (seconds === null) return "never";
  if (seconds < 2) return "just now";
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"], [1, "s"]].find(([least]) => seconds >= 2 * least);
  return `${count(Math.floor(seconds / size))} ${unit} ago`;
}

// The verdict as [kind, text] pairs, the gravest first. `zones` counts them by grade.
export function verdictParts(verdict, zones, accepted, areas) {
  const tallies = GRADES.filter((grade) => zones[grade]).map((grade) => [grade, `${MARKS[grade]} ${zones[grade]} ${grade}`]);
  if (tallies.length) return tallies;
  if (verdict === "doubtful") return [["doubtful", "? Doubtful: not an all-clear"]];
  if (verdict === "even") return [["even", `No flaw found${areas ? ` outside ${counted(areas, "excluded area")}` : ""}`]];
  return [["unknown", accepted ? "? No verdict yet: not an all-clear" : "? No events: nothing is known"]];
}
