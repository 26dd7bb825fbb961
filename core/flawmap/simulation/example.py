"""The test that the demo plays, and that the tutorial's recording holds."""

from flawmap.simulation.hits import Emitter, Rig, SimulatedTest, simulate

EMITTERS = (
    Emitter("sound", 3000),  # the whole shell settles under new load
    Emitter("settling", 900, at=(1500, 900), spread=45),  # so does a weld, which is harmless
    Emitter("crack", 500, at=(3850, 1000), spread=25),
    # Only the sensor beside this leak hears it, so it can never be located.
    Emitter("leak", 1200, at=(5000, 2650), spread=1, least_level=50, b_value=8),
)


def example_test(seed: int = 0) -> SimulatedTest:
    """A steel tank with a harmless weld, a growing crack and a small leak."""
    return simulate(Rig(), EMITTERS, seed)
