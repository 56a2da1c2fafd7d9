"""`ndi-paper`: the paper's law with its errata mended, as the baseline for every figure.

Nothing is added but a guard on the singular matrix and the pitch limit. It has the paper's gains on the
paper's vehicle. Those cannot even hover behind a real servo and delay, so there they are scaled down.
phi, theta and psi are roll, pitch and yaw; p, q and r are the body rates.
"""

import math
from dataclasses import dataclass

import numpy as np

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.state import Setpoint, State
from flightstack.model.vector import (
    GRAVITY,
    Collectives,
    PerRotor,
    Vec3,
    clamp,
    norm,
    scale,
    sub,
    wrap,
)

# Table `control_parameters`.
OUTER_DAMPING, OUTER_FREQUENCY = 0.95, 4.7
INNER_DAMPING, INNER_FREQUENCY = 0.92, (30.5, 30.5, 20.5)
ALLOCATION_DAMPING, ALLOCATION_FREQUENCY = 0.91, (50.0, 50.0, 25.0)
THRUST_GAIN = 10.0

# The inner loop's frequency times the sum of all lags may be this much before it rings.
INNER_LAG_PRODUCT = 0.3

# A flip is over when the roll is this near its goal.
FLIPPED_RAD = math.radians(10.0)
# The least determinant of the allocation matrix, as a share of that in hover.
SINGULAR = 0.02


@dataclass(slots=True)
class PaperMemory:
    """The thrust coefficients that the allocation loop integrates, and the paper's flip flag."""

    coefficients: PerRotor | None = None
    inverted: bool = False
    flipping: bool = False


