// Rasters as pictures for the map: the density of events, the coverage, and what dead channels cost.

import { number } from "./wording.js";

const LEAST_LOSS_DB = 3; // as in report/rasters.py
const painted = new WeakMap(); // for each raster, its pictures by name

// `colourOf` gives red, green, blue and opacity from 0 to 255. Row 0 of a raster is its lowest.
function paint(raster, name, colourOf) {
  const pictures = painted.get(raster) ?? painted.set(raster, {}).get(raster);
  if (pictures[name]) return pictures[name];
  const { rows, columns } = raster;
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const image = new ImageData(columns, rows);
  raster[name].forEach((value, index) => {
    const pixel = (rows - 1 - Math.floor(index / columns)) * columns + (index % columns);
    image.data.set(colourOf(value), 4 * pixel);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return (pictures[name] = canvas.toDataURL());
}

export function densityPicture(density) {
  const peak = Math.log1p(density.counts.reduce((most, value) => Math.max(most, value), 7));
  return paint(density, "counts", (value) => [27, 36, 48, (225 * Math.log1p(value)) / peak]);
}

function rangeOf(levels) {
  const known = levels.filter((level) => level !== null);
  return [Math.min(...known), Math.max(...known)];
}

// `measure` is "heard" or "located". The louder a source must be, the darker the place.
export function coveragePicture(coverage, measure) {
  const [low, high] = rangeOf(coverage[measure]);
  return paint(coverage, measure, (level) => (level === null ? [27, 36, 48, 200] : [0, 110, 140, 15 + (190 * (level - low)) / (high - low || 1)]));
}

export function coverageKey(coverage, measure) {
  const [low, high] = rangeOf(coverage[measure]);
  const scale = low <= high ? `from ${number(low)} dB (pale) to ${number(high)} dB (dark)` : "none";
  return `The weakest source that would be ${measure}: ${scale}.${coverage[measure].includes(null) ? " Black: no source would be." : ""}`;
}

// Null where a place could be located before a channel died, and cannot be now.
const isLost = (loss) => loss === null || loss >= LEAST_LOSS_DB;

export const lossPicture = (coverage) => paint(coverage, "lost", (loss) => [122, 47, 168, isLost(loss) ? 70 : 0]);

export const LOSS_KEY = `Purple: a dead channel has cost ${LEAST_LOSS_DB} dB or more of sensitivity there.`;

// The raster's value at a place, or undefined outside it.
export function valueAt(raster, name, [x, y]) {
  const [left, low, right, high] = raster.extent;
  if (x < left || x >= right || y < low || y >= high) return undefined;
  const [column, row] = [Math.floor((raster.columns * (x - left)) / (right - left)), Math.floor((raster.rows * (y - low)) / (high - low))];
  return raster[name][row * raster.columns + column];
}
