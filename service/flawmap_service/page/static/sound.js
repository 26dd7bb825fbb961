// Beeps while an alarm is unacknowledged, if the user has asked for that.

import { byId, setText } from "./dom.js";

const EVERY_SECONDS = 3;

let audio = null, beepedAt = -Infinity;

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

export function soundAlarm(alarmed) {
  const due = performance.now() - beepedAt > 1000 * EVERY_SECONDS;
  if (alarmed && due && wanted() && audio?.state === "running") beep([880, 660, 880]);
}

byId("sound").onclick = () => {
  localStorage.setItem("flawmap-sound", wanted() && audio ? "off" : "on");
  wake();
  if (wanted()) beep([660]);
};
for (const kind of ["click", "keyup"]) addEventListener(kind, wake);
showButton();
