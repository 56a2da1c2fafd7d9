"""The questions of `servo calibrate`, with a scripted user."""

import math
import random

import pytest

from flightstack import InputError, load_config
from flightstack.plan.prepare import prepare
from flightstack.setup.gauge import Gauging
from tests.support import scenario


def gauged(true, slips=(), points=11):
    """`slips` has what is typed in place of the reading, by the number of the question."""
    at, told, slips = [], [], dict(slips)
    table = Gauging(
        "Rotor 1", at.append, lambda _: slips.get(len(at), f"{true(at[-1]):.1f}"), told.append
    ).measure(points)
    return table, at, told


def straight(output):
    return 19.25 * output


@pytest.mark.parametrize("question", range(1, 12))
@pytest.mark.parametrize("slip", [3, -3])
def test_a_slip_in_any_reading_is_questioned_and_mended(question, slip):
    clean, outputs, told = gauged(straight)
    assert len(outputs) == 11 and not told
    table, _, told = gauged(straight, {question: f"{straight(outputs[question - 1]) + slip:.1f}"})
    assert table == clean and "off the line" in told[0]


def test_a_reading_that_is_typed_twice_is_kept():
    table, _, told = gauged(lambda output: 10.7 if output == 0.4 else straight(output))
    assert (
        0.4,
        10.7,
    ) in table and "10.7 is off the line of the other readings, which gives about 7." in told[0]


def test_back_takes_the_last_step_again_and_undoes_a_stop():
    table, outputs, _ = gauged(straight, {1: "back", 3: "4.4", 4: "Back", 6: "stop", 7: "back"})
    assert table == gauged(straight)[0] and outputs[:8] == [0, 0, 0.2, 0.4, 0.2, 0.4, -0.2, 0.4]


@pytest.mark.parametrize("points", [5, 11, 21])
def test_a_bent_linkage_and_a_coarse_gauge_are_seldom_questioned(points):
    chance = random.Random(1)
    doubts = [
        gauged(lambda x: 2 + 28 * math.sin(x) + x * x + chance.gauss(0, 0.1), points=points)[2]
        for _ in range(20)
    ]
    assert sum(map(len, doubts)) <= (20 * 2 if points == 5 else 2)


def test_a_limit_that_comes_from_the_calibration_is_blamed_on_it():
    with pytest.raises(InputError, match=r"rotor_3.calibration_deg.*cannot hover"):
        load_config("reference", ["vehicle.rotor_3.calibration_deg=[[-1,-22],[1,12]]"])
    config = load_config("reference", ["vehicle.rotor_3.calibration_deg=[[-1,-16],[1,22]]"])
    with pytest.raises(
        InputError, match=r"over the 16 that vehicle.rotor_3.calibration_deg allows"
    ):
        prepare(
            config,
            None,
            scenario({"sinusoid": {"duration_s": 4, "amplitude_m": [0, 0, 1], "period_s": 3}}),
        )
