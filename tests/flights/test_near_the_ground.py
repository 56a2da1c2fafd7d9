"""Pushes, gusts and ground that the vehicle cannot see, and flips with little height to lose."""

import numpy as np
import pytest

from flightstack.step.events import Event
from flightstack.step.modes import Mode
from flightstack.step.phase.table import Phase
from tests.support import EXAMPLES, fly, scenario

HOP = [{"takeoff": {"height_m": 2}}, {"land": {}}]
RAISED = ["plant.terrain.landing_height_m=0.8", "plant.skids.grip=true"]


def pushed(*times):
    return scenario(*HOP, faults=[{"kind": "push", "at_s": time} for time in times])


def time_down_to(height):
    flown = fly(scenario(*HOP), *RAISED)
    assert Event.GO_AROUND not in flown.events
    return float(flown.t[flown.height > height][-1])


@pytest.mark.parametrize("clearance", [0.2, 0.3, 0.45])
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


def test_a_go_around_over_lower_ground_may_lean_at_the_height_of_the_take_off_point():
    lower = "plant.terrain.landing_height_m=-1.2"
    calm = fly(scenario(*HOP), lower)
    flown = fly(pushed(float(calm.t[calm.height > -1.0][-1])), lower)
    assert Event.GO_AROUND in flown.events and flown.landed() and flown.trace[-1, 2] < 2.5


def test_a_vehicle_that_is_pushed_down_a_slope_after_its_touchdown_stays_down():
    site = [
        "plant.terrain={slope_deg: 9, uphill_deg: 270}",
        "plant.skids={grip: true, friction: 0.5}",
    ]
    calm = fly(scenario(*HOP), *site)
    flown = fly(pushed(float(calm.t[calm.height > 0.01][-1]) + 0.3), *site)
    assert flown.phases[-2:] == [Phase.TOUCHDOWN, Phase.LANDED] and flown.landed()
    assert flown.phases.count(Phase.FLYING) == 1 and flown.trace[-1, 2] > 1.0


def test_a_slow_take_off_keeps_the_height_of_its_go_around():
    steps = [{"takeoff": {"height_m": 2, "speed_m_s": 0.2}}, {"land": {}}]
    at = fly(scenario(*steps)).time_of(Event.AIRBORNE) + 0.3
    flown = fly(scenario(*steps, faults=[{"kind": "push", "at_s": at, "duration_s": 0.08}]))
    assert Event.GO_AROUND in flown.events and flown.verdict.completed
    begun = np.interp(at, flown.t, flown.height)
    assert flown.height[(flown.t > at + 0.5) & (flown.t < at + 15)].min() > begun + 0.45
    assert flown.height.max() == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("at", np.arange(4.2, 4.9, 0.05).round(2))
def test_a_lift_off_that_is_called_off_comes_down_gently(at):
    light = ["plant.mass_kg=1.07", "plant.lift_slope_per_rad=6", "plant.delay_ms=26"]
    steps = [{"takeoff": {"height_m": 7, "speed_m_s": 3}}, {"land": {}}]
    flown = fly(scenario(*steps, faults=[{"kind": "low_battery", "at_s": float(at)}]), *light)
    assert flown.landed() and np.gradient(flown.height, flown.t).min() > -0.75


def test_a_vehicle_that_can_barely_hover_stays_down():
    weak = scenario(*HOP, faults=[{"kind": "weak_drive", "at_s": 0, "size": 21}])
    flown = fly(weak, "plant.mass_kg=1.6", "plant.lift_slope_per_rad=4.7")
    assert "No lift-off" in flown.verdict.failure and flown.landed()


def test_a_vehicle_that_is_knocked_along_the_ground_in_the_spool_up_stays_down():
    flown = fly(pushed(3.0), "plant.skids={grip: true, friction: 0.5}")
    assert Event.SLIDING in flown.events and flown.landed() and flown.height.max() < 0.01


def test_a_go_around_that_begins_from_a_steep_lean():
    slow = ("plant.servo_lag_ms=40", "plant.terrain.landing_height_m=-0.7")
    calm = fly(scenario(*HOP), *slow)
    at = float(calm.t[calm.height > 1.0][-1])
    flown = fly(pushed(at - 2.9, at + 0.4), *slow)
    assert Event.GO_AROUND in flown.events and flown.verdict.completed and flown.landed()


def test_a_soft_start_that_shows_only_in_the_lift_off_is_waited_for():
    faint = "plant.vibration={gyro_rad_s: [0.17, 0.05, 0.02], accelerometer_m_s2: [2, 0.8, 0.3]}"
    missed = False
    for seed in range(4):
        flown = fly(scenario(*HOP), faint, "plant.soft_start_s=9.7", config="field", seed=seed)
        assert flown.verdict.completed and flown.time_of(Event.AIRBORNE) > 9.0
        missed |= flown.time_of(Event.AT_SPEED) < flown.time_of(Event.AWAITING_ROTORS)
    assert missed


def test_a_landing_meets_higher_ground_as_slowly_as_level_ground():
    steps = [{"takeoff": {"height_m": 5}}, {"land": {}}]
    flown = fly(scenario(*steps), "plant.terrain.landing_height_m=2")
    assert flown.landed() and flown.verdict.figures["touchdown_m_s"] < 0.45


