"""The vehicle as smooth casadi functions.

A state is the position, the velocity, the attitude and the body rate. Each rotor has its C_T, in units of a
hover's, and its blade pitch. Both change linearly from one node to the next.
"""

from typing import Any, Final

import casadi as ca

from flightstack.course.limits import WALL_MARGIN_M, Limits
from flightstack.model.airframe import Airframe
from flightstack.model.limits import (
    MAX_JERK_M_S3,
    MAX_VERTICAL_JERK_M_S3,
    PULL_OUT_REACTION_S,
    REACTION_S,
)
from flightstack.model.mixer import Mixer
from flightstack.model.vector import GRAVITY
from flightstack.plan.reach import abort_limits

Symbol = Any

STATES: Final = 13
# Glauert's equation has several roots in the vortex ring state. With this share of the climb squared under its
# root it has one, close to the measured curve. The second term, in hover inflows, rounds it off at zero thrust.
VORTEX_RING: Final = 0.14
ROUNDING: Final = 0.15
# The guard allows for the time to level: this many times the root of a quarter turn over the authority, for the floor,
# and for a wall. A pull-out is planned on this share of the thrust to spare.
LEVELLING: Final = (2.5, 1.7)
PULL_OUT_SHARE: Final = 0.8


class Dynamics:
    """`step` integrates over an interval, and `node` gives what is limited at a node."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self._airframe = limits, limits.airframe
        self.mixer = Mixer(limits.airframe)
        state, dt = ca.SX.sym("state", STATES), ca.SX.sym("dt")
        first, last, pitch = (ca.SX.sym(name, 4) for name in ("first", "last", "pitch"))
        middle = 0.5 * (first + last)
        k1 = self._change(state, first)
        k2 = self._change(state + 0.5 * dt * k1, middle)
        k3 = self._change(state + 0.5 * dt * k2, middle)
        k4 = self._change(state + dt * k3, last)
        after = state + dt / 6.0 * (k1 + 2.0 * k2 + 2.0 * k3 + k4)
        self.step = ca.Function("step", [state, first, last, dt], [after], {"cse": True})
        self.change = ca.Function("change", [state, first], [k1])
        inflow, power = self._rotors(state, first, pitch)
        outputs = [
            inflow,
            power,
            self._room(state, k1[3:6]),
            body_axes(state[6:10])[2, 2],
            k1[10:12],
        ]
        self.node = ca.Function("node", [state, first, pitch], outputs, {"cse": True})

    def _change(self, state: Symbol, loads: Symbol) -> Symbol:
        airframe, velocity, q, rate = self._airframe, state[3:6], state[6:10], state[10:]
        axis, body_drag = body_axes(q)[:, 2], self._limits.config.vehicle.drag_per_s
        drag = (
            airframe.drag * velocity + (body_drag - airframe.drag) * ca.dot(velocity, axis) * axis
        )
        acceleration = ca.DM([0.0, 0.0, GRAVITY]) - 0.25 * GRAVITY * ca.sum1(loads) * axis - drag
        thrusts, inertia = 0.25 * airframe.weight * loads, ca.DM(airframe.inertia)
        torques = (
            airframe.torque_scale * airframe.hover_coefficient**1.5 * (loads**2 + 0.02) ** 0.75
        )
        moment = ca.vertcat(
            -ca.dot(ca.DM(airframe.right), thrusts),
            ca.dot(ca.DM(airframe.ahead), thrusts),
            ca.dot(ca.DM(airframe.spin), torques),
        )
        turning = 0.5 * ca.vertcat(-ca.dot(q[1:], rate), q[0] * rate + ca.cross(q[1:], rate))
        spinning = (moment - ca.cross(rate, inertia * rate)) / inertia
        return ca.vertcat(velocity, acceleration, turning, spinning)

    def _rotors(self, state: Symbol, loads: Symbol, pitch: Symbol) -> tuple[Symbol, Symbol]:
        """Return how far each rotor is from momentum theory, and the power of all four."""
        airframe: Airframe = self._airframe
        u, v, w = ca.vertsplit(body_axes(state[6:10]).T @ state[3:6])
        advance2 = airframe.edgewise * (u * u + v * v) / airframe.tip_speed**2
        lifted = state[11] * ca.DM(airframe.ahead) - state[10] * ca.DM(airframe.right)
        climb, coefficient = airframe.per_climb * (lifted - w), airframe.hover_coefficient * loads
        flow = (pitch * (1.0 + 1.5 * advance2) - airframe.pitch_per_thrust * coefficient) / 1.5
        rounding = ROUNDING**2 * 0.5 * airframe.hover_coefficient
        wake = ca.sqrt(advance2 + flow**2 + VORTEX_RING * climb**2 + rounding)
        miss = 2.0 * (flow - climb) * wake / airframe.hover_coefficient - loads
        each = coefficient * (climb + airframe.induced_factor * (flow - climb))
        return miss, 0.25 * airframe.power_scale * ca.sum1(each) + airframe.profile_power

    def _room(self, state: Symbol, acceleration: Symbol) -> Symbol:
        """Return the room at each wall, and what a rescue would leave of it. The guard asks the same in flight."""
        limits, position = self._limits, state[:3]
        stopping, rooms = abort_limits(limits.config), []
        walls = [
            (ca.DM(wall.normal), wall.offset, wall.normal[2], stopping.hardest(wall))
            for wall in limits.walls
        ]
        if limits.radius is not None:
            outward = ca.vertcat(position[:2] / ca.sqrt(ca.sumsqr(position[:2]) + 1e-2), 0.0)
            walls.append((outward, limits.radius, 0.0, stopping.sideways))
        unit_s = min(self.mixer.authority[:2]) ** -0.5
        for normal, offset, down, braking in walls:
            room = offset - ca.dot(normal, position) - WALL_MARGIN_M
            speed, gaining = ca.dot(normal, state[3:6]), ca.dot(normal, acceleration)
            delay = REACTION_S + LEVELLING[1] * unit_s
            if down > 0.0:
                delay, braking = (
                    PULL_OUT_REACTION_S + LEVELLING[0] * unit_s,
                    PULL_OUT_SHARE * braking,
                )
            jerk = MAX_VERTICAL_JERK_M_S3 if down else MAX_JERK_M_S3
            delay += 0.5 * _positive(gaining + braking) / jerk
            fastest = _positive(speed + gaining * delay)
            stop = 0.5 * (speed + fastest) * delay + 0.5 * fastest**2 / braking
            # The rounding of `_positive` must not push a hover away from a wall.
            rooms += [room, room - stop + 0.1]
        return ca.vertcat(*rooms)


def body_axes(q: Symbol) -> Symbol:
    """Return the rotation matrix of a unit quaternion."""
    w, x, y, z = ca.vertsplit(q)
    return ca.blockcat(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
            [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
            [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
        ]
    )


def _positive(value: Symbol) -> Symbol:
    """max(value, 0), with the corner rounded."""
    return 0.5 * (value + ca.sqrt(value * value + 0.1))
