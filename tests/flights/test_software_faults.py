"""An exception in each part of the loop in turn."""

from functools import partial

import numpy as np
import pytest

from flightstack.logs import topics
from flightstack.logs.replay import replay
from flightstack.model.telemetry import PilotInput, Request
from flightstack.runtime.roles import Observer, Operator
from flightstack.step.control.actuation import Actuation
from flightstack.step.estimation.estimator import Estimator
from flightstack.step.events import Event
from flightstack.step.guidance.director import Director
from flightstack.step.phase.machine import PhaseMachine
from flightstack.step.safety.supervisor import Supervisor
from hil.runs.direct import DirectLink
from tests import support
from tests.support import scenario

fly = partial(support.fly, faulty=True)

STAGES = {
    Estimator: "estimate",
    PhaseMachine: "find_footing",
    Supervisor: "supervise",
    Director: "steer",
    Actuation: "actuate",
}
ROUGH = [
    *(
        "plant.wind_m_s=[3,-4,0]",
        "plant.gust_m_s=1.2",
        "plant.mass_kg=1.55",
        "plant.servo_lag_ms=35",
    ),
    *("plant.centre_of_gravity_m=[0.015,0]", "plant.terrain.slope_deg=8", "plant.skids.grip=true"),
]
CIRCLE = {"circle": {"radius_m": 3, "period_s": 5, "flips": [{"at_s": 2.5}]}}
MOMENTS = {"in a turn": 700, "mid-flip": 1210, "inverted": 1500}


def break_from(monkeypatch, owner, name, first, last=10**9):
    """Make these calls raise, counting from 1."""
    real, calls = getattr(owner, name), [0]

    def broken(*arguments):
        calls[0] += 1
        if first <= calls[0] <= last:
            raise RuntimeError("injected")
        return real(*arguments)

    monkeypatch.setattr(owner, name, broken)


@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.parametrize("stage", list(STAGES))
@pytest.mark.sweep
def test_a_stage_that_raises_in_flight_ends_in_a_landing(stage, moment, monkeypatch):
    break_from(monkeypatch, stage, STAGES[stage], MOMENTS[moment])
    flown = fly(scenario(CIRCLE, start={"height_m": 2.5}), *ROUGH, seed=list(STAGES).index(stage))
    assert flown.landed() and flown.ticks.outputs[-1].control.law == "backup"
    assert "RuntimeError: injected" in flown.verdict.failure


@pytest.mark.parametrize(("tick", "highest"), [(500, 0.001), (1080, 0.05), (1300, 0.6)])
def test_a_stage_that_raises_on_or_near_the_ground_does_not_take_off(tick, highest, monkeypatch):
    break_from(monkeypatch, Director, "steer", tick)
    flown = fly("demo", on="hil")
    assert Event.STAGE_FAILED in flown.events and flown.landed() and flown.height.max() < highest


def test_the_backup_climbs_before_it_turns_over_near_the_ground(monkeypatch):
    break_from(monkeypatch, Estimator, "estimate", 1900)
    low = {"waypoints": {"points": [{"height_m": 0.6, "hold_s": 9}]}}
    flown = fly(scenario({"flip": {}}, low, start={"height_m": 2}))
    assert flown.landed() and flown.height[flown.t > flown.time_of(Event.STAGE_FAILED)][0] < 0.7


def test_the_backup_lands_with_no_position(monkeypatch):
    break_from(monkeypatch, Supervisor, "supervise", 600)
    assert fly("track", faults=["position_gap@3"]).landed()


@pytest.mark.parametrize("tilt", [35, 80, 170])
def test_the_backup_stops_the_motor_of_a_wedged_vehicle(tilt, monkeypatch):
    break_from(monkeypatch, PhaseMachine, "find_footing", 600)
    bush = f"plant.obstacle={{radius_m: 3, height_m: 2, tilt_deg: {tilt}}}"
    flown = fly(scenario({"hold": {"duration_s": 3}}), bush, judged=False)
    wedged = flown.ticks.outputs[flown.ticks.caught.index(True) :]
    assert (
        next(o.estimate.time for o in wedged if o.control.throttle == 0.0) - wedged[0].estimate.time
        < 2.0
    )


def test_the_kill_switch_works_under_the_backup(monkeypatch):
    class Killer(Operator):
        def pilot(self, now, mode):
            return PilotInput(True, interlock=True, requests=Request.KILL * (now > 13.5))

    break_from(monkeypatch, Supervisor, "supervise", 600)
    flown = fly("track", operator=Killer())
    assert Event.KILL in flown.events and "motor was cut" in flown.verdict.crash


def test_a_flight_on_the_backup_replays_from_a_snapshot_with_no_fault_injected(monkeypatch):
    with monkeypatch.context() as patch:
        break_from(patch, Director, "steer", 600)
        log = fly("track", log_dir="logs").log
    result = replay(log, from_s=4.5)
    assert result.ticks > 1000 and result.differing == 0


class Display(Observer):
    def begin(self, *arguments):
        raise OSError("no terminal")

    tick = end = watch_memory = begin


def commands(flown):
    return np.array([outputs.control.command.pins for outputs in flown.ticks.outputs])


def test_logging_display_and_announcements_never_touch_the_flight(monkeypatch):
    healthy = fly("flip")
    break_from(monkeypatch, topics, "pack_outputs", 300)
    break_from(monkeypatch, DirectLink, "say", 1)
    flown = fly("flip", log_dir="logs", observers=[Display()])
    assert flown.verdict.completed and np.array_equal(commands(flown), commands(healthy))
    parts = [text.split(": ")[2] for text in flown.texts if text.startswith("Logging or display")]
    assert sorted(parts) == ["Display", "Recorder", "announcements"]


def test_sticks_that_cannot_be_read_are_lost(monkeypatch):
    class Watching(Operator):
        def pilot(self, now, mode):
            return PilotInput(True, interlock=True)

    break_from(monkeypatch, Watching, "pilot", 700)
    flown = fly("track", operator=Watching())
    assert {Event.STICKS_FAILED, Event.PILOT_LOST} <= set(flown.events) and flown.landed()


@pytest.mark.parametrize("call", ["wait", "send"])
def test_a_passing_fault_in_the_link_ends_in_a_landing(call, monkeypatch):
    break_from(monkeypatch, DirectLink, call, 700, 703)
    flown = fly("track")
    assert Event.LINK_FAILED in flown.events and flown.landed()
