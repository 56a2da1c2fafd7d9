"""The example planners, with the real mavsdk package, against `hil --setpoints`.

MAVSDK keeps real time, so these are the only flights that do. Each script waits for the vehicle.
"""

import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support import EXAMPLES, PX4_BUILD, free_port, needs_px4


def flown_by(script, *flags):
    port, trace = free_port(), f"{script}.csv"
    command = [sys.executable, "-m", "flightstack", "hil", "--arm", "--json", "--trace", trace]
    command += ["--setpoints", f"udpout:127.0.0.1:{port}", "--set", "drive.spool_up_s=1", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as vehicle:
        try:
            planner = [sys.executable, EXAMPLES / script, f"udpin://127.0.0.1:{port}"]
            subprocess.run(planner, check=True, timeout=200)
        finally:
            vehicle.send_signal(signal.SIGINT)
            result = json.load(vehicle.stdout)
    assert result["completed"] and vehicle.returncode == 0, result
    return np.genfromtxt(trace, delimiter=",", names=True)


@pytest.mark.parametrize(
    "flags", [(), pytest.param(("--px4", PX4_BUILD), marks=needs_px4)], ids=["hil", "px4"]
)
def test_the_example_planners_fly(flags):
    with ThreadPoolExecutor(1 if flags else 2) as pool:
        room = ("--config", str(EXAMPLES / "room.yaml"), *flags)
        flights = (
            pool.submit(flown_by, "square.py", *flags),
            pool.submit(flown_by, "inverted_circle.py", *room),
        )
        square, circle = (flight.result() for flight in flights)
    for north, east in ((1, 0), (1, 1), (0, 1)):
        assert np.hypot(square["x"] - north, square["y"] - east).min() < 0.15
    inverted = circle[circle["qx"] ** 2 + circle["qy"] ** 2 > 0.9]
    assert np.ptp(inverted["x"]) > 1.8 and np.ptp(inverted["y"]) > 1.0
    assert abs(square["z"][-1]) < 0.02 and abs(circle["z"][-1]) < 0.02
