"""A first flight through the gates, which is smooth and gentle but not quick, for the optimiser to start from."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Final

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from flightstack.config.course import Course
from flightstack.course.limits import Limits
from flightstack.model import quaternion
from flightstack.model.vector import GRAVITY
from flightstack.plan.table_path import Array

# The guess has a node this often, and each leg has from the first to the second number.
NODE_S: Final = 0.085
NODES: Final = (12, 120)
# The guess turns to a gate's attitude in this long for a radian.
TURNING_S: Final = 0.3


@dataclass(frozen=True)
class Flight:
    """A column for each node: of the state, of the rotors' loads and of their pitches. Each leg has its own step."""

    states: Array
    loads: Array
    pitches: Array
    durations: Array
    counts: list[int]

    @property
    def steps(self) -> Array:
        """The time from each node to the next."""
        return np.repeat(self.durations / self.counts, self.counts)


def first_guess(course: Course, limits: Limits, slower: float) -> Flight:
    """Return a cubic spline through the gates, in the attitude that its force or the nearest gate asks for.

    It takes `slower` times as long as the plan is expected to.
    """
    airframe, expected = limits.airframe, _expected(course, limits)
    durations = expected * (1.0 if any(gate.at_s for gate in course.gates) else slower)
    counts = [int(np.clip(round(slower * seconds / NODE_S), *NODES)) for seconds in expected]
    passes = np.append(0.0, np.cumsum(durations))
    times = np.append(0.0, np.cumsum(np.repeat(durations / counts, counts)))
    spline = CubicSpline(passes, limits.places, bc_type="clamped")
    force = (0.0, 0.0, GRAVITY) - spline(times, 2)
    force[[0, -1]] = (0.0, 0.0, GRAVITY)

    named = [(0.0, course.start.heading_deg or 0.0)]
    named += [
        (t, g.heading_deg)
        for t, g in zip(passes[1:], course.gates, strict=True)
        if g.heading_deg is not None
    ]
    headings = np.interp(times, [t for t, _ in named], np.unwrap(np.radians([h for _, h in named])))
    leans = [
        quaternion.from_axis((north, east, max(down, 0.5 * GRAVITY)), heading)
        for (north, east, down), heading in zip(force.tolist(), headings.tolist(), strict=True)
    ]
    attitudes = Rotation.from_quat(np.roll(leans, -1, axis=1))
    for gate, time in zip(course.gates, passes[1:], strict=True):
        if gate.roll_deg is not None or gate.pitch_deg is not None:
            node = int(np.argmin(np.abs(times - time)))
            wanted = [
                headings[node],
                math.radians(gate.pitch_deg or 0.0),
                math.radians(gate.roll_deg or 0.0),
            ]
            turn = (Rotation.from_euler("ZYX", wanted) * attitudes[node].inv()).as_rotvec()
            nearness = 1.0 - np.abs(times - time) / (TURNING_S * (0.5 + np.linalg.norm(turn)))
            weight = np.sin(0.5 * math.pi * np.clip(nearness, 0.0, 1.0)) ** 2 * (times > 0.0)
            attitudes = Rotation.from_rotvec(np.outer(weight, turn)) * attitudes

    q = np.roll(attitudes.as_quat(), 1, axis=1)
    q[1:] *= np.cumprod(np.sign((q[1:] * q[:-1]).sum(axis=1)))[:, None]
    q *= np.sign(q[0] @ leans[0])
    rates = np.zeros((len(times), 3))
    rates[1:-1] = (attitudes[:-2].inv() * attitudes[2:]).as_rotvec() / (times[2:] - times[:-2])[
        :, None
    ]
    most = limits.coefficient / airframe.hover_coefficient
    loads = np.clip((force * attitudes.apply((0.0, 0.0, 1.0))).sum(axis=1) / GRAVITY, -most, most)
    pitches = [airframe.collective(airframe.hover_coefficient * load) for load in loads.tolist()]
    states = np.hstack([spline(times), spline(times, 1), q, rates]).T
    return Flight(
        states, np.outer([1, 1, 1, 1, 0, 0, 0], loads), np.tile(pitches, (4, 1)), durations, counts
    )


def _expected(course: Course, limits: Limits) -> Array:
    """About how long each leg will take. Those up to a gate with a heading or a time are stretched for it."""
    thrust = min(limits.airframe.thrust_coefficient(limits.pitch), limits.coefficient)
    sideways = GRAVITY * math.sqrt((thrust / limits.airframe.hover_coefficient) ** 2 - 1.0)
    lengths = np.array([math.dist(a, b) for a, b in pairwise(limits.places)])
    seconds = np.maximum(1.7 * np.sqrt(lengths / sideways), 1.15 * lengths / limits.speed).clip(0.4)
    seconds[[0, -1]] += 0.25
    timed, since, turned, heading = 0, 0.0, 0, course.start.heading_deg or 0.0
    for number, gate in enumerate(course.gates, 1):
        if gate.heading_deg is not None:
            turn = abs(math.remainder(math.radians(gate.heading_deg - heading), math.tau))
            seconds[turned:number] *= max(
                turn / limits.yaw_rate / seconds[turned:number].sum(), 1.0
            )
            turned, heading = number, gate.heading_deg
    for number, gate in enumerate(course.gates, 1):
        if gate.at_s is not None:
            seconds[timed:number] *= max((gate.at_s - since) / seconds[timed:number].sum(), 1.0)
            timed, since = number, gate.at_s
    return np.asarray(seconds)
