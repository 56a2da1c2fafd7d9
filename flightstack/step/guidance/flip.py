"""The flip stage: choose the side that is up, and start each turn once the vehicle is ready for it.

Every turn goes through this stage, whether a scenario, a pilot, a planner or a rescue wants it.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.lean import IN_CONTROL
from flightstack.model.vector import distance, dot, hypot
from flightstack.step.events import Event, Notice
from flightstack.step.guidance.flip_room import (
    HEIGHT_ALLOWANCE_M,
    inability,
    lack_of_room,
    wanted_height,
)
from flightstack.step.guidance.records import Request
from flightstack.step.guidance.tracker import Tracker
from flightstack.step.guidance.turner import REVERSED, Turner, sideways
from flightstack.step.modes import Flip
from flightstack.step.situation import Situation

# A plan starts from rest. So a turn waits until the vehicle is this near its setpoint and turns this
# slowly, and until it has its height; but no longer than a healthy vehicle needs for that.
STEADY_M: Final = 0.2
STEADY_M_S: Final = 0.5
STEADY_RAD_S: Final = 1.8
STEADY_SPIN_RAD_S: Final = 1.0
PATIENCE_S: Final = 3.5
# Before that, it waits for the heading to be confirmed, for as long as five sways take.
CONFIRMING_S: Final = 15.0
# The nearer side is judged from the attitude this far ahead, the time in which a body rate can be
# stopped. The choice changes only once the cosine of the tilt has passed zero by the hysteresis.
TURNING_ON_S: Final = 0.08
SIDE_HYSTERESIS: Final = 0.1
# Over the part of a flip that needs most thrust, this share of the speed goes through the rotors.
ON_EDGE_SHARE: Final = 0.5
# A rotor jammed at less than this share of the hover pitch gives a tenth of its thrust.
EITHER_SIDE_SHARE: Final = 0.25
_RIGHTING: Final = Flip("right", 1, True)


@dataclass(slots=True)
class Flipper:
    """`waiting` holds the half turns that have yet to begin."""

    turner: Turner = field(default_factory=Turner)
    waiting: Flip | None = None
    waited_s: float = 0.0
    unconfirmed_s: float = 0.0
    # The height that a turn has had to wait for, until that turn is over; or zero.
    floor: float = 0.0
    # Whether the vehicle is being brought upright, and whether it has failed to follow the turn for that.
    righting: bool = False
    wedged: bool = False
    # Whether a scenario's flip was given up on this tick.
    failed: bool = False

    @property
    def turning(self) -> bool:
        """Whether a turn is under way or waiting."""
        return self.turner.flipping or self.waiting is not None

    @property
    def ends_inverted(self) -> bool:
        """The side that is up once every turn has been flown."""
        return self.turner.inverted != (
            self.waiting is not None and self.waiting.half_turns % 2 == 1
        )

    def is_upright(self, now: Situation) -> bool:
        """Whether the vehicle is upright, or on the side that a jam allows, and means to stay so."""
        down = quaternion.body_z(now.state.attitude)[2]
        if now.estimate.jammed >= 0:
            return (
                -down if self.turner.inverted and now.estimate.jam_confirmed else down
            ) > IN_CONTROL
        return not (self.turner.inverted or self.turning) and down > IN_CONTROL

    def cancel(self) -> None:
        """Drop the turns that have not begun, because someone else steers now."""
        self.waiting, self.waited_s, self.floor, self.righting = None, 0.0, 0.0, False

    def advance(
        self, now: Situation, request: Request, tracker: Tracker, notices: list[Notice]
    ) -> None:
        """Run one tick."""
        turner, self.failed = self.turner, False
        if turner.advance(now.parameters.plans, now.state, now.dt):
            if turner.reverses_nose:
                tracker.heading.shift(math.pi)
                tracker.tilt = None
                if (rest := self.waiting) is not None:
                    self.waiting = Flip(REVERSED[turner.direction], rest.half_turns, rest.scripted)
            self._settle(turner.inverted, tracker)
        if not self.turning:
            self.floor = 0.0
        if request.flip is not None:
            self._consider(now, request.flip, notices)
        if now.estimate.jammed >= 0:
            self._side_with_jam(now, tracker)
        elif request.rates is not None or request.reference is not None:
            self.cancel()
        elif request.unpowered:
            self._settle(False, tracker)
        else:
            meant = turner.inverted or turner.flipping or not now.planned_flips
            thrown = now.estimate.upright < 0.0 and now.footing.rules.in_air and not meant
            if request.upright or thrown or self.righting:
                self._come_upright(now, tracker)
                self.righting = not self.is_upright(now)
            if self.waiting is not None and not turner.flipping:
                self._await_turn(now, self.waiting, request.collective is None, tracker, notices)

    def _consider(self, now: Situation, flip: Flip, notices: list[Notice]) -> None:
        """Accept or refuse a flip. A scenario's flip waits for room, and a flip to upright is always accepted."""
        refusal, turns = "", flip.half_turns
        if now.estimate.jammed >= 0:
            refusal = "a servo is jammed"
        elif self.turning or self.righting:
            refusal = "one is under way"
        elif not (self.turner.inverted and turns == 1):
            refusal = inability(now, flip) or ("" if flip.scripted else lack_of_room(now, flip))
        if refusal:
            self.failed = flip.scripted
            notices.append(Notice(Event.FLIP_REFUSED, refusal))
            return
        self.waiting, self.waited_s, self.unconfirmed_s = flip, 0.0, 0.0
        side = "to inverted" if self.ends_inverted else "to upright"
        notices.append(Notice(Event.FLIP, f"{turns} half turns, {side}" if turns > 1 else side))

    def _await_turn(
        self,
        now: Situation,
        flip: Flip,
        holds_height: bool,
        tracker: Tracker,
        notices: list[Notice],
    ) -> None:
        rights = self.turner.inverted and flip.half_turns == 1
        if not rights and (now.estimate.heading_in_doubt or tracker.sway.under_way):
            self.unconfirmed_s += now.dt
            if self.unconfirmed_s > CONFIRMING_S:
                self._give_up(flip, "the GPS does not confirm the heading", notices)
            return
        lacking, height = (
            "" if rights else lack_of_room(now, flip),
            wanted_height(now, flip, rights),
        )
        short = height - now.footing.height if holds_height else 0.0
        if lacking or short > HEIGHT_ALLOWANCE_M:
            if self.floor == 0.0 and short > STEADY_M and not self.righting:
                notices.append(Notice(Event.FLIP_RAISED))
            self.floor = height
        self.waited_s += now.dt
        if (lacking or short > HEIGHT_ALLOWANCE_M) and self.waited_s < PATIENCE_S:
            return
        if lacking:
            self._give_up(flip, lacking, notices)
        # A fix that comes back in inverted flight cannot be used, so a turn waits for it.
        elif self.waited_s >= PATIENCE_S or (
            self._is_steady(now, tracker) and (rights or not now.estimate.dead_reckoning)
        ):
            self._begin_turn(now, flip, tracker)

    def _give_up(self, flip: Flip, cause: str, notices: list[Notice]) -> None:
        self.cancel()
        self.failed = flip.scripted
        notices.append(Notice(Event.FLIP_REFUSED, cause))

    def _is_steady(self, now: Situation, tracker: Tracker) -> bool:
        state, wanted, (roll, pitch, yaw) = now.state, tracker.motion, now.state.body_rate
        return (
            distance(state.position, wanted.position) < STEADY_M + state.doubt
            and distance(state.velocity, wanted.velocity) < STEADY_M_S
            and hypot(roll, pitch) < STEADY_RAD_S
            and abs(yaw) < STEADY_SPIN_RAD_S
            and abs(now.estimate.upright) > IN_CONTROL
        )

    def _begin_turn(self, now: Situation, flip: Flip, tracker: Tracker) -> None:
        """Begin the next turn. A law that does not follow plans is just asked for the final side."""
        turner, plans, airframe = self.turner, now.parameters.plans, now.parameters.airframe
        inverted, self.waiting = self.ends_inverted, None
        self.waited_s = 0.0
        if not now.planned_flips or plans.choose(flip.direction) is None:
            self._settle(inverted, tracker)
            return
        heading = tracker.heading
        heading.align_for_flip(quaternion.heading_of(now.state.attitude))
        # A gust's extra lift is gone once the vehicle is on edge, but slow rotors stay slow.
        gain = min(now.state.disturbance.thrust_gain, now.estimate.rotor_speed.share**2)
        # A vehicle that turns its rotors into the airflow has less thrust while it is on edge.
        headwind = max(dot(now.state.velocity, sideways(flip.direction, heading.angle)), 0.0)
        most = airframe.most_thrust(airframe.per_climb * ON_EDGE_SHARE * headwind)
        whole = flip.half_turns > 1 and plans.choose(flip.direction, 1.0, 2) is not None
        turner.start(
            flip.direction, 1 + whole, heading.angle, gain * most / airframe.thrust_to_weight
        )
        if left := flip.half_turns - turner.half_turns:
            self.waiting = Flip(flip.direction, left, flip.scripted)

    def _come_upright(self, now: Situation, tracker: Tracker) -> None:
        """Steer to upright, by way of the side that stops a fall soonest.

        A vehicle that is nearer inverted stops its fall there with negative thrust, and then flips.
        One that does not follow that flip may be wedged, and is asked for upright from then on.
        """
        turner, state = self.turner, now.state
        down = quaternion.body_z(state.attitude)
        if turner.flipping:
            level = quaternion.from_heading(tracker.heading.angle)
            wanted = quaternion.body_z(quaternion.multiply(level, turner.turn.attitude))
            called_off = not turner.was_inverted and turner.is_preparing(now.parameters.plans)
            self.wedged = dot(down, wanted) < 0.0 and not called_off
            if called_off or self.wedged:
                self._settle(False, tracker)
        elif self.wedged:
            self.wedged = down[2] < IN_CONTROL and not turner.inverted
        else:
            ahead = quaternion.turned(state.attitude, state.body_rate, TURNING_ON_S)
            margin = SIDE_HYSTERESIS if turner.inverted else -SIDE_HYSTERESIS
            if turner.inverted != (now.planned_flips and quaternion.body_z(ahead)[2] < margin):
                self._settle(not turner.inverted, tracker)
        self.waiting = _RIGHTING if turner.inverted and not turner.flipping else None
        if self.waiting is None:
            self.waited_s = 0.0

    def _side_with_jam(self, now: Situation, tracker: Tracker) -> None:
        """Keep the side up on which the jammed rotor lifts. With next to no thrust, either will do.

        The vehicle is never turned over for a jam that may yet prove to be a false alarm.
        """
        pitch = now.state.rotors.collective[now.estimate.jammed]
        either = abs(pitch) < EITHER_SIDE_SHARE * now.parameters.airframe.hover_collective
        either |= not now.estimate.jam_confirmed
        inverted = now.estimate.upright < 0.0 if either else pitch < 0.0
        self.cancel()
        if self.turner.flipping or self.turner.inverted != inverted:
            self._settle(inverted, tracker)

    def _settle(self, inverted: bool, tracker: Tracker) -> None:
        tracker.absorb(self.turner)
        self.turner.settle(inverted)
