"""Live setpoints, from a scripted planner through the port's server to the plant."""

import math
import random

import numpy as np
import pytest

from flightstack.link.frames import Writer
from flightstack.link.messages import DENIED, TEMPORARILY_REJECTED, UNSUPPORTED, message
from flightstack.model import quaternion
from flightstack.step.events import Event
from flightstack.step.modes import Mode
from tests.planners import ARM, FLIP, LAND, MODE, RETURN, TAKE_OFF, circle, planned
from tests.support import needs_px4

ROOM = (
    "navigation.source=motion_capture",
    "plant.motion_capture.take_off_m=[1, -0.5]",
    "safety.box={north_m: [-3, 3], east_m: [-2.5, 2.5]}",
    "safety.ceiling_m=4",
)
BOTH = ["hil", pytest.param("px4", marks=needs_px4)]


def room_left(flown):
    """The least distance to a wall or to the ceiling of ROOM."""
    north, east = flown.trace[:, 1] + 1.0, flown.trace[:, 2] - 0.5
    return min(3.0 - abs(north).max(), 2.5 - abs(east).max(), 4.0 - flown.height.max())


@pytest.mark.parametrize("on", BOTH)
def test_a_circle_is_tracked_upright_and_inverted_in_the_rooms_frame_and_replays(on):
    errors = []

    def lap(planner):
        path = circle((0.0, 0.0, -2.0))
        planner.stream(path)
        yield 2.5
        misses = []
        while planner.now() < planner.since + 6.5:
            true = np.add(planner.aircraft.position, (1.0, -0.5, 0.0))
            misses.append(math.dist(true, path(planner.aircraft.time - planner.since)["position"]))
            yield 0.02
        errors.append(math.sqrt(np.mean(np.square(misses))))

    def script(planner):
        yield from planner.offboard_at((1.0, 0.0, -2.0))
        yield from lap(planner)
        yield from planner.accepted(FLIP, 0)
        yield 1.5
        assert planner.upright < -0.8
        yield from lap(planner)
        yield from planner.land()

    flown = planned(script, *ROOM, on=on, log=True)
    assert flown.verdict.completed and flown.landed() and flown.replays()
    assert max(errors) < 0.05, errors
    print("RMS", errors)


def test_take_off_velocities_yaw_hold_and_return_work_as_on_px4():
    def script(planner):
        yield planner.healthy
        planner.send(
            "PARAM_SET", param_id=b"MIS_TAKEOFF_ALT", param_value=b"\0\0\xc0?", param_type=9
        )
        assert (yield from planner.command(MODE, 1, 6)) == TEMPORARILY_REJECTED
        yield from planner.accepted(ARM, 1)
        yield from planner.accepted(TAKE_OFF, *[math.nan] * 7)
        yield lambda: planner.latest["HEARTBEAT"]["custom_mode"] == 4 << 16 | 3 << 24
        yield 1.0
        assert planner.height == pytest.approx(1.5, abs=0.1)
        assert planner.latest["GLOBAL_POSITION_INT"]["alt"] == pytest.approx(489_500, abs=100)
        assert (yield from planner.command(ARM, 0, 21196)) == DENIED
        assert (yield from planner.command(MODE, 1, 1)) == UNSUPPORTED
        planner.stream(velocity=(0.0, 0.0, 0.0), yaw=math.pi / 2)
        yield 0.1
        yield from planner.accepted(MODE, 1, 6)
        yield 2.5
        planner.stream(velocity=(1.0, 0.0, 0.0), coordinate_frame=8)
        yield 2.0
        assert planner.aircraft.velocity == pytest.approx((0.0, 1.0, 0.0), abs=0.1)
        yield from planner.accepted(MODE, 1, 4, 3)
        yield 1.5
        assert np.linalg.norm(planner.aircraft.velocity) < 0.1
        yield from planner.accepted(RETURN)
        yield lambda: not planner.armed

    flown = planned(script)
    assert flown.verdict.completed and flown.landed()
    assert math.hypot(*flown.trace[-1, 1:3]) < 0.4
    assert quaternion.heading_of(flown.world.aircraft.attitude) == pytest.approx(1.57, abs=0.1)


@pytest.mark.parametrize("on", BOTH)
def test_a_planner_that_misbehaves_in_every_way_never_leaves_the_box(on):
    def script(planner):
        yield from planner.offboard_at((0.0, 0.0, -2.0))
        planner.stream(position=(100.0, 100.0, -100.0))
        yield planner.near((2.7, 2.2, -3.7), 0.1)
        planner.stream(velocity=(-40.0, -40.0, 40.0))
        yield planner.near((-2.7, -2.2, -0.5), 0.1)
        assert (yield from planner.command(FLIP, 0)) == DENIED
        planner.stream(acceleration=(30.0, 0.0, -30.0))
        yield 3.0
        chance, planner.period = random.Random(0), 0.0002
        wild = lambda: [chance.choice([math.nan, chance.uniform(-50, 50)]) for _ in range(3)]  # noqa: E731
        planner.stream(lambda t: {"position": wild(), "velocity": wild(), "acceleration": wild()})
        for _ in range(10):
            planner.server.hear(chance.randbytes(5000), planner.now())
            yield 0.2
        planner.period = 0.02
        planner.stream(position=(math.nan, math.inf, math.nan))
        yield lambda: not planner.armed
        assert any("Setpoint ignored" in text for text in planner.texts)

    flown = planned(script, *ROOM, on=on)
    # Under such setpoints the guard may end the flight before the planner falls silent.
    assert flown.landed() and {Event.PLANNER_LOST, Event.WALL} & set(flown.events)
    assert room_left(flown) > 0.1
    print("room", room_left(flown))