class NdiPaper:
    """The outer, inner and allocation loops as the paper gives them."""

    def __init__(self, config: Config) -> None:
        self._airframe = Airframe(config.vehicle)
        airframe = self._airframe
        lag = (
            airframe.delay + airframe.frame_wait + airframe.servo_lag + 1.0 / config.control.rate_hz
        )
        factor = min(INNER_LAG_PRODUCT / (lag * INNER_FREQUENCY[0]), 1.0)
        roll, pitch, yaw = scale(INNER_FREQUENCY, factor)
        self._frequencies = (roll, pitch, yaw * factor)
        self._outer_frequency = OUTER_FREQUENCY * factor**0.7

    def update(
        self, memory: PaperMemory, state: State, setpoint: Setpoint, dt: float
    ) -> Collectives:
        """Return the four collectives."""
        airframe = self._airframe
        if memory.coefficients is None:
            memory.coefficients = state.rotors.thrust_coefficient
        euler = quaternion.to_euler(state.attitude)
        thrust, wanted = self._outer_loop(memory, state, setpoint, euler[0])
        angular_acceleration = _inner_loop(wanted, euler, state.body_rate, self._frequencies)
        rates = self._allocation_loop(memory.coefficients, thrust, angular_acceleration, state)
        most = airframe.max_coefficient
        a, b, c, d = (
            clamp(coefficient + rate * dt, -most, most)
            for coefficient, rate in zip(memory.coefficients, rates, strict=True)
        )
        memory.coefficients = (a, b, c, d)
        collective = airframe.collective
        return collective(a), collective(b), collective(c), collective(d)

    def _outer_loop(
        self, memory: PaperMemory, state: State, setpoint: Setpoint, phi: float
    ) -> tuple[float, Vec3]:
        """Equations `outer_loop_DI_formulation` and `phid_inverted`: thrust and Euler angles."""
        airframe = self._airframe
        inverted = quaternion.body_z(setpoint.turn.attitude)[2] < 0.0
        memory.flipping |= inverted != memory.inverted
        memory.inverted = inverted
        memory.flipping &= abs(wrap(phi - math.pi * inverted)) > FLIPPED_RAD
        error, slip = sub(setpoint.position, state.position), sub(setpoint.velocity, state.velocity)
        north, east, sink = (
            setpoint.acceleration[i]
            + 2.0 * OUTER_DAMPING * self._outer_frequency * slip[i]
            + self._outer_frequency**2 * error[i]
            for i in range(3)
        )
        if memory.flipping:
            north = east = 0.0
        force = (-north, -east, GRAVITY - sink)
        if setpoint.lean is not None:
            down = quaternion.body_z(setpoint.lean.attitude)
            force = scale(down, force[2] / down[2])
        size = max(norm(force), 1e-6)
        thrust = airframe.mass * size
        if setpoint.collective is not None:
            coefficient = airframe.thrust_coefficient(abs(setpoint.collective))
            thrust = 4.0 * airframe.force_scale * coefficient

        psi = setpoint.heading
        u_x, u_y = force[0] / size, force[1] / size
        phi_d = math.asin(clamp(u_x * math.sin(psi) - u_y * math.cos(psi), -1.0, 1.0))
        sine = (u_x * math.cos(psi) + u_y * math.sin(psi)) / max(math.cos(phi_d), 1e-6)
        theta_d = math.asin(clamp(sine, -1.0, 1.0))
        # The paper's `flag` belongs here, in the demand, and not in the plant.
        return math.copysign(thrust, math.cos(phi)), (phi_d + math.pi * inverted, theta_d, psi)

    def _allocation_loop(
        self, coefficients: PerRotor, thrust: float, wanted: Vec3, state: State
    ) -> list[float]:
        """Equations `error_dyn_atT_di` to `thrusT_momenT_rates`: the rates of C_T.

        The paper never defines the desired body rates. They are taken as the measured ones, so this
        loop only tracks the inner loop's acceleration: zero would fight every turn, and an integral
        would wind up at the pitch limit.
        """
        airframe = self._airframe
        p, q, r = state.body_rate
        ixx, iyy, izz = airframe.inertia
        made, *moments = airframe.wrench(coefficients)
        gyroscopic = airframe.gyroscopic_moment(state.body_rate)
        actual = [(moments[i] - gyroscopic[i]) / airframe.inertia[i] for i in range(3)]
        jerk = [
            2.0 * ALLOCATION_DAMPING * ALLOCATION_FREQUENCY[i] * (wanted[i] - actual[i])
            for i in range(3)
        ]
        p_dot, q_dot, r_dot = actual
        demand = (
            THRUST_GAIN * (thrust - made),
            ixx * jerk[0] - (iyy - izz) * (q * r_dot + r * q_dot),
            iyy * jerk[1] - (izz - ixx) * (p * r_dot + r * p_dot),
            izz * jerk[2] - (ixx - iyy) * (p * q_dot + q * p_dot),
        )
        roots = np.sign(coefficients) * np.sqrt(np.abs(coefficients))
        # The guard: keep the sum of the signed roots, and so the determinant, away from zero.
        least = SINGULAR * 4.0 * math.sqrt(airframe.hover_coefficient)
        if abs(total := float(roots.sum())) < least:
            roots += (math.copysign(least, total) - total) / 4.0
        k = airframe.force_scale
        matrix = np.array(
            [
                np.full(4, k),
                -k * np.array(airframe.right),
                k * np.array(airframe.ahead),
                1.5 * airframe.torque_scale * np.array(airframe.spin) * roots,
            ]
        )
        return [float(rate) for rate in np.linalg.solve(matrix, demand)]


def _inner_loop(wanted: Vec3, euler: Vec3, body_rate: Vec3, frequencies: Vec3) -> Vec3:
    """Equations `rot_trans_inv_sing`, `error_dyn_at_di` and `desired_body_euler_acc`."""
    phi, theta, _ = euler
    p, q, r = body_rate
    s_phi, c_phi = math.sin(phi), math.cos(phi)
    s_theta, c_theta = math.sin(theta), max(math.cos(theta), 1e-6)
    psi_dot = (s_phi * q + c_phi * r) / c_theta
    theta_dot = c_phi * q - s_phi * r
    phi_dot = p + s_theta * psi_dot
    phi_2, theta_2, psi_2 = (
        frequency * (frequency * -wrap(euler[i] - wanted[i]) - 2.0 * INNER_DAMPING * rate)
        for i, (frequency, rate) in enumerate(
            zip(frequencies, (phi_dot, theta_dot, psi_dot), strict=True)
        )
    )
    return (
        phi_2 - s_theta * psi_2 - c_theta * theta_dot * psi_dot,
        c_phi * theta_2
        + s_phi * c_theta * psi_2
        - s_phi * phi_dot * theta_dot
        + (c_phi * c_theta * phi_dot - s_phi * s_theta * theta_dot) * psi_dot,
        -s_phi * theta_2
        + c_phi * c_theta * psi_2
        - c_phi * phi_dot * theta_dot
        - (s_phi * c_theta * phi_dot + c_phi * s_theta * theta_dot) * psi_dot,
    )
