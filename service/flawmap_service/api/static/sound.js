// Beeps for alarms and troubles, if the user has asked for that.

import { byId, setText } from "./dom.js";

const ALARM_SECONDS = 3, NOT_LIVE_SECONDS = 15;

let audio = null, beepedAt = -Infinity, troublesBefore = 0, screenLock = null;

const wanted = () => localStorage.getItem("flawmap-sound") === "on";

// A browser lets a page make sound only after a touch or a key, so the button says when it cannot.
function showButton() {
  byId("sound").setAttribute("aria-pressed", wanted());
  setText("sound", !wanted() ? "Sound off" : audio?.state === "running" ? "Sound on" : "Tap for sound");
}

function wake() {
  if (wanted()) {
    audio ??= Object.assign(new AudioContext(), { onstatechange: showButton });
    audio.resume();
  }
  showButton();
  keepScreenOn();
}

// A tablet that has gone to sleep plays nothing. Browsers offer this over HTTPS and on localhost.
async function keepScreenOn() {
  const before = screenLock;
  screenLock = wanted() ? navigator.wakeLock?.request("screen").catch(() => null) : null;
  (await before)?.release();
}

function beep(pitches) {
  beepedAt = performance.now();
  pitches.forEach((frequency, index) => {
    const [tone, start] = [new OscillatorNode(audio, { frequency, type: "triangle" }), audio.currentTime + 0.25 * index];
    tone.connect(new GainNode(audio, { gain: 0.4 })).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.18);
  });
}

// A page that cannot hear of an alarm must not sound as if there were none.
export function sound(alarmed, notLive, troubles) {
  const [since, newTrouble] = [(performance.now() - beepedAt) / 1000, troubles > troublesBefore];
  troublesBefore = troubles;
  if (!wanted() || audio?.state !== "running") return;
  if (alarmed && since > ALARM_SECONDS) beep([880, 660, 880]);
  else if (newTrouble || (notLive && since > NOT_LIVE_SECONDS)) beep([440, 330]);
}

byId("sound").onclick = () => {
  localStorage.setItem("flawmap-sound", wanted() && audio ? "off" : "on");
  wake();
  if (wanted()) beep([660]);
};
for (const kind of ["click", "keyup"]) addEventListener(kind, wake);
document.addEventListener("visibilitychange", keepScreenOn); // a hidden page loses the lock
showButton();
