// Activity over time, and ICL by K.

import { byId, label, svg, update } from "./dom.js";
import { count, moment, number, zoneName } from "./wording.js";

const ROW = 34;

export function showActivity({ edges, clusters }, zones) {
  const root = byId("activity");
  const counts = new Map(clusters.map((zone) => [zone.id, zone.counts]));
  const [start, end] = [edges[0], edges.at(-1)];
  const listed = end > start ? zones.filter((zone) => counts.has(zone.id)) : [];
  root.setAttribute("height", listed.length * ROW + 22);
  if (!listed.length) {
    update(root, [label(0, 14, zones.length ? "The events do not spread over time." : "No zones.", "start")]);
    return;
  }
  const [left, width] = [56, root.clientWidth - 56 - 110];
  const across = (t) => left + ((t - start) / (end - start)) * width;
  const rows = listed.map((zone, row) => {
    const rates = counts.get(zone.id).map((events, i) => events / (edges[i + 1] - edges[i] || Infinity));
    const [peak, base] = [Math.max(...rates), (row + 1) * ROW];
    const steps = rates.map((rate, i) => `V${base - ((ROW - 6) * rate) / (peak || 1)}H${across(edges[i + 1])}`);
    return svg("g", { class: zone.grade, "data-zone": zone.id },
      svg("path", { class: "bars", d: `M${left} ${base}${steps.join("")}V${base}Z` }),
      label(left - 8, base - 8, zoneName(zone), "end", "tag"),
      label(left + width + 8, base - 8, `peak ${number(peak)}/s`, "start"));
  });
  const marks = [[0, "start"], ...(width > 520 ? [[0.5, "middle"]] : []), [1, "end"]];
  const times = marks.map(([share, anchor]) =>
    label(left + share * width, listed.length * ROW + 17, moment(start + share * (end - start)), anchor));
  update(root, [rows, times]);
}

export function showIcl({ models, best_k: best }) {
  const root = byId("icl");
  const scored = models.filter((model) => model.icl !== null);
  byId("best-k").textContent = scored.length ? `higher is better; K = ${best} components chosen` : "";
  if (!scored.length) {
    update(root, [label(0, 14, "No fit yet.", "start")]);
    return;
  }
  const scores = scored.map((model) => model.icl);
  const [low, high, first, last] = [Math.min(...scores), Math.max(...scores), scored[0].k, scored.at(-1).k];
  const left = 18 + 7.5 * Math.max(count(low).length, count(high).length);
  const across = (k) => left + ((k - first) / (last - first || 1)) * (root.clientWidth - left - 12);
  const down = (icl) => 10 + ((high - icl) / (high - low || 1)) * 94;
  const every = Math.ceil((last - first + 1) / 6);
  const named = scored.filter(({ k }) => k === best || (k % every === 0 && Math.abs(k - best) > every / 2));
  update(root, [
    svg("polyline", { class: "curve", points: scored.map(({ k, icl }) => `${across(k)},${down(icl)}`).join(" ") }),
    scored.map(({ k, icl }) =>
      svg("circle", { class: "point", cx: across(k), cy: down(icl), r: k === best ? 6 : 2.5 },
        svg("title", {}, `K = ${k}: ICL ${count(icl)}`))),
    named.map(({ k }) => label(across(k), 126, String(k), "middle", k === best ? "tag" : "")),
    [...new Set([low, high])].map((icl) => label(left - 12, down(icl) + 4, count(icl))),
  ]);
}
