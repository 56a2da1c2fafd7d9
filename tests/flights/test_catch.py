"""PX4 catches the vehicle, a safety pilot takes it, and the companion gets it back."""

from itertools import groupby

import numpy as np
import pytest

from flightstack import load_config
from flightstack.config.scenario import Fault
from flightstack.config.scenario_loading import load_scenario
from flightstack.model import quaternion
from flightstack.model.catch import LANDING_M_S, SETTLE_S, CatchHeight
from flightstack.plan.prepare import prepare
from flightstack.setup.preflight.catch import catch_height
from flightstack.step.estimation.actuators import Actuators
from flightstack.step.events import Event
from flightstack.step.guidance.director import Director
from flightstack.step.modes import Mode, by_px4
from hil.campaign.trials import Plan, run_trial
from tests.pilots import Hands, Piloted
from tests.rig import rig
from tests.support import EXAMPLES, Ticks, fly, needs_px4, runs, scenario

FOR_GOOD = 500
# On the clock of `rehearse`. The second is the worst moment of a flip: the setpoint that PX4 holds on
# to rolls the vehicle on to its back with its thrust still positive.
MOMENTS = {"hover": 0.5, "mid-flip": 1.3, "inverted": 2.5}
PX4 = pytest.param("px4", marks=needs_px4)
everywhere = pytest.mark.parametrize("on", ["sim", "hil", PX4])
over_mavlink = pytest.mark.parametrize("on", ["hil", PX4])
UNEVEN = (
    "vehicle.rotor_1={x_m: -0.3, y_m: -0.3, spin: cw, output: 6, calibration_deg: [[-1, 24], [0, -1], [1, -22]]}",
    "vehicle.rotor_2={x_m: 0.3, y_m: -0.3, spin: ccw, output: 3, calibration_deg: [[-1, -22], [0, 1], [1, 27]]}",
    "vehicle.rotor_3={x_m: -0.3, y_m: 0.3, spin: ccw, output: 2, calibration_deg: [[-1, 23], [1, -23]]}",
    "vehicle.rotor_4={x_m: 0.3, y_m: 0.3, spin: cw, output: 4}",
    "drive.output=1",
    "px4.spare_output=5",
)


def fault(kind, at, duration=None, **more):
    return {"kind": kind, "at_s": at, "duration_s": duration, **more}


def rehearse(*faults, overrides=(), on="sim", height=5, seconds=6, **more):
    steps = ({"hold": {"duration_s": 1}}, {"flip": {"duration_s": seconds}})
    file = scenario(*steps, start={"height_m": height}, faults=faults)
    return fly(file, *overrides, on=on, **more)


def flyers(flown):
    """Who had the vehicle, in turn."""
    modes = (
        o.decision.mode if by_px4(o.decision.mode) else "loop"
        for o in flown.ticks.outputs
        if o.decision.mode.name[0] != "D"
    )
    return [who for who, _ in groupby(modes)]


def caught(flown, drop=2.5):
    aircraft, figures = flown.world.aircraft, flown.verdict.figures
    down = abs(aircraft.ground.clearance(aircraft.position)) < 0.03 and not aircraft.servos.throttle
    assert not flown.verdict.crash and down, flown.verdict
    assert figures["catch_drop_m"] <= drop and figures["motor_stop_s"] < 5.0, figures
    return True


@everywhere
@pytest.mark.parametrize("moment", MOMENTS)
def test_px4_lands_a_vehicle_whose_loop_hangs(moment, on):
    flown = rehearse(fault("hang", MOMENTS[moment], FOR_GOOD), on=on)
    assert caught(flown, {"hover": 0.5, "mid-flip": 3.0, "inverted": 1.5}[moment])
    assert flown.events[-3:] == [Event.PX4_CATCHES, Event.PX4_STOPPED, Event.DISARMED]


