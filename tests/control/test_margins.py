"""How far the plant may differ before a law oscillates, and what happens beyond that."""

import math
import re

import numpy as np
import pytest

from flightstack import load_config
from flightstack.step.events import Event
from tests.support import EXAMPLES, ROOT, fly, note, scenario

VEHICLES = {
    "reference": "reference",
    "small": EXAMPLES / "small.yaml",
    "large": EXAMPLES / "large.yaml",
}
BUILT = ("plant.servo_damping=0.7", "plant.servo_backlash_deg=0.6")
LAWS = ["ndi", "pid"]


def kicked(seconds, rate=40, **more):
    start = {"height_m": 20, "upset_deg_s": [rate, 0, 0]}
    return scenario({"hold": {"duration_s": seconds}}, start=start, **more)


def swing(flown, seconds=1.0):
    """The RMS of the true roll and pitch rates at the end, in rad/s."""
    late = flown.t > flown.t[-1] - seconds
    return 2.0 * np.gradient(flown.trace[late, 5:7], flown.t[late], axis=0).std(axis=0).max()


def largest(stable, low, high):
    assert stable(low) and not stable(high)
    for _ in range(7):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if stable(middle) else (low, middle)
    return low


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", VEHICLES)
@pytest.mark.sweep
def test_the_manual_gives_the_plants_margins(name, law):
    """A kick has to die away with nothing learnt, and with no help from the oscillation monitor."""
    vehicle = load_config(VEHICLES[name]).vehicle

    def stable(change):
        flown = fly(kicked(4), "control.adaptive=false", change, config=VEHICLES[name], law=law)
        return (
            flown.verdict.completed and Event.OSCILLATION not in flown.events and swing(flown) < 0.3
        )

    def with_gain(decibels):
        roll, pitch, yaw = vehicle.inertia_kg_m2
        return stable(f"plant.inertia_kg_m2=[{roll / 10 ** (decibels / 20):.6f}, {pitch}, {yaw}]")

    gain = largest(with_gain, 0.0, 20.0)
    delay = largest(lambda extra: stable(f"plant.delay_ms={vehicle.delay_ms + extra}"), 0.0, 128.0)
    lag = largest(
        lambda k: stable(f"plant={{servo_lag_ms: {k * vehicle.servo_lag_ms}, servo_damping: 0.7}}"),
        1.0,
        5.6,
    )
    note(f"`{name}`", f"`{law}`", "{:.1f} dB, {:.0f} ms, {:.1f}", gain, delay, lag)
    row = re.search(
        rf"\|`{name}`\|.*", (ROOT / "docs/results.md").read_text().partition("## Margins")[2]
    )
    given = re.findall(r"([\d.]+) dB, (\d+) ms, ([\d.]+)", row[0])[list(LAWS).index(law)]
    assert [gain, delay, lag] == pytest.approx(list(map(float, given)), rel=0.1)
    assert lag >= 2.0


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", VEHICLES)
@pytest.mark.sweep
def test_sticks_are_followed_with_twice_the_lag_on_slow_servos_with_backlash(name, law):
    vehicle = load_config(VEHICLES[name]).vehicle
    slow = (
        f"plant.servo_lag_ms={2 * vehicle.servo_lag_ms}",
        f"plant.servo_rate_deg_s={0.5 * vehicle.servo_rate_deg_s}",
    )
    flown = fly("pilot", *BUILT, *slow, config=VEHICLES[name], law=law)
    assert flown.verdict.completed and swing(flown) < 0.25


@pytest.mark.parametrize("law", LAWS)
def test_a_limit_cycle_between_the_stops_ends_by_itself(law):
    slow = ("plant.servo_lag_ms=40", "plant.delay_ms=30", "plant.servo_rate_deg_s=150")
    flown = fly(kicked(10, {"ndi": 400, "pid": 900}[law]), *BUILT, *slow, law=law, judged=False)
    commands = np.degrees([outputs.control.collectives for outputs in flown.ticks.outputs])
    assert np.ptp(commands, axis=0).max() > 40
    hovering = (flown.t > 3) & (flown.t < 4)
    assert flown.height[hovering].min() > 10 and flown.upright[hovering].min() > 0.9
    assert np.ptp(flown.trace[hovering, 15:19], axis=0).max() < 15


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    ("cause", "loop"),
    [
        (("control.attitude_rad_s=35", "control.pid_rad_s=45"), "roll and pitch"),
        (("plant.delay_ms=70", "control.pid_rad_s=22"), "roll and pitch"),
        (("plant.inertia_kg_m2=[0.009, 0.009, 0.065]", "plant.servo_lag_ms=30"), "roll and pitch"),
        (
            (
                "control.yaw_rad_s=20",
                "plant.inertia_kg_m2=[0.035, 0.035, 0.004]",
                "plant.servo_lag_ms=35",
            ),
            "yaw",
        ),
        (("control.height_rad_s=30", "plant.servo_lag_ms=35"), "height"),
    ],
    ids=["gains", "delay", "inertia", "yaw", "height"],
)
def test_the_monitor_names_an_oscillation_and_ends_it(cause, loop, law):
    flown = fly(kicked(12), "control.adaptive=false", "plant.servo_damping=0.7", *cause, law=law)
    assert any(text.startswith(f"Oscillation, gains lowered: {loop}") for text in flown.texts)
    assert flown.verdict.completed and swing(flown) < 0.45
    assert all(len(text) <= 50 for text in flown.texts)


def test_the_gains_come_back_once_the_cause_has_passed():
    late = [{"kind": "delay", "at_s": 0, "duration_s": 4, "size": 55}]
    flown = fly(kicked(70, faults=late), "control.adaptive=false")
    shares = [outputs.estimate.state.bandwidth_share[0] for outputs in flown.ticks.outputs]
    assert min(shares) < 0.8 and shares[-1] == 1.0 and flown.verdict.completed


@pytest.mark.parametrize("law", LAWS)
def test_motion_that_was_asked_for_is_no_oscillation(law):
    stirred = [{"sticks": {"duration_s": 0.2, "roll_deg": 25 * (-1) ** n}} for n in range(20)]
    shaken = {
        "sinusoid": {"amplitude_m": [0.05, 0, 0.1], "period_s": 0.9, "duration_s": 4, "ramp_s": 1}
    }
    for file in (scenario(*stirred), scenario(shaken), "airshow", "identify"):
        flown = fly(file, law=law)
        assert flown.verdict.completed and Event.OSCILLATION not in flown.events


@pytest.mark.parametrize("at", np.arange(1.0, 1.7, 0.1).round(1))
@pytest.mark.sweep
def test_pid_takes_over_at_any_moment_of_a_flip_on_slow_servos(at):
    slow = ("plant.servo_lag_ms=40", "plant.centre_of_gravity_m=[0.02, -0.02]")
    flown = fly("flip", *slow, config="field", faults=[f"law_nan@{at}"])
    assert flown.landed() and flown.height[flown.t < at + 3].min() > 2.0


def test_pid_takes_over_a_hover_that_is_out_of_trim_with_no_bump():
    trims = ("plant.centre_of_gravity_m=[0.02, -0.02]", "plant.wind_m_s=[5, 0, 0]")
    flown = fly(
        scenario({"hold": {"duration_s": 9}}, faults=[{"kind": "law_raises", "at_s": 4}]), *trims
    )
    tilt = np.arccos(flown.upright[(flown.t > 3.5) & (flown.t < 6)])
    assert np.ptp(tilt) < math.radians(2) and flown.landed()
