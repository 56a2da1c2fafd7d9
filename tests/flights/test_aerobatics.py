"""Whole turns, flips at speed and paths on negative thrust. FLIGHTSTACK_RUNS flies more seeds."""

import math

import numpy as np
import pytest

from flightstack.errors import InputError
from flightstack.model import quaternion
from flightstack.model.lean import rotor_axis
from flightstack.step.events import Event
from hil.campaign.trials import Plan, run_trial
from tests.support import fly, needs_px4, note, runs, scenario

GRAVITY = 9.81
# The peak acceleration of a waypoint's move, in units of its length over its duration squared.
MOVE_PEAK = 7.513
HIGH = {"height_m": 20}


def table(rows, **fields):
    file = scenario({"table": {"file": "rows", "relative": True, **fields}}, start=HIGH)
    file.tables["rows"] = np.array(rows)
    return file


def plunge(peak_g, depth=4.0, inverted=False):
    duration = math.sqrt(MOVE_PEAK * depth / (peak_g * GRAVITY))
    down = {
        "waypoints": {"points": [{"height_m": 20 - depth, "duration_s": duration, "hold_s": 1}]}
    }
    return scenario(*[{"flip": {"duration_s": 1.5}}] * inverted, down, start=HIGH)


def worst(what, file, on, measure):
    """The greatest of each figure over the seeds. `pytest -rP` shows them."""
    flights = (fly(file, on=on, seed=seed) for seed in range(runs(1)))
    figures = np.max([(not f.verdict.completed, *measure(f)) for f in flights], axis=0)
    row, _, words = what.partition(": ")
    note(row, on, words, *figures[1:])
    assert not figures[0]
    return figures[1:]


def thrust(flown):
    return np.array([outputs.estimate.state.rotors.wrench[0] for outputs in flown.ticks.outputs])


def turned(flown, axis):
    """The whole turns made about a body axis."""
    attitudes = [tuple(q) for q in flown.trace[:, 4:8]]
    steps = map(quaternion.between, attitudes, attitudes[1:])
    return sum(2 * math.asin(step[1 + axis]) for step in steps) / math.tau


@pytest.mark.parametrize("on", ["sim", "hil"])
def test_target_for_a_whole_roll(on):
    def measure(flown):
        assert turned(flown, 0) == pytest.approx(1, abs=0.01)
        return [
            flown.verdict.figures[f"flip_{key}"] for key in ("time_s", "horizontal_m", "vertical_m")
        ]

    roll = scenario({"hold": {"duration_s": 1}}, {"flip": {"half_turns": 2, "duration_s": 2}})
    time, *excursions = worst(
        "a whole roll: {:.2f} s, {:.3f} m sideways, {:.3f} m in height", roll, on, measure
    )
    assert time < 0.85 and max(excursions) < 0.12


@pytest.mark.parametrize(
    ("direction", "on"),
    [("right", "sim"), ("back", "sim"), ("forward", "sim"), ("forward", "hil"), ("left", "hil")],
)
def test_target_for_a_flip_at_5_m_s(direction, on):
    def measure(flown):
        assert (
            flown.upright[-1] < -0.9
            and np.gradient(flown.trace[:, 1], flown.t)[flown.t > 5].mean() > 4.9
        )
        return [np.nanmax(flown.error[flown.t > 4.9])]

    rows = [(t, 5 * (t - 1.5 * math.tanh(t / 1.5)), 0, 0) for t in np.arange(0, 7, 0.05)]
    dash = table(rows, flips=[{"at_s": 5, "direction": direction}])
    assert worst("a flip at 5 m/s: {:.3f} m", dash, on, measure) < 0.12


@pytest.mark.parametrize(("inverted", "on"), [(False, "sim"), (False, "hil"), (True, "sim")])
def test_target_for_a_plunge_at_1_3_g(inverted, on):
    def measure(flown):
        side, late = -1 if inverted else 1, flown.t > 1.4 * inverted
        assert (
            side * flown.upright[late]
        ).min() > 0.99 and "slowed_by_s" not in flown.verdict.figures
        pitch = side * flown.trace[late, 15:19].mean(axis=1)
        assert pitch.min() < -5
        return [np.nanmax(flown.error[late])]

    assert (
        worst(
            "a plunge of 4 m at 1.3 g, either side up: {:.3f} m",
            plunge(1.3, inverted=inverted),
            on,
            measure,
        )
        < 0.10
    )


