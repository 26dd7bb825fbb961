"""How often the locator warns of a setup that is right and of one that is wrong, and what it makes
of electrical spikes."""

from dataclasses import replace
from itertools import product

import numpy as np

from evidence.page import grid, in_parallel, prose
from flawmap.io.hits.options import HitOptions
from flawmap.location.noise import Noise, NoiseRules, find_noise
from flawmap.location.recording.rig import new_locator
from flawmap.simulation import Emitter, Rig, SimulatedTest, simulate
from support.rigs import RIGS

SEEDS = range(2000, 2010)  # none of them is used by a test
SOURCES = 600
SPIKES = 200
EMISSIONS = ("sound", "crack", "leak")
MISTAKES = ("speed", "unit", "swapped")


def section(seeds: range = SEEDS) -> str:
    return "\n\n".join([_warnings_section(seeds), _spikes_section(seeds)])


def _warnings_section(seeds: range) -> str:
    setups = [(emission, None) for emission in EMISSIONS] + [("sound", m) for m in MISTAKES]
    cases = [(rig, *setup, seed) for rig, setup, seed in product(RIGS, setups, seeds)]
    warned = np.reshape(in_parallel(_is_warned, cases), (len(RIGS), len(setups), -1)).sum(2)
    rows = [[name, *counts] for name, counts in zip(RIGS, warned.tolist(), strict=True)]
    rows.append([f"**all, of {len(RIGS) * len(seeds)}**", *(f"**{n}**" for n in warned.sum(0))])
    header = ["rig", "right: sound", "right: a crack", "right: a leak"]
    header += ["speed 30% low", "mm given as cm", "two cables swapped"]
    method = f"""
        Runs of {len(seeds)} in which the locator gave any warning, with the timing left to it. In
        the first three columns the setup is right, so a warning is false. In the others it has one
        mistake. The hits come from `flawmap.simulation`: {SOURCES} sources over the whole
        structure, and with a crack or a leak, many more at one place. The rigs are defined in
        `tests/support/rigs.py`. Two sensors on a line leave no hit to spare for a check."""
    return "\n\n".join(["## Warnings about the setup", prose(method), grid(header, rows)])


def _is_warned(name: str, emission: str, mistake: str | None, seed: int) -> bool:
    return bool(warnings(name, emission, mistake, seed))


def warnings(name: str, emission: str, mistake: str | None, seed: int) -> dict[str, str]:
    rig = RIGS[name]
    test = simulate(rig, _emitters(rig, emission, seed), seed)
    hits, settings = test.hits, test.settings
    if mistake == "speed":
        settings = settings.model_copy(update={"wave_speed": 0.7 * rig.wave_speed})
    elif mistake == "unit":
        settings = settings.model_copy(update={"unit": "cm"})
    elif mistake == "swapped":
        hits = replace(hits, channel=np.where(hits.channel <= 2, 3 - hits.channel, hits.channel))
    locator = new_locator(HitOptions(settings))
    locator.add_hits(hits)
    locator.finish()
    return locator.account.warnings


def _emitters(rig: Rig, emission: str, seed: int) -> list[Emitter]:
    x, y = np.random.default_rng(seed).uniform(0.2, 0.8, 2) * rig.size
    extra = {
        "sound": [],
        "crack": [Emitter("crack", 2000, (x, y), spread=rig.size[0] / 300)],
        "leak": [Emitter("leak", 20_000, (x, y), spread=0, least_level=60, b_value=10)],
    }
    return [Emitter("sound", SOURCES), *extra[emission]]


def _spikes_section(seeds: range) -> str:
    rows = []
    for name, rig in RIGS.items():
        spiked = [simulate(replace(rig, spikes=SPIKES), [Emitter("sound", 1)], s) for s in seeds]
        clean = [simulate(rig, [Emitter("sound", 5000)], seed) for seed in seeds]
        rows.append([name, _share_set_aside(rig, spiked), _share_set_aside(rig, clean)])
    method = f"""
        The share of hits that were set aside as electrical spikes, in {len(seeds)} runs of
        {SPIKES} spikes on all channels, and in {len(seeds)} runs of 5,000 real sources."""
    header = ["rig", "hits of spikes", "hits of real sources"]
    return "\n\n".join(["## Electrical spikes", prose(method), grid(header, rows)])


def _share_set_aside(rig: Rig, tests: list[SimulatedTest]) -> str:
    rules = NoiseRules.of(rig.settings)
    causes = np.concatenate([find_noise(test.hits, rules) for test in tests])
    return f"{np.mean(causes == Noise.SPIKE):.2%}"
