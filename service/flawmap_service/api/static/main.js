// Shows one stream or the overview, keeps it fresh, and ties the controls to their actions.

import { acknowledge, showAlerts } from "./alerts.js";
import { Refusal, download, get, token } from "./api.js";
import { showCharts } from "./charts.js";
import { byId, html, setText, update } from "./dom.js";
import { endSketch, includeAgain, showExcluded, startSketch } from "./exclusion.js";
import { Feed } from "./feed.js";
import { askForToken, complain } from "./forms.js";
import { ZoneMap } from "./map.js";
import { showOverview } from "./overview.js";
import { acceptFiles, editTest, newTest, openFile } from "./setup.js";
import { sound } from "./sound.js";
import { showStatus } from "./status.js";
import { Timeline } from "./timeline.js";
import { counted, gravestFirst, moment } from "./wording.js";
import { labelZone, showZones } from "./zones.js";

const PAUSE_MS = 500, OVERVIEW_PAUSE_MS = 2000, LIST_MS = 10_000;

let feed = null; // of the stream on show; null for the overview
let structures = [], listedAt = -Infinity;
let chosenId = null, lost = "", heardAt = null, askedForToken = false;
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
    [feed, chosenId, heardAt, lost] = [stream && new Feed(stream), null, null, ""];
    byId("window").value = "";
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
  feed?.distrust();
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
    } catch (error) {
      reportError(error);
      showStatus(feed ?? new Feed(""), "NOT LIVE: the page failed to draw. Reload it.");
    }
    const troubles = feed ? (feed.now?.view.troubles ?? []) : structures.flatMap((structure) => structure.troubles);
    sound(feed ? feed.alarms.length : structures.some((structure) => structure.unacknowledged), lost || feed?.now?.view.stale, troubles.length);
    if (!woken) await new Promise((resolve) => setTimeout((wake = resolve), feed ? PAUSE_MS : OVERVIEW_PAUSE_MS));
  }
}

async function list() {
  structures = (await get("overview")).streams;
  listedAt = performance.now();
  if (guessing && structures.length) pick(structures.length === 1 ? structures[0].name : null);
}

function explain(error) {
  const since = heardAt ? ` What you see dates from ${moment(heardAt / 1000)}.` : "";
  return error instanceof Refusal ? `NOT LIVE: ${error.message}.${since}` : `CONNECTION LOST. Trying again.${since}`;
}

function draw() {
  document.body.classList.toggle("overview", !feed);
  document.body.classList.toggle("not-live", Boolean(lost || feed?.now?.view.stale));
  byId("overview").hidden = Boolean(feed);
  byId("empty").hidden = !feed?.now || Boolean(feed.now.view.accepted || feed.now.load.t.length);
  byId("set-up").disabled = !feed?.info;
  const described = feed?.now && (feed.now.view.accepted || feed.drawing || feed.info.settings.sensors.length || feed.now.load.t.length);
  document.querySelector("main").hidden = !described;
  if (!feed) return showOverview(structures, lost);
  showStreams();
  showStatus(feed, lost);
  showAlerts(feed);
  if (!byId("empty").hidden) showFirstSteps();
  if (described) drawStream();
}

function drawStream() {
  const { shown, then, drawing, info: { settings } } = feed;
  const { view, density } = shown;
  const zones = gravestFirst(view.clusters);
  const chosen = zones.find((zone) => zone.id === chosenId);
  const components = byId("components").checked ? view.components : [];
  const [{ events: dots, older, cut }, windowed, areas] = [feed.dots(), feed.window !== null, view.excluded.areas];
  showZones({ view, zones, chosen, settings, quiet: then ? 0 : (view.last_event_seconds ?? 0) });
  showExcluded(areas, !then);
  setText("map-key", [
    windowed ? `${cut ? "The newest " : ""}${counted(dots.length, "event")} in this window.` : "Darker is denser; green dots are the newest events.",
    settings.sensors.length ? "□ sensor." : "",
    components.length ? "Thin outlines: the components, grey if in no zone." : "",
    "Scroll or pinch to zoom, drag to move.",
  ].join(" "));
  map.show({ settings, drawing, density, dots, older, windowed, areas, zones, chosen, components, suspects: view.suspects });
  timeline.show(feed);
  showCharts(shown, zones, chosen, settings);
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
  setText("first-file", `flawmap send events.csv --url ${base.slice(0, -1)} --stream ${quoted}`);
  setText("first-socket", `${base.replace("http", "ws")}ingest?${target}`);
}

function choose(id) {
  chosenId = id;
  feed.close = id !== null;
  draw();
  refreshNow();
}

function chooseRow(event) {
  if (event.key && event.key !== "Enter" && event.key !== " ") return;
  const { zone, suspect } = event.target.closest("tr")?.dataset ?? {};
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
byId("find").oninput = byId("components").onchange = draw;
byId("zones").onclick = byId("zones").onkeydown = byId("figures").onclick = chooseRow;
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
byId("set-up").onclick = () => editTest(feed, pick);
byId("new-test").onclick = () => newTest(pick);
byId("report").onclick = save("report", {}, "-report.html");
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
});
addEventListener("resize", draw);
// What the keyboard reaches must not be under the bars that stay in sight.
new ResizeObserver(() => (document.documentElement.style.scrollPaddingTop = `${byId("in-sight").offsetHeight + 8}px`)).observe(byId("in-sight"));
acceptFiles((file) => openFile(file, feed, pick));
watch(query.has("overview") ? null : query.get("stream") || "default");
keepFresh();
