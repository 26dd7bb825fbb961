"""Tries a rig before its test begins."""

from dataclasses import replace

import numpy as np

from flawmap.io.hits.options import HitOptions
from flawmap.io.options import named
from flawmap.location.recording.rig import new_locator
from flawmap.settings.units import METRES_IN

_EVENTS = 8
_SPEED = 3000.0  # m/s; any will do


def dry_run(rig: HitOptions) -> None:
    """Locate a few made-up events, so that the first real hit waits for no compiler, and a rig
    that cannot work is refused while there is time to mend it. Raises FileError."""
    with named("--sensors"):
        locators = [
            new_locator(rig),
            new_locator(
                replace(rig, settings=rig.settings.model_copy(update={"wave_speed": _SPEED}))
            ),
        ]
    sensors = rig.sensors or {}
    places = np.array([*sensors.values()])
    sources = np.random.default_rng(0).dirichlet(np.ones(len(places)), _EVENTS) @ places
    paths = np.linalg.norm(sources[:, None] - places, axis=2) * METRES_IN[rig.unit]
    t = (np.arange(_EVENTS)[:, None] + paths / _SPEED).ravel()
    order = t.argsort()
    for locator in locators:
        locator.add(t[order], np.tile([*sensors], _EVENTS)[order], rise_time=0.0)
        locator.try_speed()
        locator.preview()
        str(locator.account)