@pytest.mark.parametrize(
    ("inverted", "on"), [(False, "sim"), (True, "sim"), (False, "hil"), (True, "hil")]
)
def test_target_for_a_figure_of_eight_at_8_m_s(inverted, on):
    def measure(flown):
        known = np.isfinite(flown.error)
        t, asked = flown.t[known][::5], flown.trace[known, 8:11][::5]
        velocity = np.gradient(asked, t, axis=0)
        speed = np.linalg.norm(velocity, axis=1)
        acceleration = np.linalg.norm(np.gradient(velocity, t, axis=0), axis=1)
        assert speed.max() > 7.85 and acceleration.max() > 0.88 * GRAVITY
        assert "slowed_by_s" not in flown.verdict.figures and (flown.upright[-1] < 0) == inverted
        fast = t[speed > 7.5]
        return [np.sqrt(np.mean(flown.error[(flown.t > fast[0]) & (flown.t < fast[-1])] ** 2))]

    eight = {"eight": {"length_m": 13.5, "width_m": 4.3, "period_s": math.tau, "turns": 2}}
    file = scenario(*[{"flip": {"duration_s": 1}}] * inverted, eight, start=HIGH)
    assert (
        worst("a figure of eight at 8 m/s, either side up: {:.3f} m RMS", file, on, measure) < 0.03
    )


def test_the_attitude_is_continuous_as_a_slanting_dive_passes_through_zero_force():
    times = np.arange(0, 3, 0.02)
    u = np.clip((times - 0.5) / 1.55, 0, 1)
    way = 35 * u**4 - 84 * u**5 + 70 * u**6 - 20 * u**7
    rows = np.column_stack([times, 0.3 * way, 0 * way, 4 * way])
    flown = fly(table(rows))
    assert flown.verdict.completed and thrust(flown).min() < -1.5 and flown.upright.min() > 0.9
    leans = [rotor_axis((1.0, 0.0, lift))[0] for lift in np.arange(-10, 10, 0.01)]
    assert np.abs(np.diff(leans)).max() < 0.002 and np.nanmax(flown.error) < 0.1


def test_a_plunge_beyond_the_rotors_is_refused_before_the_flight():
    with pytest.raises(InputError, match=r"cannot be flown at t = .* of collective"):
        fly(plunge(2.2))


def test_a_weak_vehicle_slows_a_plunge_before_it_begins():
    hover = {"hold": {"duration_s": 1}}
    down = {"waypoints": {"points": [{"height_m": 1, "duration_s": 1.55, "hold_s": 1}]}}
    flown = fly(scenario(hover, down, start={"height_m": 5}), "plant.mass_kg=1.75")
    assert not flown.verdict.crash and flown.verdict.figures["slowed_by_s"] > 0.1
    assert flown.height.min() > 0.85 and np.nanmax(flown.error) < 0.15


@pytest.mark.parametrize(
    ("direction", "half_turns", "axis", "turns"),
    [("back", 2, 1, 1), ("left", 3, 0, -1.5), ("right", 6, 0, 3), ("forward", 5, 1, -2.5)],
)
def test_any_number_of_half_turns_goes_the_way_that_was_asked(direction, half_turns, axis, turns):
    flown = fly(
        scenario({"flip": {"direction": direction, "half_turns": half_turns, "duration_s": 4}})
    )
    assert flown.verdict.completed and np.nanmax(flown.error) < 0.2
    assert turned(flown, axis) == pytest.approx(turns, abs=0.02)


def test_flips_follow_each_other_with_no_pause():
    flips = [
        {"flip": {"direction": way, "duration_s": 0}} for way in ("right", "right", "back", "left")
    ]
    flown = fly(scenario(*flips, {"hold": {"duration_s": 4}}))
    times = [t for t, notice in flown.verdict.notices if notice.event is Event.FLIP]
    assert len(times) == 4 and np.diff(times).max() < 0.8
    assert flown.verdict.completed and np.nanmax(flown.error) < 0.15 and flown.upright[-1] > 0.99


def test_a_fast_yaw_is_slowed_for_a_flip_and_made_up_afterwards():
    rows = [(t, 0, 0, 0, 120 * min(t, 3)) for t in np.arange(0, 8, 0.1)]
    flown = fly(table(rows, flips=[{"at_s": 2.4}]))
    spin = np.abs([outputs.estimate.state.body_rate[2] for outputs in flown.ticks.outputs])
    turning = np.array([o.guidance.setpoint.turn.extra_thrust != 0 for o in flown.ticks.outputs])
    assert spin[: turning.argmax()].max() > 2 and spin[turning].max() < 0.8
    assert flown.verdict.completed and np.nanmax(flown.error) < 0.1
    heading = quaternion.heading_of(flown.world.aircraft.attitude)
    assert math.remainder(heading, math.tau) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("on", ["hil", pytest.param("px4", marks=needs_px4)])
def test_the_airshow(on):
    for seed in range(runs(1)):
        flown = fly("airshow", on=on, seed=seed, config="sitl" if on == "px4" else "reference")
        print(f"airshow, {on}: {np.nanmax(flown.error):.3f} m", flown.verdict.figures)
        assert flown.verdict.completed and flown.landed() and flown.events.count(Event.FLIP) == 5
        assert (
            thrust(flown)[
                [o.guidance.setpoint.turn.attitude[0] == 1 for o in flown.ticks.outputs]
            ].min()
            < -1.5
        )


def test_the_airshow_on_a_drawn_plant():
    for seed in range(runs(1)):
        trial = run_trial(Plan("airshow", "reference", (), None), seed)
        assert not (trial.crash or trial.failure), trial
