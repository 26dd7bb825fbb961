// Shows one test or the overview, keeps it fresh, and ties the controls to their actions.

import { acknowledge, showAlerts } from "./alerts.js";
import { Refusal, download, listTests, streamPath, token } from "./api.js";
import { showChannels } from "./channels.js";
import { showCharts } from "./charts.js";
import { byId, html, setText, update } from "./dom.js";
import { endSketch, includeAgain, showExcluded, startSketch } from "./exclusion.js";
import { Feed } from "./feed.js";
import { askForToken, complain } from "./forms.js";
import { ZoneMap } from "./map.js";
import { showModel } from "./model.js";
import { showOverview } from "./overview.js";
import { LOSS_KEY, coverageKey } from "./rasters.js";
import { addNote, chooseReference, closeTest, deleteTest, reopenTest, showComparison, showJournal } from "./record.js";
import { editTest, locateAgain, newTest, openFile } from "./setup.js";
import { sound } from "./sound.js";
import { excludeSpan, judgeAgain, pauseOrResume, showSpans } from "./spans.js";
import { showFailure, showStatus } from "./status.js";
import { Timeline } from "./timeline.js";
import { acceptDrops, chooseFile, isArchive, openArchive } from "./uploads.js";
import { counted, gravestFirst, moment, plain } from "./wording.js";
import { labelZone, showZones } from "./zones.js";

const PAUSE_MS = 500, OVERVIEW_PAUSE_MS = 2000, LIST_MS = 10_000;

let feed = null; // of the stream on show; null for the overview
let structures = [], listedAt = -Infinity;
let chosenId = null, chosenChannel = null, lost = "", heardAt = null, askedForToken = false;
let wake = () => {}, woken = false;

const query = new URLSearchParams(location.search);
let guessing = !query.get("stream") && !query.has("overview"); // until the address says what to show

const map = new ZoneMap(choose);
const timeline = new Timeline((at) => {
  feed.at = at;
  refreshNow();
});

function watch(stream) {
  if (stream !== feed?.stream) {
    [feed, chosenId, chosenChannel, heardAt, lost] = [stream && new Feed(stream), null, null, null, ""];
    byId("window").value = byId("layer").value = "";
    timeline.endSelecting();
    for (const id of ["warnings", "particulars"]) update(byId(id), []);
    endSketch(map);
    map.reset();
  }
  if (!guessing) history.replaceState(null, "", stream ? `?${new URLSearchParams({ stream })}` : "?overview");
  draw();
  changed();
}

function pick(stream) {
  guessing = false;
  watch(stream);
}

function refreshNow() {
  woken = true;
  wake();
}

function changed() {
  feed?.invalidate();
  refreshNow();
}

async function keepFresh() {
  for (;;) {
    const own = feed;
    woken = false;
    try {
      if (!own || performance.now() - listedAt > (guessing ? OVERVIEW_PAUSE_MS : LIST_MS)) await list();
      await own?.refresh();
      if (own === feed) [lost, heardAt] = ["", new Date()];
    } catch (error) {
      if (own === feed) lost = explain(error);
      if (error.status === 401 && !askedForToken) askedForToken = Boolean(askForToken());
    }
    try {
      draw();
      playSounds();
    } catch (error) {
      reportError(error);
      showFailure();
      sound(false, true, 0);
    }
    if (!woken) await new Promise((resolve) => setTimeout((wake = resolve), feed ? PAUSE_MS : OVERVIEW_PAUSE_MS));
  }
}

function playSounds() {
  const troubles = feed ? (feed.now?.view.troubles ?? []) : structures.flatMap((structure) => structure.troubles);
  const hasAlarm = feed ? feed.alarms.length > 0 : structures.some((structure) => structure.unacknowledged);
  sound(hasAlarm, lost || feed?.now?.view.stale, troubles.length);
}

async function list() {
  structures = await listTests();
  listedAt = performance.now();
  if (guessing && structures.length) pick(structures.length === 1 ? structures[0].name : null);
}

function explain(error) {
  const since = heardAt ? ` What you see dates from ${moment(heardAt / 1000)}.` : "";
  return error instanceof Refusal ? `NOT LIVE: ${plain(error.message)}.${since}` : `CONNECTION LOST. Trying again.${since}`;
}

