import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from flightstack import Allocator, load_config
from flightstack.model.airframe import Airframe
from flightstack.model.state import Rotors
from tests.support import EXAMPLES

CONFIGS = [
    load_config("reference"),
    load_config("paper"),
    load_config(EXAMPLES / "large.yaml"),
    load_config(EXAMPLES / "px4_quad_x.yaml"),
    load_config("reference", ["vehicle.rotor_1.x_m=0.4", "vehicle.rotor_3.y_m=0.22"]),
]
configs = st.sampled_from(CONFIGS)
shares = st.tuples(*[st.floats(-1, 1)] * 4)


class Bench:
    """The allocator on the controller's own servo model."""

    def __init__(self, config, pitch, inflow=(0.0,) * 4):
        self.airframe, self.allocator = Airframe(config.vehicle), Allocator(config)
        self.pitch, self.inflow = np.array(pitch) * self.airframe.limit, inflow
        self.dt = 1.0 / config.control.rate_hz

    def coefficients(self):
        return tuple(self.airframe.thrust_coefficient(p) for p in self.pitch - self.inflow)

    def step(self, thrust, moment):
        rotors = Rotors(
            tuple(self.pitch),
            self.inflow,
            self.coefficients(),
            self.airframe.wrench(self.coefficients()),
        )
        command = np.array(self.allocator.collectives(rotors, thrust, moment))
        moved = self.airframe.servo_share(self.dt) * (command - self.pitch)
        assert np.isfinite(command).all() and np.abs(command).max() <= self.airframe.limit
        assert np.abs(moved).max() <= self.airframe.servo_rate * self.dt * (1 + 1e-9)
        self.pitch = self.pitch + moved

    def settle(self, thrust, moment):
        for _ in range(250):
            self.step(thrust, moment)
        return np.array(self.airframe.wrench(self.coefficients()))


@given(configs, shares, shares, st.tuples(*[st.floats()] * 4))
def test_any_demand_stays_finite_and_within_the_pitch_and_rate_limits(
    config, pitch, inflow, demand
):
    bench = Bench(config, pitch, tuple(0.2 * value for value in inflow))
    for _ in range(5):
        bench.step(demand[0], demand[1:])


@given(configs, shares, st.tuples(*[st.floats(0.3, 0.95)] * 4), st.sampled_from([1, -1]))
def test_a_feasible_demand_is_met_exactly(config, start, goal, side):
    bench = Bench(config, start)
    demand = bench.airframe.wrench(Bench(config, side * np.array(goal)).coefficients())
    assert bench.settle(demand[0], demand[1:]) == pytest.approx(demand, abs=1e-6)


@given(configs, shares)
def test_thrust_roll_and_pitch_are_exact_even_with_rotors_of_both_signs(config, goal):
    assume(max(map(abs, goal)) < 0.99)
    bench = Bench(config, (0.5,) * 4)
    demand = bench.airframe.wrench(Bench(config, goal).coefficients())
    assert bench.settle(demand[0], demand[1:])[:3] == pytest.approx(demand[:3], abs=1e-6)


@given(configs, st.floats(-0.3, 0.3), st.floats(-0.3, 0.3))
def test_it_stays_bounded_through_zero_thrust(config, roll, yaw):
    bench = Bench(config, (0.5,) * 4)
    airframe, weight = bench.airframe, bench.airframe.weight
    moment = (roll * weight * 0.2, 0.0, yaw * weight * 0.01)
    bench.settle(weight, moment)
    for thrust in np.linspace(weight, -weight, 400):
        bench.step(thrust, moment)
        made = airframe.wrench(bench.coefficients())
        assert abs(made[0] - thrust) < 0.12 * weight and abs(made[1] - moment[0]) < 0.01 * weight
        assert np.abs(bench.pitch).max() < 1.5 * airframe.hover_collective


def test_yaw_is_given_up_first_and_then_thrust():
    bench = Bench(CONFIGS[0], (0.5,) * 4)
    weight = bench.airframe.weight
    made = bench.settle(1.8 * weight, (0.5, 0.0, 5.0))
    assert made[:3] == pytest.approx([1.8 * weight, 0.5, 0.0], abs=1e-6) and made[3] < 0.5
    made = bench.settle(2.0 * weight, (4.0, 0.0, 0.0))
    assert made[1] == pytest.approx(4.0) and made[0] < 1.2 * weight
    made = bench.settle(weight, (40.0, 20.0, 0.0))
    assert math.atan2(made[2], made[1]) == pytest.approx(math.atan2(20, 40), abs=0.1)
