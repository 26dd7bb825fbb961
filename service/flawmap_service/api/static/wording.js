// Verdicts, grades, numbers and times as the page writes them. wording.py does the same for the report.

export const GRADES = ["critical", "active", "minor"];
export const MARKS = { critical: "▲", active: "●", minor: "○", doubtful: "?", dead: "✕", noisy: "≈" };
export const CHANGES = { new: "new", again: "active again", gone: "gone" };
const HIDDEN_BY = { bounds: "outside the bounds", excluded_area: "in an excluded area", excluded_time: "in an excluded time" };
const NOISE = { spikes: "from electrical spikes", duplicates: "listed twice", filtered: "removed by the filters" };
const LONGEST_TAG = 24;

export const count = (value) => Math.round(value).toLocaleString("en-US");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const spreads = ({ covariance }) => [covariance[0][0] ** 0.5, covariance[1][1] ** 0.5];
export const shorten = (text) => ([...text].length > LONGEST_TAG ? `${[...text].slice(0, LONGEST_TAG - 1).join("")}…` : text);

// A message of the service in the page's words. It puts settings in backticks, and calls a test a stream.
export const plain = (text) =>
  text.replaceAll("`", "").replace(/(?<!\w)'[^']*'|"[^"]*"|(?<![\w-])([Ss])tream(?=s?\b)/g, (found, initial) => ({ s: "test", S: "Test" })[initial] ?? found);

export const gradeText = (grade) => `${MARKS[grade]} ${grade}`;
export const zoneTitle = (zone) => `Zone ${zone.id}${zone.name ? `: ${zone.name}` : ""}`;
export const zoneWithGrade = (zone) => `${zoneTitle(zone)} (${zone.grade})`;
export const findingTitle = ({ channel }) => (channel === null ? "The whole structure" : `Channel ${channel}`);
export const spanName = (span) => span.name || (span.sensor_check ? "Sensor check" : "Pause");

// Labels on the map. `change` is that from an earlier test.
export const zoneTag = (zone, change) =>
  [MARKS[zone.grade], zone.id, zone.name && shorten(zone.name), zone.place_unsure && "(place unsure)", change && `· ${CHANGES[change]}`].filter(Boolean).join(" ");
export const hiddenTag = (zone) => `${MARKS[zone.worst_grade]} Zone ${zone.id}, hidden`;
export const pastTag = (row) => `gone, was ${row.reference_grade}`;

export function evidenceText({ evidence }) {
  if (!evidence) return "";
  const { test, events, expected } = evidence;
  const few = expected < 0.1 ? "fewer than 0.1" : `about ${number(Number(expected.toPrecision(2)))}`;
  if (test === "scan") return `It is a zone because ${counted(events, "event")} fell where the surroundings would give ${few}.`;
  if (test === "change") return `It is a zone because ${counted(events, "new event")} came where the earlier activity there would give ${few}.`;
  return `It is a zone because ${counted(events, "event")} lie together. The settings allow no scattered events to compare them with.`;
}

export function unsureText(zone, settings) {
  if (!zone.place_unsure) return "";
  const error = zone.location_error ? ` about ${measured(number(Number(zone.location_error.toPrecision(2))), lengthUnit(settings))}` : " far";
  return `Its place is unsure: its events may lie${error} from where they were located.`;
}

export function hiddenText({ hidden_clusters: zones, hidden_findings: findings }) {
  const named = [
    ...zones.map((zone) => `Zone ${zone.id} (was ${zone.worst_grade}), ${HIDDEN_BY[zone.cause]}`),
    ...findings.map((finding) => `a finding on ${findingTitle(finding).toLowerCase()} (was ${finding.grade}), ${HIDDEN_BY.excluded_time}`),
  ];
  return named.length ? `Hidden by the setup: ${named.join("; ")}.` : "";
}

export function noiseText(noise) {
  const causes = Object.entries(noise).filter(([, hits]) => hits).map(([cause, hits]) => `${counted(hits, "hit")} ${NOISE[cause]}`);
  return causes.length ? `Set aside as noise: ${causes.join(", ")}.` : "";
}

export function coverageText(coverage) {
  if (!coverage) return "";
  const reach = (level, verb) => (level === null ? `at some places no source would be ${verb}` : `a source of ${Math.ceil(level)} dB would be ${verb} anywhere`);
  return `Coverage: ${reach(coverage.heard, "heard")}, and ${reach(coverage.located, "located")}.`;
}

export const checkResult = ({ differs, changed }) => [differs && "differs from the others", changed && "has changed"].filter(Boolean).join(", ") || "ok";

export const gravestFirst = (zones) =>
  [...zones].sort((a, b) => GRADES.indexOf(a.grade) - GRADES.indexOf(b.grade) || a.id - b.id);

export const lengthUnit = (settings) => (settings.surface.kind === "globe" ? "°" : settings.unit);
export const headed = (name, unit) => (unit ? `${name} (${unit})` : name);
export function axisNames(settings) {
  if (settings.surface.kind === "line") return [headed("x", settings.unit)];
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

// For a field that `timeOf` reads back. It keeps the milliseconds.
export function exactMoment(t) {
  if (t === null || t === undefined) return "";
  const rounded = Math.round(1000 * t) / 1000;
  if (rounded < 60 || rounded >= 1e11) return `${rounded} s`;
  const fraction = (rounded % 1).toFixed(3).slice(1).replace(/\.?0+$/, "");
  return moment(Math.floor(rounded)).replace(/( UTC)?$/, `${fraction}$1`);
}

export function ago(seconds) {
  if (seconds === null) return "never";
  if (seconds < 2) return "just now";
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"], [1, "s"]].find(([least]) => seconds >= 2 * least);
  return `${count(Math.floor(seconds / size))} ${unit} ago`;
}
