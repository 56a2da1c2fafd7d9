"""Flights that a user writes on the first day, on plants and ground that nobody tuned for."""

import numpy as np
import pytest

from flightstack.model.airframe import Airframe
from flightstack.model.telemetry import PositionSample, Request
from flightstack.step.events import Event
from flightstack.step.guidance.sources.pilot import TOP_SHARE
from flightstack.step.phase.table import Phase
from hil.campaign.trials import Plan, run_trial
from hil.plant.sensors import Sensors
from tests.sticks import fly_sticks
from tests.support import fly, runs, scenario

SLOPE = ["plant.terrain.slope_deg=9", "plant.skids.grip=true", "plant.skids.height_m=0.1"]


def up_and_down(height, speed=2.5, hold=1, **more):
    takeoff = {"takeoff": {"height_m": height, "speed_m_s": speed}}
    return scenario(takeoff, {"hold": {"duration_s": hold}}, {"land": {}}, **more)


@pytest.mark.parametrize(("height", "seed"), [(2, 11), (12, 13)])
def test_take_off_hold_and_land_on_a_drawn_plant(height, seed, tmp_path):
    path = tmp_path / "hop.yaml"
    path.write_text(
        f"steps:\n- takeoff: {{height_m: {height}}}\n- hold: {{duration_s: 1}}\n- land\n"
    )
    trial = run_trial(Plan(str(path), "reference", ("campaign.wind_m_s=[5,6]",), None), seed)
    assert not (trial.crash or trial.failure) and trial.figures["touchdown_m_s"] < 0.6


@pytest.mark.parametrize("law", ["ndi", "pid"])
def test_a_slow_take_off_in_wind_leaves_the_ground_briskly(law):
    flown = fly(up_and_down(6, speed=0.8), "plant.wind_m_s=[5,-4,0]", *SLOPE, law=law)
    assert flown.verdict.completed and flown.landed()
    assert flown.height[flown.t > flown.time_of(Event.AT_SPEED) + 1.8][0] > 0.2


@pytest.mark.parametrize(
    "plant", ["rotor_speed_rad_s=445", "rotor_speed_rad_s=235", "mass_kg=0.55"]
)
def test_thrust_far_from_the_configs_is_not_taken_for_the_ground(plant):
    flown = fly(up_and_down(3, hold=3), f"plant.{plant}")
    assert flown.verdict.completed and flown.landed()
    assert flown.phases == [Phase.LANDED, Phase.LIGHT, Phase.FLYING, Phase.TOUCHDOWN, Phase.LANDED]


def test_the_demo_flies_with_rotors_much_faster_than_configured():
    flown = fly("demo", "plant.rotor_speed_rad_s=415")
    assert flown.verdict.completed and flown.landed()


@pytest.mark.parametrize("wind", [-7, -4.5, 4])
def test_a_landing_through_rising_or_sinking_air(wind):
    file = scenario({"hold": {"duration_s": 1}}, {"land": {}}, start={"height_m": 7})
    flown = fly(file, f"plant.wind_m_s=[0,0,{wind}]", "plant.vertical_gust_m_s=0.7")
    # Once it is disarmed, such an updraft may lift it again on rotors that are running down.
    stop = next(
        n for n, outputs in enumerate(flown.ticks.outputs) if outputs.control.throttle == 0.0
    )
    assert flown.verdict.completed and Event.DISARMED in flown.events
    assert flown.ticks.clearance[stop] < 0.02 and flown.upright[-1] > 0.99


@pytest.mark.parametrize("level", [-3.0, 2.5])
def test_it_lands_on_a_slope_above_or_below_the_take_off_point(level):
    site = [
        f"plant.terrain.landing_height_m={level}",
        "plant.wind_m_s=[0,5,0]",
        "plant.gust_m_s=1.2",
    ]
    flown = fly(up_and_down(4), *site, *SLOPE)
    assert flown.verdict.completed and flown.landed()
    assert flown.height[-1] == pytest.approx(level, abs=0.05)


