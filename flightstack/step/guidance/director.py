"""The guidance stage: update the single running setpoint from the source that the mode selects."""

from dataclasses import dataclass, field
from typing import Final

from flightstack.model.state import Setpoint
from flightstack.model.telemetry import Inputs, PilotInput
from flightstack.model.vector import ZERO, share
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.guidance.excitation import Excitation
from flightstack.step.guidance.go_around import GoAround
from flightstack.step.guidance.motion import Motion, coasted, superposed
from flightstack.step.guidance.offboard import Offboard
from flightstack.step.guidance.paths import Excited
from flightstack.step.guidance.piloting import Piloting
from flightstack.step.guidance.recovery import CLIMB_AWAY_S, Recovery
from flightstack.step.guidance.righting import come_upright, is_upset
from flightstack.step.guidance.sequencer import Sequencer
from flightstack.step.guidance.shaper import Shaper
from flightstack.step.guidance.situation import Situation
from flightstack.step.parameters import Parameters
from flightstack.step.phase.demand import Demand
from flightstack.step.phase.machine import Footing
from flightstack.step.phase.table import Phase
from flightstack.step.safety.decision import Decision
from flightstack.step.safety.events import Event
from flightstack.step.safety.machine import Mode, PilotMode, by_px4

# PX4's estimate may still be settling during the spool-up, so the take-off point is its recent mean.
HOME_RATE_PER_S: Final = 0.9
# A scenario's setpoint that sinks faster than this may be meant to reach the ground.
DESCENDING_M_S: Final = 0.15
# The modes that go around by themselves. A pilot decides that with the sticks.
_UNATTENDED: Final = frozenset({Mode.SCENARIO, Mode.PLANNER, Mode.HOLD, Mode.LAND})


