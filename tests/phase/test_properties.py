"""Seeded random flights in closed loop, against the plant's truth."""

import random

import numpy as np
import pytest

from flightstack import load_config
from flightstack.config.scenario import Fault
from flightstack.model import quaternion
from flightstack.model.telemetry import Request
from flightstack.step.events import Event
from hil.draws.fault import survivable_kinds
from tests.sticks import SPOOL_UP_S, fly_sticks
from tests.support import fly, runs, scenario

REQUESTS = (0, 0, Request.DISARM, Request.MODE, Request.FLIP, Request.RESCUE, Request.LAND)


def misleading_plant(chance):
    """Everything that makes the air look like the ground."""
    return [
        f"plant.rotor_speed_rad_s={chance.uniform(250, 440):.0f}",
        f"plant.wind_m_s=[{chance.uniform(-8, 8):.1f},0,{chance.uniform(-3.5, 3):.1f}]",
        f"plant.vertical_gust_m_s={chance.uniform(0, 1):.2f}",
        f"plant.noise.accelerometer_m_s2={chance.uniform(0.3, 4):.2f}",
        f"plant.terrain.slope_deg={chance.uniform(0, 10):.1f}",
        f"plant.tether_m={chance.choice(['null', 'null', '2.5'])}",
    ]


@pytest.mark.parametrize("seed", range(runs(8)))
def test_no_sequence_of_inputs_stops_the_motor_in_the_air(seed):
    chance = random.Random(seed)
    # The script ends with the loop, and has no transmitter for PX4.
    kinds = sorted(set(survivable_kinds(load_config())) - {"restart", "hang", "safety_pilot"})
    faults = [Fault(chance.choice(kinds), SPOOL_UP_S + chance.uniform(0, 12)) for _ in range(2)]

    def script(you):
        yield from you.await_rotors()
        yield from you.take_off(chance.choice([0.2, 1.0, 2.0]), stick=0.8)
        for _ in range(14):
            you.set(
                collective=chance.choice([-1.0, -0.3, 0.0, 0.0, 0.5]),
                roll=chance.choice([0.0, chance.uniform(-1, 1)]),
                interlock=chance.random() < 0.6,
                present=chance.random() < 0.95,
                mode=chance.randrange(3),
            )
            you.request = chance.choice(REQUESTS)
            yield chance.uniform(0.05, 1.5)

    plant, law = misleading_plant(chance), chance.choice(["ndi", "pid"])
    flown = fly_sticks(script, *plant, mode=1, law=law, seed=seed, faults=faults, judged=False)
    throttle = np.array([outputs.control.throttle for outputs in flown.ticks.outputs])
    stops = np.flatnonzero((throttle[:-1] > 0) & (throttle[1:] == 0)) + 1
    assert len(stops) > 0 and max(flown.ticks.clearance) > 0.15
    assert max(flown.ticks.clearance[i] for i in stops) < 0.05, (plant, faults, flown.texts)


def seconds_until_the_motor_stops(flown, since):
    outputs = flown.ticks.outputs
    return (
        next(o.estimate.time for o in outputs[since:] if o.control.throttle == 0.0)
        - outputs[since].estimate.time
    )


@pytest.mark.parametrize("seed", range(runs(8)))
def test_a_wedged_vehicles_motor_stops_within_2_s(seed):
    chance = random.Random(seed)
    tilt = chance.choice([chance.uniform(30, 75), chance.uniform(75, 180)])
    bush = [
        f"plant.obstacle={{east_m: 1.5, radius_m: 1, height_m: 9, tilt_deg: {tilt:.0f}}}",
        f"plant.mass_kg={chance.uniform(1.0, 1.6):.2f}",
        f"plant.noise.accelerometer_m_s2={chance.uniform(0.3, 4):.2f}",
    ]
    law, height = chance.choice(["ndi", "pid"]), chance.choice([0.5, 3.0])

    def script(you):
        yield from you.take_off(height)
        you.set(roll=chance.uniform(0.3, 1))
        yield lambda: you.aircraft.obstacle.caught
        you.set(roll=chance.uniform(-1, 1), collective=chance.uniform(-1, 1))
        yield 10.0

    if seed % 2:
        flown = fly_sticks(script, *bush, mode=chance.randrange(3), law=law, judged=False)
    else:
        line = {"waypoints": {"points": [{"east_m": 6}], "speed_m_s": chance.uniform(1, 5)}}
        flown = fly(
            scenario(line, {"land": {}}, start={"height_m": height}), *bush, law=law, judged=False
        )
    assert Event.CRASHED in flown.events
    assert seconds_until_the_motor_stops(flown, flown.ticks.caught.index(True)) < 2.0


@pytest.mark.parametrize("seed", range(runs(4)))
def test_a_wreck_on_its_back_has_its_motor_stopped_within_2_s(seed):
    """The drive has all but failed, so the vehicle falls over on its back and cannot get up."""
    chance = random.Random(seed)
    start = {"height_m": 0.4, "upset_deg": [chance.uniform(150, 210), chance.uniform(-20, 20), 0]}
    fault = {"kind": "weak_drive", "at_s": 0, "size": chance.uniform(75, 95)}
    file = scenario({"hold": {"duration_s": 9}}, start=start, faults=[fault])
    flown = fly(file, "vehicle.servo_rate_deg_s=20", checked=False, judged=False)
    assert (
        quaternion.body_z(flown.world.aircraft.attitude)[2] < -0.9 and Event.CRASHED in flown.events
    )
    down = np.flatnonzero(np.array(flown.ticks.clearance) < 0.02)[0]
    assert seconds_until_the_motor_stops(flown, down) < 2.0