function draw() {
  document.body.classList.toggle("overview", !feed);
  document.body.classList.toggle("not-live", Boolean(lost || feed?.now?.view.stale));
  byId("overview").hidden = Boolean(feed);
  const { now, info, drawing } = feed ?? {};
  const hasData = Boolean(now && (now.view.accepted || info.hits || now.view.hits || now.load.t.length));
  const isDescribed = hasData || Boolean(now && (drawing || info.settings.sensors.length || info.settings.excluded_times.length));
  document.body.classList.toggle("closed", Boolean(info?.closed));
  byId("empty").hidden = !now || hasData || Boolean(info.closed);
  document.querySelector("main").hidden = !isDescribed;
  for (const id of ["set-up", "compare", "close-test", "delete-test"]) byId(id).disabled = !now;
  byId("reopen-test").hidden = !info?.closed;
  byId("locate-again").hidden = byId("export-hits").hidden = !info?.hits;
  if (!feed) {
    for (const id of ["hidden", "paused", "closed", "past"]) byId(id).hidden = true;
    update(byId("alarms"), []);
    return showOverview(structures, lost);
  }
  showStreams();
  showStatus(feed, lost);
  showAlerts(feed);
  if (!byId("empty").hidden) showFirstSteps();
  if (isDescribed) drawTest();
}

function drawTest() {
  const { shown, then, drawing, info: { settings, closed } } = feed;
  const { view } = shown;
  const zones = gravestFirst(view.clusters);
  const chosen = zones.find((zone) => zone.id === chosenId);
  const editable = !then && !closed;
  // Hits that have no positions leave nothing to put on a map.
  const hasMap = Boolean(feed.now.view.accepted || drawing || settings.sensors.length);
  byId("map-panel").hidden = byId("model-panel").hidden = !hasMap;
  document.querySelector("main").classList.toggle("no-map", !hasMap);
  showZones({ view, zones, chosen, settings, quiet: then ? 0 : (view.last_event_seconds ?? 0) });
  showExcluded(view.excluded.areas, editable);
  showSpans(settings, editable);
  if (hasMap) drawMap(zones, chosen);
  timeline.show(feed);
  showChannels(shown, chosenChannel, settings);
  showCharts(shown, zones, chosen, settings);
  showComparison(feed.comparison, settings);
  showJournal(feed.journal);
  showModel(shown.icl);
}

function drawMap(zones, chosen) {
  const { shown: { view, density, channels: { coverage } }, then, drawing, info: { settings } } = feed;
  const { events: dots, older, cut } = feed.dots();
  const compared = (!then && feed.comparison?.clusters) || [];
  const scene = {
    settings, drawing, density, coverage, dots, older, zones, chosen,
    windowed: feed.window !== null,
    measure: coverage && byId("layer").value,
    areas: view.excluded.areas,
    suspects: view.suspects,
    hidden: view.hidden_clusters,
    findings: view.findings,
    channels: view.channels,
    components: byId("components").checked ? view.components : [],
    deadChannels: view.channels.filter(({ state }) => state === "dead").map(({ channel }) => channel),
    changes: new Map(compared.map(({ id, change }) => [id, change])),
    gone: compared.filter(({ change }) => change === "gone"),
  };
  byId("layer").hidden = !coverage;
  setText("map-key", mapKey(scene, cut));
  map.show(scene);
}

function mapKey({ settings, coverage, measure, windowed, dots, deadChannels, components }, cut) {
  const density = settings.surface.kind === "line" ? "Bars count the events along the line" : "Darker is denser";
  return [
    measure && coverageKey(coverage, measure),
    windowed && `${cut ? "The newest " : ""}${counted(dots.length, "event")} in this window.`,
    !windowed && !measure && `${density}; green dots are the newest events.`,
    settings.sensors.length && "□ sensor.",
    coverage && deadChannels.length && !measure && LOSS_KEY,
    components.length && "Thin outlines: the components, grey if in no zone.",
    "Scroll or pinch to zoom, drag to move.",
  ].filter(Boolean).join(" ");
}

function showStreams() {
  const picker = byId("streams");
  const names = [...new Set([...structures.map((structure) => structure.name), feed.stream])].sort();
  update(picker, names.map((name) => html("option", { value: name }, name)));
  if (picker.value !== feed.stream) picker.value = feed.stream;
  const alarms = structures.reduce((sum, { name, unacknowledged }) => sum + (name === feed.stream ? 0 : unacknowledged), 0);
  byId("elsewhere").hidden = !alarms;
  setText("elsewhere", `${counted(alarms, "alarm")} elsewhere`);
}

function showFirstSteps() {
  const base = new URL(".", location).href;
  const target = new URLSearchParams({ stream: feed.stream });
  const quoted = `'${feed.stream.replaceAll("'", "'\\''")}'`;
  const access = token.get() ? ` \\\n  -H "Authorization: Bearer $FLAWMAP_INGEST_TOKEN"` : "";
  setText("first-event", `curl '${base}events?${target}' -d '{"x": 1.5, "y": 2}'${access}`);
  const secret = token.get() ? ` --token "$FLAWMAP_INGEST_TOKEN"` : "";
  setText("first-follow", `flawmap send test.pridb --follow --url ${base.slice(0, -1)} --stream ${quoted}${secret}`);
  setText("first-socket", `${base.replace("http", "ws")}ingest?${target}`);
}

