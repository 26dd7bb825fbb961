// What the instrument heard on each channel: the table, the plots of hits, and the sensor checks.

import { byId, html, setText, table, update } from "./dom.js";
import { timeAxis, xAxis } from "./plot.js";
import { GREY, seriesPlot, showKey } from "./series.js";
import { shadePhases, spanOf } from "./timeline.js";
import { MARKS, checkResult, count, counted, coverageText, gradeText, headed, moment, noiseText, number } from "./wording.js";

// Those with a finding come first, then those in a bad state, then the busiest.
function byInterest({ channels, findings }) {
  const found = findings.map(({ channel }) => channel);
  const place = ({ channel, state }) => (found.includes(channel) ? found.indexOf(channel) : found.length + Number(state === "ok"));
  return [...channels].sort((a, b) => place(a) - place(b) || b.hits - a.hits).map(({ channel }) => channel);
}

export function showChannels(scene, chosen, settings) {
  const { view } = scene;
  byId("channels-panel").hidden = !view.channels.length;
  showSensorChecks(view.sensor_checks);
  if (!view.channels.length) return;
  setText("channels-summary", [`${counted(view.hits, "hit")}.`, noiseText(view.noise), coverageText(view.coverage)].join(" "));
  showTable(view, chosen);
  const order = byInterest(view);
  const rankOf = (channel) => (chosen === null ? order.indexOf(channel) : channel === chosen ? 0 : GREY);
  showPlots(scene, (channel) => ({ name: `Ch ${channel}`, rank: rankOf(channel) }), settings);
}

function showTable({ channels, findings }, chosen) {
  const stateOf = ({ channel, state, state_reason: reason }) => {
    const grade = findings.find((finding) => finding.channel === channel)?.grade;
    return [
      grade ? html("span", { class: `grade ${grade}` }, `${gradeText(grade)} `) : "",
      state === "ok" ? (grade ? "" : "ok") : html("span", { class: "grade doubtful", title: reason ?? "" }, `${MARKS[state]} ${state}`),
    ];
  };
  const columns = [
    ["Channel", ({ channel }) => String(channel)],
    ["State", stateOf],
    ["Hits", ({ hits }) => count(hits)],
    ["First hits", ({ first_hits: first }) => count(first)],
    ["In holds", ({ hold_hits: held }) => number(held)],
    ["Noise", ({ noise_hits: noise }) => (noise ? count(noise) : "")],
    ["Loudest (dB)", ({ amplitude_max: loudest }) => number(loudest)],
    ["Last hit", ({ last_t: t }) => moment(t)],
  ];
  const row = ({ channel }) => ({ "data-channel": channel, tabindex: 0, class: channel === chosen ? "chosen" : "" });
  update(byId("channels"), table(channels, columns.filter(([, read]) => channels.some(read)), { row }));
}

// Their time axis is that of the whole test, so that a quiet hold at its end is seen to be quiet.
function showPlots(scene, styleOf, settings) {
  const { channels: plots, load } = scene;
  const { edges, amplitude, channels } = plots;
  const [start, end] = spanOf(scene) ?? [];
  const timed = end > start ? channels : [];
  const againstTime = { x: timed.length && timeAxis(start, end), xRange: [start, end], behind: (chart) => shadePhases(chart, load, settings) };
  const sources = [plots, load, settings.load_unit, JSON.stringify(settings.excluded_times)];
  const each = (rows, pointsOf) => rows.map((row) => ({ ...styleOf(row.channel), points: pointsOf(row) }));
  const soFar = ({ counts }) => {
    let sum = 0;
    return [[start, 0], ...counts.map((hits, bin) => [edges[bin + 1], (sum += hits)]), [end, sum]];
  };
  const againstLoad = ({ by_load: hits }) => plots.load.flatMap((value, step) => (value === null ? [] : [[value, hits[step]]]));
  const amplitudes = ({ channel }) => amplitude.t.flatMap((t, i) => (amplitude.channel[i] === channel && amplitude.amplitude[i] !== null ? [[t, amplitude.amplitude[i]]] : []));
  seriesPlot("hits-time", sources, { ...againstTime, series: each(timed, soFar), joined: true, title: "Hits so far", description: "Hits of each channel against time" });
  seriesPlot("hits-load", sources, {
    series: each(channels, againstLoad), joined: true, x: xAxis(headed("Load", settings.load_unit)), title: "Hits so far", description: "Hits of each channel against load",
  });
  seriesPlot("amplitude-time", sources, { ...againstTime, series: each(timed, amplitudes), title: "Amplitude (dB)", description: "Amplitude against time" });
  showKey("channels-key", channels.map(({ channel }) => styleOf(channel)));
}

function showSensorChecks(checks) {
  byId("checks-panel").hidden = !checks;
  if (!checks) return;
  const level = (value) => (value === null ? "no hit" : value.toFixed(1));
  update(byId("checks"), table(checks.channels, [
    ["Channel", ({ channel }) => String(channel)],
    ...checks.checks.map(({ name, start }, index) => [`${name || "Check"}, ${moment(start)}`, ({ amplitudes }) => level(amplitudes[index])]),
    ["Result", (row) => html("span", { class: row.differs || row.changed ? "grade doubtful" : "" }, checkResult(row))],
  ], { empty: "No hit has come during a check." }));
}
