"""A compass that is askew, and the check of the heading that a flip waits for."""

import math
import re

import numpy as np
import pytest

from flightstack.step.events import Event
from tests.support import fly, needs_px4, runs, scenario

UP_AND_OVER = (
    {"takeoff": {"height_m": 7, "speed_m_s": 3.6}},
    {"flip": {}},
    {"flip": {}},
    {"land": {}},
)


def named_error(flown):
    (text,) = [n.text for _, n in flown.verdict.notices if n.event is Event.COMPASS_WRONG]
    assert "compass" in text
    return float(re.search(r"([+-]\d+) deg", text)[1])


@pytest.mark.parametrize("on", ["sim", pytest.param("px4", marks=needs_px4)])
@pytest.mark.parametrize("degrees", [30, 60, 90, 180])
def test_a_compass_that_is_askew_is_named_and_the_demo_completes(on, degrees):
    for seed in range(8000, 8000 + runs(1)):
        flown = fly("demo", f"plant.compass_error_deg={degrees}", config="field", on=on, seed=seed)
        off = np.nanmax(np.linalg.norm(flown.trace[:, 1:4] - flown.trace[:, 8:11], axis=1))
        print(f"{flown.verdict.crash or 'no crash'}, {off:.2f} m, {named_error(flown):+.0f} deg")
        assert flown.verdict.completed and off < 3.0
        assert abs(math.remainder(named_error(flown) - degrees, 360)) < 35


@pytest.mark.parametrize("degrees", [-30, 45, 180])
def test_on_rtk_the_quick_circles_of_a_wrong_heading_are_seen_through(degrees):
    flown = fly(scenario(*UP_AND_OVER), f"plant.compass_error_deg={degrees}")
    assert flown.verdict.completed and np.nanmax(flown.error) < 0.5
    assert abs(math.remainder(named_error(flown) - degrees, 360)) < 20


@pytest.mark.parametrize("config", ["reference", "field"])
def test_the_correction_reaches_px4_over_a_lossy_link_and_replays(config):
    file = scenario(*UP_AND_OVER, faults=[{"kind": "packet_loss", "at_s": 0, "size": 20}])
    flown = fly(file, "plant.compass_error_deg=-120", config=config, on="hil", log_dir="logs")
    assert flown.verdict.completed and flown.replays() and named_error(flown) < -85
    assert abs(flown.world.true_sensors.heading.error) < math.radians(25)
    assert flown.time_of(Event.COMPASS_WRONG) < flown.t[np.argmax(flown.upright < 0.5)]


def test_a_healthy_heading_is_confirmed_by_a_small_sway_with_no_alarm():
    flown = fly(scenario(*UP_AND_OVER))
    climbing = flown.t < flown.time_of(Event.FLIP)
    assert flown.verdict.completed and Event.COMPASS_WRONG not in flown.events
    assert 0.04 < np.abs(flown.trace[climbing, 1]).max() < 0.12


@pytest.mark.parametrize("gps", ["delay_ms=220", "rate_hz=2", "velocity_m_s=0.2"])
def test_a_poor_receiver_still_confirms_it(gps):
    for seed in range(runs(1)):
        flown = fly(scenario(*UP_AND_OVER), f"plant.gps.{gps}", config="field", seed=seed)
        assert flown.verdict.completed and Event.COMPASS_WRONG not in flown.events


def test_no_flip_starts_on_a_heading_that_the_gps_cannot_confirm(monkeypatch):
    monkeypatch.setattr("flightstack.step.estimation.heading_check.TO_CONFIRM", math.inf)
    flown = fly(scenario(*UP_AND_OVER))
    assert Event.FLIP_REFUSED in flown.events and flown.upright.min() > 0.8 and flown.landed()


def test_a_false_jump_of_px4s_heading_is_turned_back():
    jump = [{"kind": "heading_jump", "at_s": 16, "size": 45}]
    file = scenario({"takeoff": {"height_m": 4}}, {"hold": {"duration_s": 12}}, faults=jump)
    flown = fly(file, config="field")
    assert flown.verdict.completed and Event.COMPASS_WRONG not in flown.events
    assert abs(flown.world.true_sensors.heading.error) < math.radians(10)