def test_a_planner_that_dies_inverted_and_at_speed_is_followed_by_a_hold_and_a_landing():
    def script(planner):
        yield from planner.offboard_at((-2.0, 0.0, -2.0))
        yield from planner.accepted(FLIP, 2)
        yield 1.2
        planner.stream(velocity=(5.0, 0.0, 0.0))
        yield 0.6
        planner.alive = False
        yield lambda: not planner.armed

    flown = planned(script, *ROOM)
    assert flown.landed() and room_left(flown) > 0.1
    held = flown.time_of(Event.HOLD_OVER) - flown.time_of(Event.PLANNER_LOST)
    assert held == pytest.approx(3.0, abs=0.1)


def test_a_planner_that_comes_back_during_the_hold_may_go_on():
    def script(planner):
        yield from planner.offboard_at((0.0, 0.0, -1.0))
        planner.alive = False
        yield planner.heard(Event.PLANNER_LOST)
        planner.alive = True
        planner.stream(position=(1.0, 0.0, -1.0))
        yield 1.0
        assert planner.near((0.0, 0.0, -1.0), 0.1)()
        yield from planner.accepted(MODE, 1, 6)
        yield planner.near((1.0, 0.0, -1.0))

    assert Event.HOLD_OVER not in planned(script).events


def test_the_pilot_outranks_the_planner_and_alone_can_hand_the_vehicle_back():
    def script(planner):
        yield planner.healthy
        assert (yield from planner.command(ARM, 1)) == DENIED
        yield from planner.take_off(1.5)
        planner.stream(position=(2.0, 0.0, -2.0))
        yield from planner.press("start")
        yield from planner.accepted(MODE, 1, 6)
        yield planner.near((2.0, 0.0, -2.0))
        planner.hands.set(roll=0.6)
        yield 0.2
        planner.hands.set(roll=0)
        for command in ((MODE, 1, 6), (LAND,), (FLIP, 0)):
            assert (yield from planner.command(*command)) == TEMPORARILY_REJECTED
        assert planner.ticks.outputs[-1].decision.mode == Mode.PILOT

    assert not planned(script, may_arm=False, pilot=True).verdict.crash


def test_a_second_system_may_watch_but_not_steer_and_an_idle_vehicle_disarms():
    def script(planner):
        yield planner.healthy
        yield from planner.accepted(ARM, 1)
        other = Writer(255, 190)
        assert (yield from planner.command(TAKE_OFF, writer=other)) == DENIED
        assert (yield from planner.command(512, message("HOME_POSITION").id, writer=other)) == 0
        yield lambda: not planner.armed
        # At once, while the checks that follow a flight are still running.
        yield from planner.accepted(ARM, 1)
        yield from planner.accepted(ARM, 0)

    flown = planned(script)
    assert flown.events.count(Event.ARMED) == 2
    assert Event.NO_TAKE_OFF in flown.events and Event.AIRBORNE not in flown.events


def test_arming_is_refused_with_the_check_that_fails():
    def script(planner):
        yield 5.0
        assert (yield from planner.command(ARM, 1)) == TEMPORARILY_REJECTED
        assert "Refused: box: the vehicle stands" in " ".join(planner.texts)

    assert not planned(script, *ROOM, "plant.motion_capture.take_off_m=[4, 0]").events


@pytest.mark.parametrize("presses", [0, 1, 2], ids=["attitude", "altitude", "position"])
def test_a_pilot_who_flies_at_the_walls_is_braked_in_each_mode(presses):
    def script(planner):
        for _ in range(presses):
            yield from planner.press("mode")
        yield from planner.take_off(1.0, 0.3)
        for stick in (-1.0, 1.0):
            planner.hands.set(
                pitch=stick, roll=stick, collective=0.5 * stick * (stick > 0) * bool(presses)
            )
            yield 3.5

    flown = planned(script, *ROOM, "pilot.max_speed_m_s=8", pilot=True)
    assert flown.landed() and Event.WALL not in flown.events
    assert 0.05 < room_left(flown) < 0.4
    print("room", room_left(flown))


def test_a_planner_plunges_on_negative_thrust_and_asks_for_a_whole_roll():
    way = np.polynomial.Polynomial([0, 0, 0, 0, 35, -84, 70, -20])

    def plunge(t):
        u, duration = min(t / 1.55, 1.0), 1.55
        down = [4 * way.deriv(n)(u) / duration**n for n in range(3)]
        return {
            "position": (0.0, 0.0, down[0] - 10.0),
            "velocity": (0.0, 0.0, down[1]),
            "acceleration": (0.0, 0.0, down[2]),
        }

    def script(planner):
        yield from planner.offboard_at((0.0, 0.0, -10.0))
        planner.stream(plunge)
        misses, pitches = [], []
        while planner.now() < planner.since + 2.5:
            asked = plunge(planner.aircraft.time - planner.since)["position"]
            misses.append(math.dist(planner.aircraft.position, asked))
            pitches.append(max(planner.aircraft.servos.pitch))
            assert planner.upright > 0.98
            yield 0.02
        print(f"plunge: {max(misses):.3f} m")
        assert max(misses) < 0.2 and min(pitches) < -0.1
        yield from planner.accepted(FLIP, 1, 2)
        yield lambda: planner.upright < -0.9
        yield 1.0
        assert planner.upright > 0.99
        yield from planner.land()

    flown = planned(script)
    assert flown.verdict.completed and flown.landed()
