"""The figures of 3-D helicopter flight, each shaped for the vehicle at hand.

A figure is tried in a few sizes, and the one that is flown is the boldest that leaves a reserve for feedback.
"""

import math
from collections.abc import Iterable
from itertools import product
from typing import Final, TypeVar

import numpy as np
from msgspec.structs import replace

from flightstack.config.schema import Config
from flightstack.model.airframe import Airframe
from flightstack.model.flip_plans import FlipPlan, weak_vehicle
from flightstack.model.mixer import Mixer
from flightstack.model.vector import GRAVITY, ZERO, Vec3
from flightstack.plan import demands as kinds
from flightstack.plan.attitude_path import LEAD_IN_S, STEP_S, AttitudePath
from flightstack.plan.demands import Demands, Peak
from flightstack.plan.flip_planning import plan_flip
from flightstack.plan.paths import Funnel, Path
from flightstack.plan.table_path import Array

Size = TypeVar("Size")

# The share of the blade pitch, the stall, the power and the servos' rate that each figure keeps for feedback.
# A funnel's peak lasts, and the others' are over in a moment. If no size keeps it, the easiest is flown.
FUNNEL_RESERVE: Final = 0.15
TIC_TOC_RESERVE: Final = 0.08
PIROUETTE_RESERVE: Final = 0.03
_RESERVED: Final = (kinds.COLLECTIVE, kinds.STALL, kinds.POWER, kinds.SERVO_RATE)
# A tic-toc's tilt from level at each end; and the time of a swing and of the dwell that follows, in
# units of the vehicle's time to turn a radian.
TIC_TOC_TILTS_DEG: Final = (35.0, 27.0, 18.0, 10.0)
SWINGS: Final = (3.6, 4.3)
DWELLS: Final = (3.5, 5.0, 7.0)
# In a swing the thrust eases by this share, where the moment is greatest.
EASING: Final = 0.45
# A funnel's tilt is tried from this far below `control.max_tilt_deg`, in these steps, down to the least that is steep.
FUNNEL_MARGIN_DEG: Final = 4.0
FUNNEL_STEP_DEG: Final = 3.0
LEAST_FUNNEL_DEG: Final = 25.0
# A pirouette's yaw rate. The law cancels the gyroscopic moment of no faster spin. It is reached on this share of
# the yaw authority.
PIROUETTE_RAD_S: Final = 1.5
PIROUETTE_YAW_SHARE: Final = 0.4
LONGEST_RAMP_S: Final = 4.0
# Its flip is planned as if for a vehicle with this many times the inertia, since it turns about every axis in
# turn and against that moment; and with this effort and share of the highest body rate.
PIROUETTE_FLIPS: Final = ((1.3, 86.0), (1.6, 78.0), (2.2, 74.0), (3.0, 66.0))
PIROUETTE_RATE_SHARE: Final = 0.9


class Unflyable(ValueError):
    """The vehicle cannot fly the figure. The message says what it lacks."""


def tic_toc(config: Config, origin: Vec3, count: int, inverted: bool) -> AttitudePath:
    """Return tic-tocs about the north axis, which begin and end in a hover at `origin`."""
    return AttitudePath(origin, _on_side(_tic_tocs(*_tic_toc_size(config), count), inverted), False)


def pirouette_flip(config: Config, origin: Vec3, inverted: bool) -> AttitudePath:
    """Return a whole roll about the north axis, in the middle of a whole turn about the body's own z axis."""
    yaw = Mixer(Airframe(config.vehicle)).authority[2]
    ramp = 1.875 * PIROUETTE_RAD_S / (PIROUETTE_YAW_SHARE * max(yaw, 1e-3))
    if ramp > LONGEST_RAMP_S:
        raise Unflyable(f"its yaw authority is too little, at {math.degrees(yaw):.0f} deg/s2")
    flights = (_pirouette(_whole_roll(config, *size), ramp) for size in PIROUETTE_FLIPS)
    samples = _boldest(
        config,
        PIROUETTE_RESERVE,
        ((flight, AttitudePath(ZERO, flight, False)) for flight in flights),
    )
    return AttitudePath(origin, _on_side(samples, inverted), False)


