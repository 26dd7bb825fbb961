"""Simulated pressure tests with a known truth, for the demo, the tutorial and the tests."""

from flawmap.simulation.events import SHELL, SOURCES, pressure_gauge, pressure_test
from flawmap.simulation.hits import Emitter, Rig, SimulatedTest, simulate, staggered_rings
from flawmap.simulation.schedule import DURATION, PRESSURE, Schedule

__all__ = [
    "DURATION",
    "PRESSURE",
    "SHELL",
    "SOURCES",
    "Emitter",
    "Rig",
    "Schedule",
    "SimulatedTest",
    "pressure_gauge",
    "pressure_test",
    "simulate",
    "staggered_rings",
]
