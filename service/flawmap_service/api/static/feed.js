// Keeps in step with one stream. No request grows with the number of events.

import { get, getPicture, streamPath } from "./api.js";

const SETTINGS_MS = 3000, RECENT_ALERTS = 200;
const NEWEST_EVENTS = 100, WINDOW_EVENTS = 5000;
const FEW_EVENTS = 1000; // up to so many, the density is too coarse to stand for them

// It changes when a test is deleted and made again under its name.
const identityOf = (view) => view?.revision?.split(":")[0];

export class Feed {
  at = null; // the event time on show; null is now
  window = null; // seconds of events on the map; null is all
  zoomed = false; // the map shows one zone, for which the raster is too coarse

  now = null; // the stream as it stands: { view, icl, density, activity, load, channels }
  then = null; // the same at `at`
  info = null;
  history = null;
  drawing = null;
  alerts = [];
  alarms = [];
  journal = [];
  comparison = null; // with an earlier test, as /compare gives it
  #events = { start: 0, end: 0, list: [] };
  #settingsRead = -Infinity;
  #reference = null;

  constructor(stream) {
    this.stream = stream;
  }

  get shown() {
    return this.then ?? this.now;
  }

  // After a change made on this page.
  invalidate() {
    this.#settingsRead = -Infinity;
    if (this.then) this.then.outdated = true;
  }

  // Null ends the comparison.
  async compareWith(reference) {
    this.#reference = reference;
    this.comparison = null;
    await this.#compare();
  }

  async refresh() {
    const { stream, at } = this;
    const [view, alerts, alarms] = await Promise.all([
      get("clusters", { stream }),
      get("alerts", { stream, limit: RECENT_ALERTS }),
      get("alerts", { stream, unacknowledged: true }),
    ]);
    if (identityOf(view) !== identityOf(this.now?.view)) [this.#events, this.journal] = [{ start: 0, end: 0, list: [] }, []];
    const isNew = view.revision !== this.now?.view.revision;
    const [now, then, history] = await Promise.all([
      isNew ? this.#scene(view, {}) : this.#moved(view),
      at === null ? null : at === this.then?.at && !this.then.outdated ? this.then : this.#past(at),
      isNew ? get("history", { stream }) : this.history,
      (isNew || performance.now() - this.#settingsRead > SETTINGS_MS) && Promise.all([this.#readSettings(), this.#readJournal()]),
      // The earlier test may have been deleted, which must not stop this one from being shown.
      isNew && this.#compare().catch(() => (this.comparison = null)),
    ]);
    await this.#readEvents(then ? then.view.n : view.accepted);
    Object.assign(this, { now, then, history, alerts: alerts.alerts, alarms: alarms.alerts });
  }

  // The events to draw as dots, those before them, and whether the window holds more than is drawn.
  dots() {
    const { list, start } = this.#events;
    if (this.window === null) return { events: list.slice(-NEWEST_EVENTS), older: list.slice(0, -NEWEST_EVENTS), cut: false };
    const quiet = this.then ? 0 : (this.now.view.last_event_seconds ?? 0);
    const since = (list.at(-1)?.t ?? 0) + quiet - this.window;
    const events = list.filter((event) => event.t >= since);
    return { events, older: [], cut: start > 0 && events.length === list.length };
  }

  async #scene(view, query) {
    const routes = ["icl", "density", "activity", "load", "channels"];
    const [icl, density, activity, load, channels] = await Promise.all(routes.map((route) => get(route, { stream: this.stream, ...query })));
    return { view, icl, density, activity, load, channels };
  }

  async #moved(view) {
    return { ...this.now, view, icl: view.n === this.now.view.n ? this.now.icl : await get("icl", { stream: this.stream }) };
  }

  async #past(at) {
    return { ...(await this.#scene(await get("clusters", { stream: this.stream, at }), { at })), at };
  }

  async #readSettings() {
    this.#settingsRead = performance.now();
    const info = await get(streamPath(this.stream));
    if (info.drawing !== (this.drawing?.version ?? null)) {
      const picture = info.drawing && (await getPicture("drawing", { stream: this.stream }));
      const [blob, extent] = [await picture?.blob(), picture?.headers.get("Flawmap-Extent").split(",").map(Number)];
      if (this.drawing) URL.revokeObjectURL(this.drawing.href);
      this.drawing = picture && { version: info.drawing, extent, blob, href: URL.createObjectURL(blob) };
    }
    this.info = info;
  }

  async #readJournal() {
    const { entries } = await get("journal", { stream: this.stream, after: this.journal.at(-1)?.id ?? 0 });
    if (entries.length) this.journal = [...this.journal, ...entries];
  }

  async #compare() {
    const reference = this.#reference;
    const comparison = reference && (await get("compare", { stream: this.stream, reference }));
    if (reference === this.#reference) this.comparison = comparison;
  }

  // Only those not yet held, so that a wide window costs little to keep up.
  async #readEvents(end) {
    const needsDots = this.window !== null || this.zoomed || end <= FEW_EVENTS;
    const start = Math.max(0, end - (needsDots ? WINDOW_EVENTS : NEWEST_EVENTS));
    const held = this.#events;
    const follows = held.start <= start && start <= held.end && held.end <= end;
    const offset = follows ? held.end : start;
    const page = offset < end ? await get("events", { stream: this.stream, offset, limit: end - offset }) : { events: [] };
    const list = [...(follows ? held.list : []), ...page.events].filter(({ index }) => index >= start && index < end);
    this.#events = { start, end, list };
  }
}
