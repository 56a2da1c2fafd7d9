"""From a course to a table that has passed the check before a flight."""

import io
from dataclasses import dataclass
from typing import Final

import numpy as np

from flightstack.config.course import CourseFile
from flightstack.config.schema import Config
from flightstack.config.tables.columns import PLAN_VERSION, PLANNED_FOR, QUATERNION, THRUST
from flightstack.course.dynamics import Dynamics
from flightstack.course.guess import Flight, first_guess
from flightstack.course.limits import Limits, check_gates
from flightstack.course.problem import Problem, Report
from flightstack.errors import FlightstackError, InputError
from flightstack.plan.attitude_path import LEAD_IN_S, STEP_S
from flightstack.plan.table_path import Array

COLUMNS: Final = (
    "t",
    "x",
    "y",
    "z",
    "vx",
    "vy",
    "vz",
    "ax",
    "ay",
    "az",
    *QUATERNION,
    THRUST,
    *PLANNED_FOR,
)
# The optimiser finds a local optimum, so a course that fails is tried again from a slower guess.
SLOWNESSES: Final = (1.3, 1.9)
MAX_NODES: Final = 1200


@dataclass(frozen=True)
class Plan:
    """`rows` has the table's COLUMNS, and `passes` the time at each gate."""

    rows: Array
    passes: list[float]

    def as_csv(self) -> bytes:
        """Return the table's file."""
        file = io.BytesIO()
        np.savetxt(file, self.rows + 0.0, "%.9g", ",", header=",".join(COLUMNS), comments="")
        return file.getvalue()


def plan_course(file: CourseFile, config: Config, report: Report) -> Plan:
    """Raises InputError for a gate that is out of bounds, and FlightstackError if no flight is found."""
    limits = Limits(file, config)
    check_gates(file, limits)
    dynamics, miss = Dynamics(limits), None
    for slowness in SLOWNESSES:
        guess = first_guess(file.course, limits, slowness)
        if sum(guess.counts) > MAX_NODES:
            raise InputError(
                f"{file.name}: it would take about {guess.durations.sum():.0f} s; split it in two"
            )
        solution = Problem(file.course, limits, dynamics, guess).solve(report)
        if solution.converged and solution.miss is None:
            return _tabulated(solution.flight, dynamics, limits)
        miss = solution.miss if solution.converged or miss is None else miss
    if miss is None:
        raise FlightstackError(
            f"{file.name}: the optimiser found no flight; move the gates further apart"
        )
    raise FlightstackError(
        f"{file.where(miss.gate)}: {miss.what} cannot be met: the limit is {miss.limit}"
    )


def _tabulated(flight: Flight, dynamics: Dynamics, limits: Limits) -> Plan:
    """Sample the flight at even steps, each by one step of the dynamics from the node before it."""
    airframe, steps = limits.airframe, flight.steps
    nodes = np.append(0.0, np.cumsum(steps))
    times = STEP_S * np.arange(np.ceil((nodes[-1] + LEAD_IN_S) / STEP_S) + 2)
    inside = np.clip(times - LEAD_IN_S, 0.0, nodes[-1])
    node = np.minimum(np.searchsorted(nodes, inside, side="right") - 1, len(steps) - 1)
    since, first = inside - nodes[node], flight.loads[:, node]
    loads = first + (flight.loads[:, node + 1] - first) * since / steps[node]
    states = np.array(dynamics.step(flight.states[:, node], first, loads, since[None]))
    acceleration = np.array(dynamics.change(states, loads))[3:6]
    attitude = states[6:10] / np.linalg.norm(states[6:10], axis=0)
    vehicle = np.outer(
        [PLAN_VERSION, airframe.mass, round(airframe.thrust_to_weight, 3)], np.ones(len(times))
    )
    rows: Array = np.vstack(
        [
            times,
            states[:6],
            acceleration,
            attitude,
            airframe.weight * loads[:4].mean(axis=0),
            vehicle,
        ]
    )
    return Plan(np.round(rows.T, 6), (LEAD_IN_S + np.cumsum(flight.durations)).tolist())
