"""Who steers: turn the pilot's requests and the scenario's progress into events and a setpoint."""

import math
from typing import Final

from flightstack.model.airframe import Airframe
from flightstack.model.state import Setpoint
from flightstack.model.telemetry import PilotInput, Request
from flightstack.model.vector import share
from flightstack.step.estimation.estimator import Estimator
from flightstack.step.estimation.ground import GroundContact
from flightstack.step.guidance.feasibility import weak_vehicle
from flightstack.step.guidance.flip_plan import MIN_THRUST_TO_WEIGHT
from flightstack.step.guidance.paths import Grounded
from flightstack.step.guidance.piloting import Piloting, PilotMode
from flightstack.step.guidance.recovery import Recovery
from flightstack.step.guidance.sequencer import Sequencer
from flightstack.step.guidance.shaper import Shaper
from flightstack.step.guidance.situation import Situation
from flightstack.step.mission import Mission
from flightstack.step.safety.events import Event
from flightstack.step.safety.machine import Mode
from flightstack.step.safety.monitors import Events

TAKE_OVER_STICK: Final = 0.3
HOME_RATE: Final = 0.9
LIFT_OFF_M: Final = 0.6
# The estimate of the thrust wanders, so a flip is refused in flight only when it is clearly short.
THRUST_ALLOWANCE: Final = 0.93


