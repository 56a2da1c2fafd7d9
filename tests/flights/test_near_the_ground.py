"""A push in a take-off or a landing, and flips with little height to lose."""

import numpy as np
import pytest

from flightstack.step.safety.events import Event
from tests.support import fly, scenario

HOP = [{"takeoff": {"height_m": 2}}, {"land": {}}]
RAISED = ["plant.terrain.landing_height_m=0.8", "plant.skids.grip=true"]


def pushed(*times):
    return scenario(*HOP, faults=[{"kind": "push", "at_s": time} for time in times])


def time_down_to(height):
    flown = fly(scenario(*HOP), *RAISED)
    assert Event.GO_AROUND not in flown.events
    return float(flown.t[flown.height > height][-1])


@pytest.mark.parametrize("clearance", [0.25, 0.45])
def test_a_push_in_a_landing_on_higher_ground_makes_it_go_around(clearance):
    at = time_down_to(0.8 + clearance)
    flown = fly(pushed(at), *RAISED)
    assert flown.events.count(Event.GO_AROUND) == 1 and flown.verdict.completed and flown.landed()
    assert flown.height[flown.t > at].max() > 0.8 + clearance + 0.5


def test_a_push_as_the_thrust_comes_on_makes_it_jump_clear():
    flown = fly(pushed(fly(scenario(*HOP)).time_of(Event.AT_SPEED) + 0.3))
    assert Event.GO_AROUND in flown.events and flown.landed()


def test_a_landing_goes_around_three_times_at_most():
    first = time_down_to(1.9)
    faults = [{"kind": "push", "at_s": first + 4.2 * n, "duration_s": 0.1} for n in range(5)]
    flown = fly(scenario(*HOP, faults=faults), "safety.descent_m_s=0.6")
    assert flown.events.count(Event.GO_AROUND) == 3 and flown.landed()


def low_flip(*overrides):
    steps = [{"hold": {"duration_s": 4}}, {"flip": {"duration_s": 9}}]
    return fly(scenario(*steps, start={"height_m": 1.6}), *overrides)


def test_a_weak_vehicle_climbs_for_a_low_flip_and_comes_back():
    flown = low_flip("plant.mass_kg=1.95")
    at_flip = flown.height[flown.t > flown.time_of(Event.FLIP)][0]
    assert Event.FLIP_RAISED in flown.events and flown.verdict.completed and at_flip > 2.3
    assert flown.height.min() > 1.4 and flown.height[-1] < 1.8


def test_a_vehicle_that_is_as_configured_flips_where_it_was_told_to():
    flown = low_flip()
    assert Event.FLIP_RAISED not in flown.events and np.abs(flown.height - 1.6).max() < 0.1


def test_a_descent_is_slowed_for_a_low_flip_but_not_for_a_high_one():
    def sink_at_flip(height):
        point = {"height_m": height - 3, "duration_s": 2.5}
        step = {"waypoints": {"points": [point], "flips": [{"at_s": 1.0}]}}
        flown = fly(scenario(step, {"hold": {"duration_s": 1}}, start={"height_m": height}))
        assert flown.verdict.completed
        return np.interp(flown.time_of(Event.FLIP), flown.t, -np.gradient(flown.height, flown.t))

    assert sink_at_flip(4) < 0.6 < 2 < sink_at_flip(15)
