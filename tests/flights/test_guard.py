"""Whoever steers, and whenever that changes, the vehicle stays clear of the ground and inside its limits."""

import math

import numpy as np
import pytest

from flightstack.config.scenario_loading import load_scenario, with_faults
from flightstack.model.planner import FREE, PlannerInput, Target, Task
from flightstack.model.telemetry import PilotInput, Request
from flightstack.runtime.roles import Operator, Planner
from flightstack.step.events import Event
from flightstack.step.modes import Mode
from tests.interruptions import WAYS, Interruptible, plunge, steepest_plunge
from tests.sticks import fly_sticks
from tests.support import fly, scenario

HOVER = {"hold": {"duration_s": 20}}


def test_a_stop_signal_in_a_plunge_stops_above_the_floor_and_lands():
    flown = fly(with_faults(plunge(4.0, 1.55, 1.5), ["sigterm@1.275"]))
    assert flown.landed() and flown.height[flown.t < 2.5].min() > 1.0


@pytest.mark.parametrize("drop", [1, 4, 8])
def test_the_steepest_plunge_to_the_floor_is_flown_and_can_be_interrupted(drop):
    file = steepest_plunge(drop)
    assert fly(file).verdict.completed
    seconds = file.scenario.steps[1].waypoints.points[0].duration_s
    for n, share in enumerate((0.25, 0.4, 0.55, 0.7)):
        flight, time = Interruptible(file), 0.5 + share * seconds
        assert flight.fly_until(time)
        verdict, lowest = flight.interrupt(WAYS[n], time)
        assert not verdict.crash and lowest > 0.15
        assert Event.LANDED in [notice.event for _, notice in verdict.notices]


@pytest.mark.parametrize(("way", "time"), list(zip(WAYS, (10.4, 15.2, 16.2, 21.0), strict=True)))
def test_the_airshow_can_be_interrupted(way, time):
    flight = Interruptible(load_scenario("airshow"))
    assert flight.fly_until(time)
    verdict, _ = flight.interrupt(way, time)
    events = [notice.event for _, notice in verdict.notices]
    assert not verdict.crash and Event.LANDED in events and Event.SCENARIO_DONE not in events


@pytest.mark.parametrize("limit", ["safety.fence_radius_m=8", "safety.box.north_m=[-8,8]"])
def test_scripted_sticks_stop_inside_the_fence_as_inside_a_box(limit):
    sticks = {"sticks": {"duration_s": 6, "pitch_deg": -35}}
    flown = fly(scenario(sticks, {"hold": {"duration_s": 2}}), limit)
    assert flown.verdict.completed and 7.0 < flown.trace[:, 1].max() < 8.0


class Streaming(Planner):
    """Takes a scenario over with one velocity, and asks for a landing once `lands` is true."""

    def __init__(self, velocity, lands=lambda: False):
        self.velocity, self.lands = velocity, lands

    def read(self, now):
        asked = Request.LAND if self.lands() else Request.MODE
        return PlannerInput(now, Target(now, FREE, self.velocity), Task.OFFBOARD, 0.0, asked)


def steered_by(planner):
    operator = Operator()
    operator.planner = planner
    return operator


@pytest.mark.parametrize("height", [7.0, 4.0, 2.0])
def test_a_planners_landing_in_a_fast_descent_lands(height):
    flight = Interruptible(scenario(HOVER, start={"height_m": 30}))
    aircraft, sinks = flight.world.aircraft, []

    def low():
        sinks.append(aircraft.velocity[2])
        return -aircraft.position[2] < height

    flight.planner.read = Streaming((0.0, 0.0, 6.8), low).read
    assert not flight.fly_until(100.0)
    verdict = flight.simulation.close()
    assert max(sinks) > 6.5 and verdict.completed and verdict.figures["touchdown_m_s"] < 0.5