class Director:
    """Owns the guidance of each mode."""

    def __init__(
        self,
        mission: Mission,
        airframe: Airframe,
        estimator: Estimator,
        ground: GroundContact,
        shaper: Shaper,
        events: Events,
        now: Situation,
    ) -> None:
        self.now = now
        self._mission, self._airframe, self._estimator = mission, airframe, estimator
        self._ground, self._shaper, self._events = ground, shaper, events
        self.piloting = Piloting()
        self.sequencer: Sequencer | None = None
        self._recovery = Recovery()
        self._pilot = PilotInput()
        self._pilot_lost = False
        self._sticks_centred = False
        self._righting = False

    @property
    def pilot_available(self) -> bool:
        """A pilot who was lost counts again only after asking."""
        return self._pilot.present and not self._pilot_lost

    def hear_pilot(self, pilot: PilotInput, mode: Mode) -> None:
        """Raise the events of the switches and the sticks."""
        events, before, self._pilot = self._events, self._pilot, pilot
        if before.present and not pilot.present:
            self._pilot_lost = True
            events.add(Event.PILOT_LOST)
        if not pilot.present:
            return
        resting = self._ground.resting
        if before.interlock and not pilot.interlock and (mode == Mode.SCENARIO or not resting):
            events.add(Event.DISARM if resting else Event.STOP_REFUSED)
        if pilot.requests:
            self._hear_requests(Request(pilot.requests), mode, resting)
        moved = max(abs(pilot.roll), abs(pilot.pitch), abs(pilot.yaw))
        self._sticks_centred |= moved < 0.1
        grabbed = moved > TAKE_OVER_STICK and self._sticks_centred and not self._pilot_lost
        if grabbed and (mode == Mode.SCENARIO or (mode == Mode.HOLD and self._recovery.upright)):
            self._change_mode(True)

    def watch_progress(self, mode: Mode, mode_age: float) -> None:
        """Raise the events of the scenario, the hold and the landing."""
        events, route, sequencer = self._events, self._mission.route, self.sequencer
        if mode == Mode.SCENARIO and route is not None and sequencer is not None:
            if direction := sequencer.advance(route, self._shaper, self._estimator.clock.time):
                self._flip(direction, Event.SCENARIO_ABORTED)
            if isinstance(route.legs[sequencer.leg].path, Grounded) and self._ground.resting:
                # PX4's estimate may still be settling, so the take-off point is its recent mean.
                navigation = self._estimator.navigation
                navigation.move_home(share(HOME_RATE, self._estimator.clock.dt))
            if sequencer.time >= route.end and not self._shaper.turner.flipping:
                events.add(Event.SCENARIO_DONE if route.lands else Event.SCENARIO_OVER)
            elif not self._ground.airborne:
                ahead = self.now.state.position[2] - self._shaper.motion.position[2]
                if ahead > LIFT_OFF_M or not (route.from_ground and sequencer.leg < 2):
                    events.add(Event.NO_LIFT_OFF)
        waited = mode == Mode.HOLD and mode_age > self._mission.config.safety.hold_s
        if waited and not self.pilot_available:
            events.add(Event.HOLD_OVER)
        if self._ground.resting and mode in (Mode.HOLD, Mode.LAND):
            events.add(Event.LANDED)

    def enter(self, mode: Mode, before: Mode, abrupt: bool) -> None:
        """Set a new mode up. An `abrupt` one does not trust the running setpoint."""
        self._sticks_centred = self._righting = self._recovery.upright = False
        route, navigation = self._mission.route, self._estimator.navigation
        if mode == Mode.SCENARIO and route is not None:
            if route.from_ground:
                navigation.move_home(1.0)
            self.sequencer = Sequencer(self._estimator.clock.time - route.begin, route.begin)
            self._shaper.rejoin()
        elif mode == Mode.PILOT and before == Mode.ARMING:
            self._change_mode(True)
        elif mode in (Mode.HOLD, Mode.LAND) and abrupt:
            self._shaper.brake(self.now)

    def degrade(self) -> None:
        """Position or height is lost: give the pilot what is left, and come upright."""
        wanted = min(self._pilot.mode, self._best_mode())
        if self.pilot_available:
            self.piloting.engage(PilotMode(wanted), self._pilot, self.now.state.airborne)
            self._events.add(Event.PILOT_MODE, f"{self.piloting.mode.name.lower()} mode")
        self._righting = True

    def setpoint(self, mode: Mode, horizon: float, at_speed: bool) -> Setpoint:
        """This tick's."""
        estimator = self._estimator
        if mode == Mode.SCENARIO and self.sequencer is not None and self._mission.route:
            return self.sequencer.setpoint(self._mission.route, self._shaper, self.now, horizon)
        if mode == Mode.PILOT:
            self._righting = self._righting and not self._shaper.come_upright(self.now)
            return self.piloting.setpoint(
                self._mission.config,
                self._airframe,
                self._shaper,
                self.now,
                self._pilot,
                self._ground.resting,
                at_speed,
            )
        if mode == Mode.LAND:
            return self._recovery.land(
                self._mission.config.safety,
                self._shaper,
                self.now,
                estimator.navigation.translation.position_valid,
                estimator.velocity_known,
            )
        if mode in (Mode.HOLD, Mode.CUT):
            return self._recovery.hold(
                self._mission.config.safety,
                self._shaper,
                self.now,
                estimator.navigation.translation.position_valid,
                estimator.velocity_known,
            )
        return self._shaper.rest(self.now)

    def _hear_requests(self, requests: Request, mode: Mode, resting: bool) -> None:
        events = self._events
        if requests & Request.KILL:
            events.add(Event.KILL)
        if requests & Request.DISARM:
            events.add(Event.DISARM if resting else Event.STOP_REFUSED)
        if requests & Request.LAND:
            events.add(Event.LAND)
        if requests & Request.RESCUE and (mode == Mode.SCENARIO or not resting):
            events.add(Event.DISARM if resting else Event.RESCUE)
        if requests & Request.MODE and Mode.SCENARIO <= mode <= Mode.LAND:
            self._change_mode(mode != Mode.PILOT)
        if requests & Request.FLIP:
            if mode == Mode.PILOT:
                self._flip("left" if self._pilot.roll < -0.2 else "right", Event.FLIP_REFUSED)
            else:
                events.add(Event.FLIP_REFUSED, "take over first")
        if requests & Request.START:
            obstacle = self._start_obstacle(mode, resting)
            events.add(Event.SCENARIO_REFUSED if obstacle else Event.SCENARIO_STARTED, obstacle)

    def _start_obstacle(self, mode: Mode, resting: bool) -> str:
        if self._mission.route is None:
            return "no scenario was given"
        if mode != Mode.PILOT or not resting:
            return "it starts from the ground, armed"
        if not self._pilot.interlock:
            return "the interlock is off"
        return (
            "" if self._estimator.navigation.translation.position_valid else "no position estimate"
        )

    def _best_mode(self) -> int:
        navigation = self._estimator.navigation
        return int(navigation.translation.height_valid) + int(navigation.translation.position_valid)

    def _change_mode(self, taking_over: bool) -> None:
        """A pilot who takes over gets the best mode there is. One who flies keeps the last."""
        wanted, best = PilotMode(self._pilot.mode), self._best_mode()
        if wanted > best:
            lacking = "position" if wanted == PilotMode.POSITION else "height"
            self._events.add(Event.MODE_REFUSED, f"no {lacking} estimate")
            if not taking_over:
                return
        self._pilot_lost = False
        self.piloting.engage(PilotMode(min(wanted, best)), self._pilot, self.now.state.airborne)
        self._events.add(Event.PILOT_MODE, f"{self.piloting.mode.name.lower()} mode")

    def _flip(self, direction: str, refusal: Event) -> None:
        if obstacle := self._flip_obstacle(direction):
            self._events.add(Event.FLIP_REFUSED, obstacle)
            if refusal != Event.FLIP_REFUSED:
                self._events.add(refusal)
            return
        self._shaper.flip(self.now, direction)
        self._events.add(
            Event.FLIP, "to inverted" if self._shaper.turner.inverted else "to upright"
        )

    def _flip_obstacle(self, direction: str) -> str:
        turner, navigation = self._shaper.turner, self._estimator.navigation
        if turner.flipping:
            return "one is under way"
        if turner.inverted:
            return ""
        if self.now.plans.choose(direction) is None:
            return weak_vehicle(self._airframe)
        if not (navigation.translation.height_valid and self._ground.airborne):
            return "no height estimate" if self._ground.airborne else "on the ground"
        # A descent goes on through the flip.
        height = -navigation.translation.position[2] - 0.5 * max(
            navigation.translation.velocity[2] - 0.2, 0.0
        )
        least = self._mission.config.flip.min_height_m
        if height < least - 0.1:
            return f"{math.floor(10.0 * height) / 10.0:g} m up, needs {least:g}"
        ratio = self._airframe.thrust_to_weight * self._estimator.disturbance.thrust_gain
        if ratio < THRUST_ALLOWANCE * MIN_THRUST_TO_WEIGHT:
            return f"thrust is {ratio:.2f} of weight, needs {MIN_THRUST_TO_WEIGHT}"
        return ""
