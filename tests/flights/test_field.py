"""A built vehicle outdoors: vibration, rotor speed, and an ordinary GPS."""

import math

import numpy as np
import pytest

from flightstack.logs.replay import replay
from flightstack.model.speed import Source
from flightstack.settings import load_config
from flightstack.step.estimation import notches
from flightstack.step.events import Event
from hil.campaign.trials import Plan, run_trial
from hil.draws.plant import draw_plant
from tests.support import fly, needs_px4, runs, scenario

FIRST_SEED = 7000
ROUGH = ("plant.vibration={gyro_rad_s: [1.2, 0.8, 0.2], accelerometer_m_s2: [20, 13, 3]}",)
HOP = scenario({"takeoff": {"height_m": 1.5}}, {"land": {}})
QUICK = ("plant.soft_start_s=0",)


def field(file, *overrides, **more):
    return fly(file, *overrides, config="field", **more)


def hover(seconds, *faults):
    return scenario({"hold": {"duration_s": seconds}}, faults=faults)


def travel(*overrides, seconds=3.0, **more):
    return field(hover(seconds), *overrides, **more).verdict.figures["servo_travel_deg_s"]


@pytest.mark.parametrize("error", [-5, -10, 10])
@pytest.mark.parametrize(("vibration", "most"), [((), 30.0), (ROUGH, 50.0)], ids=["usual", "rough"])
def test_servo_travel_in_a_hover(vibration, most, error):
    off, count = f"plant.rotor_speed_error_percent={error}", runs(1)
    seeds, seconds = range(FIRST_SEED, FIRST_SEED + count), 10.0 if count > 1 else 2.0
    worst = max(travel(*vibration, off, seed=seed, seconds=seconds) for seed in seeds)
    print(f"worst of {count}: {worst:.1f} deg/s")
    assert worst < most


def test_both_our_notches_and_px4s_keep_the_servos_quiet(monkeypatch):
    tight = (*ROUGH, "plant.servo_backlash_deg=0")
    quiet = travel(*tight)
    unset = "plant.board.parameters={IMU_GYRO_NF0_FRQ: 0, IMU_GYRO_NF1_FRQ: 0}"
    assert quiet < 50.0 and travel(*tight, unset) > 1.3 * quiet
    monkeypatch.setattr(notches, "ALIAS_SHARE", 0.0)
    assert travel(*tight) > 1.5 * quiet


@pytest.mark.parametrize("rate", [100, 250, 400])
def test_the_notches_take_out_each_harmonic_wherever_it_aliases(rate):
    settings = (f"control.rate_hz={rate}", "plant.vibration.gyro_rad_s=[0.3, 0.3, 0.3]")
    # At 100 Hz, finding the speed takes all of the 2 s before the scenario. The last second is settled.
    flown = field(hover(2.0), *settings, "plant.rotor_speed_error_percent=-14")
    raw = np.array([inputs.imu.body_rate for inputs in flown.ticks.inputs[-rate:]])
    notched = np.array([outputs.estimate.body_rate for outputs in flown.ticks.outputs[-rate:]])
    assert np.diff(notched, axis=0).std() < 0.2 * np.diff(raw, axis=0).std()
    assert flown.ticks.outputs[-1].estimate.rotor_speed.share == pytest.approx(0.86, abs=0.02)


def test_the_notches_add_no_lag_to_a_flip():
    flown = field("flip", *ROUGH, "plant.imu={gyro_bias_rad_s: [0, 0, 0]}")
    quaternions, ticks = flown.trace[:, 4:8], flown.ticks.outputs
    roll = np.unwrap(2.0 * np.arctan2(quaternions[:, 1], quaternions[:, 0]))
    t = np.array(
        [outputs.estimate.time - outputs.guidance.status.progress.zero for outputs in ticks]
    )
    gyro, turning = (
        np.array([outputs.estimate.body_rate[0] for outputs in ticks]),
        (t > 1.0) & (t < 2.0),
    )

    def misfit(lag):
        return np.std(
            gyro[turning] - np.interp(t[turning] - lag, flown.t, np.gradient(roll, flown.t))
        )

    assert abs(min(np.arange(-0.004, 0.008, 0.0005), key=misfit)) <= 0.0015


