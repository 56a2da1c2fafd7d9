"""Measure the signs that move the phase machine.

None of them uses the height above the take-off point, because the ground may be anywhere. Thrust is
compared with what held the vehicle up a second ago, not with the config, so a wrong mass, a wrong
rotor speed or a steady updraft triggers no sign.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add_scaled, hypot, norm, share, sub
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.phase.demand import Demand
from flightstack.step.phase.table import Sign

# The accelerometer and the gyro are filtered at this rate, which leaves 3 % of a rotor's vibration.
FILTER_RATE_PER_S: Final = 8.0
# Shares of the weight that the accelerometer feels. They allow for 10 m/s2 RMS of vibration.
CARRIED_SHARE: Final = 0.8
WEIGHTLESS_SHARE: Final = 0.5
# A vehicle that feels more than this is stopping a fall, however slowly, and is not held down.
PULLING_OUT_SHARE: Final = 1.1

# More than PX4's estimate wanders by in the second that a lift-off takes.
MOVED_M: Final = 0.1
MOVING_M_S: Final = 0.3
# On a tether there is time for it to wander further, by this many times `State.doubt`.
DRIFT_PER_DOUBT: Final = 2.5
# If a lift-off is cancelled at this climb rate, the vehicle would coast too high to be dropped, so
# it is landed. Below RISING_PITCH_SHARE of the hover pitch, such a climb is only an estimation
# error. Above the hover pitch, the vehicle is taken to be rising before the estimate shows it, for
# the first LIFT_OFF_S.
RISING_M_S: Final = 0.1
RISING_PITCH_SHARE: Final = 0.6
LIFT_OFF_S: Final = 1.0
# FALLING needs this gain in sink rate, and a drop of this fraction of the arm length. Settling from
# one skid onto a slope of 15 deg is as fast, but not as far.
FALLING_M_S: Final = 0.45
FALLING_ARM_SHARE: Final = 0.17
# On an ordinary GPS the height loop is soft, so an updraft can look like a touchdown. A real
# touchdown is detected late there, after the vehicle has settled onto any slope. So FALLING needs
# only EARLY_FALLING_M_S, if the accelerometer also feels less than LIGHTENED_SHARE of the weight.
# On a steep slope that rule could fail every touchdown test, so it is skipped for a test that
# begins within RETEST_S of the last.
RETEST_S: Final = 3.0
EARLY_FALLING_M_S: Final = 0.28
LIGHTENED_SHARE: Final = 0.92
# A vehicle that is pushed down a slope of 15 deg sinks at this share of the speed that it gains.
SLIDING_SINK_SHARE: Final = 0.27
# A vertical speed below STILL_M_S is noise. A biased estimate may show up to BIASED_M_S at rest,
# and the time toward AT_REST then counts at BIASED_PACE.
STILL_M_S: Final = 0.25
BIASED_M_S: Final = 1.5
BIASED_PACE: Final = 0.3
AT_REST_S: Final = 0.3

# How far the blade pitch must be below (CONTACT) or above (HELD) the hover's, as fractions of the
# configured hover pitch. Gusts move it by less within a second. Below IDLE_PITCH_SHARE, no vehicle
# hovers in air that it can fly in.
CONTACT_PITCH_SHARE: Final = 0.12
HELD_PITCH_SHARE: Final = 0.3
IDLE_PITCH_SHARE: Final = 0.15
# On an ordinary GPS the height loop is softer, and an updraft can stop a descent for a moment. So
# the pitch shortfall for CONTACT grows by this much per metre of `State.doubt`, up to
# MAX_UPDRAFT_SHARE.
UPDRAFT_SHARE_PER_M: Final = 1.0
MAX_UPDRAFT_SHARE: Final = 0.15
# A pilot who sets the pitch directly can pull on a tether very gently, for any length of time. So
# below SHORT_TETHER_M, the pitch is also compared with the pitch that carried the weight in the
# last climb, which is tracked at FREE_RATE_PER_S. The vehicle is held if that climb has stopped for
# LIGHT_PULL_S despite LIGHT_PULL_SHARE more pitch (0.4 deg). A firmer pull takes proportionally
# less time. The tracked error is limited to MAX_FREE_STEP_SHARE, which keeps out the jerk of a line
# that comes taut.
SHORT_TETHER_M: Final = 3.0
FREE_RATE_PER_S: Final = 4.0
LIGHT_PULL_SHARE: Final = 0.032
LIGHT_PULL_S: Final = 3.0
MAX_FREE_STEP_SHARE: Final = 0.05
# Near a hover, the relative change of blade pitch is this times the relative change of thrust.
PITCH_PER_THRUST: Final = 0.65
# A hover on less pitch than this is put down to an updraft. Its end must not look like a tether.
LEAST_HOVER_SHARE: Final = 0.8
# A stopped vehicle this far short of its setpoint is blocked. Height is held closer in free air.
BLOCKED_M: Final = 0.03
# With a softer height loop, as on a vehicle with slow servos, that distance grows up to this.
SOFT_BLOCKED_M: Final = 0.15
# This far short, an unchanging height is enough, whatever the velocity estimate says.
FAR_BLOCKED_M: Final = 0.2
# A vehicle that is blocked moves at less than this speed, or this share of the wanted one.
BLOCKED_M_S: Final = 0.12
BLOCKED_SPEED_SHARE: Final = 0.4
CONTACT_S: Final = 0.08
HELD_DOWN_S: Final = 0.25
# CONTACT needs a larger pitch shortfall, for longer, when no descent is asked for or when a
# drifting estimate does not show the vehicle blocked.
DOUBTFUL_PITCH_SHARE: Final = 0.35
DOUBTFUL_CONTACT_S: Final = 0.6
# CONTACT also takes DOUBTFUL_CONTACT_S if the vehicle flies this fast, or uses this share of its
# roll and pitch authority. Neither happens in a landing, and an undetected jam at high pitch pushes
# up just as a skid would.
PASSING_M_S: Final = 2.0
STRUGGLING_SHARE: Final = 0.25
# The first hint of a touchdown is a descent that has slowed to this fraction of the setpoint's and
# lags it by HINT_M. The hint lapses after HINT_S, which is longer than CONTACT takes to follow.
HINT_SPEED_SHARE: Final = 0.7
HINT_M: Final = 0.01
HINT_S: Final = 0.4
# After lift-off or a failed touchdown test, the thrust observer needs SETTLE_S to settle. The hover
# pitch, which comes from a checkpoint of that observer, needs HOVER_KNOWN_S.
SETTLE_S: Final = 0.8
HOVER_KNOWN_S: Final = 1.8

# Beyond the steepest slope that arming accepts.
STUCK_TILT: Final = math.cos(math.radians(25.0))
TIPPED_TILT: Final = math.cos(math.radians(30.0))
UPRIGHT_TILT: Final = math.cos(math.radians(35.0))
# A vehicle that turns or accelerates more than this is manoeuvring.
STEADY_RAD_S: Final = 0.5
STEADY_M_S2: Final = 2.5
# Share of the roll and pitch authority in use. Holding a lean against the wind takes none.
STRAINING_SHARE: Final = 0.15
# No trim needs this share of the authority. It reveals a wedged vehicle that lies near the wanted
# inverted attitude.
WRENCHING_SHARE: Final = 0.5
STUCK_S: Final = 0.3


def _is_passing(estimate: Estimate) -> bool:
    north, east, _ = estimate.velocity
    return estimate.position_valid and hypot(north, east) > PASSING_M_S


def _counted(seconds: float, present: bool, dt: float) -> float:
    """Count up while a sign is present, else down twice as fast: one noisy sample is no reset."""
    return seconds + dt if present else max(seconds - 2.0 * dt, 0.0)


@dataclass(slots=True)
class Signs:
    """The filters behind the signs, and how long each has lasted."""

    # The specific force in world axes, and the body rate.
    force: Vec3 = (0.0, 0.0, -GRAVITY)
    rate: Vec3 = ZERO
    # The low-passed vertical position. Its lag gives a vertical speed that has no bias.
    down: float = 0.0
    # The low-passed blade pitch, and the one that carried the weight in the last climb. Both are
    # shares of the configured hover pitch.
    pitch: float = 1.0
    free_pitch: float = 1.0
    pulling: bool = False
    # The vertical position and the velocity when the phase began.
    start_down: float = 0.0
    start_velocity: Vec3 = ZERO
    # How long the phase before this one lasted.
    last_phase_s: float = 0.0
    contact_s: float = 0.0
    hint_s: float = 0.0
    held_s: float = 0.0
    stuck_s: float = 0.0
    carried_s: float = 0.0
    at_rest_s: float = 0.0

    @property
    def may_be_touching(self) -> bool:
        """Whether touchdown is hinted: too weak to act on, but within a few ticks of contact."""
        return 0.0 < self.hint_s < HINT_S

    @property
    def may_be_held(self) -> bool:
        """Whether a tether may be taut, though not yet for long enough to act on."""
        return self.pulling or self.held_s > 0.0

    def restart(self, estimate: Estimate, last_phase_s: float) -> None:
        """Reset the timers, so that a new phase gathers its own evidence."""
        self.start_down, self.start_velocity = estimate.position[2], estimate.velocity
        self.contact_s = self.hint_s = self.held_s = self.stuck_s = 0.0
        self.carried_s = self.at_rest_s = 0.0
        self.last_phase_s = last_phase_s

    def lift_off(self, estimate: Estimate) -> None:
        """Note the pitch that has just lifted the vehicle, which is at least that of a hover."""
        self.free_pitch = estimate.pitch_share

    def read(
        self,
        arm: float,
        estimate: Estimate,
        demand: Demand,
        at_speed: bool,
        unloaded: bool,
        in_air: bool,
        phase_age: float,
    ) -> int:
        """Return this tick's `Sign` flags. `unloaded` is whether the thrust has been removed."""
        if estimate.measured:
            self._filter(estimate)
            self._time_rest(estimate, unloaded)
            pull_pace = self._pull_pace(estimate, demand, in_air)
            self._time_blockage(estimate, demand, phase_age > HOVER_KNOWN_S, pull_pace)
            self._time_hint(estimate, demand)
        drop = estimate.position[2] - self.start_down
        sink, settled = estimate.velocity[2], phase_age > SETTLE_S
        moved = abs(drop) > MOVED_M or abs(sink) > MOVING_M_S
        freed = (
            abs(drop) > MOVED_M + DRIFT_PER_DOUBT * estimate.state.doubt or abs(sink) > MOVING_M_S
        )
        pitch = estimate.pitch_share
        lifting = pitch > estimate.hover_pitch_share and phase_age < LIFT_OFF_S
        rising = lifting or (-sink > RISING_M_S and pitch > RISING_PITCH_SHARE)
        return (
            Sign.LIFT_WANTED * (demand.lift and at_speed)
            | Sign.DOWN_WANTED * demand.down
            | Sign.MOVED * moved
            | Sign.FREED * freed
            | Sign.RISING * (rising and at_speed)
            | Sign.FALLING * self._is_falling(arm, estimate, drop)
            | Sign.CONTACT * (settled and self.contact_s > CONTACT_S)
            | Sign.HELD_DOWN * (settled and self.held_s > HELD_DOWN_S)
            | Sign.STUCK * (self.stuck_s > STUCK_S)
            | Sign.WEIGHT_CARRIED * (self.carried_s > AT_REST_S)
            | Sign.AT_REST * (self.at_rest_s > AT_REST_S)
            | Sign.TIPPED_OVER * (estimate.upright < TIPPED_TILT)
            | Sign.WEIGHTLESS * (at_speed and -self.force[2] < WEIGHTLESS_SHARE * GRAVITY)
            | Sign.PX4_FLIES * demand.px4_flies
            | Sign.GO_AROUND * demand.go_around
        )

    def _is_falling(self, arm: float, estimate: Estimate, drop: float) -> bool:
        """Whether the vehicle has begun to sink in a way that the ground cannot explain."""
        north, east, _ = sub(estimate.velocity, self.start_velocity)
        explained = max(self.start_velocity[2], 0.0) + SLIDING_SINK_SHARE * hypot(north, east)
        gained = estimate.velocity[2] - explained
        if gained > FALLING_M_S and drop > FALLING_ARM_SHARE * arm:
            return True
        return (
            gained > EARLY_FALLING_M_S
            and -self.force[2] < LIGHTENED_SHARE * GRAVITY
            and estimate.state.doubt > 0.0
            and self.last_phase_s > RETEST_S
        )

    def _filter(self, estimate: Estimate) -> None:
        k = share(FILTER_RATE_PER_S, estimate.dt)
        force = quaternion.to_world(estimate.attitude, estimate.specific_force)
        self.force = add_scaled(self.force, sub(force, self.force), k)
        self.rate = add_scaled(self.rate, sub(estimate.body_rate, self.rate), k)
        self.down += k * (estimate.position[2] - self.down)
        self.pitch += k * (abs(estimate.pitch_share) - self.pitch)

    def _pull_pace(self, estimate: Estimate, demand: Demand, in_air: bool) -> float:
        """Return how fast the HELD_DOWN timer runs for a gentle pull on a short tether."""
        felt, climb = (
            norm(self.force) / GRAVITY,
            FILTER_RATE_PER_S * (self.down - estimate.position[2]),
        )
        needed = self.pitch / (1.0 + PITCH_PER_THRUST * (felt - 1.0))
        excess, k = needed - self.free_pitch, share(FREE_RATE_PER_S, estimate.dt)
        self.pulling = False
        free = (
            not in_air or -estimate.position[2] > SHORT_TETHER_M or estimate.upright < UPRIGHT_TILT
        )
        if free or (demand.holds_height and -demand.sink < STILL_M_S):
            self.free_pitch += k * excess
        elif min(climb, -estimate.velocity[2]) > STILL_M_S:
            self.free_pitch += k * min(excess, MAX_FREE_STEP_SHARE)
        else:
            self.pulling = excess > LIGHT_PULL_SHARE
        if not self.pulling or abs(climb) > STILL_M_S:
            return 0.0
        return min(excess / LIGHT_PULL_SHARE * HELD_DOWN_S / LIGHT_PULL_S, 1.0)

    def _time_hint(self, estimate: Estimate, demand: Demand) -> None:
        slowed = estimate.velocity[2] < HINT_SPEED_SHARE * demand.sink
        behind = demand.position_down - estimate.state.position[2] > HINT_M
        skids_down = not (demand.flipping or demand.inverted)
        landing = (
            demand.down and demand.sink < BIASED_M_S and skids_down and not _is_passing(estimate)
        )
        self.hint_s = self.hint_s + estimate.dt if landing and slowed and behind else 0.0

    def _time_rest(self, estimate: Estimate, unloaded: bool) -> None:
        if not unloaded:
            self.carried_s = self.at_rest_s = 0.0
            return
        dt, speed = estimate.dt, abs(estimate.velocity[2])
        carried = -self.force[2] > CARRIED_SHARE * GRAVITY
        self.carried_s = min(_counted(self.carried_s, carried, dt), 2.0 * AT_REST_S)
        pace = BIASED_PACE if STILL_M_S < speed < BIASED_M_S else 1.0
        self.at_rest_s = min(
            _counted(self.at_rest_s, speed < BIASED_M_S, pace * dt), 2.0 * AT_REST_S
        )

    def _time_blockage(
        self, estimate: Estimate, demand: Demand, hover_known: bool, pull_pace: float
    ) -> None:
        dt = estimate.dt
        north, east, down = self.force
        steady = (
            abs(estimate.velocity[2]) < BIASED_M_S
            and -down > CARRIED_SHARE * GRAVITY
            and hypot(north, east) < STEADY_M_S2
            and not demand.flipping
        )
        side = -1.0 if demand.inverted else 1.0
        contact_pace, held, idle = 0.0, False, False
        if steady and side * estimate.upright > UPRIGHT_TILT:
            pitch = side * estimate.pitch_share
            blocked_down, blocked_up = self._blocked(estimate, demand)
            # A servo that jams high has its own command driven far down, which is no touchdown.
            contact_pace = _contact_pace(
                demand,
                pitch + estimate.outlier_share * (not demand.inverted),
                estimate.hover_pitch_share,
                blocked_down,
                hover_known,
                estimate.state.doubt,
            )
            struggling = estimate.effort_share > STRUGGLING_SHARE and estimate.jammed < 0
            if struggling or _is_passing(estimate):
                contact_pace = min(contact_pace, CONTACT_S / DOUBTFUL_CONTACT_S)
            idle = pitch < IDLE_PITCH_SHARE
            heavy = pitch - max(estimate.hover_pitch_share, LEAST_HOVER_SHARE) > HELD_PITCH_SHARE
            pulling_out = -down > PULLING_OUT_SHARE * GRAVITY
            known = hover_known or estimate.near_pitch_limit
            held = heavy and blocked_up and known and not pulling_out
        tilted = side * estimate.upright < STUCK_TILT and estimate.effort_share > STRAINING_SHARE
        stuck = steady and tilted
        if demand.inverted:
            stuck |= steady and estimate.effort_share > WRENCHING_SHARE and estimate.jammed < 0
            # There are no skids on top, so an inverted vehicle is stuck if it is blocked either way,
            # or if something other than its rotors carries it.
            stuck, contact_pace, held = (
                stuck or held or idle or (hover_known and contact_pace > 0.0),
                0.0,
                False,
            )
        contact_s = _counted(self.contact_s, contact_pace > 0.0, (contact_pace or 1.0) * dt)
        self.contact_s = min(contact_s, 2.0 * CONTACT_S)
        held_pace = 1.0 if held else pull_pace
        held_s = _counted(self.held_s, held_pace > 0.0, (held_pace or 1.0) * dt)
        self.held_s = min(held_s, 2.0 * HELD_DOWN_S)
        self.stuck_s = _counted(self.stuck_s, stuck and norm(self.rate) < STEADY_RAD_S, dt)

    def _blocked(self, estimate: Estimate, demand: Demand) -> tuple[bool, bool]:
        """Whether the vehicle fails to go down as it should, and whether it fails to go up."""
        sink = estimate.velocity[2]
        if not demand.holds_height:
            return abs(sink) < BLOCKED_M_S, abs(sink) < BLOCKED_M_S
        below = demand.position_down - estimate.state.position[2]
        slowest = max(BLOCKED_M_S, BLOCKED_SPEED_SHARE * abs(demand.sink))
        # On a slope the first skid to touch may kick the vehicle up a little.
        slow = -(MOVING_M_S if demand.down else slowest) < sink < slowest
        stopped = FILTER_RATE_PER_S * abs(estimate.position[2] - self.down) < BLOCKED_M_S
        # With a less accurate position the height loop is softer, and a downdraft looks like a
        # tether.
        blocked = min(BLOCKED_M * estimate.height_softness, SOFT_BLOCKED_M)
        held = slow and -below > blocked + estimate.state.doubt
        return (slow and below > blocked) or (stopped and below > FAR_BLOCKED_M), held


def _contact_pace(
    demand: Demand, pitch: float, hover: float, blocked: bool, hover_known: bool, doubt: float
) -> float:
    """Return how fast the CONTACT timer runs: 1 for the clearest evidence, and 0 for none."""
    idle, shortfall = pitch < IDLE_PITCH_SHARE, hover - pitch
    if blocked and (demand.down or not demand.holds_height):
        return float(
            idle
            or shortfall > CONTACT_PITCH_SHARE + min(UPDRAFT_SHARE_PER_M * doubt, MAX_UPDRAFT_SHARE)
        )
    low = shortfall > DOUBTFUL_PITCH_SHARE
    unasked = blocked and (idle or low)
    # When the stick sets the pitch, the pitch stays constant, and the observers mistake the
    # ground's push for an updraft.
    unseen = demand.down and low and (pitch < DOUBTFUL_PITCH_SHARE or not demand.holds_height)
    if hover_known and (unasked or unseen):
        return CONTACT_S / DOUBTFUL_CONTACT_S
    return 0.0
