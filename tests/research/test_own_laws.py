import re
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import flightstack
import hil
from flightstack import USE_NDI, InputError, Model, Rates, State, load_config
from flightstack.laws.loading import find_law
from flightstack.model import quaternion
from flightstack.report.flight import flight_page, read_logs
from flightstack.runtime.law_process import LawProcess
from flightstack.setup.preflight.speed import check_own_law
from tests.bad_steering import fly_bad
from tests.support import EXAMPLES, fly, runs, scenario

MPC = f"{EXAMPLES}/mpc.py:Mpc"
UNTIMED = "plant.law_time_factor=0"
HOVER = scenario({"hold": {"duration_s": 1}}, start={"height_m": 3})


class Watcher:
    """It leaves the flying to ndi, and keeps what it is given."""

    calls = []

    def __init__(self, config):
        Watcher.calls = []

    def update(self, state, setpoint, dt):
        self.calls.append((state, setpoint, dt))
        return USE_NDI


def test_a_law_is_given_the_time_the_accelerometer_the_limits_and_the_future():
    class Ahead(Watcher):
        preview_s = (0.2, 3.0)

    result = hil.simulate("inverted", law=Ahead, overrides=[UNTIMED])
    states, setpoints, _ = zip(*Watcher.calls[2:], strict=True)
    t, asked = np.array([s.time for s in states]), np.array([s.position for s in setpoints])
    assert result.completed and np.allclose(np.diff(t), 0.004, atol=0.001)
    assert states[100].specific_force[2] == pytest.approx(-9.81, abs=1.0)
    assert setpoints[0].limits.thrust == pytest.approx(20.4, abs=1.0)
    assert setpoints[0].limits.walls[0].room(states[0].position) == pytest.approx(6.7, abs=0.05)
    # From before the flip, it sees the other side, and the sinusoid that follows.
    assert setpoints[400].future[0].turn.attitude == quaternion.LEVEL
    assert setpoints[400].future[1].turn.attitude == quaternion.ROLLED_OVER
    for row, which, ahead in ((900, 1, 3.0), (2000, 0, 0.2)):
        then = [np.interp(t[row] + ahead, t, axis) for axis in asked.T]
        assert setpoints[row].future[which].position == pytest.approx(then, abs=0.01)


def test_thrust_and_body_rates_are_followed():
    class Rolling(Watcher):
        def update(self, state, setpoint, dt):
            self.calls.append(dt)
            rolls = 2.0 < sum(self.calls) < 2.25
            return Rates(1.5 * 1.34 * 9.81, np.array([2.0, 0.0, 0.0])) if rolls else USE_NDI

    flown = fly(HOVER, UNTIMED, "plant.mass_kg=1.45", law=Rolling)
    row = np.searchsorted(flown.t, 0.22)
    assert flown.trace[row, 23:26] == pytest.approx([2.0, 0.0, 0.0], abs=0.15)
    felt = next(i.imu.specific_force for i in flown.ticks.inputs[555:])
    assert felt[2] == pytest.approx(-1.5 * 9.81, rel=0.08)


class Tuned(Watcher):
    @dataclass
    class Parameters:
        gain: float = 1.0
        weights: tuple[int, int] = (1, 2)
        on: bool = False

    def __init__(self, config, parameters):
        self.parameters, self.signals = parameters, {"gain": 0.0, "height": 0.0}

    def update(self, state, setpoint, dt):
        on, weights = self.parameters.on, self.parameters.weights
        self.signals = {"gain": self.parameters.gain * on * sum(weights), "height": state.height}
        return USE_NDI


def test_parameters_reach_the_law_and_its_signals_the_result_the_log_and_the_report():
    flags = [UNTIMED, "law.gain=2.5", "law.weights=[3, 4]", "law.on=yes"]
    result = hil.simulate("track", law=Tuned, overrides=flags, log_dir="logs")
    assert set(result.signals["gain"]) == {17.5}
    assert result.signals["height"] == pytest.approx(-result.position[:, 2], abs=0.06)
    assert np.gradient(result.position[:, 0], result.t) == pytest.approx(
        result.velocity[:, 0], abs=0.02
    )
    assert np.abs(result.body_rate).max() > 0.3
    assert "Your law&#x27;s height" in flight_page(read_logs([result.log]))


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("law.gian=2", "law.gian: unknown key; did you mean gain"),
        ("law.gain=fast", "law.gain: "),
        ("law.weights=[1, 2.5]", "law.weights.2: expected a whole number"),
    ],
)
def test_a_wrong_parameter_is_named(flag, cause):
    with pytest.raises(InputError, match=cause):
        find_law(Tuned, load_config("reference", [flag]))


@pytest.mark.parametrize(
    "declared", [{"signals": {"a b": 0}}, {"preview_s": [0.1] * 101}, {"call_rate_hz": 1}]
)
def test_a_wrong_declaration_is_named(declared):
    with pytest.raises(InputError, match=next(iter(declared))):
        find_law(type("Wrong", (Watcher,), declared), load_config())


