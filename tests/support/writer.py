"""An instrument's recorder, as a process: `writer.py PATH FIRST STOP PAUSE` adds those events."""

import sys
import time
from pathlib import Path

import numpy as np

from support.hit_files import FORMS, heard, on_plate

TIMES, PLACES = on_plate(200)
EVENTS = "events.csv"
LOAD_INPUTS = {name: load for name, (_, load) in FORMS.items()} | {EVENTS: "load"}


def volts(number):
    return number / 40


def write(path, first, stop):
    """Each event with a sample of the load before it."""
    t, xy = TIMES[first:stop], PLACES[first:stop]
    samples = list(zip(t - 0.05, volts(np.arange(first, stop)), strict=True))
    if path.name != EVENTS:
        return FORMS[path.name][0](path, heard(t, xy, seed=first), samples)
    text = "" if path.exists() else "t,x,y,load\n"
    for (before, load), at, (x, y) in zip(samples, t, xy, strict=True):
        text += f"{before:.3f},,,{load}\n{at:.3f},{x:.2f},{y:.2f},\n"
    with path.open("a") as file:
        for part in text[:-7], text[-7:]:  # a reader may come in mid-row
            file.write(part)
            file.flush()
            time.sleep(0.005)
    return path


if __name__ == "__main__":
    for number in range(int(sys.argv[2]), int(sys.argv[3])):
        write(Path(sys.argv[1]), number, number + 1)
        print(number, time.time(), flush=True)
        time.sleep(float(sys.argv[4]))