def test_the_flip_stays_near_where_the_vehicle_would_have_drifted():
    """The twin flight has the same seed, so the same gusts and GPS errors, and only hovers."""
    worst = np.zeros(4)
    for seed in range(FIRST_SEED, FIRST_SEED + runs(1)):
        steps = ({"hold": {"duration_s": 1}}, {"flip": {"duration_s": 2}})
        flip, twin = field(scenario(*steps), seed=seed), field(hover(3.0), seed=seed)
        rows = min(len(flip.t), len(twin.t))
        apart, t = flip.trace[:rows, 1:4] - twin.trace[:rows, 1:4], flip.t[:rows] - 1.0
        sizes = np.column_stack([np.hypot(apart[:, 0], apart[:, 1]), np.abs(apart[:, 2])])
        turning = (t >= 0.0) & (t <= flip.verdict.figures["flip_time_s"])
        worst = np.maximum(worst, [*sizes[turning].max(axis=0), *sizes[t >= 0.0].max(axis=0)])
    print("horizontal and vertical, in the flip and within 2 s:", worst.round(3))
    assert max(worst[:2]) < 0.12


@pytest.mark.parametrize(
    ("report", "source"),
    [("none", Source.VIBRATION), ("RAW_RPM", Source.REPORTED), ("ESC_STATUS", Source.REPORTED)],
)
def test_the_take_off_waits_for_a_soft_start(report, source):
    board = f"plant.board.rotor_speed_report={report}"
    flown = field(HOP, "plant.soft_start_s=10", "drive.gear_ratio=6", board, on="hil")
    assert 10.0 < flown.time_of(Event.AIRBORNE) < 12.5 and Event.AWAITING_ROTORS in flown.events
    speed = flown.ticks.outputs[-400].estimate.rotor_speed
    assert speed.source == source and speed.share == pytest.approx(0.95, abs=0.02)
    assert flown.verdict.completed and flown.landed() and Event.VIBRATION not in flown.events


def test_a_hard_flip_does_not_drag_the_speed_away_from_a_faint_vibration():
    faint = "plant.vibration={gyro_rad_s: [0.12, 0.06, 0.02], accelerometer_m_s2: [2, 1, 0.3]}"
    unlike = ("plant.servo_lag_ms=12", "plant.inertia_kg_m2=[0.027, 0.044, 0.06]")
    flown = field(scenario({"flip": {"direction": "back"}}), faint, *unlike, seed=1)
    assert min(outputs.estimate.rotor_speed.share for outputs in flown.ticks.outputs) > 0.89


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("plant.rotor_speed_error_percent=-35", "governor"), ("plant.soft_start_s=15", "soft start")],
)
def test_rotors_that_stay_too_slow_are_named_and_never_flown(setting, cause):
    flown = field(HOP, *QUICK, setting, "drive.spool_up_limit_s=6")
    assert cause in flown.verdict.failure and Event.AIRBORNE not in flown.events and flown.landed()


def test_a_lift_off_from_a_slope_clears_the_ground_before_it_leans():
    """With this seed the GPS has the standing vehicle rise at 0.12 m/s."""
    quick = (*QUICK, "drive.spool_up_s=1.5", "drive.settle_s=0.5")
    slope = "plant.terrain={slope_deg: 9.9, uphill_deg: 86}"
    plant = draw_plant(load_config("field", quick), 3)[0]
    climb = scenario({"takeoff": {"height_m": 1.5, "speed_m_s": 0.3}}, {"land": {}})
    flown = field(climb, *quick, *plant, slope, "plant.skids={grip: true, friction: 0.5}", seed=3)
    clearance = np.array(flown.ticks.clearance)
    assert np.argmax(clearance > 0.1) - np.argmax(clearance > 0.003) < 0.42 * 250 and flown.landed()


