"""Flight with no position, the return of a fix, and a range finder."""

import math

import numpy as np
import pytest

from flightstack.step.events import Event
from tests.support import fly, needs_px4, note, runs, scenario

ON_BOTH = pytest.mark.parametrize("on", ["sim", pytest.param("px4", marks=needs_px4)])
RANGE_FINDER = "plant.range_finder=true"


def lost_at(time, **more):
    return [{"kind": "position_invalid", "at_s": time, **more}]


def up_to(height, *steps, faults=()):
    return scenario({"takeoff": {"height_m": height, "speed_m_s": 3}}, *steps, faults=faults)


@ON_BOTH
def test_a_landing_with_no_gps_in_still_air_is_gentle(on):
    file = up_to(18, {"hold": {"duration_s": 30}}, faults=lost_at(26))
    calm = ("plant.wind_m_s=[0, 0, 0]", "plant.gust_m_s=0")
    flights = [fly(file, *calm, config="field", on=on, seed=8000 + n) for n in range(runs(3))]
    print("m/s:", [round(flown.verdict.figures["touchdown_m_s"], 2) for flown in flights])
    assert all(flown.landed() for flown in flights)


@ON_BOTH
def test_a_landing_with_no_gps_in_gusty_wind_is_quick_and_meets_the_ground_slowly(on):
    """Without the drag and the quick descent, the median is over 2 m/s. The gyro's noise puts some over 1."""
    file, speeds = up_to(18, {"hold": {"duration_s": 30}}, faults=lost_at(26)), []
    for n in range(runs(5)):
        wind = f"plant.wind_m_s=[{5 * math.cos(n)}, {5 * math.sin(n)}, 0]"
        flown = fly(file, wind, "plant.gust_m_s=1.25", config="field", on=on, seed=8000 + n)
        speeds.append(round(flown.verdict.figures["touchdown_m_s"], 2))
        assert flown.t[-1] - flown.time_of(Event.POSITION_LOST) < 14
    fast = sum(speed >= 1.0 for speed in speeds)
    words = "{:.2f} m/s; {:.0f} of {:.0f} at 1 m/s or over"
    note("`field`, from 18 m in a gusty 5 m/s", on, words, max(speeds), fast, len(speeds))
    assert np.median(speeds) < 1.0


@ON_BOTH
@pytest.mark.parametrize("time", [8.0, 8.8, 10.5])
def test_poses_that_are_lost_upright_in_a_flip_or_inverted(on, time):
    steps = (
        {"takeoff": {"height_m": 2.5}},
        {"hold": {"duration_s": 1.5}},
        {"flip": {"duration_s": 9}},
    )
    for seed in range(8000, 8000 + runs(1)):
        flown = fly(
            scenario(*steps, faults=lost_at(time)),
            "navigation.source=motion_capture",
            on=on,
            seed=seed,
        )
        drift = np.hypot(*flown.trace[-1, 1:3])
        speed = flown.verdict.figures["touchdown_m_s"]
        note("motion capture, from 2.5 m", on, "{:.2f} m/s, {:.2f} m away", speed, drift)
        assert flown.landed() and drift < 1.5


@pytest.mark.parametrize("on", ["sim", "hil", pytest.param("px4", marks=needs_px4)])
def test_a_fix_that_returns_in_inverted_flight_turns_no_heading(on):
    steps = ({"hold": {"duration_s": 6}}, {"flip": {"duration_s": 8}}, {"flip": {}}, {"land": {}})
    for seed in range(8000, 8000 + runs(1)):
        flown = fly(
            up_to(8, *steps, faults=lost_at(23, duration_s=1.6)), config="field", on=on, seed=seed
        )
        assert flown.upright[np.searchsorted(flown.t, 24.6)] < -0.9
        assert flown.landed() and Event.POSITION_BACK in flown.events
        assert on == "px4" or flown.world.true_sensors.heading.error == pytest.approx(0)


@ON_BOTH
def test_the_demo_lands_with_an_antenna_that_is_shaded_when_inverted(on):
    shaded = "plant.gps.shaded=true"
    verdicts = [
        fly("demo", shaded, config="field", on=on, seed=8000 + n).verdict for n in range(runs(1))
    ]
    print([verdict.crash or verdict.failure or "completed" for verdict in verdicts])
    for verdict in verdicts:
        assert verdict.completed and Event.AWAITING_FIX in [n.event for _, n in verdict.notices]


@ON_BOTH
def test_the_demo_lands_with_a_fix_that_returns_in_mid_inversion(on):
    outcomes = []
    for n in range(runs(1)):
        fault = f"position_invalid@{17 + n % 5},duration_s={1.2 + 0.3 * (n % 3):.1f}"
        flown = fly("demo", config="field", on=on, seed=8000 + n, faults=[fault])
        assert flown.upright[np.searchsorted(flown.t, 18 + n % 5)] < 0.0
        outcomes.append(flown.verdict.crash or flown.landed())
    print(outcomes)
    assert set(outcomes) == {True}


def test_the_receivers_own_velocity_steadies_a_landing_when_px4_sends_no_position():
    gap = [{"kind": "position_gap", "at_s": 26}]
    file = up_to(30, {"hold": {"duration_s": 30}}, faults=gap)
    for seed in range(8000, 8000 + runs(3)):
        flown = fly(file, "plant.gust_m_s=1.5", config="field", seed=seed)
        assert Event.POSITION_LOST in flown.events
        assert flown.landed() and flown.verdict.figures["touchdown_m_s"] < 0.8
        assert np.hypot(*(flown.trace[-500, 1:3] - flown.trace[-1500, 1:3])) < 1.0


def test_a_scenario_does_not_take_off_on_dead_reckoning():
    flown = fly(up_to(3, {"land": {}}, faults=lost_at(2.5, duration_s=2.5)))
    assert flown.verdict.completed and flown.time_of(Event.AIRBORNE) > 5.5


def test_the_emulator_turns_the_heading_as_ekf2_does_if_nothing_guards_it(monkeypatch):
    monkeypatch.setattr("flightstack.link.gps_guard.SETTLE_S", -1.0)
    file = scenario(
        {"flip": {"duration_s": 3}}, faults=lost_at(1, duration_s=1.3), start={"height_m": 9}
    )
    assert abs(fly(file, config="field").world.true_sensors.heading.error) == math.pi


@pytest.mark.parametrize("on", ["sim", "hil"])
@pytest.mark.parametrize("ground", [-3, 4])
@pytest.mark.sweep
def test_a_range_finder_slows_a_landing_only_near_the_real_ground(on, ground):
    file = scenario(
        {"hold": {"duration_s": 1}}, {"land": {}}, start={"height_m": 9}, faults=lost_at(0.5)
    )
    flown = fly(
        file, RANGE_FINDER, f"plant.terrain.landing_height_m={ground}", on=on, log_dir="logs"
    )
    assert flown.landed() and flown.replays()
    slow = np.count_nonzero(flown.height < ground + 3) * np.mean(np.diff(flown.t))
    assert 2.5 < slow < 7.5


def test_a_range_finder_keeps_a_path_above_ground_that_is_higher():
    down = {"waypoints": {"points": [{"height_m": 1.0, "duration_s": 5, "hold_s": 3}]}}
    file, ground = scenario(down, start={"height_m": 5}), "plant.terrain.landing_height_m=1.5"
    assert not fly(file, ground).verdict.completed
    flown = fly(file, ground, RANGE_FINDER)
    assert flown.verdict.completed and flown.height.min() == pytest.approx(2.0, abs=0.15)
