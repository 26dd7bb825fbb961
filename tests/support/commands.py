"""Shared by the tests of the commands."""

import signal

import numpy as np

from flawmap_service.cli.main import main
from support.running import FLAWMAP, Process

CENTRES = [(1000, 1000), (3000, 2000)]


def two_zones(count=600):
    """Rows of t, x, y and amplitude, and each row's zone, or -1 for background."""
    rng = np.random.default_rng(0)
    truth = rng.choice([-1, 0, 1], count, p=[0.2, 0.4, 0.4])
    xy = rng.normal(np.array(CENTRES)[truth], 30)
    xy[truth < 0] = rng.uniform(0, 4000, (np.sum(truth < 0), 2))
    return np.c_[np.arange(count), xy, rng.uniform(40, 70, count)].round(2), truth


def save(path, rows, header="t,x,y,amplitude"):
    np.savetxt(path, rows, "%.10g", ",", header=header, comments="")
    return path


def run(capsys, *arguments):
    """The command's exit status, output and errors."""
    return main([*map(str, arguments)]), *capsys.readouterr()


def follower(path, url, stream, *flags):
    command = [*FLAWMAP, "send", path, "--follow", "--url", url, "--stream", stream, *flags]
    return Process(path.parent / "follower", command)


def stop(following, how=signal.SIGINT):
    following.process.send_signal(how)
    return following.process.wait(60)


def stored_loads(service, stream):
    return service.get("/load", stream=stream)["samples"]