def test_the_model_predicts_the_flight():
    flown, model = fly("upset"), Model(load_config())
    states = [outputs.estimate.state for outputs in flown.ticks.outputs[60:86]]
    state = states[0]
    for later in states[1:]:
        thrust, *moment = model.wrench(later.rotors, later.rotors.collective)
        state = model.step(state, thrust, moment, 0.004)
    assert state.velocity == pytest.approx(states[-1].velocity, abs=0.08)
    assert state.body_rate == pytest.approx(states[-1].body_rate, abs=0.5)
    assert np.abs(np.subtract(states[0].body_rate, states[-1].body_rate)).max() > 1.5
    assert model.wrench(State().rotors, [model.hover_collective] * 4)[0] == pytest.approx(
        1.34 * 9.81
    )


def test_a_slow_law_runs_at_its_own_rate_and_its_answer_is_taken_a_period_later():
    class Slow(Watcher):
        call_rate_hz, signals = 25, {"calls": 0}

        def update(self, state, setpoint, dt):
            self.signals = {"calls": len(self.calls) + 1}
            return super().update(state, setpoint, dt)

    flown = fly(HOVER, UNTIMED, law=Slow)
    assert [dt for _, _, dt in Watcher.calls[1:]] == pytest.approx(
        [0.04] * (len(Watcher.calls) - 1), abs=0.001
    )
    taken = [outputs.control.signals for outputs in flown.ticks.outputs[:21]]
    assert taken == [()] * 10 + [(1.0,)] * 10 + [(2.0,)]


def test_the_mpc_example_flies_the_inverted_sinusoid_over_mavlink_and_replays():
    flown = fly("inverted", UNTIMED, law=MPC, on="hil", log_dir="logs")
    figures = flown.verdict.figures
    assert flown.verdict.completed and figures["tracking_error_m"] < 0.01
    assert figures["own_law_percent"] > 90 and flown.replays(law=MPC, from_s=0.0)


def sleeping(seconds):
    class Sleeper(Watcher):
        def update(self, state, setpoint, dt):
            time.sleep(seconds)
            return USE_NDI

    return Sleeper


@pytest.mark.parametrize("seconds", [0.02, 1000.0], ids=["slow", "hung"])
def test_a_law_that_is_too_slow_fails_the_run_and_its_log_replays(seconds):
    flown = fly(HOVER, "safety.hold_s=0", law=sleeping(seconds), on="hil", log_dir="logs")
    assert "too slow: a call may take 2.4 ms" in flown.verdict.failure and flown.landed()
    assert flown.replays(law=sleeping(seconds))


@pytest.mark.parametrize("result", [None, (14, (0, 0, 0)), Rates(float("nan"), (0, 0, 0)), "four"])
def test_a_law_that_returns_nonsense_fails_and_ndi_lands(result):
    law = type("Nonsense", (Watcher,), {"update": lambda *_: result})
    flown = fly(HOVER, UNTIMED, "safety.hold_s=0", law=law)
    assert re.search("must return four|not finite", flown.verdict.failure) and flown.landed()
    assert flown.ticks.outputs[-1].control.law == "ndi"


def test_a_law_that_would_tip_the_vehicle_is_stopped_on_the_ground():
    law = type("Tipping", (Watcher,), {"update": lambda *_: (0.38, -0.38, 0.38, 0.38)})
    flown = fly("demo", UNTIMED, law=law)
    assert "tip the vehicle over" in flown.verdict.failure and flown.landed()


def test_a_flight_that_goes_wrong_before_its_scenario_keeps_its_data():
    law = type("Sinking", (Watcher,), {"update": lambda *_: (-0.38,) * 4})
    Path("low.yaml").write_text("start: {height_m: 0.6}\nsteps: [{hold: {duration_s: 1}}]")
    result = hil.simulate("low.yaml", law=law, overrides=[UNTIMED, "plant.delay_ms=150"])
    assert result.crash and len(result.t) > 20 and result.t[-1] < 0.0
    assert result.velocity[:, 2].max() > 1.0


@pytest.mark.parametrize("seed", range(50_000, 50_000 + runs(16)))
def test_the_guard_stands_behind_laws_and_planners_that_go_bad(seed):
    _, crash, room, _ = fly_bad(seed)
    assert not crash and room > 0.0


ONBOARD = """
import os, time, flightstack
class Law:
    def __init__(self, config): pass
    def update(self, state, setpoint, dt):
        if state.time == 100: time.sleep(1000)
        if state.time == 200: os.abort()
        return flightstack.Rates(state.time, (0, 0, 0))
"""


@pytest.mark.parametrize("fatal_time", [100, 200], ids=["hang", "abort"])
def test_onboard_a_law_cannot_hang_or_crash_the_loop_and_is_fresh_for_the_next_flight(fatal_time):
    Path("law.py").write_text(ONBOARD)
    config = load_config()
    process = LawProcess(find_law("law.py:Law", config), config)
    try:
        for _ in range(2):
            assert check_own_law(process, config, lambda: None).finding.startswith("a call takes")
            process.ask(State(time=7.0), flightstack.Setpoint(), 0.004)
            assert next(filter(None, iter(process.answer, 0))).rates.thrust == 7.0
            process.ask(State(time=fatal_time), flightstack.Setpoint(), 0.004)
            assert [process.answer() for _ in range(20)] == [None] * 20
            process.end()
        Path("law.py").write_text(ONBOARD + "# changed")
        process.end()
        assert "its file has changed" in check_own_law(process, config, lambda: None).finding
    finally:
        process.close()
