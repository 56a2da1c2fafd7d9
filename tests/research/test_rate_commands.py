import math

import numpy as np
import pytest

from flightstack.link.messages import message
from flightstack.model import quaternion
from flightstack.planner.targets import read_attitude_target
from flightstack.step.events import Event
from tests.planners import planned

RATES_ONLY, ATTITUDE_ONLY = 128, 7
HOVER = 0.48


def send_for(planner, seconds, **fields):
    planner._stream, end = None, planner.now() + seconds
    while planner.now() < end:
        planner.send("SET_ATTITUDE_TARGET", **fields)
        yield 0.02


def test_an_attitude_and_rates_with_signed_thrust_are_flown_and_a_silence_ends_them():
    lean = quaternion.from_euler(0.3, -0.1, 0.0)

    def script(planner):
        aircraft = planner.aircraft
        yield from planner.offboard_at((0, 0, -6))
        yield from send_for(planner, 0.6, type_mask=ATTITUDE_ONLY, q=lean, thrust=HOVER)
        assert quaternion.angle_between(aircraft.attitude, lean) < 0.02
        yield from send_for(planner, 0.3, type_mask=RATES_ONLY, body_roll_rate=5.0, thrust=0.0)
        assert aircraft.body_rate[0] == pytest.approx(5.0, abs=0.3)
        over = quaternion.ROLLED_OVER
        yield from send_for(planner, 0.7, type_mask=ATTITUDE_ONLY, q=over, thrust=-0.75)
        assert quaternion.body_z(aircraft.attitude)[2] < -0.99
        assert aircraft.specific_force[2] == pytest.approx(0.75 / HOVER * 9.81, rel=0.08)
        yield from send_for(planner, 0.1, type_mask=RATES_ONLY, thrust=-HOVER)
        yield lambda: not planner.armed

    flown = planned(script, "safety.hold_s=1", log=True)
    assert Event.PLANNER_LOST in flown.events and flown.landed() and flown.replays()


def test_inverting_below_the_height_of_px4s_catch_is_stopped():
    def script(planner):
        yield from planner.offboard_at((0, 0, -4))
        yield from send_for(planner, 0.5, type_mask=RATES_ONLY, body_roll_rate=6.0, thrust=HOVER)
        yield lambda: not planner.armed

    flown = planned(script, "safety.catch=required", "safety.hold_s=1")
    assert any("too low for PX4's catch" in text for text in flown.texts) and flown.landed()


def test_attitude_imu_and_odometry_stream_at_the_loops_rate():
    names = ("ATTITUDE_QUATERNION", "HIGHRES_IMU", "ODOMETRY")

    def script(planner):
        yield from planner.offboard_at((0, 0, -1))
        for name in names:
            yield from planner.accepted(511, message(name).id, 4000)
        stamps, end = {name: set() for name in names}, planner.now() + 1.0
        while planner.now() < end:
            yield 0.001
            for name in names:
                fields = planner.latest[name]
                stamps[name].add(fields.get("time_usec") or fields["time_boot_ms"])
        assert min(map(len, stamps.values())) >= 245
        assert planner.latest["HIGHRES_IMU"]["zacc"] == pytest.approx(-9.81, abs=1.0)
        yield from planner.land()

    assert planned(script).landed()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"type_mask": 0, "q": (0, 0, 0, 0)}, "not a unit quaternion"),
        ({"type_mask": 128 + 64}, "no thrust"),
        ({"type_mask": 128 + 7}, "neither"),
        ({"type_mask": 128, "thrust": 13.0}, "between -1 and 1"),
        ({"type_mask": 128, "thrust": math.nan}, "between -1 and 1"),
        ({"type_mask": 128, "body_yaw_rate": np.inf}, "infinite"),
    ],
)
def test_an_unflyable_attitude_target_is_named(fields, cause):
    kind = message("SET_ATTITUDE_TARGET")
    with pytest.raises(ValueError, match=cause):
        read_attitude_target(kind.unpack(kind.pack(**fields)), 0.0)
