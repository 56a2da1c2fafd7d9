"""A servo that stops for good is named and flown around. One that is only slow is left alone."""

import random

import numpy as np
import pytest

from flightstack.model.telemetry import Request
from flightstack.plan.prepare import prepare
from flightstack.settings import load_config
from flightstack.step.estimation.jam import JamDetector
from flightstack.step.events import Event
from hil.draws.plant import draw_plant
from hil.runs.flights import Target, fly_scenario
from hil.world import EPOCH_S, World
from tests.sticks import fly_sticks
from tests.support import ROOT, fly, note, runs, scenario

FIRST_SEED = 7000
HOVER = {"hold": {"duration_s": 9}}
GENTLE = {"sinusoid": {"amplitude_m": [1, 1, 0.3], "period_s": 8, "duration_s": 9, "ramp_s": 2}}


def jam(at, rotor=1, kind="jammed_servo", **more):
    return [{"kind": kind, "at_s": at, "rotor": rotor, **more}]


def drawn_jam(config, seed, inverted):
    """On a plant that the controller is not told about. Returns the verdict and the time to name it."""
    chance, believed = random.Random(seed), load_config(config)
    rotor, at = chance.randint(1, 4), chance.uniform(1.0, 3.0) + 3.0 * inverted
    steps = [{"flip": {}}, HOVER] if inverted else [HOVER if seed % 2 else GENTLE]
    mission = prepare(believed, None, scenario(*steps, faults=jam(at, rotor)), from_ground=False)
    world = World(load_config(believed, draw_plant(believed, seed)[0]), seed, mission.route)
    verdict = fly_scenario(world, mission, Target("sim"))
    named = [(t, notice) for t, notice in verdict.notices if notice.event is Event.JAMMED_SERVO]
    right = named and named[0][1].detail.startswith(str(rotor))
    assert not verdict.software_fault
    return verdict, named[0][0] - at if right else np.inf


@pytest.mark.parametrize("config", ["reference", "field"])
def test_a_jam_in_upright_flight_is_named_and_landed(config):
    seeds = range(FIRST_SEED, FIRST_SEED + runs(9))
    verdicts, times = zip(*(drawn_jam(config, seed, False) for seed in seeds), strict=True)
    crashes, times = sum(bool(verdict.crash) for verdict in verdicts), np.sort(times)
    words = "{:.0f} crashes; named after a median of {:.2f} s"
    note(f"a servo jams where it is, on `{config}`", "sim", words, crashes, np.median(times))
    assert crashes == 0 and np.median(times) < 0.7


@pytest.mark.parametrize("config", ["reference", "field"])
def test_a_jam_in_inverted_hover_comes_down_inverted_and_slowly(config):
    seeds = range(FIRST_SEED, FIRST_SEED + runs(1))
    speeds = [drawn_jam(config, seed, True)[0].figures["touchdown_m_s"] for seed in seeds]
    print(f"worst of {len(speeds)}: {max(speeds):.2f} m/s")
    assert max(speeds) < 1.5


def test_the_motor_stops_after_an_inverted_landing():
    flown = fly(scenario({"flip": {}}, HOVER, faults=jam(3.0)), judged=False)
    landed = flown.t[np.argmax(flown.height < 0.02)]
    assert flown.upright[-1] < -0.9 and flown.time_of(Event.DISARMED) - landed < 3.0


@pytest.mark.parametrize("degrees", [5, 17])
def test_a_servo_that_runs_to_another_pitch_is_landed_in_a_spin(degrees):
    flown = fly(scenario(HOVER, faults=jam(0.5, 2, size=degrees)), on="hil")
    spin = max(abs(outputs.estimate.state.body_rate[2]) for outputs in flown.ticks.outputs)
    assert "2, front right" in flown.verdict.failure and spin > 5.0 and flown.landed()


def test_a_servo_that_runs_to_a_low_pitch_is_named_at_once_on_a_rough_vehicle():
    rough = (
        "plant.vibration.gyro_rad_s=[1.2, 0.8, 0.2]",
        "plant.servo_lag_ms=35",
        "plant.mass_kg=1.2",
    )
    flown = fly(scenario(HOVER, faults=jam(1.5, 4, size=2)), *rough, config="field")
    assert flown.landed()
    assert flown.time_of(Event.JAMMED_SERVO) < 2.0 and "4, rear left" in flown.verdict.failure


@pytest.mark.parametrize("kind", ["slow_servo", "stuck_servo"])
@pytest.mark.parametrize("at", [0.5, 1.2, 1.4])
def test_a_slow_servo_or_one_that_sticks_for_a_moment_is_no_jam(kind, at):
    steps = ({"hold": {"duration_s": 1}}, {"flip": {}})
    assert fly(scenario(*steps, faults=jam(at, kind=kind)), config="field").verdict.completed


def test_a_skid_that_strikes_a_slope_is_no_jam():
    site = ("plant.terrain={slope_deg: 9, landing_height_m: -1.4}", "plant.skids.grip=true")
    slow = ("plant.servo_lag_ms=36", "plant.delay_ms=25")
    for uphill in (45, 135, 225, 315):
        file, bearing = (
            scenario({"hold": {"duration_s": 2}}, {"land": {}}),
            f"plant.terrain.uphill_deg={uphill}",
        )
        assert fly(file, *site, *slow, bearing, config="field").verdict.completed


