"""`flightstack fly` in a process of its own, on real PX4 SITL, and then signalled or cut off.

Each run draws a plant, a wind and a moment. They run in real time, about a minute each.
"""

import os
import random
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from flightstack import load_config
from flightstack.config.address import Address
from flightstack.link.ports import open_port
from flightstack.model import quaternion
from hil.draws.plant import draw_plant
from hil.px4.bridge import Bridge
from hil.px4.process import running_px4
from hil.world import World
from tests.support import EXAMPLES, PX4_BUILD, free_port, needs_px4, runs

pytestmark = needs_px4

FIRST_SEED = 9000
# From the first throttle: the hover at 6 m, to the end of the second flip.
FLIGHT_S = (9.0, 30.0)
TIMEOUT_S = 120.0
CASES = [("kill", FIRST_SEED + n) for n in range(runs(1))] + [
    (how, FIRST_SEED + 100 * k + n)
    for k, how in enumerate(("hang", "cable", "spool-up"), 1)
    for n in range(min(runs(1), 3))
]


@pytest.mark.parametrize(("how", "seed"), CASES)
def test_px4_catches_it(how, seed):
    flags, _ = draw_plant(load_config(), seed)
    world = World(load_config("sitl", flags), seed, None)
    aircraft, port = world.aircraft, free_port()
    moment = random.Random(seed).uniform(*((0.5, 4.0) if how == "spool-up" else FLIGHT_S))
    command = [sys.executable, "-m", "flightstack", "fly", "--config", "sitl", "--pilot", "none"]
    command += ["--link", f"udpin:127.0.0.1:{port}", "--scenario", EXAMPLES / "catch.yaml", "--arm"]
    with (
        running_px4(Path(PX4_BUILD), world.config, {}) as sitl,
        closing(open_port(Address("udpout", "127.0.0.1", port))) as cable,
        Path("said.txt").open("w") as said,
        subprocess.Popen(command, stdout=said, stderr=said) as loop,
    ):
        bridge = Bridge(world, sitl.simulator, sitl.companion)
        bridge.await_px4(30.0)

        def run_until(done, plugged=True):
            deadline = aircraft.time + TIMEOUT_S
            while not done():
                assert aircraft.time < deadline, Path("said.txt").read_text()
                frames = bridge.step()
                while plugged and (data := cable.read(0.0)):
                    bridge.receive(data, aircraft.time)
                if plugged and frames:
                    cable.write(b"".join(frames))

        try:
            run_until(lambda: aircraft.servos.throttle > 0.0)
            start = aircraft.time
            run_until(lambda: aircraft.time > start + moment)
            assert "PX4 has the vehicle" not in Path("said.txt").read_text()
            assert how == "spool-up" or -aircraft.position[2] > 4.5
            world.judge.catch.begin()
            if how != "cable":
                os.kill(loop.pid, signal.SIGSTOP if how == "hang" else signal.SIGKILL)
            # A flip that has begun counts as inverted.
            tilts = []
            run_until(
                lambda: tilts.append(quaternion.body_z(aircraft.attitude)[2]) or len(tilts) > 125,
                how != "cable",
            )
            run_until(lambda: not bridge.armed, how != "cable")
        finally:
            loop.kill()
    figures, inverted = world.judge.values(), min(tilts) < 0.5
    print(how, seed, f"at {moment:.1f} s,", "inverted" if inverted else "upright", figures)
    assert aircraft.touching and figures["motor_stop_s"] < 5.0
    assert figures["catch_drop_m"] <= (2.5 if inverted else 0.5)