def test_a_path_that_meets_higher_ground_lands_there():
    down = {"waypoints": {"points": [{"height_m": 1}], "speed_m_s": 0.6}}
    file = scenario({"takeoff": {"height_m": 3}}, down, {"hold": {"duration_s": 5}})
    flown = fly(file, "plant.terrain.landing_height_m=2")
    assert Event.MET_GROUND in flown.events and flown.landed()


def test_touchdown_is_seen_through_vibration():
    flown = fly(up_and_down(1.5), "plant.noise.accelerometer_m_s2=7")
    assert flown.verdict.completed and flown.landed()
    assert flown.t[-1] - flown.t[flown.height > 0.05][-1] < 3


@pytest.mark.parametrize("law", ["ndi", "pid"])
def test_a_touchdown_teaches_nothing(law):
    flown = fly(up_and_down(2, hold=3), "plant.mass_kg=1.5", *SLOPE, law=law)
    before = flown.ticks.outputs[np.flatnonzero(np.array(flown.ticks.clearance) > 0.3)[-1]]
    flying, landed = (
        before.estimate.state.disturbance,
        flown.ticks.outputs[-1].estimate.state.disturbance,
    )
    assert landed.thrust_gain == pytest.approx(flying.thrust_gain, abs=0.03) != 1.0
    assert landed.moment_gain == pytest.approx(flying.moment_gain, abs=0.01)
    assert landed.acceleration == pytest.approx(flying.acceleration, abs=0.15)
    assert landed.angular_acceleration == pytest.approx(flying.angular_acceleration, abs=1.0)


@pytest.mark.parametrize(("length", "event"), [(0.0, Event.NO_LIFT_OFF), (0.7, Event.SATURATION)])
def test_a_scenario_that_is_held_down_says_so_and_lands(length, event):
    flown = fly(up_and_down(4, speed=1), f"plant.tether_m={length}")
    assert event in flown.events and flown.landed()


@pytest.mark.parametrize("law", ["ndi", "pid"])
def test_a_pilot_who_climbs_into_a_tether_winds_nothing_up(law):
    def script(you):
        you.set(collective=0.4)
        yield lambda: you.last.footing.phase == Phase.TETHERED
        yield 4.0
        assert you.last.estimate.state.disturbance.thrust_gain == pytest.approx(1.0, abs=0.1)
        assert np.degrees(np.mean(you.last.control.collectives)) < 16
        you.set(collective=0.0)
        you.aircraft.tether = None
        yield 3.0

    flown = fly_sticks(script, "plant.tether_m=1.3", mode=1, law=law)
    assert Event.HELD_DOWN in flown.events and flown.landed() and flown.height.max() < 1.6


@pytest.mark.parametrize("config", ["reference", "field"])
@pytest.mark.parametrize("stick", [0.1, 0.2, 0.5, 1.0])
@pytest.mark.sweep
def test_on_a_tether_the_pitch_is_what_the_stick_asks_and_nothing_is_learnt(stick, config):
    seen = []

    def script(you):
        yield from you.await_rotors()
        yield 1.0
        gain, speed = (
            you.last.estimate.state.disturbance.thrust_gain,
            you.last.estimate.rotor_speed.share,
        )
        you.set(collective=stick)
        yield 6.0
        for _ in range(20):
            yield 0.5
            # The gain includes the rotors' speed, which droops under the load.
            droop = (you.last.estimate.rotor_speed.share / speed) ** 2
            learnt = you.last.estimate.state.disturbance.thrust_gain / droop
            seen.append((np.mean(you.aircraft.servos.pitch), learnt, gain))

    calm = (
        "plant.wind_m_s=[0, 0, 0]",
        "plant.gust_m_s=0",
        "plant.imu={misalignment_deg: [0, 0, 0]}",
    )
    flown = fly_sticks(script, "plant.tether_m=0.5", *calm, mode=0, law="pid", config=config)
    pitch, learnt, before = np.transpose(seen)
    airframe = Airframe(flown.world.config.vehicle)
    hover = airframe.collective(airframe.hover_coefficient / before[0])
    asked = hover + stick * TOP_SHARE * (airframe.limit - hover)
    assert np.degrees(np.abs(pitch - asked)).max() < 1.0 and flown.landed()
    if (stick, config) == (0.1, "field"):
        # On an ordinary GPS, a pull of under a degree is noticed in only about two flights of three.
        return
    assert Event.HELD_DOWN in flown.events
    # An ordinary GPS shows the stop of a slow climb some tenths of a second late.
    assert learnt / before == pytest.approx(1, abs=0.03 if config == "reference" else 0.08)


