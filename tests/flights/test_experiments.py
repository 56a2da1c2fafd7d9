"""The paper's experiments. `flightstack figures` flies them on every seed."""

import math

import numpy as np
import pytest

import hil
from flightstack.model import quaternion
from flightstack.step.events import Event
from flightstack.step.guidance.director import DESCENDING_M_S
from flightstack.step.phase.table import Phase
from hil.campaign.experiments import LINES, SCENARIOS, Case, measure, stick_response
from hil.campaign.trials import Plan, run_trial
from tests.support import EXAMPLES, fly, runs, scenario


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize(
    ("config", "mavlink"), [("paper", False), ("reference", False), ("reference", True)]
)
def test_ndi_is_within_its_regression_bounds(name, config, mavlink):
    figures = measure(Case(config, "ndi", mavlink, name, 1))
    for line in LINES:
        if line.scenario == name:
            assert line.is_within_bound(config, figures[line.key]), (line.name, figures[line.key])


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_papers_law_flies_the_papers_vehicle(name):
    figures = measure(Case("paper", "ndi-paper", False, name, 0))
    key, most = {"upset": ("position_settled_s", 1.5), "flip": ("flip_time_s", 1.0)}.get(
        name, ("tracking_error_m", 0.03)
    )
    assert 0 < figures[key] < most


def test_the_figures_follow_their_definitions():
    upset, flip, track = (hil.simulate(name, seed=2) for name in ("upset", "flip", "track"))
    angle = 2 * np.arccos(np.abs((upset.attitude * upset.asked_attitude).sum(axis=1)).clip(0, 1))
    assert upset.figures["attitude_settled_s"] == upset.t[angle > math.radians(2)][-1]
    assert (
        upset.figures["position_settled_s"]
        == upset.t[np.linalg.norm(upset.position - (0, 0, -3), axis=1) > 0.02][-1]
    )
    assert np.degrees(quaternion.to_euler(tuple(upset.attitude[0]))) == pytest.approx(
        [45, 30, 10], abs=0.01
    )
    belly_up = 2 * (flip.attitude[:, 1] ** 2 + flip.attitude[:, 2] ** 2) - 1
    assert flip.figures["flip_time_s"] == pytest.approx(
        flip.t[belly_up < math.cos(math.radians(10))][-1] - 1
    )
    assert flip.figures["flip_vertical_m"] == pytest.approx(
        np.abs(flip.position[flip.t >= 1, 2] + 6).max()
    )
    asked = np.sin(np.pi * track.t / 2)[:, None] + (0, 0, -3)
    assert track.asked_position == pytest.approx(asked, abs=1e-4)
    error = np.linalg.norm(track.position - asked, axis=1)[track.t >= 4]
    assert track.figures["tracking_error_m"] == pytest.approx(np.sqrt(np.mean(error**2)), rel=0.01)
    assert np.diff(track.t).max() < 0.00401


@pytest.mark.parametrize("on", ["sim", "hil"])
def test_the_demo(on):
    flown = fly("demo", on=on)
    assert flown.verdict.completed and flown.landed()
    assert flown.events.count(Event.FLIP) == 2 and flown.upright.min() < -0.99
    assert flown.height[flown.t < flown.time_of(Event.AT_SPEED)].max() < 0.001
    throttle = np.array([outputs.control.throttle for outputs in flown.ticks.outputs])
    assert 0 < np.diff(throttle).max() < 0.005


@pytest.mark.parametrize("config", ["small.yaml", "large.yaml", "px4_quad_x.yaml"])
def test_other_vehicles_fly_the_demo_with_no_gain_touched(config):
    flown = fly("demo", config=EXAMPLES / config)
    assert flown.verdict.completed and flown.verdict.figures["tracking_error_m"] < 0.02


def test_outputs_may_be_on_any_pins():
    pins = [
        "vehicle.rotor_1.output=6",
        "vehicle.rotor_2.output=5",
        "drive.output=1",
        "px4.spare_output=2",
    ]
    assert fly("flip", *pins, on="hil").verdict.completed


def test_a_throttle_curve_flies_the_demo():
    flown = fly("demo", "drive.kind=curve", "px4.route=direct")
    throttle = [
        outputs.control.throttle
        for outputs in flown.ticks.outputs
        if outputs.estimate.state.airborne
    ]
    assert flown.verdict.completed and 0.85 <= min(throttle) < 0.9 and max(throttle) > 0.97


def test_a_vehicle_that_cannot_lift_off_disarms():
    flown = fly("demo", "plant.mass_kg=3.5")
    assert Event.NO_LIFT_OFF in flown.events and flown.landed()


