"""Simulated structures with their sensors, from a small plate to a pipe."""

from flawmap.simulation import Rig, staggered_rings


def plate(size, places, **options):
    return Rig(size=size, wraps=False, sensors=dict(enumerate(places, 1)), **options)


def pipe(length, sensors, **options):
    places = [(length * i / (sensors - 1), 0) for i in range(sensors)]
    return plate((length, 0), places, **{"attenuation": 2.0} | options)


RIGS = {
    "cylinder, 12 sensors": Rig(),
    "cylinder, 8 sensors": Rig(sensors=staggered_rings(rings=2, margin=500)),
    "plate of 1 m, 4 sensors in a square": plate(
        (1000, 1000), [(0, 0), (1000, 0), (0, 1000), (1000, 1000)]
    ),
    "plate of 1 m, 4 sensors": plate((1000, 800), [(50, 0), (900, 100), (200, 800), (1000, 700)]),
    "plate of 400 mm, 6 sensors": plate(
        (400, 300), [(20, 20), (200, 40), (380, 20), (30, 280), (210, 260), (370, 270)]
    ),
    "pipe, 4 sensors": pipe(9000, 4),
    "pipe, 2 sensors": pipe(3000, 2),
}
