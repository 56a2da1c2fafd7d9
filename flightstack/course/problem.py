"""The least-time problem, by multiple shooting, solved with IPOPT.

A gate's attitude, speed and time may be missed at a high price. So the problem always has a solution, and
what that misses names the gate.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Final

import casadi as ca
import numpy as np

from flightstack.config.course import Course, Gate
from flightstack.course.dynamics import LOADS, STATES, Dynamics, Symbol, body_axes
from flightstack.course.guess import Flight
from flightstack.course.limits import YAW_THRUST_SHARE, Limits
from flightstack.model import quaternion
from flightstack.model.mixer import Mixer

# Costs in seconds: for a unit by which a gate is missed; and for each second of servos at their full rate, of
# yaw at 1 rad/s, and of thrust spent on yaw.
MISS_COST: Final = 30.0
SERVO_COST: Final = 0.03
YAW_COST: Final = 0.05
YAW_THRUST_COST: Final = 0.3
MISSED: Final = 2e-3
# Where a gate names a roll or a heading and no pitch, the pitch's cosine stays over this, so that they are defined.
DEFINED: Final = 0.8
# A vehicle that stays upright keeps the cosine of its tilt above this.
UPRIGHT: Final = 0.1
# Between nodes nothing is limited, so a step may be only this long, or a little longer than the guess's.
STEP_S: Final = (0.004, 0.09)
LONGER_STEP: Final = 1.2
# A search that has not settled by then is held to this many times its leg times so far, which ends it soon.
MAX_ITERATIONS: Final = 120
SETTLING_FACTOR: Final = 1.03
_SOLVER: Final = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": MAX_ITERATIONS,
    "tol": 1e-3,
    "constr_viol_tol": 1e-5,
    "compl_inf_tol": 1e-4,
    "mu_strategy": "adaptive",
    "acceptable_tol": 3e-2,
    "acceptable_constr_viol_tol": 1e-4,
    "acceptable_iter": 8,
    "acceptable_obj_change_tol": 1e-4,
    "mumps_pivot_order": 0,
}

Report = Callable[[int, float], None]


@dataclass(frozen=True)
class Miss:
    """A gate, counted from 1, that cannot be met; what of it; and the limit that holds the plan back most there."""

    gate: int
    what: str
    limit: str


@dataclass(frozen=True)
class Solution:
    """`miss` is None if the flight meets every gate."""

    flight: Flight
    converged: bool
    miss: Miss | None


class _Progress(ca.Callback):  # type: ignore[misc]
    """Reports each of IPOPT's iterations."""

    def __init__(self, unknowns: int, legs: int, report: Report) -> None:
        super().__init__()
        self._unknowns, self._legs, self._report, self._count = unknowns, legs, report, 0
        self.construct("progress", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, i: int) -> Any:
        return ca.Sparsity.dense(self._unknowns) if ca.nlpsol_out(i) == "x" else ca.Sparsity(0, 0)

    def eval(self, arguments: list[Any]) -> list[int]:
        self._count += 1
        self._report(self._count, float(ca.sum1(arguments[0][: self._legs])))
        return [0]


