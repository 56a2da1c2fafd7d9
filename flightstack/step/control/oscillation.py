"""See a control loop oscillate, and lower its bandwidth until it stops.

The monitor uses no model, so the cause does not matter: slow servos, a late link, a wrong inertia, gains
that are set too high, or a limit cycle between the stops. It counts the swings of each rate about its
setpoint. A disturbance makes one or two, and a damped loop's die away. Only an oscillation keeps them up.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.state import Setpoint
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, hypot, share, sub
from flightstack.step.estimation.estimate import Estimate

# The loops, in the order of `State.bandwidth_share`.
LOOPS: Final = ("roll and pitch", "yaw", "height")
# The band-pass removes steady errors at the low end, and the rotors' vibration at the high end.
HIGH_PASS_RAD_S: Final = 1.5
LOW_PASS_RAD_S: Final = 80.0
# The least error that counts as a swing. Gusts, backlash and a noisy position stay below these.
TILT_SWING_RAD_S: Final = 0.7
YAW_SWING_RAD_S: Final = 0.5
HEIGHT_SWING_M_S: Final = 0.4
# A fast bobbing swings the blades far and the vehicle little. So the climb rate is taken this far ahead.
HEIGHT_LEAD_S: Final = 0.08
# A manoeuvre is never followed exactly. So a swing must also exceed this share of the recent peak of
# what was asked for, which fades at this rate.
ASKED_SHARE: Final = 0.5
ASKED_FADE_PER_S: Final = 3.0
# An identification flight swings the vehicle on purpose, by up to this many times the least swing.
EXCITED_FACTOR: Final = 3.5
# A swing continues an oscillation if it comes in time, lasts as long as the one before to within a
# factor, and reaches this share of the last one to the same side. Gusts are not that regular.
SLOWEST_SWING_S: Final = 1.5
REGULAR_FACTOR: Final = 2.0
SUSTAINED_SHARE: Final = 0.75
# This many such swings in a row are an oscillation. Each further cycle of it lowers the bandwidth again.
SWINGS: Final = 3
LOWERING_SHARE: Final = 0.75
# A swing is violent at this many times the least swing and twice the commanded motion. There is then no time to wait:
# one swing fewer counts as an oscillation, and each further swing lowers the bandwidth.
VIOLENT_FACTOR: Final = 3.0
# Slower loops than this could no longer hold the vehicle in a gust.
LEAST_SHARE: Final = 0.25
# The cause may pass, or be learnt. So after a calm spell the bandwidth comes back at this rate. The spell
# is this many times longer each time that the oscillation returns.
RESTORE_PER_S: Final = 0.1
FIRST_CALM_S: Final = 2.0
CALM_FACTOR: Final = 5.0
# That rate holds up to the last share that oscillated. Beyond it a gust can set off a limit cycle with no
# warning, so there the share only creeps.
CREEP_PER_S: Final = 0.01
# Nothing is known of the servos before lift-off, and there is no height to lose. So roll and pitch start
# with this share, and regain the rest while the response is learnt.
LIFT_OFF_SHARE: Final = 0.65
# The loops share the servos. So when roll and pitch oscillate, yaw and height lose this fraction of the share that
# roll and pitch lose.
SHARED_PART: Final = 0.7


@dataclass(slots=True)
class Swings:
    """Counts the sustained half cycles of one rate's error."""

    # The band-pass filter: the error's mean, and two low-pass stages.
    stages: Vec3 = ZERO
    asked: float = 0.0
    # The signed peak of the swing under way, and the peaks of the two before it.
    peaks: Vec3 = ZERO
    # How long the swing under way has lasted, and how long the one before it did.
    age_s: float = 0.0
    last_s: float = 0.0
    count: int = 0

    def oscillates(self, error: float, asked: float, least: float, dt: float) -> bool:
        """Take one sample. Return True once for each cycle of an oscillation."""
        mean, first, swing = self.stages
        mean += share(HIGH_PASS_RAD_S, dt) * (error - mean)
        first += share(LOW_PASS_RAD_S, dt) * (error - mean - first)
        swing += share(LOW_PASS_RAD_S, dt) * (first - swing)
        self.stages = (mean, first, swing)
        self.asked = max(abs(asked), self.asked * (1.0 - share(ASKED_FADE_PER_S, dt)))
        self.age_s += dt
        if self.age_s > SLOWEST_SWING_S:
            self.peaks, self.count = ZERO, 0
        peak, last, earlier = self.peaks
        if swing * peak > peak * peak:
            self.peaks = (swing, last, earlier)
        elif swing * peak <= 0.0 and abs(swing) > least + ASKED_SHARE * self.asked:
            regular = self.last_s / REGULAR_FACTOR < self.age_s < REGULAR_FACTOR * self.last_s
            sustained = regular and abs(peak) > SUSTAINED_SHARE * abs(earlier)
            self.count = self.count + 1 if sustained else int(peak != 0.0)
            self.peaks, self.age_s, self.last_s = (swing, peak, last), 0.0, self.age_s
        violent = abs(self.peaks[1]) > VIOLENT_FACTOR * least + 2.0 * self.asked
        if self.count <= SWINGS - int(violent):
            return False
        self.count = self.count - 2 + int(violent)
        return True