def funnel(config: Config, origin: Vec3, radius: float, turns: float) -> Funnel:
    """Return the steepest funnel of this radius."""
    steepest = max(config.control.max_tilt_deg - FUNNEL_MARGIN_DEG, LEAST_FUNNEL_DEG)
    tilts = np.radians(np.arange(steepest, LEAST_FUNNEL_DEG - FUNNEL_STEP_DEG, -FUNNEL_STEP_DEG))
    periods = [
        round(math.tau * math.sqrt(radius / (GRAVITY * math.tan(tilt))), 3) for tilt in tilts
    ]
    period = _boldest(
        config, FUNNEL_RESERVE, ((p, Funnel(origin, radius, p, turns)) for p in periods)
    )
    return Funnel(origin, radius, period, turns)


def _boldest(config: Config, reserve: float, sizes: Iterable[tuple[Size, Path]]) -> Size:
    """Return the first size that keeps the reserve, or else the easiest. Raises Unflyable."""
    demands, tried = Demands(config), list[tuple[Peak, Size]]()
    for size, path in sizes:
        peaks = demands.peaks(path)
        if all(peak.share <= 1.0 - reserve * (peak.kind in _RESERVED) for peak in peaks):
            return size
        tried.append((max(peaks, key=lambda peak: peak.share), size))
    peak, size = min(tried, key=lambda entry: entry[0].share)
    if peak.share > 1.0:
        raise Unflyable(f"at its gentlest {demands.words(peak)}")
    return size


def _turning_s(config: Config) -> float:
    """The time that the vehicle takes to turn about a radian, with its servos' lag."""
    airframe = Airframe(config.vehicle)
    authority = max(min(Mixer(airframe).authority[:2]), 1.0)
    return max(1.0 / math.sqrt(authority), 0.06) + 0.6 * airframe.limit / airframe.servo_rate


def _tic_toc_size(config: Config) -> tuple[float, float, float]:
    unit = _turning_s(config)
    sizes = [
        (math.radians(t), s * unit, d * unit)
        for t, d, s in product(TIC_TOC_TILTS_DEG, DWELLS, SWINGS)
    ]
    return _boldest(
        config, TIC_TOC_RESERVE, ((s, AttitudePath(ZERO, _tic_tocs(*s, 1), False)) for s in sizes)
    )


def _whole_roll(config: Config, inertia_factor: float, effort_percent: float) -> FlipPlan:
    roll, pitch, yaw = config.vehicle.inertia_kg_m2
    inertia = inertia_factor * max(roll, pitch)
    heavier = Airframe(replace(config.vehicle, inertia_kg_m2=(inertia, inertia, yaw)))
    rate = PIROUETTE_RATE_SHARE * config.flip.max_rate_deg_s
    settings = replace(config.flip, effort_percent=effort_percent, max_rate_deg_s=rate)
    if (plan := plan_flip(heavier, settings, 0, 2)) is None:
        raise Unflyable(weak_vehicle(heavier.thrust_to_weight))
    return plan


def _progress(seconds: float) -> Array:
    """From 0 up to but not including 1, at each step."""
    count = max(round(seconds / STEP_S), 1)
    return np.arange(count) / count


def _ease(u: Array) -> Array:
    """The step from 0 to 1 that has the least jerk."""
    u = np.clip(u, 0.0, 1.0)
    return u**3 * (10.0 - 15.0 * u + 6.0 * u * u)


def _integral(values: Array) -> Array:
    result: Array = STEP_S * (np.cumsum(values, axis=0) - 0.5 * (values + values[0]))
    return result


