"""The guidance stage: ask the source that the mode selects, and run its request through the pipeline."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.records import replace
from flightstack.model.state import Setpoint
from flightstack.model.terrain import LIFT_RAMP_S
from flightstack.model.vector import ZERO, Vec3, add_scaled
from flightstack.plan.paths import Excited
from flightstack.step.events import Event, Notice
from flightstack.step.guidance.excitation import Excitation
from flightstack.step.guidance.flip import Flipper
from flightstack.step.guidance.flip_room import catch_floor
from flightstack.step.guidance.governor import Governed, Governor
from flightstack.step.guidance.preview import preview
from flightstack.step.guidance.records import (
    NO_ATTITUDE,
    NOWHERE,
    Guidance,
    Progress,
    Request,
    Status,
)
from flightstack.step.guidance.restraints import Restraints
from flightstack.step.guidance.sources import rescue
from flightstack.step.guidance.sources.autorotation import AutorotationSource
from flightstack.step.guidance.sources.pilot import PilotSource
from flightstack.step.guidance.sources.planner import PlannerSource
from flightstack.step.guidance.sources.scenario import ScenarioSource
from flightstack.step.guidance.tracker import Tracker
from flightstack.step.modes import AUTONOMOUS, POWERED, Decision, Mode, by_px4
from flightstack.step.phase.demand import Demand
from flightstack.step.phase.table import Phase
from flightstack.step.situation import Situation

# A setpoint that sinks faster than this may be meant to reach the ground.
DESCENDING_M_S: Final = 0.15
_NOTHING: Final = Request()
_STAY_DOWN: Final = Request(down=True, near_ground=True)
_NO_SCENARIO: Final = Progress()


@dataclass(slots=True)
class Director:
    """Guidance's memory. The other stages read only `status`."""

    tracker: Tracker
    flipper: Flipper
    status: Status
    governor: Governor = field(default_factory=Governor)
    scenario: ScenarioSource | None = None
    pilot: PilotSource = field(default_factory=PilotSource)
    planner: PlannerSource = field(default_factory=PlannerSource)
    autorotation: AutorotationSource | None = None
    restraints: Restraints = field(default_factory=Restraints)
    # Set while an identification flight's test signal is on.
    excitation: Excitation | None = None

    def steer(self, now: Situation, decision: Decision) -> Guidance:
        """Return this tick's setpoint."""
        tracker, flipper, notices = self.tracker, self.flipper, list[Notice]()
        tracker.keep_frame(now)
        started = self._change_source(now, decision)
        request = self._excited(now, decision, self._ask(now, decision))
        if request.notice is not None:
            notices.append(request.notice)
        governed: Governed | None = None
        if by_px4(decision.mode):
            flipper.turner.settle(now.estimate.upright < 0.0)
        else:
            flipper.advance(now, request, tracker, notices)
        if decision.mode in POWERED and now.footing.rules.thrust:
            floor = flipper.floor
            if flipper.turner.inverted and decision.mode in (Mode.PILOT, Mode.PLANNER):
                floor = max(floor, catch_floor(now))
            governed = self.governor.govern(now, request, self.status, floor, notices)
            if decision.mode == Mode.PLANNER and not request.near_ground:
                self.restraints.report(request, governed.limits, self.status, notices)
            setpoint = tracker.follow(now, governed, flipper.turner)
        else:
            setpoint = tracker.shadow(now, flipper.turner)
        if now.own_law_due and now.parameters.laws.traits.horizon:
            setpoint = replace(setpoint, future=self._future(now, request, setpoint))
        self.status = self._report(now, decision, request, governed, setpoint, started)
        if (excitation := self.excitation) is None:
            return Guidance(setpoint, self.status, tuple(notices))
        excitation.advance(now, setpoint)
        return Guidance(setpoint, self.status, tuple(notices), excitation.signal, excitation.pitch)

    def _change_source(self, now: Situation, decision: Decision) -> bool:
        """Return whether a scenario starts on this tick."""
        if not decision.notices:
            return False
        route, events = now.parameters.route, [notice.event for notice in decision.notices]
        if Event.AWAITING_FIX in events and self.scenario is not None:
            self.scenario.interrupt(self.status, self.flipper.ends_inverted)
        if not decision.entered:
            return False
        self.flipper.cancel()
        self.planner = PlannerSource()
        if decision.mode != Mode.AUTOROTATION:
            self.autorotation = None
        if decision.mode != Mode.SCENARIO or route is None or Event.RESUMED in events:
            return False
        # Under a pilot the rotors have begun to spool up already, and the take-off waits for them anyway.
        begin = (
            route.legs[1].start - LIFT_RAMP_S if Event.SCENARIO_STARTED in events else route.begin
        )
        self.scenario = ScenarioSource(now.estimate.time - begin)
        return True

    def _ask(self, now: Situation, decision: Decision) -> Request:
        mode, status, route = decision.mode, self.status, now.parameters.route
        if (scenario := self.scenario) is not None and route is not None:
            if mode == Mode.SCENARIO:
                return scenario.request(now, route, status, self.governor.pacing)
            if scenario.rejoin is not None:
                scenario.keep_waiting(now)
        if mode == Mode.AUTOROTATION:
            self.autorotation = self.autorotation or AutorotationSource.start(now)
            return self.autorotation.request(now, status)
        if mode == Mode.PILOT:
            return self.pilot.request(now, decision, status)
        if mode == Mode.PLANNER and not decision.planner_lost:
            return self.planner.request(now, decision, status)
        if mode not in POWERED:
            return _NOTHING if by_px4(mode) else _STAY_DOWN
        if mode != Mode.LAND:
            return rescue.hold(now, status, decision.entered)
        if decision.homeward and now.footing.rules.thrust:
            return rescue.return_home(now, status, decision.entered)
        return rescue.land(now, status, decision.entered)

    def _excited(self, now: Situation, decision: Decision, request: Request) -> Request:
        """Switch the excitation on or off. Only in a scenario does it add to the request."""
        route, scripted_s = now.parameters.route, 0.0
        if request.path is not None and route is not None and self.scenario is not None:
            path = route.legs[self.scenario.leg].path
            if isinstance(path, Excited) and not self.flipper.righting:
                scripted_s = path.duration
        if not (now.footing.rules.in_air and (scripted_s > 0.0 or decision.excited)):
            self.excitation = None
            return request
        if self.excitation is None or 0.0 < scripted_s < self.excitation.age:
            self.excitation = Excitation()
        return self.excitation.swayed(request, scripted_s, now.dt) if scripted_s else request

    def _report(
        self,
        now: Situation,
        decision: Decision,
        request: Request,
        governed: Governed | None,
        setpoint: Setpoint,
        started: bool,
    ) -> Status:
        flipper, route, scenario = self.flipper, now.parameters.route, self.scenario
        leaping, down = governed is not None and governed.leap_m_s > 0.0, request.down
        if decision.mode in AUTONOMOUS and governed is not None:
            too_soon = now.footing.phase == Phase.LIGHT and not now.at_speed
            down |= too_soon or setpoint.velocity[2] > DESCENDING_M_S
        demand = Demand(
            request.lift,
            down and not leaping,
            flipper.turner.inverted,
            flipper.turner.flipping or setpoint.reference is not None,
            setpoint.collective is None,
            setpoint.position[2],
            setpoint.velocity[2],
            by_px4(decision.mode),
            leaping,
        )
        progress, home_share = _NO_SCENARIO, 0.0
        if scenario is not None and route is not None:
            progress = scenario.progress(route, flipper.turning)
            home_share = 1.0 if started else scenario.home_share * (request.path is not None)
        return Status(
            demand,
            self.tracker.motion,
            self.tracker.heading.angle,
            self._asked_position(now, request, setpoint),
            NO_ATTITUDE if governed is None else self._asked_attitude(request),
            governed is None or governed.near_ground,
            flipper.is_upright(now),
            flipper.turning or (flipper.righting and now.estimate.jammed < 0),
            flipper.failed,
            progress,
            self.planner.arrived,
            home_share,
            setpoint.reference is not None,
            setpoint.rates is not None,
            self._flip_axis() if now.own_law else ZERO,
        )

    def _flip_axis(self) -> Vec3:
        level = quaternion.from_heading(self.tracker.heading.angle)
        return quaternion.to_world(level, quaternion.body_z(self.flipper.turner.turn.attitude))

    def _future(self, now: Situation, request: Request, setpoint: Setpoint) -> tuple[Setpoint, ...]:
        """Return the setpoints at the times ahead that a user's law has asked for."""
        on_path = request.path is not None and not self.tracker.held_off
        scenario, pace = self.scenario if on_path else None, self.governor.pacing.pace
        return preview(now, setpoint, self.tracker, scenario, self.flipper.ends_inverted, pace)

    def _asked_position(self, now: Situation, request: Request, setpoint: Setpoint) -> Vec3:
        """A path's position, at the height that the governor allows; or else the tracker's."""
        motion, path = self.tracker.motion, request.path
        own = add_scaled(motion.position, motion.velocity, -now.estimate.horizon)
        if path is not None:
            return (path.asked[0], path.asked[1], own[2]) if self.tracker.held_off else path.asked
        return own if setpoint.lean is None and now.estimate.position_valid else NOWHERE

    def _asked_attitude(self, request: Request) -> Quat:
        """The attitude of the sticks, or of a path that stands still."""
        tracker, turner = self.tracker, self.flipper.turner
        if request.path is not None and request.path.attitude is not None:
            return request.path.attitude
        if tracker.rates is not None:
            return tracker.rates.attitude
        if request.lean is None and (request.path is None or request.motion.velocity != ZERO):
            return NO_ATTITUDE
        roll, pitch, _ = request.lean or ZERO
        nose = tracker.heading.asked + math.pi * turner.reverses_nose
        return quaternion.multiply(quaternion.from_euler(roll, pitch, nose), turner.side)
