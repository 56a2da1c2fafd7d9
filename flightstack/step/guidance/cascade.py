"""The tracker's filter for a motion: a cascade on position, velocity, acceleration and jerk.

Each of them is fed forward. So a smooth path comes through unchanged, and a step becomes a move that stops at
its end.
"""

from typing import Final

from flightstack.model.limits import SPEED_RATE_PER_S, Limits, bounded, bounded_jerk
from flightstack.model.motion import Motion
from flightstack.model.vector import (
    Vec3,
    add,
    add_scaled,
    approach_rate,
    clamp,
    hypot,
    scale,
    share,
    sub,
)
from flightstack.step.guidance.governor import Governed

# The cascade's gains, with SPEED_RATE_PER_S for the velocity. Each is about three times the last, which
# leaves no overshoot.
POSITION_RATE_PER_S: Final = 2.5
ACCELERATION_RATE_PER_S: Final = 14.0
JERK_RATE_PER_S: Final = 40.0
# A position error is closed at up to these speeds, and the closing ends at this deceleration.
CLOSING_M_S: Final = 5.0
CLOSING_VERTICAL_M_S: Final = 1.3
CLOSING_M_S2: Final = 2.5
# A velocity error is corrected at up to this acceleration, or in a hurry at a lean of 31 deg. Vertically it
# is this share of that, but a descent is stopped with all the thrust.
GENTLE_M_S2: Final = 4.0
BRISK_M_S2: Final = 6.0
VERTICAL_SHARE: Final = 0.75
# Unless the request is brisk, the setpoint catches up with a path at this acceleration. The paper's own law loses
# control with more.
TIMID_M_S2: Final = 2.0


def toward(motion: Motion, governed: Governed, lead: Vec3, dt: float) -> tuple[Motion, bool]:
    """Return the motion with the jerk that takes it toward the target, and whether a limit holds it back.

    `lead` is the vehicle's offset from the motion.
    """
    limits, target, on_path = governed.limits, governed.target, governed.request.path is not None
    effort = BRISK_M_S2 if governed.request.brisk else TIMID_M_S2 if on_path else GENTLE_M_S2
    asked = add(target.acceleration, _correction(motion, target, limits, effort, on_path))
    wanted = limits.flyable(asked, motion.velocity)
    if on_path:
        # The path itself has been checked, so only what is added to it is limited.
        unflyable = sub(target.acceleration, limits.flyable(target.acceleration, motion.velocity))
        asked = wanted = add(wanted, unflyable)
    wanted = limits.braked(motion, wanted, lead, governed.overrun)
    jerk = bounded_jerk(scale(sub(wanted, motion.acceleration), ACCELERATION_RATE_PER_S))
    jerk = add(jerk, _where_equal(wanted, asked, target.jerk))
    jerk = add_scaled(motion.jerk, sub(jerk, motion.jerk), share(JERK_RATE_PER_S, dt))
    snap = _where_equal(wanted, asked, target.snap)
    return Motion(
        motion.position, motion.velocity, motion.acceleration, jerk, snap
    ), wanted != asked


def _correction(
    motion: Motion, target: Motion, limits: Limits, effort: float, on_path: bool
) -> Vec3:
    """The position and velocity loops. An axis with no velocity is given only an acceleration."""
    fed = _or_zero(target.velocity)
    # The error that would be left once the velocity loop has acted.
    ahead = add_scaled(motion.position, sub(motion.velocity, fed), 1.0 / SPEED_RATE_PER_S)
    north, east, down = _or_zero(sub(target.position, ahead))
    distance = hypot(north, east) + 1e-9
    speed = min(approach_rate(distance, POSITION_RATE_PER_S, CLOSING_M_S2), CLOSING_M_S)
    sink = approach_rate(down, POSITION_RATE_PER_S, CLOSING_M_S2)
    sink = clamp(sink, -CLOSING_VERTICAL_M_S, CLOSING_VERTICAL_M_S)
    wanted = add(fed, (north * speed / distance, east * speed / distance, sink))
    slip = sub(wanted if on_path else limits.slow_enough(wanted), motion.velocity)
    slip = _where_equal(target.velocity, fed, slip)
    gently = VERTICAL_SHARE * effort
    up = max(limits.up, gently) if motion.velocity[2] > max(fed[2], 0.0) else gently
    return bounded(scale(slip, SPEED_RATE_PER_S), effort, up, gently)


def _or_zero(vector: Vec3) -> Vec3:
    """Return the vector with zero in place of each NaN, which alone differs from itself."""
    return _where_equal(vector, vector, vector)


def _where_equal(a: Vec3, b: Vec3, value: Vec3) -> Vec3:
    """Return `value` on the axes where a and b are equal, and zero on the others."""
    return (
        value[0] if a[0] == b[0] else 0.0,
        value[1] if a[1] == b[1] else 0.0,
        value[2] if a[2] == b[2] else 0.0,
    )