@dataclass(slots=True)
class Bandwidth:
    """The share of its bandwidth that one loop may use."""

    share: float = 1.0
    # The time since the loop last oscillated, and how long that must be before the share rises.
    calm_s: float = math.inf
    wait_s: float = FIRST_CALM_S
    # The share up to which it rises quickly.
    ceiling: float = 1.0

    def adjust(self, oscillates: bool, dt: float) -> bool:
        """Run one tick, and return whether the share was lowered."""
        before = self.share
        if oscillates:
            self.wait_s *= CALM_FACTOR if self.wait_s < self.calm_s < math.inf else 1.0
            self.share, self.calm_s = max(LOWERING_SHARE * before, LEAST_SHARE), 0.0
            self.ceiling = before
        elif self.calm_s > self.wait_s:
            self.ceiling = min(self.ceiling + CREEP_PER_S * dt, 1.0)
            self.share = min(before + RESTORE_PER_S * dt, self.ceiling)
        self.calm_s += dt
        return self.share < before


@dataclass(slots=True)
class OscillationMonitor:
    """`lowered` is the index into LOOPS of the loop that was slowed on this tick, or -1."""

    loops: list[Bandwidth] = field(default_factory=lambda: [Bandwidth() for _ in LOOPS])
    # Those of the roll rate, the pitch rate, the yaw rate and the climb rate.
    swings: list[Swings] = field(default_factory=lambda: [Swings() for _ in range(4)])
    lowered: int = -1

    @property
    def bandwidth_share(self) -> Vec3:
        """See `State.bandwidth_share`."""
        tilt = self.loops[0].share
        cap = 1.0 - SHARED_PART * (1.0 - tilt) * (self.loops[0].calm_s < math.inf)
        return tilt, min(self.loops[1].share, cap), min(self.loops[2].share, cap)

    def rest(self) -> None:
        """Run one tick on the ground."""
        self.loops[0].share = min(self.loops[0].share, LIFT_OFF_SHARE)

    def watch(self, estimate: Estimate, setpoint: Setpoint, excited: bool) -> None:
        """Run one tick of free flight."""
        asked, dt, swings = _asked_rate(estimate, setpoint), estimate.dt, self.swings
        roll, pitch, yaw = sub(estimate.body_rate, asked)
        k, tilting = EXCITED_FACTOR if excited else 1.0, hypot(asked[0], asked[1])
        sink, asked_sink = _sink_error(estimate, setpoint)
        tilts = swings[0].oscillates(roll, tilting, k * TILT_SWING_RAD_S, dt)
        tilts |= swings[1].oscillates(pitch, tilting, k * TILT_SWING_RAD_S, dt)
        if tilts:
            # Roll and pitch share their gains, so a cycle of both counts once.
            for axis in swings[:2]:
                axis.count = min(axis.count, SWINGS - 1)
        yaws = swings[2].oscillates(yaw, hypot(tilting, asked[2]), k * YAW_SWING_RAD_S, dt)
        bobs = swings[3].oscillates(sink, asked_sink, k * HEIGHT_SWING_M_S, dt)
        self._adjust(2, bobs, dt)
        self._adjust(1, yaws, dt)
        self._adjust(0, tilts, dt)

    def _adjust(self, loop: int, oscillates: bool, dt: float) -> None:
        if self.loops[loop].adjust(oscillates, dt):
            self.lowered = loop


def _sink_error(estimate: Estimate, setpoint: Setpoint) -> tuple[float, float]:
    """Return the error of the sink rate HEIGHT_LEAD_S ahead, and the size of what was asked for."""
    if setpoint.collective is not None or setpoint.aerobatic:
        return 0.0, 0.0
    falling = GRAVITY + quaternion.to_world(estimate.attitude, estimate.specific_force)[2]
    sink, lead = setpoint.velocity[2], HEIGHT_LEAD_S * setpoint.acceleration[2]
    return sink + lead - estimate.velocity[2] - HEIGHT_LEAD_S * falling, hypot(sink, lead)


def _asked_rate(estimate: Estimate, setpoint: Setpoint) -> Vec3:
    """Return the body rate that the setpoint asks for. A path's is taken for a small lean."""
    if setpoint.reference is not None:
        return setpoint.reference.body_rate
    north, east, _ = setpoint.jerk
    rate = (east / GRAVITY, -north / GRAVITY, setpoint.heading_rate)
    if setpoint.lean is not None:
        rate = setpoint.lean.rate
    return add(quaternion.to_body(estimate.attitude, rate), setpoint.turn.body_rate)
