import math
from pathlib import Path

import numpy as np
import pytest

from flightstack import InputError, load_config
from flightstack.config.scenario_loading import load_scenario
from flightstack.plan import paths
from flightstack.plan.prepare import prepare
from flightstack.plan.table_path import TablePath
from tests.support import scenario

HERE = (1.0, 2.0, -3.0)
TIMES = np.arange(0, 8.001, 0.1)
WAVE = np.column_stack([TIMES, np.sin(TIMES), np.cos(TIMES), -3 + 0 * TIMES]).round(4)


def as_array(motion):
    return np.array(
        [motion.position, motion.velocity, motion.acceleration, motion.jerk, motion.snap]
    )


@pytest.mark.parametrize(
    ("path", "tolerance"),
    [
        (paths.Move(HERE, (4.0, 0.0, -5.0), 4.0, None), 1e-4),
        (paths.Sinusoid(HERE, (1.0, -2.0, 0.5), 4.0, 4.0, 2.0), 1e-4),
        (paths.Circle(HERE, 2.0, 5.0, 1.25, False), 1e-4),
        (TablePath(HERE, WAVE), 0.15),
    ],
)
def test_each_derivative_is_that_of_the_one_before(path, tolerance):
    assert path.at(0.0).position == pytest.approx(HERE, abs=1e-3)
    assert path.at(path.duration).position == pytest.approx(path.end, abs=1e-3)
    for t in np.arange(0.71, path.duration - 0.7, 0.13):
        slope = (as_array(path.at(t + 1e-5)) - as_array(path.at(t - 1e-5))) / 2e-5
        assert slope[:4] == pytest.approx(as_array(path.at(t))[1:], abs=tolerance)


def test_a_table_is_followed_closely_and_smoothly():
    path = TablePath((0.0, 1.0, -3.0), WAVE)
    for t in np.arange(0.5, 7.5, 0.07):
        motion = path.at(t)
        assert motion.position[:2] == pytest.approx((math.sin(t), math.cos(t)), abs=5e-4)
        assert motion.snap[:2] == pytest.approx((math.sin(t), math.cos(t)), abs=1.0)


def swing(amplitude, period):
    return {
        "sinusoid": {"amplitude_m": amplitude, "period_s": period, "duration_s": 8, "ramp_s": 8}
    }


@pytest.mark.parametrize(
    ("steps", "overrides", "limit"),
    [
        ([swing([2, 0, 0], 2)], [], r"t = \d\.\d\d s.*control.max_tilt_deg"),
        ([swing([0, 0, 1], 2)], ["control.law=ndi-paper"], "accelerates down"),
        ([swing([0, 0, 1], 3)], ["vehicle.mass_kg=2.1"], "vehicle.collective_limit_deg"),
        ([swing([0, 0, 2.9], 9)], [], "safety.floor_m"),
        ([swing([20, 0, 0], 40)], ["safety.fence_radius_m=10"], "safety.fence_radius_m"),
        ([{"circle": {"radius_m": 40, "period_s": 20}}], [], "control.max_speed_m_s"),
        ([{"waypoints": {"points": [{"height_m": 60}]}}], [], "safety.ceiling_m"),
        (
            [{"sinusoid": {"amplitude_m": [5, 0, 0], "period_s": 6, "duration_s": 6}}],
            [],
            "speed jumps",
        ),
        (
            [{"flip": {}}],
            ["flip.min_height_m=4"],
            "t = 0.00 s: the flip is refused.*flip.min_height_m",
        ),
        ([{"flip": {}}], ["vehicle.mass_kg=2.3"], "the flip is refused: thrust is 1.21"),
    ],
)
def test_what_cannot_be_flown_is_refused_with_the_time_and_the_limit(steps, overrides, limit):
    with pytest.raises(InputError, match=limit):
        prepare(load_config("reference", overrides), None, scenario(*steps))


def test_a_jump_in_a_table_is_refused_near_its_time():
    rows = "".join(f"{t / 10},{2 * (t > 50)},0,-3\n" for t in range(100))
    Path("jump.csv").write_text("t,x,y,z\n" + rows)
    with pytest.raises(InputError, match=r"jump.csv: cannot be flown at t = 4\.[5-9]"):
        prepare(load_config(), None, load_scenario("jump.csv"))


def test_an_upset_is_refused_on_a_real_autopilot():
    with pytest.raises(InputError, match="letting go"):
        prepare(load_config(), None, load_scenario("upset"), from_ground=True)
