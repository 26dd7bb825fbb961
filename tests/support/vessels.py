"""Simulated pressure tests as an instrument records them, harmless and harmful."""

from dataclasses import replace

import numpy as np

import flawmap
from flawmap.simulation import Emitter, Rig, simulate

SOUND = Emitter("sound", 1500)
# (s, bar): four quick steps, a long hold at the top, and no reload.
QUICK_STEPS = (
    (0, 0), (60, 0), (260, 8), (560, 8), (700, 12), (1000, 12), (1140, 16), (1440, 16),
    (1540, 18), (2440, 18), (2700, 0),
)  # fmt: skip


def _anywhere(rng, rig):
    return tuple(rng.uniform(0.15, 0.85, 2) * rig.size)


def _beside_a_sensor(rng, rig):
    x, y = rig.sensors[int(rng.choice(list(rig.sensors)))]
    return x + 120, y


# Each gives a rig and its emitters, from a generator and the rig as it should be.
HARMLESS = {
    "sound": lambda rng, rig: (rig, [SOUND]),
    "quiet, with few located events": lambda rng, rig: (rig, [Emitter("sound", 300)]),
    "the whole shell creeps": lambda rng, rig: (rig, [SOUND, Emitter("creep", 1500)]),
    "a weld that settles": lambda rng, rig: (
        rig,
        [SOUND, Emitter("settling", 400, _anywhere(rng, rig), 45)],
    ),
    "200 electrical spikes": lambda rng, rig: (replace(rig, spikes=200), [SOUND]),
}
HARMFUL = {
    "a crack": lambda rng, rig: (rig, [SOUND, Emitter("crack", 500, _anywhere(rng, rig))]),
    "a crack of 100 sources": lambda rng, rig: (
        rig,
        [SOUND, Emitter("crack", 100, _anywhere(rng, rig))],
    ),
    "a crack that one sensor hears": lambda rng, rig: (
        rig,
        [SOUND, Emitter("crack", 300, _beside_a_sensor(rng, rig), 10, 44, b_value=6)],
    ),
    "a leak": lambda rng, rig: (
        rig,
        [SOUND, Emitter("leak", 3000, _anywhere(rng, rig), 1, 60, b_value=8)],
    ),
    "damage over the whole shell": lambda rng, rig: (rig, [SOUND, Emitter("top_hold", 1000)]),
    "four loud events in the top hold": lambda rng, rig: (
        rig,
        [SOUND, Emitter("top_hold", 4, _anywhere(rng, rig), 10, 102, b_value=10)],
    ),
    "a sensor that falls off": lambda rng, rig: (
        replace(rig, failures={int(rng.choice(list(rig.sensors))): 800.0}),
        [SOUND],
    ),
}


def vessel(kind, seed, rig=None):
    make = (HARMLESS | HARMFUL)[kind]
    return simulate(*make(np.random.default_rng(seed), rig or Rig()), seed)


def analyzed(test, located=True, **settings):
    """The result of `flawmap.analyze` on a simulated test's hits, with its gauge."""
    hits, given = test.hits, test.settings
    names = "t", "channel", "amplitude", "energy", "rise_time", "duration"
    columns = {name: getattr(hits, name) for name in names}
    settings = {"load_file": {"t": test.loads.t, "load": test.loads.load}} | settings
    if located:
        is_line = given.core().linear
        settings |= {
            "sensors": {s.channel: s.x if is_line else (s.x, s.y) for s in given.sensors},
            "wave_speed": given.wave_speed,
            "circumference": given.core().circumference,
            "bounds": given.bounds,
        }
    return flawmap.analyze(columns, **settings)