@over_mavlink
def test_px4_lands_it_when_the_cable_is_pulled_and_the_loop_gives_up(on):
    flown = rehearse(fault("link_gap", 2.5, FOR_GOOD), on=on, log_dir="logs")
    assert caught(flown) and flown.events[-1] is Event.PX4_SILENT and flown.replays()


@everywhere
def test_with_no_position_px4_descends_level(on):
    faults = (fault("position_invalid", 0.0), fault("hang", 0.5, FOR_GOOD))
    flown = rehearse(*faults, on=on, height=7)
    assert caught(flown, 0.5) and flown.upright[flown.t > 7].min() > 0.995


@everywhere
@pytest.mark.parametrize("at", [1.5, 4.1])
def test_on_the_ground_px4_just_stops_the_motor(at, on):
    light = ("plant.mass_kg=1.07", "plant.wind_m_s=[4,0,0]")
    flown = fly("demo", *light, faults=[f"hang@{at},duration_s={FOR_GOOD}"], on=on)
    assert caught(flown, 0.0) and flown.height.max() < 0.05


@pytest.mark.parametrize("kind", ["imu_gap", "attitude_gap"])
def test_a_loop_that_goes_blind_hands_over_and_never_cuts_the_motor(kind):
    flown = rehearse(fault(kind, 2.5, FOR_GOOD), on="hil")
    assert caught(flown) and flyers(flown) == ["loop", Mode.PX4_FAILSAFE]
    assert Event.PX4_STOPPED in flown.events


@everywhere
@pytest.mark.parametrize("kind", ["hang", "link_gap", "restart"])
def test_it_takes_over_from_the_failsafe_only_once(kind, on):
    flown = rehearse(fault(kind, 2.5, 0.6), fault("restart", 5.5, 0.4), on=on, height=8, seconds=9)
    assert caught(flown) and flown.events.count(Event.TAKEN_BACK) == 1
    assert flyers(flown) == ["loop", Mode.PX4_FAILSAFE, "loop", Mode.PX4_FAILSAFE]


def test_after_a_long_hang_it_knows_its_height_though_the_port_held_old_samples():
    flown = rehearse(fault("hang", 0.5, 6.0), on="hil", height=8)
    assert Event.TAKEN_BACK in flown.events and Event.ESTIMATE_JUMPED not in flown.events
    assert flown.landed() and abs(flown.ticks.outputs[-1].estimate.state.position[2]) < 0.1


@pytest.mark.parametrize("on", ["sim", "hil"])
@pytest.mark.parametrize("kind", ["hang", "restart"])
def test_too_low_for_the_catch_it_takes_the_vehicle_back_at_once(kind, on):
    flown = rehearse(fault(kind, 2.5, 0.16 if kind == "hang" else 0.02), on=on, height=1.6)
    assert Event.TAKEN_BACK_LOW in flown.events and flown.landed()


@everywhere
@pytest.mark.parametrize("altitude_mode", [0, 1])
def test_a_safety_pilot_takes_it_inverted_and_hands_it_back_with_no_jolt(altitude_mode, on):
    off = ("plant.mass_kg=1.55", "plant.wind_m_s=[2.5,0,0]", "plant.centre_of_gravity_m=[0.01,0]")
    pilot = fault("safety_pilot", 2.5, 6.0, size=altitude_mode)
    flown = rehearse(pilot, overrides=off, on=on, seconds=20, log_dir="logs")
    assert flyers(flown) == ["loop", Mode.PX4_PILOT, "loop"] and flown.landed() and flown.replays()
    assert flown.verdict.figures["catch_drop_m"] < 2.5
    assert flown.time_of(Event.HANDED_BACK) == pytest.approx(8.6, abs=0.15)
    after = (flown.t > 8.4) & (flown.t < 10.5)
    assert np.ptp(flown.height[after]) < 0.15
    # It stops its drift as any rescue does, and leans into that smoothly.
    tilt = np.degrees(np.arccos(flown.upright[after]))
    assert tilt.max() < 36 and np.abs(np.gradient(tilt, flown.t[after])).max() < 250
    assert not any(outputs.control.command.enter_offboard for outputs in flown.ticks.outputs[500:])


