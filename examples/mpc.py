"""A model predictive controller that flies upright and inverted, on thrust and body rates.

Each axis is a triple integrator with a bounded jerk, as in Mueller and D'Andrea, "A model predictive
controller for quadrocopter state interception" (2013). The first planned jerk gives the command.

    flightstack hil inverted --law examples/mpc.py:Mpc --set law.steps=12
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear
from scipy.spatial.transform import Rotation

import flightstack
from flightstack import Rates, Setpoint, State

GRAVITY = np.array([0.0, 0.0, 9.81])
# Below this height `ndi` takes off and lands.
LOWEST_M = 0.6
# The thrust is asked for as it is planned to be this much later, which makes up for the servos' lag.
THRUST_LEAD_S = 0.04


class Mpc:
    # Slower than the loop, so it runs outside the tick.
    call_rate_hz = 50

    @dataclass
    class Parameters:
        steps: int = 16
        step_s: float = 0.06
        # The weights of the errors in position, velocity, acceleration and jerk.
        weights: tuple[float, float, float, float] = (120.0, 12.0, 1.0, 0.25)
        max_jerk_m_s3: float = 40.0
        heading_gain_per_s: float = 2.0

    def __init__(self, config: flightstack.Config, parameters: Parameters) -> None:
        self.model, self.tuning = flightstack.Model(config), parameters
        dt, count = parameters.step_s, parameters.steps
        self.preview_s = dt * np.arange(1, count + 1)
        self.signals = {"cost": 0.0, "jerk": 0.0}
        # The states and jerks over the horizon are `free @ state + forced @ jerks`.
        a = np.array([[1.0, dt, dt**2 / 2], [0.0, 1.0, dt], [0.0, 0.0, 1.0]])
        b = np.array([dt**3 / 6, dt**2 / 2, dt])
        free, forced = np.zeros((count, 4, 3)), np.zeros((count, 4, count))
        for k in range(count):
            free[k, :3], forced[k, 3, k] = np.linalg.matrix_power(a, k + 1), 1.0
            forced[k, :3] = a @ forced[k - 1, :3]
            forced[k, :3, k] = b
        self.weights = np.tile(parameters.weights, count)[:, None]
        self.free = free.reshape(-1, 3)
        self.forced = self.weights * forced.reshape(-1, count)

    def update(self, state: State, setpoint: Setpoint, dt: float) -> object:
        if state.height < LOWEST_M or setpoint.aerobatic or setpoint.lean is not None:
            return flightstack.USE_NDI
        body = Rotation.from_quat(np.roll(state.attitude, -1)).as_matrix()
        thrust = state.disturbance.thrust_gain * state.rotors.wrench[0] / self.model.mass
        coasting = GRAVITY + state.disturbance.acceleration - self.model.drag(state)
        start = np.array([state.position, state.velocity, coasting - thrust * body[:, 2]])
        wanted = np.vstack(
            [(s.position, s.velocity, s.acceleration, s.jerk) for s in setpoint.future]
        )
        misses, most = self.weights * (wanted - self.free @ start), self.tuning.max_jerk_m_s3
        plans = [lsq_linear(self.forced, miss, (-most, most), "bvls") for miss in misses.T]
        jerk = np.array([plan.x[0] for plan in plans])
        self.signals = {"cost": sum(p.cost for p in plans), "jerk": float(np.linalg.norm(jerk))}

        # Jerk across the rotor axis takes a body rate, whichever way the thrust points.
        ahead, right, down = body.T @ jerk
        per_thrust = thrust / max(thrust**2, 25.0)
        nose = body.T @ [np.cos(setpoint.heading), np.sin(setpoint.heading), 0.0]
        turning = self.tuning.heading_gain_per_s * np.arctan2(nose[1], nose[0])
        rates = (right * per_thrust, -ahead * per_thrust, turning)
        return Rates(self.model.mass * (thrust - THRUST_LEAD_S * down), rates)
