"""Simulated hits, and small files of them in the instruments' forms.

Every writer adds to a file that exists, as an instrument does during a test.
"""

import sqlite3
import struct
from contextlib import closing

import numpy as np

from flawmap.events import Hits
from flawmap.io.hits.options import HitOptions
from flawmap.location.layout import Layout

SPEED = 3000  # m/s
PLATE = {1 + i: (1000.0 * (i % 3), 1000.0 * (i // 3)) for i in range(6)}  # mm


def plate_rig(**keywords):
    return HitOptions.of({"sensors": PLATE, "wave_speed": SPEED, "timing": "threshold"} | keywords)


def heard(t, xy, sensors=PLATE, reach=np.inf, noise=1e-6, seed=0, **shape):
    """The hits of sources at `t` and `xy`, in order of time."""
    rng, layout = np.random.default_rng(seed), Layout(sensors, **shape)
    paths = layout.distances(np.array(xy, dtype=float)).T
    event, sensor = np.nonzero(paths < reach)
    path = paths[event, sensor]
    arrival = np.asarray(t)[event] + path / (1000 * SPEED) + rng.normal(0, noise, len(path))
    amplitude = np.rint(80 - path / 200)
    hits = Hits.of(arrival, layout.channels[sensor], amplitude, amplitude * 2, 20e-6, 500e-6)
    return in_order(hits)


def in_order(*parts):
    hits = Hits.joined(parts)
    return hits[hits.t.argsort(kind="stable")]


def on_plate(count, seed=0, period=0.1):
    """Times and places of sources among the sensors of `PLATE`."""
    xy = np.random.default_rng(seed).uniform((100, 100), (1900, 900), (count, 2))
    return 1 + period * np.arange(count), xy


def write_sensors(path, sensors=PLATE):
    rows = "".join(f"{channel},{x},{y}\n" for channel, (x, y) in sensors.items())
    path.write_text(f"channel,x,y\n{rows}")
    return path


def _records(hits, samples):
    """In order of time: a hit's six values, or a sample's time and volts."""
    rows = zip(*(column.tolist() for column in hits.columns()[:6]), strict=True)
    return sorted([*rows, *samples], key=lambda row: row[0])


def write_pridb(path, hits, samples=()):
    """`samples` are pairs of time and volts on the input PA0."""
    from vallenae.io import PriDatabase

    if not path.exists():
        PriDatabase.create(str(path))
    with closing(sqlite3.connect(path)) as database, database:
        if not database.execute("SELECT 1 FROM ae_params").fetchone():
            (view,) = database.execute(
                "SELECT sql FROM sqlite_master WHERE name = 'view_ae_data'"
            ).fetchone()
            database.executescript(
                f"""ALTER TABLE ae_data ADD PA0 INT; ALTER TABLE ae_params ADD PA0_mV REAL;
                INSERT INTO ae_params VALUES (1, 1, 0, 0.01, 0.5, 1, 0.25);
                DROP VIEW view_ae_data;
                {view.replace("AS PCTA", "AS PCTA, d.PA0 * p.PA0_mV AS PA0")}"""
            )
        for t, *rest in _records(hits, samples):
            if len(rest) == 1:
                values = {"SetType": 1, "PA0": rest[0] * 4000}
            else:
                channel, decibels, energy, rise, duration = rest
                values = {"SetType": 2, "Chan": channel, "Amp": 100 * 10 ** (decibels / 20)}
                values |= {"Eny": 2 * energy, "RiseT": rise * 1e7, "Dur": duration * 1e7}
            values |= {"Time": t * 1e7, "Status": 0, "ParamID": 1}
            numbers = ", ".join(str(round(value)) for value in values.values())
            database.execute(f"INSERT INTO ae_data ({', '.join(values)}) VALUES ({numbers})")
    return path


def dta_message(kind, body):
    return struct.pack("<HB", len(body) + 1, kind) + body


def dta_head(features=(1, 4, 5, 6), more=b""):
    """Hits have rise time, energy, duration and amplitude; samples the inputs 1 and 2."""
    setup = dta_message(5, bytes([len(features), *features, 0]))
    setup += dta_message(6, bytes([0, 2, 1, 2])) + more
    return dta_message(41, b"\0\x9e\x02A test\r\n\x1a\0") + dta_message(42, b"\0\x67\0" + setup)


def dta_time(t):
    return round(t * 4e6).to_bytes(6, "little")


def write_dta(path, hits, samples=()):
    """`samples` are pairs of time and volts on the input PARA1."""
    messages = [] if path.exists() else [dta_head()]
    for t, *rest in _records(hits, samples):
        if len(rest) == 1:
            inputs = struct.pack("<BHBH", 1, round(rest[0] * 3276.8) % 65536, 2, 0)
            messages.append(dta_message(2, dta_time(t) + inputs))
        else:
            channel, decibels, energy, rise, duration = rest
            values = map(round, (channel, rise * 1e6, energy, duration * 1e6, decibels))
            messages.append(dta_message(1, dta_time(t) + struct.pack("<BHHIB", *values)))
    with path.open("ab") as file:
        file.write(b"".join(messages))
    return path


def continue_dta(path, following):
    """Ends one file of a series, and starts the next with the whole setup inside message 8."""
    date = b"*\tQ\x0e\xea\x07\x0e\x01"
    with path.open("ab") as file:
        file.write(dta_message(8, date))
    following.write_bytes(dta_message(8, date + dta_head() + dta_message(116, bytes(3000))))
    return following


def write_visualae(path, hits, samples=()):
    """As VisualAE lists a test, with decimal commas. `samples` are as for `write_pridb`."""
    lines = []
    if not path.exists():
        lines += ["Id\t DSET\t HHMMSS\t MSEC\t CHAN\t A\t E\t R\t D\t PA0"]
        lines += ["  \t \t[hhmmss]\t[ms.µs ]\t \t[dB]\t[eu]\t[µs]\t[µs]\t[V]"]
        lines += ["La\tLabel  1: 00:00 Resume", "Dt\t3 March 2021, Host Time: 00:00:00"]
    for number, (t, *rest) in enumerate(_records(hits, samples)):
        seconds, milliseconds = divmod(round(t * 1000, 4), 1000)
        start = f"{number}\t00:{seconds // 60:02.0f}:{seconds % 60:02.0f}\t{milliseconds:8.4f}"
        if len(rest) == 1:
            lines.append(f"Pd\t{start}\t\t\t\t\t\t{rest[0]:.4f}")
        else:
            channel, decibels, energy, rise, duration = rest
            values = f"{decibels:.1f}\t{10 * energy:.0f}E-1\t{rise * 1e6:.1f}\t{duration * 1e6:.1f}"
            lines.append(f"Ht\t{start}\t{channel}\t{values}\t")
        if number % 50 == 7:
            lines += [f"Sd\t{start}\t1\t\t\t\t\t", f"La\tLabel {number}: 00:01 Hold at 12,5 bar"]
    with path.open("a", encoding="utf-8", newline="\r\n") as file:
        file.writelines(f"{line.replace('.', ',').replace('ms,', 'ms.')}\n" for line in lines)
    return path


def write_listing(path, hits, samples=()):
    """As AEwin lists a test. `samples` are as for `write_dta`."""
    lines, volts = [], 0.0
    if not path.exists():
        lines += ["C:\\test.DTA", "Version E5.70", ""]
        lines += [" ID DDD HH:MM:SS.mmmuuun      PARA1  CH  RISE  ENER  DURATION AMP"]
    for t, *rest in _records(hits, samples):
        time = f"0 {t // 3600:02.0f}:{t // 60 % 60:02.0f}:{t % 60:010.7f}"
        if len(rest) == 1:
            volts = rest[0]
            lines.append(f"  2   {time} {volts:10.4f}")
        else:
            channel, decibels, energy, rise, duration = rest
            features = f"{rise * 1e6:5.0f} {energy:5.0f} {duration * 1e6:9.0f} {decibels:3.0f}"
            lines.append(f"  1   {time} {volts:10.4f} {channel:3} {features}")
    with path.open("a", newline="\r\n") as file:
        file.writelines(f"{line}\n" for line in lines)
    return path


def write_table(path, hits, samples=()):
    """A sample is a row with a load and no channel."""
    lines = [] if path.exists() else ["t,channel,amplitude,energy,rise time (s),duration (s),load"]
    for t, *rest in _records(hits, samples):
        cells = f",,,,,{rest[0]}" if len(rest) == 1 else ",".join(f"{v:g}" for v in rest) + ","
        lines.append(f"{t:.7f},{cells}")
    with path.open("a") as file:
        file.writelines(f"{line}\n" for line in lines)
    return path


# By a file's name: its writer, and what --load calls the input.
FORMS = {
    "hits.pridb": (write_pridb, "PA0"),
    "hits.DTA": (write_dta, "PARA1"),
    "hits.txt": (write_listing, "PARA1"),
    "visualae.txt": (write_visualae, "PA0"),
    "hits.csv": (write_table, "load"),
}