def test_a_light_vehicle_that_descends_slowly_is_not_taken_to_have_landed():
    down = {"waypoints": {"points": [{"height_m": 2.4}], "speed_m_s": 0.2}}
    flown = fly(scenario(down, {"hold": {"duration_s": 1}}), "plant.mass_kg=0.6")
    assert flown.verdict.completed and flown.phases == [Phase.FLYING]
    assert (
        max(outputs.guidance.setpoint.velocity[2] for outputs in flown.ticks.outputs)
        > DESCENDING_M_S
    )


@pytest.mark.parametrize("direction", ["right", "left", "forward", "back"])
@pytest.mark.parametrize("moving", [False, True])
def test_a_flip_works_each_way_at_any_heading_and_on_the_move(direction, moving):
    flips = [{"at_s": 3, "direction": direction}, {"at_s": 5, "direction": direction}]
    step = {"circle": {"radius_m": 2, "period_s": 6, "flips": flips}}
    flown = fly(
        scenario(
            step if moving else {"hold": {"duration_s": 7, "flips": flips}},
            start={"heading_deg": 130},
        )
    )
    assert flown.verdict.completed and flown.error.max() < 0.15
    assert flown.upright[(flown.t > 4) & (flown.t < 5)].max() < -0.9 and flown.upright[-1] > 0.9
    rate = next(
        o.estimate.state.body_rate
        for o in flown.ticks.outputs
        if max(map(abs, o.estimate.state.body_rate)) > 8
    )
    expected = {"right": (1, 0), "left": (-1, 0), "forward": (0, -1), "back": (0, 1)}[direction]
    assert np.round(np.array(rate[:2]) / 8).tolist() == list(expected)


def test_a_flip_is_refused_in_flight_when_the_thrust_proves_short():
    flown = fly("flip", "plant.mass_kg=2.45")
    assert any(text.startswith("Flip refused: thrust") for text in flown.texts)
    assert flown.upright.min() > 0.9 and flown.landed()


def test_waypoints_a_circle_and_a_table():
    flown = fly(EXAMPLES / "tour.yaml")
    assert flown.verdict.completed and flown.landed() and np.nanmax(flown.error) < 0.25
    assert np.linalg.norm(flown.trace[:, 1:4] - (4, 3, -4), axis=1).min() < 0.01


def test_a_table_is_flown_from_its_first_row(tmp_path):
    rows = [
        f"{10 + t:.2f},{5 + math.sin(t):.4f},-2,-4,{170 + 10 * t:.1f}"
        for t in np.arange(0, 6, 0.05)
    ]
    (tmp_path / "path.csv").write_text("\n".join(["t,x,y,z,yaw_deg", *rows]))
    flown = fly("path.csv")
    assert flown.trace[0, 1:4] == pytest.approx((5, -2, -4), abs=0.02)
    assert flown.error[flown.t > 3].max() < 0.02
    assert math.degrees(quaternion.to_euler(tuple(flown.trace[-1, 4:8]))[2]) == pytest.approx(
        -130.5, abs=3
    )


@pytest.mark.parametrize("law", ["pid", "ndi"])
def test_the_attitude_follows_a_held_stick(law):
    error, overshoot = stick_response(hil.simulate("pilot", law=law))
    assert 0 < error < 1.5 and overshoot < 15


SLOW = ["plant.delay_ms=30", "plant.servo_lag_ms=40"]
TWITCHY = [
    *SLOW,
    "plant.inertia_kg_m2=[.0245,.0245,.046]",
    "plant.lift_slope_per_rad=6",
    "plant.mass_kg=1.07",
]
SLUGGISH = [
    *SLOW,
    "plant.inertia_kg_m2=[.0455,.0455,.085]",
    "plant.lift_slope_per_rad=4.45",
    "plant.mass_kg=1.6",
]


@pytest.mark.parametrize("corner", [TWITCHY, [*SLUGGISH, "plant.centre_of_gravity_m=[.02,.02]"]])
def test_the_corners_of_the_campaign_fly(corner):
    assert fly("inverted", *corner).verdict.completed


def test_it_is_the_learnt_response_that_calms_a_twitchy_vehicle():
    fixed = ("control.adaptive=false", "px4.route=direct")
    assert Event.OSCILLATION in fly("inverted", *TWITCHY, *fixed).events
    assert Event.OSCILLATION not in fly("inverted", *TWITCHY, fixed[1]).events


def test_drawn_plants_take_off_and_land_in_wind():
    for seed in range(3, 3 + runs(2)):
        trial = run_trial(Plan("demo", "reference", (), None), seed)
        assert not (trial.crash or trial.failure), trial


def test_a_finer_integration_step_gives_the_same_flight(monkeypatch):
    coarse = hil.simulate("flip")
    monkeypatch.setattr("hil.plant.aircraft.AIR_STEP_S", 0.00051)
    fine = hil.simulate("flip")
    assert 0 < np.abs(fine.position - coarse.position).max() < 0.005
    assert fine.figures == pytest.approx(coarse.figures, rel=0.04)