def test_the_speed_sets_the_models_gain_before_the_vehicle_has_flown():
    flown = field(HOP, *QUICK, "plant.rotor_speed_error_percent=-10")
    first = next(outputs for outputs in flown.ticks.outputs if outputs.estimate.state.airborne)
    assert first.estimate.state.disturbance.thrust_gain == pytest.approx(0.81, abs=0.04)


@pytest.mark.parametrize(
    ("kind", "report", "words"),
    [("slipping_belt", "ESC_STATUS", "the belt slips"), ("weak_drive", "none", "belt or motor")],
)
def test_a_failing_drive_is_seen_while_the_vehicle_can_still_land(kind, report, words):
    file = hover(9.0, {"kind": kind, "at_s": 2.0})
    flown = field(file, f"plant.board.rotor_speed_report={report}")
    assert flown.time_of(Event.DRIVE_FAILING) < 3.8 and any(words in text for text in flown.texts)
    assert flown.landed()


def test_a_bad_machine_is_warned_of_before_it_leaves_the_ground():
    flown = field(
        HOP, *QUICK, "plant.vibration.accelerometer_m_s2=[140, 30, 0]", on="hil", judged=False
    )
    warned = max(flown.time_of(Event.VIBRATION), flown.time_of(Event.CLIPPING))
    assert warned < flown.time_of(Event.AIRBORNE)


def test_the_barometer_holds_a_height_that_the_gps_would_lose():
    flown = field(hover(15.0), "plant.gps.height_wander_m=2", seed=1)
    reported = np.array([-inputs.position.position[2] for inputs in flown.ticks.inputs])
    assert np.ptp(flown.height[1000:]) < 0.4 < 0.5 * np.ptp(reported)


def test_a_shaded_antenna_is_ridden_out_and_waited_for_and_the_scenario_goes_on():
    steps = (
        {"flip": {}},
        {"waypoints": {"points": [{"north_m": 3}], "speed_m_s": 2}},
        {"flip": {}},
    )
    flown = field(scenario(*steps, {"land": {}}), "plant.gps.shaded=true", on="hil")
    order = (
        Event.FLIP,
        Event.DEAD_RECKONING,
        Event.AWAITING_FIX,
        Event.POSITION_BACK,
        Event.RESUMED,
    )
    flip, reported, waiting, back, resumed = map(flown.time_of, order)
    assert reported - flip < 2.0 and 1.0 < waiting - reported < 3.0 and waiting < back < resumed
    assert flown.upright[np.searchsorted(flown.t, back)] > 0.9
    assert flown.verdict.completed and flown.landed()
    assert math.dist(flown.trace[-1, 1:3], (3.0, 0.0)) < 1.5


def test_a_flight_that_has_waited_replays_exactly_from_a_snapshot(tmp_path):
    flown = field(HOP, "plant.board.rotor_speed_report=RAW_RPM", log_dir=tmp_path)
    assert flown.replays()
    late = replay(flown.log, from_s=9.0)
    assert late.started_s > 7.0 and late.ticks > 0 and not (late.differing or late.note)


def test_a_sample_of_the_random_campaign():
    plan = Plan("random", "field", ("safety.ceiling_m=4",), None)
    for seed in range(FIRST_SEED, FIRST_SEED + runs(2)):
        trial = run_trial(plan, seed)
        shaded = trial.drawn["shaded antenna"] and trial.failure.startswith("Position lost")
        assert (
            not trial.crash and (shaded or not trial.failure) and "vibration, rad/s" in trial.drawn
        )


@needs_px4
@pytest.mark.parametrize(("seed", "shaded"), [*((n, False) for n in range(5)), (5, True)])
def test_the_demo_through_real_px4_with_its_default_gps_settings(seed, shaded):
    flown = field("demo", f"plant.gps.shaded={shaded}", on="px4", seed=FIRST_SEED + seed)
    print(flown.verdict.figures, flown.events.count(Event.RESUMED), "waits for a fix")
    assert flown.verdict.completed and flown.landed() and (Event.RESUMED in flown.events) == shaded