@dataclass(slots=True)
class Director:
    """Guidance's state. Next tick, the phase machine reads `demand`, the estimator `home_share`."""

    shaper: Shaper
    sequencer: Sequencer | None = None
    piloting: Piloting = field(default_factory=Piloting)
    offboard: Offboard = field(default_factory=Offboard)
    recovery: Recovery = field(default_factory=Recovery)
    go_around: GoAround = field(default_factory=GoAround)
    demand: Demand = field(default_factory=Demand)
    # The fraction of the distance to the vehicle by which the take-off point is to move.
    home_share: float = 0.0
    # The prediction horizon of the last setpoint. It is negative until the first tick.
    horizon: float = -1.0
    # Whether the vehicle is being brought upright under a pilot, or after an upset in a scenario.
    righting: bool = False
    # Set while an identification flight's test signal is on.
    excitation: Excitation | None = None

    def update(
        self,
        parameters: Parameters,
        inputs: Inputs,
        estimate: Estimate,
        footing: Footing,
        decision: Decision,
        at_speed: bool,
        planned_flips: bool,
        saturated: bool,
    ) -> Setpoint:
        """Return this tick's setpoint. The last three arguments are from the last tick's control."""
        now = Situation(
            parameters, estimate, footing, estimate.state, estimate.dt, at_speed, planned_flips
        )
        shaper, horizon = self.shaper, estimate.horizon
        if self.horizon >= 0.0 and (horizon == 0.0) != (self.horizon == 0.0):
            # The new law has another prediction horizon, so shift the setpoint in time to match.
            shaper.motion = coasted(shaper.motion, horizon - self.horizon)
        self.horizon, self.home_share = horizon, 0.0
        if estimate.relocation != ZERO:
            shaper.motion = superposed(shaper.motion, Motion(estimate.relocation))
        shaper.begin(now)
        if decision.notices:
            self._obey(now, inputs.pilot, decision)
        if self.sequencer is not None:
            self.sequencer.keep_waiting(estimate.time)
        setpoint, lift, down = self._steer(now, inputs, decision)
        if decision.mode in _UNATTENDED:
            landing = down and (decision.mode == Mode.LAND or not footing.rules.in_air)
            setpoint = self.go_around.update(shaper, now, setpoint, landing)
            if self.go_around.age == 0.0 and self.sequencer is not None:
                self.sequencer.keep_above(-self.go_around.lowest_down)
        else:
            self.go_around.cancel()
        setpoint = self._excite(now, decision, setpoint, saturated)
        self.demand = Demand(
            lift,
            down and not self.go_around.climbing,
            shaper.turner.inverted,
            shaper.turner.flipping,
            setpoint.collective is None,
            setpoint.position[2],
            setpoint.velocity[2],
            by_px4(decision.mode),
            self.go_around.climbing,
        )
        return setpoint

    def _excite(
        self, now: Situation, decision: Decision, setpoint: Setpoint, saturated: bool
    ) -> Setpoint:
        """Run the excitation for a pilot or a scenario. Only a scenario adds sway and yaw."""
        route, sequencer, scripted_s = now.parameters.route, self.sequencer, 0.0
        if decision.mode == Mode.SCENARIO and route is not None and sequencer is not None:
            path = route.legs[sequencer.leg].path
            if isinstance(path, Excited) and sequencer.rejoin is None and not self.righting:
                scripted_s = path.duration
        if not (now.footing.rules.in_air and (scripted_s > 0.0 or decision.excited)):
            if self.excitation is not None and decision.mode != Mode.PILOT:
                self.shaper.heading.steer(0.0, 0.0)
            self.excitation = None
            return setpoint
        if self.excitation is None or 0.0 < scripted_s < self.excitation.age:
            self.excitation = Excitation()
        if scripted_s > 0.0:
            self.shaper.heading.steer(self.excitation.turn_rate(scripted_s), now.dt)
            setpoint = self.excitation.swayed(setpoint, scripted_s, now.dt)
        self.excitation.update(now, setpoint, saturated)
        return setpoint

    def _obey(self, now: Situation, pilot: PilotInput, decision: Decision) -> None:
        mode, route, sequencer = decision.mode, now.parameters.route, self.sequencer
        events = [notice.event for notice in decision.notices]
        if decision.flip:
            self.shaper.flip(now, decision.flip, decision.half_turns)
            if mode == Mode.SCENARIO and sequencer is not None and sequencer.rejoin is None:
                sequencer.flip += 1
        if Event.AWAITING_FIX in events and route is not None and sequencer is not None:
            sequencer.interrupt(route, self.shaper, now.estimate.time)
        if decision.entered:
            self.righting, self.recovery, self.offboard = False, Recovery(), Offboard()
            if mode == Mode.SCENARIO and route is not None and Event.RESUMED not in events:
                self.sequencer = Sequencer(now.estimate.time - route.begin)
                self.home_share = 1.0
            elif mode in (Mode.HOLD, Mode.LAND) and decision.abrupt:
                self.shaper.brake(now)
            elif self.demand.px4_flies:
                self.recovery = Recovery.gentle(now.state.velocity)
            if Event.TAKEN_BACK in events:
                self.recovery.climb_away_s = CLIMB_AWAY_S
        if decision.entered and mode == Mode.PILOT:
            # The turn under way is completed, but those queued after it are cancelled.
            self.shaper.turner.remaining = 0
        if decision.pilot_engaged:
            # Out of acro, the vehicle may be at any attitude.
            self.righting |= self.piloting.acro.attitude is not None and not decision.entered
            self.piloting.engage(pilot)
        self.righting |= decision.degraded

    def _steer(
        self, now: Situation, inputs: Inputs, decision: Decision
    ) -> tuple[Setpoint, bool, bool]:
        """Return the setpoint, whether a lift-off is wanted, and whether a touchdown is wanted."""
        mode, shaper, route, sequencer = (
            decision.mode,
            self.shaper,
            now.parameters.route,
            self.sequencer,
        )
        if by_px4(mode):
            return shaper.shadow(now), False, False
        has_thrust = now.footing.rules.thrust
        if mode == Mode.SCENARIO and route is not None and sequencer is not None:
            sequencer.advance(route, shaper, now)
            if self.righting or is_upset(shaper, now):
                self.righting = not come_upright(shaper, now)
            landed = now.footing.phase == Phase.LANDED
            if landed and sequencer.is_taking_off(route):
                shaper.asked_position = ZERO
                self.home_share = max(self.home_share, share(HOME_RATE_PER_S, now.dt))
            setpoint = sequencer.setpoint(route, shaper, now) if has_thrust else shaper.rest(now)
            lift = landed and sequencer.wants_lift(route, now.estimate.time)
            return setpoint, lift, _may_touch_down(now, setpoint)
        if mode == Mode.PLANNER and not decision.planner_lost:
            lift = self.offboard.wants_lift(now, inputs.planner, decision.task)
            if not has_thrust:
                return shaper.rest(now), lift, False
            setpoint = self.offboard.setpoint(
                shaper, now, inputs.planner, decision.task, inputs.now
            )
            return setpoint, lift, _may_touch_down(now, setpoint)
        if mode == Mode.PILOT:
            pilot = inputs.pilot
            acro = decision.pilot_mode == PilotMode.ACRO
            self.righting = self.righting and not acro and not come_upright(shaper, now)
            lift, down = self.piloting.read_collective(now, pilot, decision.pilot_mode)
            if has_thrust:
                return self.piloting.setpoint(shaper, now, pilot, decision.pilot_mode), lift, down
            return shaper.rest(now), lift, down
        if mode == Mode.LAND and has_thrust and decision.homeward:
            return self.recovery.return_home(shaper, now), False, False
        if mode == Mode.LAND and has_thrust:
            return self.recovery.land(shaper, now, self.go_around.under_way), False, True
        if mode in (Mode.HOLD, Mode.CUT, Mode.PLANNER) and has_thrust:
            return self.recovery.hold(shaper, now), False, not now.footing.rules.in_air
        return shaper.rest(now), False, True


def _may_touch_down(now: Situation, setpoint: Setpoint) -> bool:
    """True in a descent, and for a lift-off that began before the rotors were at speed."""
    too_soon = now.footing.phase == Phase.LIGHT and not now.at_speed
    return too_soon or setpoint.velocity[2] > DESCENDING_M_S
