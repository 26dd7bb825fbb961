"""Write the simulated recording of the tutorial into the folder `tank` beside this file."""

from pathlib import Path

import numpy as np

from flawmap.simulation.example import example_test

FOLDER = Path(__file__).with_name("tank")


def write(name: str, header: str, formats: str, rows: object) -> None:
    np.savetxt(FOLDER / name, np.asarray(rows), fmt=formats, header=header, comments="")


test = example_test()
hits, loads = test.hits, test.loads
microseconds = 1e6 * np.c_[hits.rise_time, hits.duration]
write(
    "hits.csv",
    "time [s],channel,amplitude [dB],rise time [us],duration [us],counts",
    "%.7f,%d,%.1f,%.1f,%.0f,%d",
    np.c_[hits.t, hits.channel, hits.amplitude, microseconds, hits.counts],
)
write("gauge.csv", "time [s],pressure [bar]", "%.0f,%.2f", np.c_[loads.t, loads.load][::2])
sensors = [(sensor.channel, sensor.x, sensor.y) for sensor in test.settings.sensors]
write("sensors.csv", "channel,x [mm],y [mm]", "%d,%.0f,%.0f", sensors)
