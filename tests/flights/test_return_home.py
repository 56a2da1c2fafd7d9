"""`safety.return_home`."""

import math

import pytest

from flightstack.step.events import Event
from tests.support import fly, scenario

HOME = "safety.return_home=true"


def away(metres, *faults, overrides=(HOME,), **more):
    line = {"waypoints": {"points": [{"north_m": metres}], "speed_m_s": 6}}
    steps = (line, {"hold": {"duration_s": 20}})
    return fly(scenario(*steps, start={"height_m": 2}, faults=faults), *overrides, **more)


def from_home(flown):
    return math.hypot(*flown.trace[-1, 1:3])


@pytest.mark.parametrize("kind", ["pilot_lost", "low_battery"])
def test_it_climbs_flies_back_and_lands(kind):
    flown = away(9, {"kind": kind, "at_s": 5, "size": 18})
    assert flown.landed() and from_home(flown) < 0.4 and flown.height.max() > 2.8
    assert flown.time_of(Event.RETURNING) < flown.time_of(Event.RETURNED)


def test_it_comes_back_from_the_fence():
    flown = away(9, overrides=(HOME, "safety.fence_radius_m=7"), checked=False)
    assert Event.FENCE in flown.events and flown.landed() and from_home(flown) < 0.4


def test_it_is_off_by_default():
    flown = away(9, {"kind": "low_battery", "at_s": 5, "size": 18}, overrides=())
    assert flown.landed() and from_home(flown) > 8.5


def test_with_too_little_charge_it_lands_where_it_is():
    flown = away(9, {"kind": "low_battery", "at_s": 5, "size": 5})
    assert "Landing here: too little charge to return" in flown.texts
    assert flown.landed() and from_home(flown) > 8.5


@pytest.mark.parametrize("kind", ["position_invalid", "sigterm"])
def test_a_second_failure_calls_the_return_off(kind):
    flown = away(20, {"kind": "low_battery", "at_s": 8, "size": 18}, {"kind": kind, "at_s": 9.5})
    assert Event.NOT_RETURNING in flown.events and flown.landed() and from_home(flown) > 2.0
    assert Event.RETURNED not in flown.events