def test_a_slow_vehicle_that_takes_off_in_a_strong_wind_may_lean_once_it_is_clear():
    slow = ["plant.inertia_kg_m2=[0.045, 0.056, 0.1]", "plant.servo_lag_ms=40", "plant.delay_ms=29"]
    steps = [{"takeoff": {}}, {"excite": {"duration_s": 10}}, {"land": {}}]
    flown = fly(
        scenario(*steps), *slow, "plant.wind_m_s=[-6, 0, 0]", "plant.gust_m_s=1.5", config="field"
    )
    assert flown.verdict.completed


def test_an_updraft_in_the_spool_up_does_not_carry_the_vehicle_off():
    light = ["plant.mass_kg=1.1", "plant.lift_slope_per_rad=6", "plant.wind_m_s=[5, 0, -5.5]"]
    flown = fly(scenario(*HOP), *light, "plant.skids.grip=true", "drive.settle_s=4", judged=False)
    spooling = flown.t < flown.time_of(Event.AT_SPEED)
    assert (
        flown.trace[spooling, 15:19].mean(axis=1).min() < -1 and flown.height[spooling].max() < 0.1
    )


def test_the_wash_at_the_barometer_does_not_draw_a_low_path_onto_higher_ground():
    low = {"waypoints": {"points": [{"height_m": 1.5, "hold_s": 10}]}}
    site = ["plant.terrain={landing_height_m: 1, slope_deg: 9}", "plant.barometer.wash_m=0.66"]
    flown = fly(scenario({"takeoff": {"height_m": 6}}, low, {"land": {}}), *site, config="field")
    on_the_path = [outputs.decision.mode == Mode.SCENARIO for outputs in flown.ticks.outputs]
    assert (
        flown.verdict.completed and np.array(flown.ticks.clearance)[on_the_path][-2500:].min() > 0.3
    )


def test_a_false_touchdown_in_an_updraft_is_caught_at_a_speed_that_a_landing_may_have():
    gusts = ["plant.wind_m_s=[6,0,0]", "plant.gust_m_s=1.5", "plant.vertical_gust_m_s=1.5"]
    file, sinks = scenario({"hold": {"duration_s": 2}}, {"land": {}}, start={"height_m": 5}), []
    for seed in range(12):
        flown = fly(file, *gusts, config="field", seed=seed)
        assert flown.landed()
        clearance = np.array(flown.ticks.clearance)
        testing = np.array(
            [outputs.footing.phase == Phase.TOUCHDOWN for outputs in flown.ticks.outputs]
        )
        for i in np.flatnonzero(testing & (clearance > 0.5))[:1]:
            sinks.append(-250.0 * np.diff(clearance[i : i + 150]).min())
    assert sinks and np.median(sinks) < 0.8


def height_on_edge(flown):
    return flown.height[flown.upright < 0.0][0]


def low_flip(*overrides):
    steps = [{"hold": {"duration_s": 4}}, {"flip": {"duration_s": 9}}]
    return fly(scenario(*steps, start={"height_m": 1.6}), *overrides)


def test_a_weak_vehicle_climbs_for_a_low_flip_and_comes_back():
    flown = low_flip("plant.mass_kg=1.95")
    at_flip = height_on_edge(flown)
    assert Event.FLIP_RAISED in flown.events and flown.verdict.completed and at_flip > 2.3
    assert flown.height.min() > 1.4 and flown.height[-1] < 1.8


def test_a_vehicle_that_is_as_configured_flips_where_it_was_told_to():
    flown = low_flip()
    assert Event.FLIP_RAISED not in flown.events and np.abs(flown.height - 1.6).max() < 0.1


def test_a_vehicle_with_a_slow_servo_climbs_for_a_low_whole_turn():
    turn = {"flip": {"half_turns": 2, "duration_s": 3}}
    stirred = [{"sticks": {"duration_s": 0.4, "roll_deg": 15 * (-1) ** n}} for n in range(4)]
    steps = [{"takeoff": {"height_m": 1.7}}, *stirred, {"hold": {"duration_s": 4}}, turn]
    file = scenario(*steps, faults=[{"kind": "slow_servo", "at_s": 0}])
    flown = fly(file, "plant.mass_kg=1.55", "plant.servo_lag_ms=35", "plant.servo_damping=0.7")
    at_flip = height_on_edge(flown)
    assert Event.FLIP_RAISED in flown.events and at_flip > 2.5 and not flown.verdict.crash


def test_a_flip_in_a_descent_waits_for_its_room_when_low_but_not_when_high():
    def sink_on_edge(height):
        point = {"height_m": height - 3, "duration_s": 2.5}
        step = {"waypoints": {"points": [point], "flips": [{"at_s": 1.2}]}}
        flown = fly(scenario(step, {"hold": {"duration_s": 1}}, start={"height_m": height}))
        assert flown.verdict.completed and height_on_edge(flown) > 1.4
        return -np.gradient(flown.height, flown.t)[flown.upright < 0.0][0]

    assert sink_on_edge(3.9) < 0.6 < 1.5 < sink_on_edge(15)


@pytest.mark.parametrize("config", ["small", "large"])
def test_a_take_off_from_a_slope_does_not_roll_over_a_skid(config):
    site = ["plant.terrain={slope_deg: 10, uphill_deg: 90}", "plant.skids.grip=true"]
    flown = fly(
        scenario(*HOP), *site, "plant.wind_m_s=[-3,-2,0]", config=EXAMPLES / f"{config}.yaml"
    )
    assert flown.verdict.completed