def _tic_tocs(tilt: float, swing_s: float, dwell_s: float, count: int) -> Array:
    """The flight reads the same backward, so it ends where it began. Thrusts are in g."""
    u, dwell = _progress(swing_s), np.ones(2 * round(0.5 * dwell_s / STEP_S))
    swing = tilt + (math.pi - 2.0 * tilt) * _ease(u)
    moment = np.abs(u * (1.0 - u) * (1.0 - 2.0 * u))
    shape = np.cos(swing) / math.cos(tilt) * (1.0 - EASING * moment / moment.max())
    # The thrust in a dwell, with which the mean lift is the weight.
    peak = (len(u) + len(dwell)) / (shape @ np.cos(swing) + len(dwell) * math.cos(tilt))
    there = np.concatenate(
        [[swing, peak * shape], np.outer([math.pi - tilt, -peak], dwell)], axis=1
    )
    back = np.array([math.pi - there[0], -there[1]])
    # The vehicle is at rest in the middle of each dwell, so the entry has to give it the speed of half a dwell.
    east, up = (
        0.5 * len(dwell) * peak * math.sin(tilt),
        0.5 * len(dwell) * (peak * math.cos(tilt) - 1.0),
    )
    lean = _ease(_progress(0.7 * swing_s))
    gained = (1.0 + (peak - 1.0) * lean) @ np.sin(tilt * lean) + 0.5 * peak * math.sin(tilt)
    lean = np.append(lean, np.ones(max(round((east - gained) / (peak * math.sin(tilt))), 0)))
    angle, thrust = tilt * lean, 1.0 + (peak - 1.0) * lean
    bump = np.sin(math.pi * _progress(STEP_S * len(lean))) ** 2
    lacking = up - (thrust @ np.cos(angle) - len(lean)) - 0.5 * (peak * math.cos(tilt) - 1.0)
    thrust = thrust + bump * lacking / (bump @ np.cos(angle))
    aside = bump * (east - thrust @ np.sin(angle) - 0.5 * peak * math.sin(tilt)) / bump.sum()

    rest = np.outer([0.0, 1.0, 0.0], np.ones(round(LEAD_IN_S / STEP_S)))
    entry = np.hstack([rest, np.array([angle, thrust, aside])])
    cycles = np.tile(np.hstack([there, back]), count)[:, : 1 - len(dwell)]
    angle, thrust, aside = np.hstack([entry, np.vstack([cycles, 0.0 * cycles[0]]), entry[:, ::-1]])
    return _samples(angle, 0.0 * angle, thrust, _displacement(angle, thrust, aside))


def _pirouette(flip: FlipPlan, ramp_s: float) -> Array:
    half = max(0.5 * (math.tau / PIROUETTE_RAD_S + ramp_s), flip.duration + 1.0)
    t = STEP_S * np.arange(2 * round((half + LEAD_IN_S) / STEP_S) + 1)
    t -= 0.5 * t[-1]
    spin, since = _integral(_ease((half - np.abs(t)) / ramp_s)), t + 0.5 * flip.turn_s
    angle, _, _, thrust = np.array([flip.at(max(time, 0.0)) for time in since.tolist()]).T
    # What the plan leaves of the angle, of the speed and of the distance is made up while it turns on.
    after = _ease((since - flip.duration) / (since[-1] - LEAD_IN_S - flip.duration))
    place = _displacement(np.where(since < flip.duration, angle, 0.0), thrust, 0.0 * t)
    angle += after * (math.tau - angle[-1])
    return _samples(angle, math.tau * spin / spin[-1], thrust, place * (1.0 - after[:, None]))


def _displacement(angle: Array, thrust: Array, aside: Array) -> Array:
    """The path of a vehicle that rolls about the north axis, from rest. `aside` adds to the east, in g."""
    east, down = thrust * np.sin(angle) + aside, 1.0 - thrust * np.cos(angle)
    return _integral(_integral(GRAVITY * np.column_stack([0.0 * east, east, down])))


def _samples(roll: Array, spin: Array, thrust: Array, place: Array) -> Array:
    """The rows of an `AttitudePath` that rolls about the north axis, and spins about its own z axis."""
    a, b, c, d = np.cos(0.5 * roll), np.sin(0.5 * roll), np.cos(0.5 * spin), np.sin(0.5 * spin)
    # Rounded, so that a log replays exactly with another maths library.
    return np.round(np.column_stack([place, a * c, b * c, -b * d, a * d, GRAVITY * thrust]), 8)


def _on_side(samples: Array, inverted: bool) -> Array:
    """From inverted, the vehicle is rolled over throughout, and its thrust reversed."""
    if not inverted:
        return samples
    return samples[:, [0, 1, 2, 4, 3, 6, 5, 7]] * (1.0, 1.0, 1.0, -1.0, 1.0, 1.0, -1.0, -1.0)
