// Grades, lengths and times as the page writes them.

export const GRADES = ["critical", "active", "minor"];
export const MARKS = { critical: "▲", active: "●", minor: "○" };

export const zoneName = (zone) => `${MARKS[zone.grade]} ${zone.id}`;
export const count = (value) => Math.round(value).toLocaleString("en-US");
export const spreads = ({ covariance }) => [covariance[0][0] ** 0.5, covariance[1][1] ** 0.5];

export const gravestFirst = (zones) =>
  [...zones].sort((a, b) => GRADES.indexOf(a.grade) - GRADES.indexOf(b.grade) || a.id - b.id);

// With the decimals that give two figures of `finest`.
export const length = (value, finest) =>
  value.toFixed(Math.min(30, Math.max(0, 1 - Math.floor(Math.log10(finest)))));

export function number(value) {
  if (value === null) return "";
  const size = Math.abs(value);
  if (size >= 1e7 || (size > 0 && size < 1e-3)) return value.toExponential(2);
  return size >= 1000 ? count(value) : String(Number(value.toPrecision(3)));
}

// Times outside the years 1973 to 5138 count from the start of a test.
export function moment(t) {
  if (t === null) return "";
  if (t > 1e8 && t < 1e11) {
    return `${new Date(t * 1000).toISOString().slice(0, 19).replace("T", " ")} UTC`;
  }
  if (t < 60 || t >= 1e11) return `${number(t)} s`;
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(t / 3600)}:${two((t % 3600) / 60)}:${two(t % 60)}`;
}
