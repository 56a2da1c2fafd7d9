"""`python -m tests.rate_latency`: the time from a MAVSDK rate command to the pins, in real time.

MAVSDK steps the thrust up and down, against the emulator. A blade then moves at its servo's top speed,
which dates the change of its pin.
"""

import asyncio
import json
import math
import random
import subprocess
import sys
import time

import numpy as np

from tests.support import free_port

STEPS = 60
THRUST_STEP = 0.25
HEIGHT_M = 5.0


async def command_steps(url):
    from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
    from mavsdk.asyncio.plugins.action import ActionAsync
    from mavsdk.asyncio.plugins.offboard import AttitudeRate, OffboardAsync, PositionNedYaw
    from mavsdk.asyncio.plugins.telemetry import TelemetryAsync

    sdk = Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION))
    await sdk.add_any_connection(url)
    vehicle = await sdk.first_autopilot(60.0)
    offboard, sent = OffboardAsync(vehicle), []
    async for health in TelemetryAsync(vehicle).subscribe_health():
        if health.is_armable:
            break
    await offboard.set_position_ned(PositionNedYaw(0.0, 0.0, -HEIGHT_M, 0.0))
    await offboard.start()
    await ActionAsync(vehicle).arm()
    await asyncio.sleep(5.0)
    for step in range(STEPS + 1):
        sent.append(time.monotonic())
        await offboard.set_attitude_rate(AttitudeRate(0, 0, 0, 0.48 + THRUST_STEP * (-1) ** step))
        await asyncio.sleep(random.uniform(0.15, 0.16))
    print(json.dumps(sent[1:]))


def measure():
    """Return the latency of each step, in s."""
    from flightstack import load_config
    from flightstack.cli.connect import planner_port
    from flightstack.plan.prepare import prepare
    from flightstack.runtime.roles import Observer, Operator
    from hil.emulator.pace import Pace
    from hil.runs.flights import Target, bench_for
    from hil.runs.linked import run_linked
    from hil.runs.run import Run
    from hil.world import World

    config, port = (
        load_config("reference", ["pilot.source=none", "drive.spool_up_s=1"]),
        free_port(),
    )
    world, operator, offsets, rows = World(config, 0, None), Operator(), [], []
    script = [sys.executable, "-m", "tests.rate_latency", f"udpin://127.0.0.1:{port}"]

    class Clocks(Observer):
        def tick(self, inputs, outputs, busy):
            offsets.append(time.monotonic() - busy - world.aircraft.time)
            rows.append((world.aircraft.time, np.mean(world.aircraft.servos.pitch)))
            operator.stop = planner.poll() is not None

    with (
        subprocess.Popen(script, stdout=subprocess.PIPE, text=True) as planner,
        planner_port(f"udpout:127.0.0.1:{port}", config, True, operator) as gateway,
        bench_for(world, Target("hil")) as bench,
    ):
        bench.board.pace = Pace().wait
        run = Run(world, prepare(config), operator, [Clocks(), *gateway])
        run_linked(run, bench, lambda text, severity: None, True)
        sent = json.loads(planner.stdout.readlines()[-1])
    t, pitch = np.array(rows).T
    wall, speed, latencies = t + offsets, math.radians(config.plant.servo_rate_deg_s), []
    for moment in sent:
        before = np.searchsorted(wall, moment)
        moved = np.abs(pitch[before:] - pitch[before])
        first = np.argmax(moved > math.radians(1.0))
        latencies.append(wall[before + first] - moved[first] / speed - moment)
    return np.array(latencies)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        asyncio.run(command_steps(sys.argv[1]))
    else:
        median, high, worst = 1e3 * np.percentile(measure(), [50, 90, 100])
        print(
            f"{STEPS} steps: median {median:.1f} ms, 90th percentile {high:.1f}, worst {worst:.1f}"
        )