function choose(id) {
  chosenId = id;
  feed.zoomed = id !== null;
  draw();
  refreshNow();
}

// Choosing it again shows all channels.
function chooseChannel(channel) {
  chosenChannel = channel === chosenChannel ? null : channel;
  draw();
  byId("channels-panel").scrollIntoView({ block: "nearest" });
}

function chooseRow(event) {
  if (event.key && event.key !== "Enter" && event.key !== " ") return;
  const { zone, suspect, channel } = event.target.closest("tr")?.dataset ?? {};
  if (channel) {
    event.preventDefault();
    return chooseChannel(Number(channel));
  }
  const { clusters, suspects } = feed.shown.view;
  const shape = clusters.find(({ id }) => String(id) === zone) ?? suspects[suspect];
  if (!shape) return;
  event.preventDefault();
  choose(shape.id ?? null);
  map.focus(shape);
  byId(zone ? "zone" : "map").scrollIntoView({ block: "nearest" });
}

function onButton(id, key, act) {
  byId(id).onclick = ({ target }) => void (key in target.dataset && act(Number(target.dataset[key])));
}

const save = (path, options, suffix) => () => download(path, { stream: feed.stream, ...options }, feed.stream + suffix).catch(complain);

byId("streams").onchange = ({ target }) => pick(target.value);
byId("find").oninput = byId("components").onchange = byId("layer").onchange = byId("model").ontoggle = draw;
for (const id of ["zones", "figures", "channels"]) byId(id).onclick = byId(id).onkeydown = chooseRow;
byId("zone-close").onclick = () => {
  document.querySelector("#zones .chosen")?.focus();
  choose(null);
  map.reset();
};
byId("zone-edit").onclick = () => labelZone(feed.stream, feed.shown.view.clusters.find(({ id }) => id === chosenId), changed);
for (const id of ["alarms", "alerts"]) onButton(id, "alert", (alert) => acknowledge(feed, alert, changed));
byId("exclude").onclick = () => startSketch(map, feed, changed);
onButton("excluded", "area", (index) => includeAgain(feed.stream, feed.now.view.excluded.areas[index]).then(changed, complain));
byId("window").onchange = ({ target }) => {
  feed.window = Number(target.value) || null;
  refreshNow();
};
byId("pause").onclick = () => pauseOrResume(feed, changed).catch(complain);
byId("exclude-time").onclick = () => timeline.startSelecting((span) => excludeSpan(feed, span, changed));
byId("select-cancel").onclick = () => timeline.endSelecting();
byId("select-type").onclick = () => {
  timeline.endSelecting();
  excludeSpan(feed, [], changed);
};
onButton("spans", "span", (index) => judgeAgain(feed.stream, feed.info.settings.excluded_times[index]).then(changed, complain));
byId("add-note").onclick = () => addNote(feed, changed);
byId("compare").onclick = () => chooseReference(feed, draw).catch(complain);
byId("end-comparison").onclick = () => feed.compareWith(null).then(draw);
byId("locate-again").onclick = () => locateAgain(feed, pick);
byId("close-test").onclick = () => closeTest(feed, changed);
byId("reopen-test").onclick = () => reopenTest(feed, changed);
byId("delete-test").onclick = () => deleteTest(feed, () => pick(null));
byId("set-up").onclick = () => editTest(feed, pick);
byId("new-test").onclick = () => newTest(pick);
byId("report").onclick = () => save("report", feed.comparison && { reference: feed.comparison.reference }, "-report.html")();
byId("archive").onclick = () => download(`${streamPath(feed.stream)}/archive`, {}, `${feed.stream}.flawmap.zip`).catch(complain);
byId("export-hits").onclick = save("hits", { format: "csv" }, "-hits.csv");
byId("export").onclick = save("events", { format: "csv" }, "-events.csv");
byId("export-zones").onclick = save("clusters", { format: "csv" }, "-zones.csv");
byId("export-alerts").onclick = save("alerts", { format: "csv" }, "-alerts.csv");
byId("enter-token").onclick = askForToken;
byId("token-dialog").onclose = changed;
addEventListener("click", ({ target }) => {
  if (!target.closest("#more summary")) byId("more").open = false;
});
addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  byId("more").open = false;
  endSketch(map);
  timeline.endSelecting();
});
addEventListener("resize", draw);
// What the keyboard reaches must not be under the bars that stay in sight.
new ResizeObserver(() => (document.documentElement.style.scrollPaddingTop = `${byId("in-sight").offsetHeight + 8}px`)).observe(byId("in-sight"));
const offerFile = (file) => (isArchive(file) ? openArchive(file, pick) : openFile(file, feed, pick));
acceptDrops(offerFile);
chooseFile("choose-file", "file", offerFile);
chooseFile("choose-archive", "archive-file", (file) => openArchive(file, pick));
watch(query.has("overview") ? null : query.get("stream") || "default");
keepFresh();
