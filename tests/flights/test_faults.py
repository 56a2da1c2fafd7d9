"""One flight for each failure, in hover, in mid-flip and inverted; and the same with no response."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from flightstack.link.sender import Sender
from flightstack.model import quaternion
from flightstack.model.telemetry import PositionSample
from flightstack.runtime import loop
from flightstack.settings import load_config
from flightstack.setup.session import Session
from flightstack.step.control.controller import Controller
from flightstack.step.estimation import attitude_filter, position_filter, screening
from flightstack.step.estimation.clock import Clock
from flightstack.step.events import Event, Response
from flightstack.step.guidance import pacing
from hil.campaign.trials import Plan, run_trial
from hil.plant.sensors import Sensors
from hil.scoring import crashes
from tests import support
from tests.support import fly, runs, scenario

DIRECT = "px4.route=direct"
PHASES = {"hover": 0.3, "mid-flip": 1.35, "inverted": 2.5}


def rehearse(kind, at, *overrides, on="hil", seconds=4.0, faulty=False, **fault):
    # Dead reckoning is ridden out for a while, and the scenario must not end meanwhile.
    seconds += 3.0 * (kind == "position_invalid")
    steps = ({"hold": {"duration_s": 1}}, {"flip": {"duration_s": seconds}})
    return fly(
        scenario(*steps, faults=[{"kind": kind, "at_s": at, **fault}]),
        *overrides,
        on=on,
        checked=False,
        faulty=faulty,
    )


def carries_on(event, within=0.15):
    """With the response taken out the event goes too, so the flight itself has to show the harm."""

    def holds(f, heard=True):
        flies_on = f.verdict.completed and f.error.max() < within and f.upright[-1] < -0.99
        return flies_on and (event in f.events or not heard)

    holds.whatever_is_heard = partial(holds, heard=False)
    return holds


def lands(event):
    return lambda f: event in f.events and f.landed()


def no_response(*events):
    return lambda patch: [patch.setattr(event, "response", Response.NONE) for event in events]


def without(owner, name, value):
    return lambda patch: patch.setattr(owner, name, value)


def trusting(patch):
    for name in ("imu_is_sane", "attitude_is_sane", "position_is_sane"):
        patch.setattr(screening, name, lambda sample: True)


def stampless(patch):
    def advance(self, inputs, period):
        self.measured, self.dt, self.time = True, inputs.imu.stamp - self.time, inputs.imu.stamp
        self.imu_stamp = self.time

    patch.setattr(Clock, "advance", advance)


def unguarded(self, laws, state, setpoint, dt, fault, added=None):
    self.collectives = self._ask(laws, state, setpoint, dt, fault)


def deaf_to_offboard(self, uplink, command, status, now, real=Sender._request):
    return not command.enter_offboard and real(self, uplink, command, status, now)


def taken_over_by_pid(flown):
    laws = {outputs.control.law for outputs in flown.ticks.outputs}
    return Event.LAW_FAILED in flown.events and laws == {"ndi", "pid"} and flown.landed()


def never_idled(flown):
    airborne = [
        o.control.command.pins[4]
        for o in flown.ticks.outputs
        if o.estimate.state.position[2] < -0.5
    ]
    return Event.TOOK_OVER in flown.events and min(airborne) == 1.0 and flown.landed()


def stopped_the_keep_alive(flown):
    alive = [outputs.control.command.keep_alive for outputs in flown.ticks.outputs]
    return (
        Event.GAP_LIMIT in flown.events and not alive[-1] and "motor was cut" in flown.verdict.crash
    )


@dataclass
class Row:
    kind: str
    holds: Callable
    sabotage: Callable
    fault: tuple = ()
    # test_catch.py has the mixer route's answers to the rows that name the direct one.
    route: str = "mixer"


ROWS = {
    "imu gap": Row("imu_gap", carries_on(Event.GAP), without(loop, "PATIENCE", 100.0)),
    "attitude gap": Row(
        "attitude_gap",
        carries_on(Event.GAP),
        without(quaternion, "turned", lambda q, r, dt: q),
    ),
    "long gap": Row(
        "imu_gap",
        stopped_the_keep_alive,
        no_response(Event.GAP_LIMIT),
        (("duration_s", 3),),
        "direct",
    ),
    "position lost": Row(
        "position_gap", lands(Event.POSITION_LOST), no_response(Event.POSITION_LOST)
    ),
    "position invalid": Row(
        "position_invalid",
        lands(Event.POSITION_LOST),
        no_response(Event.POSITION_LOST, Event.AWAITING_FIX),
    ),
    "position jump": Row(
        "position_jump",
        carries_on(Event.ESTIMATE_JUMPED, 0.09),
        without(position_filter, "JUMP_M", 9.0),
    ),
    "heading jump": Row(
        "heading_jump",
        carries_on(Event.ESTIMATE_JUMPED, 0.08),
        without(attitude_filter, "HEADING_JUMP_RAD", 9.0),
    ),
    "nan": Row("nan", carries_on(Event.BAD_SAMPLE), trusting),
    "infinity": Row("infinity", carries_on(Event.BAD_SAMPLE), trusting),
    "bad quaternion": Row("bad_quaternion", carries_on(Event.BAD_SAMPLE), trusting),
    "frozen stamp": Row("frozen_stamp", carries_on(Event.BAD_SAMPLE), stampless),
    "backward stamp": Row("backward_stamp", carries_on(Event.BAD_SAMPLE), stampless),
    "pilot lost": Row("pilot_lost", lands(Event.HOLD_OVER), no_response(Event.PILOT_LOST)),
    "low battery": Row("low_battery", lands(Event.LOW_BATTERY), no_response(Event.LOW_BATTERY)),
    "tracking error": Row(
        "push", lands(Event.TRACKING_ERROR), no_response(Event.TRACKING_ERROR), (("size", 17),)
    ),
    "law raises": Row("law_raises", taken_over_by_pid, without(Controller, "run", unguarded)),
    "law returns nan": Row("law_nan", taken_over_by_pid, without(Controller, "run", unguarded)),
    "one overrun": Row(
        "overrun",
        carries_on(Event.OVERRUN),
        without(Event.OVERRUN, "response", Response.LAND),
        (("duration_s", 0.03),),
    ),
    "overruns persist": Row(
        "overrun", lands(Event.OVERRUNS_PERSIST), no_response(Event.OVERRUNS_PERSIST)
    ),
    "offboard exit": Row(
        "offboard_exit",
        lambda f: carries_on(Event.OFFBOARD_LOST)(f) and f.ticks.inputs[-1].status.offboard,
        without(Sender, "_request", deaf_to_offboard),
        (("duration_s", 60),),
        "direct",
    ),
    "sigterm": Row("sigterm", lands(Event.SHUTDOWN), no_response(Event.SHUTDOWN)),
    "restart": Row(
        "restart", never_idled, without(Session, "_in_flight", lambda self: False), route="direct"
    ),
}


@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("name", ROWS)
@pytest.mark.sweep
def test_the_response(name, phase):
    row = ROWS[name]
    flown = rehearse(row.kind, PHASES[phase], f"px4.route={row.route}", **dict(row.fault))
    assert row.holds(flown), (flown.verdict, flown.texts)


# A quaternion of the wrong length does no harm if it is let through, since the filter normalises it.
@pytest.mark.parametrize("name", [name for name in ROWS if name != "bad quaternion"])
@pytest.mark.sweep
def test_it_fails_with_the_response_taken_out(name, monkeypatch):
    row = ROWS[name]
    row.sabotage(monkeypatch)
    # A wrong heading does the most harm as the flip begins.
    at = 0.95 if name == "heading jump" else PHASES["mid-flip"]
    flown = rehearse(row.kind, at, f"px4.route={row.route}", faulty=True, **dict(row.fault))
    assert not getattr(row.holds, "whatever_is_heard", row.holds)(flown)


LIMITS = {
    Event.FENCE: ("safety.fence_radius_m=1.5", [3, 0, 0]),
    Event.CEILING: ("safety.ceiling_m=4", [0, 0, -2]),
    Event.FLOOR: ("safety.floor_m=2", [0, 0, 2]),
}


def cross(event, flip_at):
    override, amplitude = LIMITS[event]
    flips = [] if flip_at is None else [{"at_s": flip_at}]
    step = {"sinusoid": {"amplitude_m": amplitude, "period_s": 20, "duration_s": 5, "flips": flips}}
    return fly(scenario(step), override, checked=False)


@pytest.mark.parametrize("flip_at", [None, 1.6, 0.0], ids=list(PHASES))
@pytest.mark.parametrize("event", LIMITS, ids=lambda event: event.name)
@pytest.mark.sweep
def test_a_limit_aborts_the_manoeuvre(event, flip_at):
    flown = cross(event, flip_at)
    assert lands(event)(flown) and flown.trace[:, 1].max() < 2.3 and flown.height.max() < 4.5


@pytest.mark.parametrize("event", LIMITS, ids=lambda event: event.name)
def test_a_limit_fails_with_the_response_taken_out(event, monkeypatch):
    no_response(event)(monkeypatch)
    assert not cross(event, None).landed()


def saturate(at, limit_s=0.8):
    """The motor is too weak to climb on, so the vehicle falls behind the path."""
    climb = {
        "waypoints": {
            "speed_m_s": 1.5,
            "points": [{"height_m": 26}],
            "flips": [{"at_s": 0}] * (at > 0),
        }
    }
    fault = {"kind": "weak_drive", "at_s": at, "size": 27}
    return fly(
        scenario(climb, start={"height_m": 20}, faults=[fault]),
        "safety.tracking_error_m=5",
        f"safety.saturation_s={limit_s}",
    )


@pytest.mark.parametrize("at", [0.0, 0.35, 1.5], ids=list(PHASES))
@pytest.mark.sweep
def test_long_saturation_lands(at, monkeypatch):
    monkeypatch.setattr(pacing, "MIN_PACE", 1.0)
    assert lands(Event.SATURATION)(saturate(at))


def test_a_weak_drive_that_can_still_climb_finishes_the_climb_more_slowly():
    flown = saturate(1.5, load_config().safety.saturation_s)
    assert flown.verdict.completed and Event.PATH_SLOWED in flown.events
    assert flown.height[-1] == pytest.approx(26, abs=0.2)


def test_saturation_fails_with_the_response_taken_out(monkeypatch):
    no_response(Event.SATURATION)(monkeypatch)
    assert not saturate(0.0).landed()


@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("on", ["sim", "hil"])
def test_on_the_direct_route_px4_cuts_the_motor_of_a_hung_loop(phase, on):
    flown = rehearse("hang", PHASES[phase], DIRECT, on=on)
    assert "motor was cut" in flown.verdict.crash and flown.t[-1] - PHASES[phase] < 0.5


def test_with_no_dead_man_switch_the_motor_of_a_hung_loop_runs_on():
    flown = rehearse(
        "hang", 0.3, DIRECT, "plant.board.parameters={COM_OF_LOSS_T: 60}", on="sim", duration_s=0.6
    )
    assert not flown.verdict.crash


def cut_by_px4(kind, at):
    """The judge would end the flight at the cut. What the loop does next is the point here."""
    steps = ({"hold": {"duration_s": 1}}, {"flip": {"duration_s": 6}})
    file = scenario(*steps, start={"height_m": 40}, faults=[{"kind": kind, "at_s": at}])
    return fly(
        file,
        "plant.ground=false",
        on="hil",
        on_bench=lambda bench: setattr(bench.world.judge, "crash", "cut"),
    )


def stood_down(flown):
    commands = [outputs.control.command for outputs in flown.ticks.outputs]
    return commands[-1].pins == pytest.approx((0, 0, 0, 0, -1, 0)) and not any(
        command.arm for command in commands
    )


@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("kind", ["px4_disarm", "px4_kill", "px4_reboot"])
def test_after_px4_stops_the_motor_nothing_rearms(kind, phase):
    assert stood_down(cut_by_px4(kind, PHASES[phase]))


def test_a_kill_fails_with_the_response_taken_out(monkeypatch):
    no_response(Event.PX4_KILLED, Event.TRACKING_ERROR, Event.SATURATION, Event.FLOOR)(monkeypatch)
    monkeypatch.setattr(support, "MAX_TICKS", 2000)
    assert not stood_down(cut_by_px4("px4_kill", 0.3))


def test_sigterm_on_the_ground_disarms():
    flown = fly("demo", faults=["sigterm@2"], on="hil")
    assert flown.landed() and flown.height.max() < 0.001 and flown.t[-1] < 3


def test_a_loop_that_starts_with_the_vehicle_armed_on_the_ground_disarms_it():
    flown = fly("demo", DIRECT, faults=["restart@2"], on="hil")
    assert lands(Event.FOUND_ARMED)(flown) and flown.height.max() < 0.001


def test_samples_that_return_before_px4_acts_end_in_a_landing():
    assert lands(Event.GAP_OVER)(rehearse("imu_gap", 0.3, DIRECT, duration_s=0.45))


@pytest.mark.parametrize("kind", ["imu_gap", "attitude_gap", "link_gap"])
def test_a_gap_of_100_ms_is_survived_at_any_moment_of_a_flip(kind, capsys):
    lowest = 3.0
    for at in np.linspace(0.95, 1.8, runs(10)):
        flown = rehearse(kind, float(at), on="sim", seconds=2.0)
        low = flown.height[flown.t < 3].min()
        assert not flown.verdict.crash and low > 1.5, at
        lowest = min(lowest, low)
    with capsys.disabled():
        print(f"\n{kind}: the worst loss of height is {3 - lowest:.2f} m")


@pytest.mark.parametrize("leap", [0.1, 0.4])
@pytest.mark.parametrize("phase", PHASES)
def test_stamps_that_leap_ahead_for_a_moment_are_rejected(phase, leap):
    assert carries_on(Event.BAD_SAMPLE)(rehearse("backward_stamp", PHASES[phase], size=-leap))


def test_stamps_that_stay_ahead_are_believed():
    flown = rehearse("backward_stamp", 0.3, size=-0.2, duration_s=60)
    assert flown.verdict.completed and flown.upright[-1] < -0.99


@pytest.mark.parametrize("bias", [-0.8, 0.8])
@pytest.mark.sweep
def test_a_landing_ends_though_the_estimate_never_shows_it_still(bias, monkeypatch):
    def drifting(self, stamp, real=Sensors.position):
        sample = real(self, stamp)
        north, east, down = sample.velocity
        down += bias * np.clip(stamp / 2 - 1.5, 0, 1)
        return PositionSample(sample.stamp, sample.position, (north, east, float(down)))

    monkeypatch.setattr(Sensors, "position", drifting)
    flown = fly(scenario({"hold": {"duration_s": 4}}, {"land": {}}))
    assert flown.verdict.completed and flown.landed()


@pytest.mark.parametrize("kind", ["slow_servo", "stuck_servo", "delay"])
def test_a_sick_servo_or_link_shows_and_is_survived(kind):
    flown, healthy = (rehearse(kind, at, on="sim") for at in (1.1, 99))
    assert (
        flown.verdict.completed
        and np.abs(flown.trace[:500, 15:19] - healthy.trace[:500, 15:19]).max() > 2
    )


def test_the_demo_completes_on_a_lossy_noisy_and_shared_link():
    flown = fly("demo", on="hil", faults=["packet_loss@0", "line_noise@0", "foreign_traffic@0"])
    assert flown.verdict.completed and flown.landed()
    frames = 3.15 * 250 * flown.t[-1]
    assert math.isclose(flown.ticks.inputs[-1].status.frames_lost / frames, 0.1, abs_tol=0.02)


def test_each_event_reaches_the_ground_station():
    benches = []
    fly("flip", DIRECT, on="hil", faults=["offboard_exit@2"], on_bench=benches.append)
    assert {"Flip: to inverted", Event.OFFBOARD_LOST.words} <= set(benches[0].board.heard)
    assert all(len(event.words) <= 50 for event in Event)


def test_random_survivable_faults():
    for seed in range(runs(2)):
        trial = run_trial(Plan("demo", "reference", (), None, True), seed)
        assert not (trial.crash or trial.software_fault), trial


def test_a_heading_jump_inside_a_gap_is_still_a_jump():
    faults = [
        {"kind": "link_gap", "at_s": 2.5, "duration_s": 0.05},
        {"kind": "heading_jump", "at_s": 2.52, "size": 90},
    ]
    flown = fly(scenario({"flip": {"duration_s": 6}}, faults=faults), "plant.wind_m_s=[0,3,0]")
    assert carries_on(Event.ESTIMATE_JUMPED)(flown)


@pytest.mark.parametrize("ground", [-2.0, 1.0])
@pytest.mark.sweep
def test_it_lands_in_wind_though_the_height_estimate_has_drifted(ground, monkeypatch):
    real = Sensors.position

    def drifting(self, stamp):
        sample = real(self, stamp)
        north, east, down = sample.position
        drift = ground * np.clip((self.time - 20.0) / 15.0, 0.0, 1.0)
        return PositionSample(stamp, (north, east, down - drift), sample.velocity)

    monkeypatch.setattr(Sensors, "position", drifting)
    monkeypatch.setattr(crashes, "OFF_COURSE_M", 3.0)
    steps = ({"takeoff": {}}, {"hold": {"duration_s": 18}}, {"land": {}})
    flown = fly(scenario(*steps), "plant.wind_m_s=[0,5,0]", "plant.gust_m_s=1.2")
    assert flown.landed()
