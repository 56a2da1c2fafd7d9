"""The example planners, with the real mavsdk package, against `hil --setpoints`.

MAVSDK keeps real time, so these are the only flights that do. Each script waits for the vehicle.
"""

import json
import math
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from flightstack import load_config
from hil.px4.process import COMPANION_PORT, running_px4
from tests.support import EXAMPLES, PX4_BUILD, free_port, needs_px4

# The airframe that PX4 simulates by itself.
SIH_QUADCOPTER = "10040"
# PX4's quadcopter falls metres short of the velocities, and its own first waypoint scatters by 2 m.
KNOWN_MISSES = {"velocity": {f"leg {n}" for n in range(1, 8)}, "mission": {"waypoint 1"}}


def legs_of(script, port):
    """Run a script, and return where it says that each leg ended."""
    name, *words = script.split()
    planner = [sys.executable, EXAMPLES / name, *words, f"udpin://127.0.0.1:{port}"]
    said = subprocess.run(
        planner, check=True, timeout=250, stdout=subprocess.PIPE, text=True
    ).stdout
    found = re.findall(r"(?m)^(.+): north (\S+), east (\S+), up (\S+) m$", said)
    return {leg: tuple(map(float, place)) for leg, *place in found}


def flown_by(script, *flags):
    port, trace = free_port(), f"{script}.csv"
    command = [sys.executable, "-m", "flightstack", "hil", "--arm", "--json", "--trace", trace]
    command += ["--setpoints", f"udpout:127.0.0.1:{port}", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as vehicle:
        try:
            legs = legs_of(script, port)
        finally:
            vehicle.send_signal(signal.SIGINT)
            result = json.load(vehicle.stdout)
    assert result["completed"] and vehicle.returncode == 0, result
    return np.genfromtxt(trace, delimiter=",", names=True), legs


@needs_px4
@pytest.mark.parametrize("name", ["takeoff", "goto", "mission", "position", "velocity"])
def test_each_leg_ends_within_a_metre_of_where_px4s_own_quadcopter_ends_it(name):
    script, stock = (
        f"first_flights.py {name}",
        load_config("sitl", ["plant.board.configured=false"]),
    )
    with (
        ThreadPoolExecutor(1) as pool,
        running_px4(Path(PX4_BUILD), stock, {}, SIH_QUADCOPTER) as px4,
    ):
        flight = pool.submit(flown_by, script)
        px4.companion.close()
        theirs, ours = legs_of(script, COMPANION_PORT + px4.instance), flight.result()[1]
    assert theirs.keys() == ours.keys()
    gaps = {leg: math.dist(place, ours[leg]) for leg, place in theirs.items()}
    for leg, gap in gaps.items():
        print(f"{leg}: PX4 {theirs[leg]}, ours {ours[leg]}: {gap:.2f} m")
    far = {leg for leg, gap in gaps.items() if gap > 1.0}
    assert far <= KNOWN_MISSES.get(name, set())
    if far:
        pytest.xfail(f"over 1 m apart, as docs/results.md explains: {sorted(far)}")


@pytest.mark.parametrize(
    "flags", [(), pytest.param(("--px4", PX4_BUILD), marks=needs_px4)], ids=["hil", "px4"]
)
@pytest.mark.real_time
def test_the_example_planners_fly(flags):
    with ThreadPoolExecutor(1 if flags else 3) as pool:
        flags = ("--set", "drive.spool_up_s=1", *flags)
        room = ("--config", str(EXAMPLES / "room.yaml"), *flags)
        flights = (
            pool.submit(flown_by, "square.py", *flags),
            pool.submit(flown_by, "inverted_circle.py", *room),
            pool.submit(flown_by, "rate_roll.py", *flags),
        )
        square, circle, roll = (flight.result()[0] for flight in flights)
    for north, east in ((1, 0), (1, 1), (0, 1)):
        assert np.hypot(square["x"] - north, square["y"] - east).min() < 0.15
    inverted = circle[circle["qx"] ** 2 + circle["qy"] ** 2 > 0.9]
    assert np.ptp(inverted["x"]) > 1.8 and np.ptp(inverted["y"]) > 1.0
    assert np.trapezoid(roll["p"], roll["t"]) == pytest.approx(math.tau, abs=0.1)
    assert abs(square["z"][-1]) < 0.02 and abs(circle["z"][-1]) < 0.02
