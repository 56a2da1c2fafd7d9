"""One servo that is much slower than the other three."""

import numpy as np
import pytest

from flightstack.step.events import Event
from tests.support import fly, runs, scenario

# Three times this is over five times the configured lag.
SLUGGISH = ("plant.servo_lag_ms=36", "plant.servo_damping=0.7", "plant.delay_ms=20")
SQUARE = [{"north_m": n, "east_m": e, "duration_s": 2} for n, e in ((2, 0), (2, 2), (0, 2), (0, 0))]
TOUR = [{"takeoff": {"height_m": 4}}, {"waypoints": {"points": SQUARE}}]
STIRRED = [{"sticks": {"duration_s": 0.4, "roll_deg": 20 * (-1) ** n}} for n in range(8)]


def slow(rotor, at_s=0):
    return [{"kind": "slow_servo", "at_s": at_s, "rotor": rotor}]


@pytest.mark.parametrize("law", ["ndi", "pid"])
@pytest.mark.parametrize("rotor", [1, 2, 3, 4])
@pytest.mark.sweep
def test_it_is_found_and_the_flight_goes_on(rotor, law):
    """On so sluggish a plant, about one lift-off in 16 takes the slow servo for a jam, and lands."""
    file = scenario(*TOUR, {"land": {}}, faults=slow(rotor))
    flights = [fly(file, *SLUGGISH, config="field", law=law, seed=seed) for seed in (2, 3)]
    assert all(flown.verdict.completed and flown.landed() for flown in flights)
    flown = flights[0]
    assert flown.ticks.outputs[-500].estimate.state.rotors.slow == rotor - 1
    said = [text for text in flown.texts if text.startswith(Event.SLOW_SERVO.words)]
    assert all(f": {rotor}, " in text and len(text) <= 50 for text in said)


@pytest.mark.parametrize("direction", ["right", "forward"])
def test_the_vehicle_still_flips(direction):
    flips = [{"flip": {"direction": direction, "duration_s": 3}}] * 2
    flown = fly(
        scenario(*TOUR, *STIRRED, {"hold": {"duration_s": 2}}, *flips, faults=slow(2, at_s=8)),
        *SLUGGISH,
    )
    assert flown.verdict.completed
    assert flown.upright.min() < -0.95 and flown.upright[-1] > 0.95
    assert flown.height[abs(flown.t - flown.time_of(Event.FLIP) - 3) < 3].min() > 3


def test_it_is_named_once_the_vehicle_has_moved_enough():
    bobbing = {"amplitude_m": [0.05, 0, 0.1], "period_s": 0.9, "duration_s": 6, "ramp_s": 1}
    flown = fly(scenario(*STIRRED, {"sinusoid": bobbing}, faults=slow(2)), *SLUGGISH)
    assert "Slow servo, flying gently: 2, front right" in flown.texts and flown.verdict.completed


@pytest.mark.parametrize("seed", range(runs(3)))
def test_four_servos_that_are_equally_slow_are_not_told_apart(seed):
    flown = fly("demo", *SLUGGISH, config="field", seed=seed)
    assert flown.verdict.completed and Event.SLOW_SERVO not in flown.events


def test_a_servo_that_recovers_is_used_in_full_again():
    passing = [{"kind": "slow_servo", "at_s": 0, "duration_s": 5}]
    flown = fly(scenario(*STIRRED * 4, faults=passing), *SLUGGISH)
    believed = np.array([outputs.estimate.state.rotors.slow for outputs in flown.ticks.outputs])
    assert believed.max() >= 0 and believed[-1] == -1 and flown.verdict.completed


@pytest.mark.parametrize("seed", [15, 38, 42])
def test_the_end_of_a_flip_is_not_taken_for_a_slow_servo(seed):
    flown = fly(scenario({"flip": {"duration_s": 1.5}}, start={"height_m": 8}), seed=seed)
    assert min(output.estimate.state.bandwidth_share[1] for output in flown.ticks.outputs) > 0.8