class Problem:
    """One course for one vehicle, on the nodes of a first guess."""

    def __init__(self, course: Course, limits: Limits, dynamics: Dynamics, guess: Flight) -> None:
        self._limits, self._counts = limits, guess.counts
        self._gates = np.cumsum(guess.counts)
        opti = self._opti = ca.Opti()
        self._durations = opti.variable(len(guess.counts))
        nodes = opti.variable(STATES + LOADS + 4, self._gates[-1] + 1)
        self._states, self._loads, self._pitches = ca.vertsplit(
            nodes, [0, STATES, STATES + LOADS, STATES + LOADS + 4]
        )
        shortest, longest = np.outer(STEP_S, guess.counts)
        longest = np.maximum(longest, LONGER_STEP * guess.durations)
        self._shortest, self._longest = opti.parameter(len(guess.counts)), longest
        opti.set_value(self._shortest, shortest)
        opti.subject_to(opti.bounded(self._shortest, self._durations, longest))
        opti.set_initial(self._durations, guess.durations)
        opti.set_initial(nodes, np.vstack([guess.states, guess.loads, guess.pitches]))
        # Each limit by its setting, with a row of its constraint for each node; and each miss with its gate.
        self._limited: list[tuple[str, Symbol, int]] = []
        self._misses: list[tuple[int, str, Symbol]] = []
        cost = ca.sum1(self._durations) + self._add_flight(dynamics)
        self._add_hover(0, course.start.heading_deg or 0.0, False)
        for number, gate in enumerate(course.gates, 1):
            self._add_gate(number, gate, number == len(course.gates))
        opti.minimize(cost + MISS_COST * sum(ca.sum1(miss) for _, _, miss in self._misses))

    def solve(self, report: Report) -> Solution:
        """Run the optimiser. `report` is given the iteration and the flight's time so far."""
        opti = self._opti
        progress = _Progress(opti.nx, len(self._counts), report)
        options = {
            "print_time": False,
            "detect_simple_bounds": True,
            "iteration_callback": progress,
        }
        opti.solver("ipopt", options | {"show_eval_warnings": False, "expand": True}, _SOLVER)
        if not (converged := self._run()):
            held = np.minimum(SETTLING_FACTOR * opti.debug.value(self._durations), self._longest)
            opti.set_initial(opti.x, opti.debug.value(opti.x))
            opti.set_value(self._shortest, held)
            converged = self._run()
        value = opti.debug.value
        durations = np.atleast_1d(value(self._durations))
        flight = Flight(
            value(self._states), value(self._loads), value(self._pitches), durations, self._counts
        )
        missed = [(float(np.max(value(miss))), gate, what) for gate, what, miss in self._misses]
        size, gate, what = max(missed, default=(0.0, 0, ""))
        miss = Miss(gate, what, self._tightest(gate)) if size > MISSED else None
        return Solution(flight, converged, miss)

    def _run(self) -> bool:
        """Return whether IPOPT has converged. It catches Ctrl-C itself."""
        with suppress(RuntimeError):
            self._opti.solve_limited()
        statistics = self._opti.stats()
        if statistics["return_status"] in ("User_Requested_Stop", "NonIpopt_Exception_Thrown"):
            raise KeyboardInterrupt
        return bool(statistics["success"])

    def _tightest(self, gate: int) -> str:
        """Return the limit whose multipliers are largest up to this gate, and on the leg after it."""
        end = self._gates[min(gate, len(self._gates) - 1)]
        prices: dict[str, float] = {}
        for name, constraint, rows in self._limited:
            duals = np.abs(self._opti.debug.value(self._opti.dual(constraint))).reshape(-1, rows)
            prices[name] = prices.get(name, 0.0) + float(duals[:end].sum())
        return max(prices, key=lambda name: prices[name])

    def _limit(self, name: str, shares: Symbol, lowest: float = -1.0) -> None:
        """Keep these shares of a limit, with a column for each node, between `lowest` and 1."""
        constraint = self._opti.bounded(lowest, ca.vec(shares), 1.0)
        self._opti.subject_to(constraint)
        self._limited.append((name, constraint, shares.shape[0]))

    def _add_flight(self, dynamics: Dynamics) -> Symbol:
        """Add the dynamics and the limits, and return the small costs that keep the flight smooth."""
        opti, limits, airframe = self._opti, self._limits, self._limits.airframe
        states, loads, pitches, count = (
            self._states,
            self._loads,
            self._pitches,
            int(self._gates[-1]),
        )
        steps = ca.horzcat(
            *(ca.repmat(self._durations[n] / c, 1, c) for n, c in enumerate(self._counts))
        )
        after = dynamics.step.map(count)(states[:, :-1], loads[:, :-1], loads[:, 1:], steps)
        opti.subject_to(ca.vec(after - states[:, 1:]) == 0.0)
        inflow, power, room, upright, turning = dynamics.node.map(count + 1)(states, loads, pitches)
        opti.subject_to(ca.vec(inflow) == 0.0)

        # The servos' rate is a variable of its own, which keeps the problem's curvature low.
        moving = opti.variable(4, count)
        change = limits.servo_rate * moving * ca.repmat(steps, 4, 1)
        opti.subject_to(ca.vec(pitches[:, 1:] - pitches[:, :-1] - change) == 0.0)
        # A lagging servo has to be commanded beyond its pitch. The law overdrives it only so far.
        commands = pitches[:, 1:] + 0.5 * airframe.servo_lag * limits.servo_rate * moving
        spent = (
            ca.DM(dynamics.mixer.free).T
            @ loads[:4, :]
            / float(np.square(dynamics.mixer.free).sum())
        )
        self._limit(f"vehicle.{airframe.limit_key}", pitches / limits.pitch)
        self._limit(
            f"vehicle.{airframe.limit_key}", commands / (0.5 * (limits.pitch + airframe.limit))
        )
        self._limit("vehicle.servo_rate_deg_s", moving)
        self._limit(
            "vehicle.stall_lift_coefficient",
            loads[:4, :] * (airframe.hover_coefficient / limits.coefficient),
        )
        self._limit(f"vehicle.{airframe.power_train.limit_key}", power / limits.power, -math.inf)
        # The body rate can peak between two nodes, so it is limited halfway too.
        rates, bend = states[10:12, :], ca.repmat(steps, 2, 1) * (turning[:, :-1] - turning[:, 1:])
        for rate in (rates, 0.5 * (rates[:, :-1] + rates[:, 1:]) + bend / 8.0):
            self._limit("flip.max_rate_deg_s", ca.sum1(rate**2) / limits.body_rate**2, -math.inf)
        self._limit("the yaw rate", states[12, :] / limits.yaw_rate)
        self._limit("the yaw authority", spent / YAW_THRUST_SHARE)
        speeds = ca.sum1(states[3:6, :] ** 2) / limits.speed**2
        self._limit("control.max_speed_m_s", speeds, -math.inf)
        names = [f"the {wall.name}" for wall in limits.walls] + ["the fence"] * (
            limits.radius is not None
        )
        for n, name in enumerate(names):
            self._limit(
                f"the room to stop before {name}",
                1.0 - 1e-3 - room[2 * n : 2 * n + 2, :],
                -math.inf,
            )
        if limits.stays_upright:
            self._limit("safety.catch, which keeps it upright", 1.0 + UPRIGHT - upright, -math.inf)
        rough = SERVO_COST * 0.25 * ca.sum1(moving**2) + YAW_COST * states[12, 1:] ** 2
        return ca.sum2((rough + YAW_THRUST_COST * spent[1:] ** 2) * steps)

    def _add_hover(self, node: int, heading_deg: float | None, inverted: bool) -> None:
        opti, state = self._opti, self._states[:, node]
        airframe = self._limits.airframe
        loads = (
            ca.DM(Mixer(airframe).coefficients(airframe.weight, 0.0, 0.0))
            / airframe.hover_coefficient
        )
        opti.subject_to(state[3:6] == 0.0)
        opti.subject_to(state[10:] == 0.0)
        opti.subject_to(self._loads[:4, node] == (-1.0 if inverted else 1.0) * loads)
        if node == 0:
            opti.subject_to(state[:3] == ca.DM(self._limits.places[0]))
            opti.subject_to(
                state[6:10] == ca.DM(quaternion.from_heading(math.radians(heading_deg or 0.0)))
            )
        else:
            opti.subject_to(state[[6, 9] if inverted else [7, 8]] == 0.0)

    def _add_gate(self, number: int, gate: Gate, last: bool) -> None:
        node = int(self._gates[number - 1])
        state = self._states[:, node]
        self._opti.subject_to(state[:3] == ca.DM(self._limits.places[number]))
        if last:
            self._add_hover(node, None, (gate.roll_deg or 0.0) % 360.0 != 0.0)
        elif gate.speed_m_s == 0.0:
            self._aim(number, "its speed", state[3:6])
        elif gate.speed_m_s is not None:
            speed = min(gate.speed_m_s, 0.999 * self._limits.speed)
            self._aim(number, "its speed", (ca.sumsqr(state[3:6]) - speed**2) / (2.0 * speed))
        if gate.at_s is not None:
            self._aim(number, "its time", ca.sum1(self._durations[:number]) - gate.at_s)
        roll, pitch = (None, None) if last else (gate.roll_deg, gate.pitch_deg)
        self._add_attitude(number, body_axes(state[6:10]), roll, pitch, gate.heading_deg)

    def _add_attitude(
        self,
        number: int,
        axes: Symbol,
        roll: float | None,
        pitch: float | None,
        heading: float | None,
    ) -> None:
        """Each named angle is the direction of a pair of the rotation matrix's entries."""
        if pitch is not None and abs(pitch) == 90.0:
            self._aim(number, "its attitude", axes[:2, 0], -math.copysign(1.0, pitch) * axes[2, 0])
            # With the nose vertical, roll and heading are one angle. It is the bearing of the body's y axis.
            if heading is not None:
                bearing = math.radians(heading + 90.0 - math.copysign(1.0, pitch) * (roll or 0.0))
                self._point(number, axes[0, 1], axes[1, 1], bearing, 0.0)
            return
        if pitch is not None:
            self._aim(number, "its attitude", axes[2, 0] + math.sin(math.radians(pitch)))
        least = DEFINED if pitch is None else 0.0
        if roll is not None:
            self._point(number, axes[2, 2], axes[2, 1], math.radians(roll), least)
        if heading is not None:
            self._point(number, axes[0, 0], axes[1, 0], math.radians(heading), least)

    def _point(self, number: int, x: Symbol, y: Symbol, angle: float, least: float) -> None:
        cosine, sine = math.cos(angle), math.sin(angle)
        self._aim(number, "its attitude", y * cosine - x * sine, x * cosine + y * sine - least)

    def _aim(self, number: int, what: str, zero: Symbol, positive: Symbol | None = None) -> None:
        """Ask for one expression to be zero, and another not to be negative."""
        miss = self._opti.variable(2, zero.shape[0])
        self._opti.subject_to(ca.vec(miss) >= 0.0)
        self._opti.subject_to(zero == (miss[0, :] - miss[1, :]).T)
        self._misses.append((number, what, ca.vec(miss)))
        if positive is not None:
            short = self._opti.variable()
            self._opti.subject_to(short >= 0.0)
            self._opti.subject_to(positive + short >= 0.0)
            self._misses.append((number, what, short))
