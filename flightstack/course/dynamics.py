"""The vehicle as smooth casadi functions.

A state is the position, the velocity, the attitude and the body rate. The loads are each rotor's C_T, in units of a
hover's, and then the angular acceleration that the rotors' torques and hub moments give. They change linearly from
one node to the next, and at each node they have to agree with the blade pitches.
"""

import math
from typing import Any, Final

import casadi as ca

from flightstack.course.limits import WALL_MARGIN_M, Limits
from flightstack.model.limits import (
    AHEAD_S,
    MAX_JERK_M_S3,
    MAX_VERTICAL_JERK_M_S3,
    PULL_OUT_REACTION_S,
    PULL_OUT_SHARE,
    REACTION_S,
    turning_s,
)
from flightstack.model.mixer import Mixer
from flightstack.model.vector import GRAVITY
from flightstack.plan.reach import abort_limits

Symbol = Any

STATES: Final = 13
LOADS: Final = 7
# Glauert's equation has several roots in the vortex ring state. With this share of the climb squared under its
# root it has one, close to the measured curve. The second term, in hover inflows, rounds it off at zero thrust.
VORTEX_RING: Final = 0.14
ROUNDING: Final = 0.15


class Dynamics:
    """`step` integrates over an interval, and `node` gives what is limited at a node."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self._airframe = limits, limits.airframe
        self.mixer = Mixer(limits.airframe)
        state, dt = ca.SX.sym("state", STATES), ca.SX.sym("dt")
        first, last, pitch = (
            ca.SX.sym("first", LOADS),
            ca.SX.sym("last", LOADS),
            ca.SX.sym("pitch", 4),
        )
        middle = 0.5 * (first + last)
        k1 = self._change(state, first)
        k2 = self._change(state + 0.5 * dt * k1, middle)
        k3 = self._change(state + 0.5 * dt * k2, middle)
        k4 = self._change(state + dt * k3, last)
        after = state + dt / 6.0 * (k1 + 2.0 * k2 + 2.0 * k3 + k4)
        self.step = ca.Function("step", [state, first, last, dt], [after], {"cse": True})
        self.change = ca.Function("change", [state, first], [k1])
        inflow, power = self._rotors(state, first, pitch)
        # The guard judges the thrust where the rotor axis will soon point.
        swing = ca.mtimes(body_axes(state[6:10]), ca.vertcat(state[11], -state[10], 0.0))
        ahead = k1[3:6] - AHEAD_S * GRAVITY * 0.25 * ca.sum1(first[:4]) * swing
        outputs = [
            inflow,
            power,
            self._room(state, ahead),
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
        acceleration = (
            ca.DM([0.0, 0.0, GRAVITY]) - 0.25 * GRAVITY * ca.sum1(loads[:4]) * axis - drag
        )
        thrusts, inertia = 0.25 * airframe.weight * loads[:4], ca.DM(airframe.inertia)
        moment = inertia * loads[4:] + ca.vertcat(
            -ca.dot(ca.DM(airframe.right), thrusts), ca.dot(ca.DM(airframe.ahead), thrusts), 0.0
        )
        turning = 0.5 * ca.vertcat(-ca.dot(q[1:], rate), q[0] * rate + ca.cross(q[1:], rate))
        spinning = (moment - ca.cross(rate, inertia * rate)) / inertia
        return ca.vertcat(velocity, acceleration, turning, spinning)

    def _rotors(self, state: Symbol, loads: Symbol, pitch: Symbol) -> tuple[Symbol, Symbol]:
        """Return how far the loads are from blade element and momentum theory, and the rotors' power."""
        airframe, vehicle = self._airframe, self._limits.config.vehicle
        x, y, spin = (ca.DM(each) for each in (airframe.ahead, airframe.right, airframe.spin))
        u, v, w = ca.vertsplit(body_axes(state[6:10]).T @ state[3:6])
        ahead, right = (airframe.edgewise * speed / airframe.tip_speed for speed in (u, v))
        advance2, per_pitch = ahead * ahead + right * right, 1.0 / airframe.pitch_per_thrust
        climb = airframe.per_climb * (state[11] * x - state[10] * y - w)
        coefficient = airframe.hover_coefficient * loads[:4]
        flow = (pitch * (1.0 + 1.5 * advance2) - coefficient / per_pitch) / 1.5
        induced, rounding = flow - climb, ROUNDING**2 * 0.5 * airframe.hover_coefficient
        wake = ca.sqrt(advance2 + flow**2 + VORTEX_RING * climb**2 + rounding)
        torque = coefficient * (climb + airframe.induced_factor * induced)
        # For each unit of advance ratio: the drag in the disc's plane, and the moments that lift its advancing
        # side and, by Coleman's gradient, its upwind side.
        drag, advancing = 1.5 * per_pitch * pitch * flow, spin * per_pitch * (pitch - 0.75 * flow)
        upwind = 0.375 * per_pitch * induced / (wake + ca.sqrt(flow**2 + rounding))
        radius = vehicle.rotor_radius_m
        moments = ca.horzcat(
            -radius * (advancing * ahead + upwind * right),
            radius * (upwind * ahead - advancing * right),
            radius * spin * (torque - advance2 * drag) + drag * (y * ahead - x * right),
        )
        turning = airframe.force_scale * ca.sum1(moments).T / ca.DM(airframe.inertia)
        miss = ca.vertcat(2.0 * induced * wake / airframe.hover_coefficient, turning) - loads
        return miss, 0.25 * airframe.power_scale * ca.sum1(torque) + airframe.profile_power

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
        # The worst case is a vehicle on edge. For a wall it need only come within the tilt limit.
        authority = min(self.mixer.authority[:2])
        steep = 0.5 * math.pi - math.radians(limits.config.control.max_tilt_deg)
        for normal, offset, down, braking in walls:
            room = offset - ca.dot(normal, position) - WALL_MARGIN_M
            speed, gaining = ca.dot(normal, state[3:6]), ca.dot(normal, acceleration)
            delay = REACTION_S + turning_s(steep, authority)
            if down > 0.0:
                delay, braking = (
                    PULL_OUT_REACTION_S + turning_s(0.5 * math.pi, authority),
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