@pytest.mark.parametrize("law", ["ndi", "pid"])
@pytest.mark.parametrize("inverted", [False, True])
def test_a_servo_that_comes_free_is_taken_back_and_the_vehicle_lands_upright(inverted, law):
    file = scenario(
        *[{"flip": {}}] * inverted,
        HOVER,
        start={"height_m": 8},
        faults=jam(3, 2, "stuck_servo", duration_s=2),
    )
    flown = fly(file, config="field", law=law)
    assert flown.time_of(Event.JAMMED_SERVO) < 5 < flown.time_of(Event.SERVO_ANSWERS) < 6.2
    assert flown.ticks.outputs[-1].control.law == law and flown.landed()


@pytest.mark.parametrize("degrees", [-15, 0, 22])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.sweep
def test_a_jam_that_is_named_wrongly_does_no_harm(side, degrees, monkeypatch):
    """The detector is made to name a healthy servo, at a pitch that no vehicle could fly on."""
    lies = [side * np.radians(degrees)]

    def judge(self, parameters, rotors, gain, trim, speed, time, delay, real=JamDetector.judge):
        real(self, parameters, rotors, gain, trim, speed, time, delay)
        if time > EPOCH_S + 4.5 and lies:
            self.rotor, self.coefficient = 2, parameters.airframe.thrust_coefficient(lies.pop())

    monkeypatch.setattr(JamDetector, "judge", judge)
    flown = fly(scenario(*[{"flip": {}}] * (side < 0), HOVER, start={"height_m": 2.5}))
    named, freed = flown.time_of(Event.JAMMED_SERVO), flown.time_of(Event.SERVO_ANSWERS)
    during = (flown.t > named) & (flown.t < freed)
    # The answer is judged once in each 0.25 s cycle of the wave, and takes four or five cycles.
    assert freed - named < 1.3 and (side * flown.upright[during]).min() > 0.8 and flown.landed()


@pytest.mark.parametrize("inertia", [0.025, 0.035, 0.045])
def test_a_hard_stop_in_edgewise_flow_that_the_model_lacks_lands(inertia):
    dash = {"sticks": {"duration_s": 3, "roll_deg": 30, "pitch_deg": -20, "yaw_rate_deg_s": -30}}
    plant = (
        f"plant.inertia_kg_m2=[{inertia}, {inertia}, 0.06]",
        "plant.mass_kg=1.1",
        "plant.wind_m_s=[-4, -3, 0]",
    )
    unmodelled = ("vehicle.edgewise_flow=false", "plant.edgewise_flow=true")
    assert fly(scenario(dash, {"land": {}}, start={"height_m": 9}), *unmodelled, *plant).landed()


def test_the_pilot_may_steer_a_jammed_vehicle_but_not_flip_it():
    def script(you):
        yield from you.take_off(4.0)
        you.aircraft.servos.speed[2] = 0.0
        yield 2.0
        you.request = Request.MODE
        you.set(roll=0.5)
        yield 1.5
        you.request = Request.FLIP
        you.set(roll=0.0)
        yield 0.5
        you.request = Request.LAND
        yield 15.0

    flown = fly_sticks(script, mode=2, law="pid")
    assert "Flip refused: a servo is jammed" in flown.texts and flown.trace[-1, 2] > 1.0
    assert flown.landed()


LANDING = ({"hold": {"duration_s": 2}}, {"land": {}})


@pytest.mark.parametrize("degrees", [14.0, 15.0])
def test_a_servo_that_runs_high_in_a_landing_is_no_touchdown(degrees):
    file = scenario(*LANDING, start={"height_m": 6}, faults=jam(4.0, size=degrees))
    flown = fly(file, config=str(ROOT / "examples" / "large.yaml"))
    assert flown.landed() and flown.time_of(Event.JAMMED_SERVO) < 4.6


def test_the_other_rotors_balance_a_jam_until_they_have_run_down():
    file = scenario(HOVER, faults=jam(1.0, size=15.5))
    light = ("plant.mass_kg=0.5", "plant.skids.grip=true")
    flown = fly(file, *light, config=str(ROOT / "examples" / "small.yaml"))
    assert flown.landed() and flown.time_of(Event.DISARMED) - flown.time_of(Event.LANDED) > 1.4


def test_px4_is_not_left_to_fly_on_three_servos():
    gap = {"kind": "link_gap", "at_s": 3.0, "duration_s": 0.4}
    flown = fly(scenario(HOVER, start={"height_m": 12}, faults=[*jam(1.0), gap]))
    assert flown.landed() and flown.time_of(Event.TAKEN_BACK_JAMMED) < 3.6
    assert Event.HOLD_OVER not in flown.events


def test_the_three_rotor_law_goes_on_after_an_exception():
    failure = {"kind": "law_nan", "at_s": 3.0}
    flown = fly(scenario(HOVER, start={"height_m": 12}, faults=[*jam(1.0, size=14), failure]))
    assert flown.landed() and Event.LAW_FAILED in flown.events
    assert flown.ticks.outputs[-1].control.law == "three-rotor"
