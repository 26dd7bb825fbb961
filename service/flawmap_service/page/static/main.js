// Keeps the page in step with one stream. No request grows with the number of events.

import { Refusal, download, get, token } from "./api.js";
import { showActivity, showIcl } from "./charts.js";
import { byId, html, update } from "./dom.js";
import { showAlerts, showVerdict, showZones } from "./lists.js";
import { ZoneMap } from "./map.js";
import { acceptFiles } from "./upload.js";
import { gravestFirst } from "./wording.js";

const PAUSE_MS = 500, LIST_MS = 5000;
const RECENT_EVENTS = 100, RECENT_ALERTS = 200;

let watched; // all that is known of the stream on show
const map = new ZoneMap(choose);

function watch(stream, guessed = false) {
  watched = { stream, guessed, data: null, chosen: null, listedAt: -Infinity, heardAt: null };
  if (!guessed) history.replaceState(null, "", `?${new URLSearchParams({ stream })}`);
  document.querySelector("main").hidden = byId("empty").hidden = true;
  for (const id of ["verdict", "coverage", "warnings"]) update(byId(id), []);
  showStreams([...byId("streams").options].map((option) => option.value));
  map.reset();
  poll(watched);
}

async function poll(own) {
  if (own !== watched) return;
  try {
    if (performance.now() - own.listedAt > LIST_MS) {
      const { streams } = await get("streams");
      showStreams(streams.map((stream) => stream.name));
      // With two tests to choose from, showing the wrong one would be worse than showing none.
      const used = streams.filter((stream) => stream.accepted);
      if (own === watched && own.guessed && used.length === 1) return watch(used[0].name);
      own.listedAt = performance.now();
    }
    const data = await fetchChanges(own.stream, own.data);
    if (own !== watched) return;
    Object.assign(own, { data, heardAt: new Date() });
    showTrouble(data.view.stale ? `STALE. ${data.view.warnings[0]}` : "");
    draw();
  } catch (error) {
    if (own !== watched) return;
    showTrouble(explain(error));
    if (error.status === 401 && !own.askedForToken) askForToken();
  }
  setTimeout(() => poll(own), PAUSE_MS);
}

async function fetchChanges(stream, old) {
  const view = await get("clusters", { stream });
  const review = JSON.stringify([view.last_recluster, view.clusters.map((z) => [z.id, z.grade])]);
  const reviewed = review !== old?.review;
  const moved = reviewed || view.n !== old.view.n || view.accepted !== old.view.accepted;
  const [icl, recent, density, activity, alerts, info] = await Promise.all([
    moved ? get("icl", { stream }) : old.icl,
    moved ? get("events", { stream, offset: -RECENT_EVENTS }) : old.recent,
    reviewed ? get("density", { stream }) : old.density,
    reviewed ? get("activity", { stream }) : old.activity,
    get("alerts", { stream, limit: RECENT_ALERTS }),
    reviewed ? get(`streams/${encodeURIComponent(stream)}`) : old.info,
  ]);
  return { view, review, icl, recent, density, activity, alerts, info };
}

function explain(error) {
  const since = watched.heardAt ? ` What you see dates from ${watched.heardAt.toLocaleTimeString()}.` : "";
  if (!(error instanceof Refusal)) return `CONNECTION LOST. Trying again.${since}`;
  return `NOT LIVE: ${error.message}.${since}`;
}

function showTrouble(text) {
  const banner = byId("trouble");
  if (banner.textContent !== text) banner.textContent = text;
  banner.hidden = !text;
  // The tab's title still warns when the page is in the background.
  const critical = watched.data?.view.clusters.some((zone) => zone.grade === "critical");
  document.title = `${text ? "NOT LIVE · " : ""}${critical ? "▲ critical · " : ""}${watched.stream} · flawmap`;
}

function draw() {
  if (!watched.data) return;
  const { view, icl, recent, density, activity, alerts, info } = watched.data;
  const [zones, chosen] = [gravestFirst(view.clusters), watched.chosen];
  showVerdict(view, info.settings.warmup);
  const warnings = view.warnings.slice(view.stale ? 1 : 0);
  update(byId("warnings"), warnings.map((text) => html("p", { class: "warning" }, text)));
  document.querySelector("main").hidden = !view.accepted;
  byId("empty").hidden = Boolean(view.accepted);
  if (!view.accepted) {
    showFirstSteps();
    return;
  }
  map.show({ density, zones, chosen, recent: recent.events, circumference: info.settings.surface.circumference });
  showZones(zones, chosen);
  showAlerts(alerts.alerts);
  showActivity(activity, zones);
  showIcl(icl);
}

function showStreams(names) {
  const picker = byId("streams");
  const all = [...new Set([...names, watched.stream])];
  update(picker, all.map((name) => html("option", { value: name }, name)));
  if (picker.value !== watched.stream) picker.value = watched.stream;
}

function showFirstSteps() {
  const base = new URL(".", location).href;
  const query = new URLSearchParams({ stream: watched.stream });
  const quoted = `'${watched.stream.replaceAll("'", "'\\''")}'`;
  const access = token.get() ? ` \\\n  -H "Authorization: Bearer $FLAWMAP_INGEST_TOKEN"` : "";
  const steps = {
    "first-event": `curl '${base}events?${query}' -d '{"x": 1.5, "y": 2}'${access}`,
    "first-file": `flawmap send events.csv --url ${base.slice(0, -1)} --stream ${quoted}`,
    "first-socket": `${base.replace("http", "ws")}ingest?${query}`,
  };
  for (const [id, text] of Object.entries(steps)) update(byId(id), [new Text(text)]);
}

function choose(id) {
  watched.chosen = id;
  draw();
}

function chooseRow(event) {
  const id = Number(event.target.closest("[data-zone]")?.dataset.zone);
  const zone = watched.data.view.clusters.find((found) => found.id === id);
  if (!zone || (event.key && event.key !== "Enter")) return;
  choose(id);
  map.focus(zone);
}

function askForToken() {
  watched.askedForToken = true;
  byId("token").value = byId("token-dialog").returnValue = "";
  if (!byId("token-dialog").open) byId("token-dialog").showModal();
}

const save = (path, query, suffix) =>
  download(path, { stream: watched.stream, ...query }, watched.stream + suffix)
    .catch((error) => alert(`Not saved: ${error.message}`));

byId("streams").onchange = (event) => watch(event.target.value);
byId("zones").onclick = byId("zones").onkeydown = chooseRow;
byId("report").onclick = () => save("report", {}, "-report.html");
byId("export").onclick = () => save("events", { format: "csv" }, "-events.csv");
byId("enter-token").onclick = askForToken;
byId("token-dialog").onclose = ({ target }) => {
  if (target.returnValue !== "use") return;
  token.set(byId("token").value.trim());
  watch(watched.stream, watched.guessed);
};
addEventListener("resize", draw);
acceptFiles(watch);
const named = new URLSearchParams(location.search).get("stream");
watch(named || "default", !named);