def test_the_first_hover_on_a_tether_as_the_manual_gives_it():
    def script(you):
        for stick in np.arange(-1.0, 0.5, 0.05):
            you.set(collective=float(stick))
            yield 0.1
        yield 4.0
        assert you.last.footing.phase == Phase.TETHERED
        assert you.last.estimate.state.disturbance.thrust_gain == pytest.approx(1.0, abs=0.1)
        you.set(collective=-0.03)
        yield lambda: you.height < 0.01
        you.set(collective=-1.0)
        yield lambda: you.last.footing.phase == Phase.LANDED

    flown = fly_sticks(
        script, "plant.tether_m=0.5", "plant.board.position_fix=false", mode=0, law="pid"
    )
    assert flown.verdict.completed and flown.landed()


@pytest.mark.parametrize("mode", [0, 1, 2])
def test_sticks_lost_while_light_on_the_skids_end_on_the_ground(mode):
    def script(you):
        you.set(collective=-0.25 if mode == 0 else 0.3)
        yield lambda: you.last.footing.phase == Phase.LIGHT
        yield 1.5 if mode == 0 else 0.35
        you.set(present=False)
        yield 5.0

    flown = fly_sticks(script, mode=mode)
    assert Event.PILOT_LOST in flown.events and flown.landed() and flown.height.max() < 0.01


def test_sticks_lost_just_after_the_skids_touch_end_on_the_ground():
    def script(you):
        yield from you.take_off(0.6)
        you.set(collective=-0.3)
        yield lambda: you.aircraft.touching
        you.set(collective=0.0, present=False)
        yield 8.0

    flown = fly_sticks(script)
    touched = np.flatnonzero((flown.t > 7) & (flown.height < 0.005))[0]
    assert flown.landed() and flown.height[touched:].max() < 0.05


@pytest.mark.parametrize("mode", [0, 1])
@pytest.mark.sweep
def test_a_pilot_can_land_and_stop_the_motor_while_the_height_estimate_drifts(mode, monkeypatch):
    def drifting(self, stamp, real=Sensors.position):
        (north, east, down), (vn, ve, vd) = (sample := real(self, stamp)).position, sample.velocity
        since = max(self.time - 17.0, 0.0)
        return PositionSample(
            stamp, (north, east, down + 0.3 * since), (vn, ve, vd + 0.3 * (since > 0))
        )

    def script(you):
        yield from you.take_off(0.5, stick=0.2)
        # With the drift added, the sink must stay under the speed at which the guard rescues.
        you.set(collective=-0.04 if mode == 0 else -0.5)
        yield lambda: you.aircraft.touching
        you.set(collective=-1.0)
        yield 3.0
        assert you.last.footing.phase == Phase.LANDED

    monkeypatch.setattr(Sensors, "position", drifting)
    assert fly_sticks(script, mode=mode).landed()


def test_sticks_that_are_lost_before_the_first_tick_disarm():
    def script(you):
        yield 5.0

    flown = fly_sticks(script, present=False)
    assert Event.PILOT_LOST in flown.events and flown.landed() and flown.t[-1] < 1