@pytest.mark.parametrize("mode", [0, 1, 2, 3])
def test_a_pilot_at_full_stick_stays_inside_the_fence_in_every_mode(mode):
    def script(thumbs):
        yield from thumbs.take_off(8.0)
        thumbs.set(mode=mode, collective=0.55 * (mode == 3))
        thumbs.request = Request.MODE
        yield 0.2
        thumbs.set(pitch=1.0)
        yield 0.1 if mode == 3 else 8.0
        thumbs.set(pitch=0.0)
        yield 6.0

    flown = fly_sticks(script, "safety.fence_radius_m=15", "pilot.max_speed_m_s=10")
    assert flown.landed() and 12.0 < np.hypot(*flown.trace[:, 1:3].T).max() < 15.0
    assert (Event.ACRO_LIMIT in flown.events) == (mode == 3)


@pytest.mark.parametrize("mass", [1.34, 1.8])
@pytest.mark.parametrize(("stick", "wall"), [(-1.0, "floor"), (1.0, "ceiling")])
def test_a_pilot_on_the_blade_pitch_is_rescued_with_the_thrust_that_there_is(stick, wall, mass):
    def script(thumbs):
        yield from thumbs.take_off(10.0)
        thumbs.set(mode=0)
        thumbs.request = Request.MODE
        yield 0.5
        thumbs.set(collective=stick)
        yield 7.0

    flown = fly_sticks(script, "safety.ceiling_m=14", f"plant.mass_kg={mass}")
    assert flown.landed() and f"Rescued, too near: the {wall}" in flown.texts
    assert flown.height.max() < 14.0 and flown.verdict.figures["touchdown_m_s"] < 0.5


class Holding(Operator):
    """A pilot who takes over at once, in position mode."""

    requests = Request.MODE

    def pilot(self, now, mode):
        requests, self.requests = self.requests, 0
        return PilotInput(True, interlock=True, mode=2, requests=requests)


@pytest.mark.parametrize("source", ["rescue", "planner", "pilot"])
def test_an_upset_settles_as_fast_under_every_source(source):
    def settled(flown):
        return flown.t[(flown.t < 2.5) & (flown.upright < math.cos(math.radians(2.0)))].max()

    file = with_faults(load_scenario("upset"), ["sigterm@3"])
    operator = {"planner": steered_by(Streaming((0.0, 0.0, 0.0))), "pilot": Holding()}.get(source)
    other = fly(file, operator=operator) if operator else fly("upset", faults=["pilot_lost@0"])
    assert {Event.PLANNER_FLIES, Event.PILOT_MODE, Event.PILOT_LOST} & set(other.events)
    assert settled(other) < settled(fly(file)) + 0.03


CATCH = "safety.catch=required"


def test_a_pilot_is_inverted_only_where_px4_could_catch_the_vehicle():
    def script(you):
        yield from you.take_off(3.0)
        you.request = Request.FLIP
        yield 1.5
        yield from you.take_off(7.0)
        you.request = Request.FLIP
        yield 1.5
        you.set(collective=-1.0)
        yield 5.0
        assert you.last.estimate.upright < -0.9 and you.height == pytest.approx(5.4, abs=0.3)

    flown = fly_sticks(script, CATCH)
    assert "Flip refused: PX4's catch needs 5.4 m of height" in flown.texts and flown.landed()
    assert flown.events.count(Event.FLIP) == 1


@pytest.mark.parametrize(("height", "rescued"), [(3.5, True), (12.0, False)])
def test_a_roll_in_acro_below_the_catchs_height_is_rescued(height, rescued):
    def script(you):
        yield from you.take_off(height)
        you.set(mode=3, roll=1.0)
        you.request = Request.MODE
        yield lambda: you.last.estimate.upright < -0.3 or you.last.decision.mode == Mode.HOLD
        you.set(roll=0.0)
        you.request = Request.RESCUE
        yield 3.0

    flown = fly_sticks(script, CATCH, "pilot.modes=[attitude, altitude, position, acro]")
    assert flown.landed() and any("PX4's catch" in text for text in flown.texts) == rescued
