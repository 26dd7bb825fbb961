// The details of the statistical model, which an inspector does not need.

import { byId, setText } from "./dom.js";
import { colour, plot, xAxis, yAxis } from "./plot.js";
import { count } from "./wording.js";

export function showModel(icl) {
  const scored = icl.models.filter((model) => model.icl !== null);
  setText("best-k", scored.length ? `${icl.best_k} components chosen.` : "No model has been fitted yet.");
  byId("icl").hidden = !scored.length;
  if (!scored.length) return;
  const best = scored.find(({ k }) => k === icl.best_k);
  const widest = Math.max(...scored.map((model) => count(model.icl).length));
  plot("icl", [icl], () => ({
    description: `The score of each number of components; the best is ${icl.best_k}`,
    data: [scored.map(({ k }) => k), scored.map((model) => model.icl), scored.map((model) => (model === best ? model.icl : null))],
    series: [
      {},
      { stroke: colour("soft"), points: { show: true, size: 4, fill: colour("soft") } },
      { stroke: colour("ink"), points: { show: true, size: 11, fill: colour("ink") } },
    ],
    scales: { x: { time: false } },
    axes: [{ ...xAxis("Number of components"), incrs: [1, 2, 5, 10, 20, 50] }, yAxis("Score (ICL)", { size: 16 + 7.5 * widest })],
  }));
}