@everywhere
def test_a_safety_pilot_takes_it_from_the_failsafe_and_keeps_it_when_the_loop_returns(on):
    faults = (fault("restart", 2.5, 2.0), fault("safety_pilot", 3.2, 8.0))
    flown = rehearse(*faults, on=on, seconds=20)
    assert flown.time_of(Event.HANDED_BACK) > 11.2 and Event.TAKEN_BACK not in flown.events
    assert np.ptp(flown.height[(flown.t > 6) & (flown.t < 11)]) < 0.3 and flown.landed()


@over_mavlink
def test_with_the_companion_dead_px4_refuses_the_hand_back_and_the_pilot_lands(on):
    flown = rehearse(fault("hang", 0.5, FOR_GOOD), fault("safety_pilot", 1.5, 3.0), on=on, height=3)
    assert caught(flown) and np.ptp(flown.height[(flown.t > 3) & (flown.t < 5.5)]) < 0.2


@everywhere
def test_a_ground_station_that_changes_the_mode_keeps_the_vehicle_until_it_gives_it_back(on):
    flown = rehearse(fault("offboard_exit", 2.5), on=on, seconds=20)
    assert flyers(flown) == ["loop", Mode.PX4_PILOT, "loop"] and flown.landed()
    assert flown.time_of(Event.HANDED_BACK) > 5.5


def test_the_backup_law_leaves_the_vehicle_to_a_safety_pilot(monkeypatch):
    def broken(self, now, decision, real=Director.steer):
        if now.estimate.time > 12.5:
            raise ZeroDivisionError
        return real(self, now, decision)

    monkeypatch.setattr(Director, "steer", broken)
    flown = rehearse(fault("safety_pilot", 2.0, 2.0), faulty=True)
    assert Event.STAGE_FAILED in flown.events and flyers(flown) == ["loop", Mode.PX4_PILOT]
    assert caught(flown)


@over_mavlink
def test_calibration_reversed_servos_and_any_numbering_hold_while_px4_flies(on):
    flown = rehearse(fault("hang", 3.0, FOR_GOOD), overrides=UNEVEN, on=on)
    assert caught(flown, 1.5) and flown.verdict.figures["flip_vertical_m"] < 0.09
    assert flown.upright[(flown.t > 6) & (flown.height > 0.2)].min() > 0.995


def test_the_throttle_that_px4_is_left_with_holds_a_hover():
    steep = ("drive.kind=curve", "drive.curve_deg_percent=[[0, 55], [12, 90], [22, 100]]")
    flown = rehearse(fault("hang", 1.27, FOR_GOOD), overrides=steep)
    assert caught(flown, CatchHeight(flown.world.config).inverted - LANDING_M_S * SETTLE_S)
    assert min(o.control.throttle for o in flown.ticks.outputs[:-100]) >= 0.9


@pytest.mark.parametrize("vehicle", ["small.yaml", "large.yaml"])
def test_other_vehicles_are_caught_from_their_own_height(vehicle):
    height = CatchHeight(load_config(EXAMPLES / vehicle)).inverted
    flown = rehearse(fault("hang", 3.5, FOR_GOOD), config=EXAMPLES / vehicle, height=height)
    assert caught(flown, height - 1.0)


@over_mavlink
def test_half_the_packets_may_be_lost(on):
    flown = fly("demo", faults=["packet_loss@0,size=50"], on=on)
    assert flown.verdict.completed and flown.landed()


def test_the_checks_give_the_height_and_refuse_a_scenario_below_it():
    config = load_config()
    low, high = (
        catch_height(prepare(config, None, load_scenario(name)), False)
        for name in ("indoor", EXAMPLES / "catch.yaml")
    )
    assert f"{CatchHeight(config).inverted:g} m inverted" in high.finding and high.level == "ok"
    assert low.level == "fail" and "is inverted at" in low.finding
    direct = prepare(load_config(overrides=["px4.route=direct"]))
    assert "falls" in catch_height(direct, False).finding


