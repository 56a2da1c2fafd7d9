"""Step through a route's legs and flips, on the scenario's own clock."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.motion import Motion, superposed
from flightstack.model.planner import FREE
from flightstack.model.terrain import LIFT_RAMP_S
from flightstack.model.vector import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    distance,
    hypot,
    norm,
    share,
    sub,
    wrap,
)
from flightstack.plan import paths
from flightstack.plan.attitude_path import AttitudePath
from flightstack.plan.route import Route
from flightstack.plan.strains import Strain
from flightstack.step.estimation.heading_check import WRONG_RAD
from flightstack.step.events import Event, Notice
from flightstack.step.guidance.pacing import MIN_PACE, Pacing, posed_thrust_share
from flightstack.step.guidance.records import OnPath, Progress, Request, Status
from flightstack.step.modes import Flip
from flightstack.step.phase.table import Phase
from flightstack.step.situation import Situation

# A time this near an edge has reached it, whatever the rounding.
EPSILON_S: Final = 1e-9
# The motor's clock may be a few ticks behind the scenario's, which is no reason to wait.
SPOOL_UP_SLACK_S: Final = 0.05
# On an ordinary GPS a standing vehicle may seem to rise, and would be held down on its skids. So the
# thrust comes on for a climb of this speed.
RISE_PER_DOUBT_PER_S: Final = 3.5
MAX_RISE_M_S: Final = 0.6
# PX4's estimate may still be settling during the spool-up, so the take-off point is its recent mean.
HOME_RATE_PER_S: Final = 0.9
# This near and this slow, the setpoint is back on its path. It coasts on for COASTING_S.
ARRIVED_M: Final = 0.2
ARRIVED_M_S: Final = 0.3
COASTING_S: Final = 0.2
# A leg with a heading of its own begins once the vehicle is this near it, or after this long in any case.
FACING_RAD: Final = math.radians(5.0)
LINE_UP_S: Final = 8.0
# A figure's peak is over in a moment, so a vehicle with this share of the thrust for it can still fly it.
LASTING_EFFORT_SHARE: Final = 0.8


@dataclass(slots=True)
class ScenarioSource:
    """Steps change on the scenario's clock. Within a step, the path is read one horizon ahead."""

    # The autopilot's time at the scenario's t = 0, and the scenario's time on the last tick.
    zero: float
    time: float = -math.inf
    # How far the clock has fallen behind: where a path was slowed, and where it had to wait.
    delay: float = 0.0
    waited: float = 0.0
    leg: int = 0
    flip: int = 0
    # The last leg whose heading was asked for, and the stretch of the route and the flips whose strains were.
    headed: int = -1
    strained: tuple[int, int, int] = (-1, 0, 0)
    # Scripted sticks leave the vehicle somewhere unplanned. It stops, and the rest is shifted by this.
    stopping: bool = False
    shift: Vec3 = ZERO
    # Where an interrupted scenario goes on, and which side is up there.
    rejoin: Vec3 | None = None
    rejoin_inverted: bool = False
    from_rest: bool = False
    home_share: float = 0.0
    # The last leg that had to begin from a steady hover and has begun; how long the present one has waited
    # for that; and whether its figure is left out.
    begun: int = -1
    settling_s: float = 0.0
    skipping: bool = False

    def interrupt(self, status: Status, inverted: bool) -> None:
        """Stop the clock, and remember the place and the side to go on from."""
        if self.rejoin is None:
            known = not math.isnan(status.asked_position[0])
            self.rejoin = status.asked_position if known else status.motion.position
            self.rejoin_inverted = inverted

    def keep_waiting(self, now: Situation) -> None:
        """Hold the clock for this tick."""
        self.waited += self._clock(now) - self.time

    def progress(self, route: Route, turning: bool) -> Progress:
        """Return how the scenario is going."""
        interrupted = self.rejoin is not None
        finished = self.time >= route.end and self.flip == len(route.flips)
        finished &= not (turning or interrupted)
        return Progress(self.zero, self.delay, self.waited, interrupted, finished)

    def request(self, now: Situation, route: Route, status: Status, pacing: Pacing) -> Request:
        """Return what the route asks for. `pacing` has the pace of the last tick."""
        if self.rejoin is not None:
            return self._go_back(now, route, status, self.rejoin)
        if abs(now.estimate.heading_turn) > WRONG_RAD:
            self.headed = -1
        heading, stopped_sticks = self._advance(now, route, pacing)
        leg, flip, until_flip_s = route.legs[self.leg], None, math.inf
        path, t = leg.path, self.time - leg.start
        if self.flip < len(route.flips):
            due = route.flips[self.flip]
            until_flip_s = (due.time - self.time) / max(pacing.pace, MIN_PACE)
            if until_flip_s <= EPSILON_S and not status.turning:
                flip, self.flip = Flip(due.direction, due.half_turns, True), self.flip + 1
        if self.time > route.end and (status.turning or flip is not None) and not _stays(path):
            # The route is over, and only a flip that is still under way keeps the scenario going.
            return Request(flip=flip, until_flip_s=until_flip_s, brisk=True)
        if isinstance(path, paths.HeldSticks):
            sticks = path.sticks
            return Request(
                Motion(FREE, (0.0, 0.0, -sticks.climb_m_s)),
                (math.radians(sticks.roll_deg), math.radians(sticks.pitch_deg), 0.0),
                heading_rate=math.radians(sticks.yaw_rate_deg_s),
                flip=flip,
                until_flip_s=until_flip_s,
            )
        if self.stopping and not self._has_stopped(status, path.origin):
            level = Motion((math.nan, math.nan, path.origin[2]))
            return Request(
                level, flip=flip, until_flip_s=until_flip_s, restart=stopped_sticks, brisk=True
            )
        if path.first_heading is not None and self.is_lining_up(route):
            return self._line_up(now, route, status, path.first_heading)
        ahead, rate = t + now.estimate.horizon * pacing.pace, math.nan
        if (turning := self._heading(path, ahead)) is not None:
            heading, rate = turning[0], turning[1] * pacing.pace
        taking_off, landed = self._takes_off(route), now.footing.phase == Phase.LANDED
        self.home_share = share(HOME_RATE_PER_S, now.dt) if landed and taking_off else 0.0
        strains = self._new_strains(route, status.turning or flip is not None)
        attitude = reference = None
        if isinstance(path, AttitudePath):
            attitude, reference = path.reference(t).attitude, path.reference(ahead, pacing.pace)
        on_path = OnPath(add(path.asked(t), self.shift), strains, self.from_rest, attitude)
        self.from_rest, lifts = False, landed and taking_off and not now.estimate.dead_reckoning
        return Request(
            self._motion(now, route, ahead),
            heading=heading,
            heading_rate=rate,
            path=on_path,
            flip=flip,
            until_flip_s=until_flip_s,
            brisk=now.planned_flips,
            lift=lifts and self.time >= route.legs[1].start - LIFT_RAMP_S,
            near_ground=taking_off,
            reference=reference,
        )

    def is_lining_up(self, route: Route) -> bool:
        """Whether the vehicle hovers at the start of a leg, and does not yet fly it."""
        waits = route.legs[self.leg].path.first_heading is not None
        return waits and (self.begun != self.leg or self.skipping)

    def _line_up(self, now: Situation, route: Route, status: Status, heading: float) -> Request:
        """Hover at a leg's start until the vehicle is steady and faces its way, or in place of a figure."""
        leg, state, notice = route.legs[self.leg], now.state, None
        path, place = leg.path, add(leg.path.origin, self.shift)
        in_doubt = now.estimate.heading_in_doubt
        if self.begun != self.leg:
            self.waited, self.time = self.waited + self.time - leg.start, leg.start
            self.settling_s += now.dt
            steady = (
                distance(state.position, place) < ARRIVED_M + state.doubt
                and norm(state.velocity) < ARRIVED_M_S + state.doubt
                and abs(wrap(quaternion.heading_of(state.attitude) - heading)) < FACING_RAD
                and not in_doubt
            )
            if (steady or self.settling_s > LINE_UP_S) and not status.turning:
                self.begun, self.settling_s = self.leg, 0.0
                if isinstance(path, AttitudePath) and not path.can_be_slowed:
                    notice = _too_weak(now, path)
                self.skipping = notice is not None
        strains = [] if self.skipping else self._new_strains(route, status.turning)
        return Request(
            Motion(place),
            heading=heading,
            path=OnPath(place, strains),
            until_flip_s=0.0 if in_doubt else math.inf,
            brisk=now.planned_flips,
            notice=notice,
        )

    def _clock(self, now: Situation) -> float:
        return now.estimate.time - self.zero - self.delay - self.waited

    def _takes_off(self, route: Route) -> bool:
        """Whether the route is still on the ground, or climbing away from it."""
        return route.from_ground and self.leg < 2

    def _advance(self, now: Situation, route: Route, pacing: Pacing) -> tuple[float, bool]:
        """Advance the clock and the leg.

        Return the heading at which a leg has just ended, or NaN; and whether scripted sticks have just ended.
        """
        legs, heading, stopped_sticks = route.legs, math.nan, False
        if legs[self.leg].path.moves:
            if self.stopping:
                self.keep_waiting(now)
            elif pacing.starting:
                self.waited += (1.0 - pacing.pace) * now.dt
            else:
                self.delay += (1.0 - pacing.pace) * now.dt
        no_fix = now.estimate.dead_reckoning and now.footing.phase == Phase.LANDED
        if self._takes_off(route) and (no_fix or not now.at_speed):
            # The take-off waits for a fix and for the rotors, and starts afresh if they prove slow once it has begun.
            late = self._clock(now) - (legs[1].start - LIFT_RAMP_S) - SPOOL_UP_SLACK_S
            if late > 0.0:
                self.waited, self.leg = self.waited + late, 0
        self.time = self._clock(now)
        while self.leg + 1 < len(legs) and self.time + EPSILON_S >= legs[self.leg + 1].start:
            path = legs[self.leg].path
            if (turning := self._heading(path, path.duration)) is not None:
                heading = turning[0]
            stopped_sticks |= isinstance(path, paths.HeldSticks)
            self.leg, self.skipping = self.leg + 1, False
        sticks = isinstance(legs[self.leg].path, paths.HeldSticks)
        self.stopping = (self.stopping or stopped_sticks) and not sticks
        return heading, stopped_sticks

    def _heading(self, path: paths.Path, t: float) -> tuple[float, float] | None:
        """The path's heading and its rate. A fixed one is given only once, so a pitch flip may reverse it."""
        turning = path.heading(t)
        if turning is None or (self.headed == self.leg and turning[1] == 0.0):
            return None
        self.headed = self.leg
        return turning

    def _motion(self, now: Situation, route: Route, t: float) -> Motion:
        path, doubt = route.legs[self.leg].path, now.state.doubt
        if isinstance(path, paths.Grounded):
            rise = min(RISE_PER_DOUBT_PER_S * doubt, MAX_RISE_M_S)
            return Motion(now.state.position, (0.0, 0.0, -rise))
        motion = route.motion_at(self.leg, t)
        if isinstance(path, paths.TakeOff):
            return superposed(motion, path.lift_off(t, doubt))
        return motion if self.shift == ZERO else superposed(motion, Motion(self.shift))

    def _new_strains(self, route: Route, turning: bool) -> list[Strain] | None:
        stretch, first = route.strain_times.stretch_at(self.time), self.flip - turning
        if (stretch, first, self.flip) == self.strained:
            return None
        self.strained = (stretch, first, self.flip)
        strains = [route.strains[n] for n in route.strain_times.members[stretch]]
        return [
            strain for strain in strains if strain.flip < 0 or first <= strain.flip <= self.flip
        ]

    def _has_stopped(self, status: Status, origin: Vec3) -> bool:
        """Whether the vehicle has stopped after scripted sticks. If so, shift the route to it."""
        motion = status.motion
        leaning = hypot(motion.acceleration[0], motion.acceleration[1]) > ARRIVED_M_S / COASTING_S
        if (
            leaning
            or norm(motion.velocity) > ARRIVED_M_S
            or abs(motion.position[2] - origin[2]) > ARRIVED_M
        ):
            return False
        north, east, _ = sub(add_scaled(motion.position, motion.velocity, COASTING_S), origin)
        self.shift, self.stopping, self.from_rest = (north, east, 0.0), False, True
        return True

    def _go_back(self, now: Situation, route: Route, status: Status, place: Vec3) -> Request:
        """Fly to where the scenario was interrupted, and turn the right side up."""
        self.keep_waiting(now)
        motion, flip = status.motion, None
        near = distance(motion.position, place) < ARRIVED_M and norm(motion.velocity) < ARRIVED_M_S
        if near and not status.turning:
            if self.rejoin_inverted and self.time < route.end and not status.demand.inverted:
                flip = Flip("right", 1, True)
            else:
                self.rejoin, self.from_rest = None, True
        return Request(Motion(place), flip=flip)


def _too_weak(now: Situation, path: AttitudePath) -> Notice | None:
    """Return the refusal of a figure that the vehicle has proved too weak for, or None."""
    gain = posed_thrust_share(now)
    if now.state.rotors.slow >= 0:
        return Notice(Event.FIGURE_SKIPPED, "a servo is slow")
    needed = LASTING_EFFORT_SHARE * path.effort
    if gain >= needed:
        return None
    return Notice(
        Event.FIGURE_SKIPPED, f"{100.0 * gain:.0f} % of thrust, needs {100.0 * needed:.0f}"
    )


def _stays(path: paths.Path) -> bool:
    return not (path.moves or isinstance(path, paths.HeldSticks))
