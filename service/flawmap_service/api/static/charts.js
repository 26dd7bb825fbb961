// The zones against load and against time.

import { byId, label, svg, update } from "./dom.js";
import { plot, xAxis } from "./plot.js";
import { seriesPlot, showKey } from "./series.js";
import { loadAndActivity, spanOf } from "./timeline.js";
import { MARKS, counted, headed, moment, number, zoneTag } from "./wording.js";

const ROW = 34;
const MEASURES = {
  events: { title: "Events so far", joined: true },
  amplitude: { title: "Amplitude (dB)", joined: false },
};

export function showCharts(scene, zones, chosen, settings) {
  const { activity, load } = scene;
  const styled = zones.map((zone, rank) => ({ id: zone.id, name: zoneTag(zone), rank }));
  const own = styled.filter(({ id }) => id === chosen?.id);
  byId("load-panel").hidden = !zones.length || !load.by_load.load.length;
  againstLoad("cumulative", "events", load, styled, settings);
  againstLoad("amplitude", "amplitude", load, styled, settings);
  againstLoad("zone-cumulative", "events", load, own, settings);
  againstLoad("zone-amplitude", "amplitude", load, own, settings);
  showKey("zones-key", styled);
  const counts = activity.clusters.find((zone) => zone.id === chosen?.id)?.counts;
  byId("zone-timeline").hidden = !counts || !spanOf(scene);
  if (!byId("zone-timeline").hidden) {
    plot("zone-timeline", [counts, load, settings.load_unit], () => loadAndActivity(scene, counts.length ? [[chosen.grade, counts]] : [], settings));
  }
  showActivity(activity, zones);
}

function againstLoad(id, measure, load, zones, { load_unit: unit }) {
  const { title, joined } = MEASURES[measure];
  const rows = new Map(load.by_load.clusters.map((zone) => [zone.id, zone[measure]]));
  const known = (zone) => (rows.get(zone.id) ?? []).flatMap((value, i) => (value === null ? [] : [[load.by_load.load[i], value]]));
  const series = zones.map((zone) => ({ ...zone, points: known(zone) }));
  const description = `${title} against load, for ${counted(series.length, "zone")}`;
  seriesPlot(id, [load, unit], { series, joined, x: xAxis(headed("Load", unit)), title, description });
}

function showActivity({ edges, clusters }, zones) {
  const root = byId("activity");
  const counts = new Map(clusters.map((zone) => [zone.id, zone.counts]));
  const [start, end] = [edges[0], edges.at(-1)];
  const listed = end > start ? zones.filter((zone) => counts.has(zone.id)) : [];
  root.setAttribute("height", listed.length * ROW + 22);
  byId("activity-panel").hidden = !listed.length;
  if (!listed.length) return;
  const [left, width] = [56, root.clientWidth - 56 - 110];
  const across = (t) => left + ((t - start) / (end - start)) * width;
  const rows = listed.map((zone, row) => {
    const rates = counts.get(zone.id).map((events, i) => events / (edges[i + 1] - edges[i] || Infinity));
    const [peak, base] = [Math.max(...rates), (row + 1) * ROW];
    const steps = rates.map((rate, i) => `V${base - ((ROW - 6) * rate) / (peak || 1)}H${across(edges[i + 1])}`);
    return svg("g", { class: zone.grade, "data-zone": zone.id },
      svg("path", { class: "bars", d: `M${left} ${base}${steps.join("")}V${base}Z` }),
      label(left - 8, base - 8, `${MARKS[zone.grade]} ${zone.id}`, "end", "tag"),
      label(left + width + 8, base - 8, `peak ${number(peak)}/s`, "start"));
  });
  const marks = [[0, "start"], ...(width > 520 ? [[0.5, "middle"]] : []), [1, "end"]];
  const times = marks.map(([share, anchor]) =>
    label(left + share * width, listed.length * ROW + 17, moment(start + share * (end - start)), anchor));
  update(root, [rows, times]);
}