def test_a_sample_of_the_catch_campaign():
    for seed in range(runs(2)):
        trial = run_trial(
            Plan(str(EXAMPLES / "catch.yaml"), "reference", (), None, catch=True), seed
        )
        assert trial.faults and not (trial.crash or trial.software_fault), trial


def test_the_first_step_after_a_hang_is_not_taken_for_a_jam(monkeypatch):
    named = []
    monkeypatch.setattr(Actuators, "seize", lambda *arguments: named.append(arguments))
    for at in (0.8, 1.3, 1.9):
        hang = {"kind": "hang", "at_s": at, "duration_s": 0.14}
        sway = {"sinusoid": {"amplitude_m": [1.5, 1, 0.5], "period_s": 3.5, "duration_s": 4}}
        flown = fly(scenario(sway, start={"height_m": 12}, faults=[hang]), "plant.servo_lag_ms=35")
        assert not (flown.verdict.crash or named)


@pytest.mark.parametrize("at", [8.5, 17.0, 24.0], ids=["upright", "inverted", "tracking inverted"])
def test_px4s_gains_stand_twice_the_lag_on_a_light_vehicle_with_backlash(at):
    slow = ("plant.servo_lag_ms=40", "plant.inertia_kg_m2=[0.0245, 0.0245, 0.046]")
    hang = [f"hang@{at + 3},duration_s=60"]
    flown = fly(
        EXAMPLES / "catch.yaml", *slow, "plant.servo_rate_deg_s=300", config="field", faults=hang
    )
    late = flown.trace[(flown.t > at + 6) & (flown.height > 0.3), 15:19]
    assert not flown.verdict.crash and np.ptp(late, axis=1).max() < 8


def test_the_service_never_disarms_a_vehicle_that_it_left_to_px4():
    """The link is down for so long that a flight ends, twice, while PX4 descends."""
    with rig(faults=tuple(Fault("link_gap", at, 10.3) for at in (0.0, 11.5))) as px4:
        you = Piloted(px4, Hands(px4.config.pilot.rc))
        # The faults' clock is held back until the vehicle is up.
        px4.world.schedule.zero = 1e9

        def script():
            yield from you.take_off(22.0, 1.0)
            px4.world.schedule.zero = px4.world.aircraft.time
            yield 27.0

        flown = you.fly(script())
    assert flown.events.count(Event.PX4_SILENT) == 2 and Event.FOUND_ARMED not in flown.events
    assert Event.TAKEN_BACK in flown.events and flown.landed()


def test_a_restart_does_not_start_the_motor_of_a_vehicle_that_lies_on_its_side():
    with rig() as px4:
        px4.connect().arm()
        aircraft, ticks = px4.world.aircraft, Ticks()
        aircraft.held, aircraft.attitude = True, quaternion.from_euler(1.2, 0.0, 0.0)
        px4.hold(0.3)
        px4.session(observers=[ticks]).connect(10)
    assert ticks.outputs[0].decision.mode == Mode.PX4_FAILSAFE and not px4.status.armed
    assert not any(o.control.command.keep_alive and o.control.throttle for o in ticks.outputs)


def test_a_glitch_that_works_px4s_own_kill_switch_is_not_made_final():
    with rig() as px4:
        you, sticks = Piloted(px4, Hands(px4.config.pilot.rc)), px4.board.sticks
        channels = sticks.receiver = [0.0] * 4 + [-1.0] * 8

        def script():
            yield from you.take_off()
            for _ in range(6):
                channels[10] = 1.0
                yield 0.05
                channels[10] = -1.0
                yield 0.63

        px4.world.judge.crash = "not judged"
        flown = you.fly(script())
    assert any(given.status.terminated for given in flown.ticks.inputs)
    assert Event.PX4_KILLED not in flown.events and Event.LANDED in flown.events
