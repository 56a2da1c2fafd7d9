"""The ground, the skids and what holds the vehicle, each against a textbook result."""

import math

import numpy as np
import pytest

from flightstack import load_config
from flightstack.model import quaternion
from flightstack.model.vector import GRAVITY
from hil.plant.aircraft import Aircraft
from hil.plant.wind import Wind


def standing(*settings):
    config = load_config("reference", ["plant.drag_per_s=0", *(f"plant.{s}" for s in settings)])
    return Aircraft(config, 0, 0.0, False)


def run(aircraft, seconds):
    for _ in range(round(seconds / 0.004)):
        aircraft.advance(aircraft.time + 0.004)
    return aircraft


def tilt_deg(aircraft):
    return math.degrees(math.acos(quaternion.body_z(aircraft.attitude)[2]))


def test_skids_that_grip_hold_on_a_slope_and_others_creep():
    gripping, creeping = (
        run(standing("terrain.slope_deg=15", f"skids.grip={g}"), 4) for g in (True, False)
    )
    assert np.linalg.norm(gripping.position) < 0.002 and creeping.position[0] < -0.05
    assert tilt_deg(gripping) == pytest.approx(15, abs=0.1)


def test_they_slide_down_a_slope_that_is_steeper_than_their_friction():
    site = ("terrain={slope_deg: 20, uphill_deg: 90}", "skids={grip: true, friction: 0.2}")
    aircraft, slope = run(standing(*site), 1.0), math.radians(20)
    expected = GRAVITY * (math.sin(slope) - 0.2 * math.cos(slope))
    assert np.linalg.norm(aircraft.velocity) == pytest.approx(expected, rel=0.02)
    assert aircraft.velocity[1] < 0 < aircraft.velocity[2]


@pytest.mark.parametrize(("push", "tips"), [(0.45, False), (0.55, True)])
def test_they_tip_when_the_push_passes_half_width_over_height(push, tips):
    aircraft = standing("skids={grip: true, friction: 2, height_m: 0.2, half_width_m: 0.1}")
    for step in range(250):
        aircraft.push = (0.0, push * GRAVITY * step / 250, 0.0)
        run(aircraft, 0.004)
    assert (tilt_deg(run(aircraft, 0.7)) > 20) == tips


@pytest.mark.parametrize(("dropped_from", "ends_at"), [(1.2, 0.0), (1.5, 1.0)])
def test_the_landing_ground_appears_once_the_vehicle_is_clear_above_it(dropped_from, ends_at):
    aircraft = standing("terrain.landing_height_m=1")
    aircraft.position = (5.0, 0.0, -dropped_from)
    assert -run(aircraft, 2).position[2] == pytest.approx(ends_at, abs=0.01)


def test_a_tether_pulls_only_when_it_is_taut():
    aircraft = standing("tether_m=1")
    aircraft.push = (0.0, 0.0, -2.0 * GRAVITY)
    assert -run(aircraft, 0.4).position[2] == pytest.approx(0.5 * GRAVITY * 0.4**2, abs=0.02)
    assert -run(aircraft, 2).position[2] == pytest.approx(1.011, abs=0.002)


def test_an_obstacle_holds_the_vehicle_at_its_tilt():
    aircraft = standing("obstacle={north_m: 2, radius_m: 1, height_m: 5, tilt_deg: 50}")
    aircraft.position, aircraft.velocity = (0.0, 0.0, -3.0), (3.0, 0.0, 0.0)
    assert tilt_deg(run(aircraft, 2)) == pytest.approx(50, abs=0.5)
    assert aircraft.position[0] == pytest.approx(1.0, abs=0.03) and aircraft.position[2] < -2


def test_vertical_gusts_have_their_own_size():
    wind, rows = Wind(load_config("reference", ["plant.vertical_gust_m_s=2"]).plant, 0), []
    for _ in range(4000):
        wind.advance(1.0)
        rows.append(wind.velocity)
    assert np.std(rows, axis=0) == pytest.approx([0, 0, 2], abs=0.1)
