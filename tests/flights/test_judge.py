"""Each clause of the definition of a crash, with a flight on either side of it."""

import pytest

from flightstack.model.motion import Motion
from flightstack.model.planner import FREE
from flightstack.step.events import Event
from flightstack.step.phase.table import TRANSITIONS, Phase
from hil.scoring import crashes
from tests.support import fly, scenario

LANDING = ({"hold": {"duration_s": 0.1}}, {"land": {}})


def landing(*overrides, **more):
    return fly(scenario(*LANDING, start={"height_m": 1.5}), *overrides, **more)


@pytest.mark.parametrize(("seconds", "crashed"), [(0.5, False), (3.0, True)])
def test_drift_after_an_abort(seconds, crashed):
    faults = [{"kind": "push", "at_s": 0.5, "size": 17, "duration_s": seconds}]
    flown = fly(scenario({"hold": {"duration_s": 5}}, faults=faults))
    assert Event.TRACKING_ERROR in flown.events
    assert flown.verdict.crash.startswith("it drifted over 5 m") if crashed else flown.landed()


def test_braking_from_speed_is_not_drift():
    dash = {"waypoints": {"points": [{"north_m": 40}], "speed_m_s": 9.5}}
    flown = fly(scenario(dash, faults=[{"kind": "low_battery", "at_s": 5.4}]))
    north = flown.trace[:, 1]
    assert flown.landed() and north[-1] - north[flown.t > 5.4][0] > crashes.DRIFT_M + 1


@pytest.mark.parametrize(("slope", "crashed"), [(17, False), (24, True)])
def test_the_tilt_at_touchdown_is_taken_from_the_slope(slope, crashed):
    flown = landing(f"plant.terrain.slope_deg={slope}", "plant.skids.grip=true")
    assert "tilted 2" in flown.verdict.crash if crashed else flown.landed()


def test_a_hard_landing(monkeypatch):
    monkeypatch.setattr("flightstack.step.guidance.governor.TOUCHDOWN_M_S", 1.1)
    sinking = Motion(FREE, (0.0, 0.0, 1.1))
    monkeypatch.setattr("flightstack.step.guidance.sources.rescue.Motion", lambda *given: sinking)
    assert landing().verdict.crash.startswith("it hit the ground at 1.1 m/s")


def test_a_motor_that_runs_on_after_the_landing(monkeypatch):
    monkeypatch.setitem(TRANSITIONS, Phase.TOUCHDOWN, [])
    flown = landing()
    assert "motor still runs" in flown.verdict.crash
    assert flown.t[-1] - flown.t[flown.height > 0.01][-1] == pytest.approx(10, abs=0.1)


def test_a_motor_cut_is_judged_by_the_height_above_the_ground_that_is_there():
    faults = [{"kind": "px4_kill", "at_s": 6.5}]
    file = scenario(*LANDING, start={"height_m": 2}, faults=faults)
    flown = fly(file, "plant.terrain.landing_height_m=-2")
    assert flown.height[-1] < 0 and "the motor was cut 1." in flown.verdict.crash


def test_an_obstacle():
    line = {"waypoints": {"points": [{"east_m": 4}]}}
    low, tall = (
        fly(scenario(line), f"plant.obstacle={{east_m: 2, radius_m: 0.5, height_m: {height}}}")
        for height in (2.5, 3.5)
    )
    assert low.verdict.completed and tall.verdict.crash.startswith("it hit the obstacle")


def test_being_off_course_counts_only_with_a_position(monkeypatch):
    monkeypatch.setattr(crashes, "OFF_COURSE_M", 0.1)
    push = {"kind": "push", "at_s": 1.0}
    lost = {"kind": "position_gap", "at_s": 0.5, "duration_s": 30}
    seen, blind = (
        fly(scenario({"hold": {"duration_s": 3}}, faults=f)) for f in ([push], [push, lost])
    )
    assert "off the asked position" in seen.verdict.crash and blind.landed()


@pytest.mark.parametrize(("size", "crashed"), [(11, False), (19, True)])
@pytest.mark.parametrize(
    ("limit", "name"), [("fence_radius_m=2", "fence"), ("box.east_m=[-2, 2]", "box")]
)
def test_leaving_the_fence_or_the_box_by_over_a_metre(limit, name, size, crashed):
    push = {"kind": "push", "at_s": 0.5, "size": size, "duration_s": 0.6}
    flown = fly(
        scenario({"hold": {"duration_s": 3}}, start={"east_m": 1.6}, faults=[push]),
        f"safety.{limit}",
    )
    assert flown.trace[:, 2].max() > 2.0
    assert (
        flown.verdict.crash == f"it is over 1 m outside the {name}" if crashed else flown.landed()
    )