def test_a_pilot_lands_higher_up_and_takes_off_again_with_the_limits_of_that_ground():
    def script(you):
        yield from you.take_off(4.0, stick=1.0)
        you.set(collective=-0.5)
        yield lambda: you.last.footing.phase == Phase.LANDED
        yield from you.take_off(0.4, stick=0.3)
        assert you.last.guidance.setpoint.max_tilt_tangent < 1.2
        you.request = Request.FLIP
        yield 0.5

    flown = fly_sticks(script, "plant.terrain.landing_height_m=3")
    assert flown.landed() and any(text.startswith("Flip refused: 0.") for text in flown.texts)


@pytest.mark.parametrize(("on", "loss"), [("sim", 35), ("hil", 55)])
def test_a_lossy_link_flies_lands_and_stops_the_motor(on, loss):
    flown = fly(
        up_and_down(2, faults=[{"kind": "packet_loss", "at_s": 0, "size": loss}]), on=on, seed=1
    )
    assert flown.verdict.completed and flown.landed()
    assert flown.t[-1] - flown.t[flown.height > 0.05][-1] < 3


def test_scripted_sticks_are_braked_before_the_next_step():
    dash = {"sticks": {"duration_s": 2.5, "pitch_deg": -40, "climb_m_s": 2}}
    flown = fly(scenario(dash, {"flip": {}}), "plant.wind_m_s=[4,0,0]")
    assert flown.verdict.completed and np.nanmax(flown.error) < 0.6 and flown.upright[-1] < -0.9


def test_a_path_that_sets_off_against_what_the_sticks_left_is_taken_up_from_rest():
    dash = {"sticks": {"duration_s": 0.8, "pitch_deg": 20, "flips": [{"at_s": 0.75}]}}
    back = {"sinusoid": {"amplitude_m": [1.6, 0, 0], "period_s": 4, "duration_s": 3}}
    flown = fly(scenario(dash, back), "plant.mass_kg=1.55")
    assert flown.verdict.completed and np.nanmax(flown.error) < 0.8


def test_a_path_that_ends_at_speed_in_mid_flip_brakes():
    sinusoid = {"amplitude_m": [3, 0, 0], "period_s": 6, "duration_s": 3, "flips": [{"at_s": 2.9}]}
    flown = fly(scenario({"sinusoid": sinusoid}, {"land": {}}))
    assert (
        flown.verdict.completed and flown.landed() and np.nanmax(flown.error[flown.t > 2.9]) < 0.5
    )


def test_an_inverted_descent_is_stopped_before_the_vehicle_turns_over_to_land():
    dive = {"sticks": {"duration_s": 1.9, "climb_m_s": -2.4}}
    flown = fly(
        scenario({"flip": {}}, dive, {"land": {}}, start={"height_m": 5.2}), "plant.mass_kg=1.55"
    )
    assert flown.landed() and flown.height[np.abs(flown.upright) < 0.5].min() > 0.7


def test_a_vehicle_too_heavy_for_its_path_flies_the_same_path_more_slowly():
    circle = scenario({"circle": {"radius_m": 3, "period_s": 3.45, "turns": 2}})
    heavy, nominal = fly(circle, "plant.mass_kg=2.05"), fly(circle)
    assert Event.PATH_SLOWED in heavy.events and heavy.verdict.completed
    assert np.abs(np.hypot(heavy.trace[:, 1], heavy.trace[:, 2] - 3) - 3).max() < 0.8
    assert heavy.t[-1] - nominal.t[-1] == pytest.approx(
        heavy.verdict.figures["slowed_by_s"], abs=0.01
    )
    assert Event.PATH_SLOWED not in nominal.events and "slowed_by_s" not in nominal.verdict.figures


@pytest.mark.parametrize("faults", [False, True])
def test_a_sample_of_the_random_campaign(faults):
    for seed in range(900 + 50 * faults, 900 + 50 * faults + runs(1)):
        trial = run_trial(Plan("random", "reference", (), None, faults), seed)
        assert not (trial.crash or trial.software_fault) and (faults or not trial.failure), trial
