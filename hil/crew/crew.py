"""Work the switches and the planner's commands that a roster calls for."""

import math
from typing import Final

from flightstack.model.planner import Task
from flightstack.model.records import replace
from flightstack.model.telemetry import Inputs, PilotInput, Request
from flightstack.runtime.roles import NOBODY, Observer, Operator
from flightstack.step.events import Event, Response
from flightstack.step.modes import AUTONOMOUS, Mode, PilotMode
from flightstack.step.outputs import Outputs
from hil.crew.errand import Errand
from hil.crew.pilot import Pilot
from hil.crew.planner import SimulatedPlanner
from hil.crew.roster import PILOT_MODES, PLANNER, RESCUE, SCENARIO, Roster
from hil.world import World

# The frame time of a transmitter, and of a planner's setpoints.
FRAME_S: Final = 0.02
# A request that has had no effect is repeated after this long.
REPEAT_S: Final = 1.0
# After a failsafe the crew gives up its roster, and lands after this long.
GIVE_UP_S: Final = 4.0
# After a change of mode the collective stick rests at its centre for this long, which picks it up.
PICK_UP_S: Final = 0.1


class Crew(Operator, Observer):
    """The people and the planner of one flight. `operator` still gives the stop signal."""

    essential = True

    def __init__(self, roster: Roster, world: World, operator: Operator) -> None:
        super().__init__()
        self._world, self._operator, self._errand = world, operator, Errand(world)
        self._turns, self._name, self._end = (
            list(roster.turns[1:]),
            roster.turns[0][1],
            roster.end_s,
        )
        self._pilot = Pilot(world, self._errand) if roster.names - {SCENARIO, PLANNER} else None
        self._planner = SimulatedPlanner(self._errand) if PLANNER in roster.names else None
        self.planner = self._planner or self.planner
        self._switch = PILOT_MODES.index(self._name) if self._name in PILOT_MODES else 0
        self._input = NOBODY
        self._last: Outputs | None = None
        self._at_speed = False
        self._frame_at = self._asked_at = self._engaged_at = -math.inf

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        self._last = outputs
        for notice in outputs.notices:
            event = notice.event
            self._at_speed |= event is Event.AT_SPEED
            if event is Event.PILOT_MODE and self._pilot is not None:
                self._engaged_at = self._time
                self._pilot.take_over()
            elif event.response >= Response.DEGRADE and event not in (
                Event.RESCUE,
                Event.AWAITING_FIX,
            ):
                self._turns, self._end = [], min(self._end, self._time + GIVE_UP_S)

    def pilot(self, now: float, mode: Mode) -> PilotInput:
        self.stop = self._operator.stop
        if now < self._frame_at + FRAME_S - 1e-6:
            if self._input.requests:
                self._input = replace(self._input, requests=0)
            return self._input
        self._frame_at, t, last = now, self._time, self._last
        if self._at_speed:
            self._errand.draw_leg(t)
        switches, commands = self._requests(t, mode)
        if self._planner is not None:
            self._planner.send(now, last, commands)
        if self._pilot is not None:
            roll, pitch, yaw, collective = 0.0, 0.0, 0.0, 0.0 if self._at_speed else -1.0
            if mode == Mode.PILOT and self._at_speed and last is not None:
                if last.decision.pilot_mode == PilotMode.ACRO or t > self._engaged_at + PICK_UP_S:
                    roll, pitch, yaw, collective = self._pilot.sticks(
                        last.decision.pilot_mode, t, FRAME_S
                    )
                if last.decision.pilot_mode != PilotMode.ACRO and self._errand.take_flip():
                    switches |= Request.FLIP
            self._input = PilotInput(
                True, roll, pitch, yaw, collective, True, self._switch, switches
            )
        return self._input

    @property
    def _time(self) -> float:
        t = self._world.aircraft.time - self._world.schedule.zero
        return 0.0 if math.isnan(t) else t

    def _requests(self, t: float, mode: Mode) -> tuple[int, int]:
        """Return this frame's `Request` flags: the pilot's, and the planner's."""
        if mode in (Mode.ARMING, Mode.LAND):
            return 0, 0
        if self._turns and t >= self._turns[0][0]:
            self._name = self._turns.pop(0)[1]
            if self._name in PILOT_MODES:
                self._switch = PILOT_MODES.index(self._name)
                return Request.MODE, 0
            if self._name == RESCUE:
                return Request.RESCUE, 0
            if mode not in AUTONOMOUS:
                return Request.START, 0
        flown = (
            self._last is not None
            and mode == Mode.PLANNER
            and self._last.decision.task == Task.OFFBOARD
        )
        if t < self._asked_at + REPEAT_S:
            return 0, 0
        if t >= self._end and mode != Mode.SCENARIO:
            self._asked_at = t
            return (0, Request.LAND) if mode == Mode.PLANNER else (Request.LAND, 0)
        if self._name == PLANNER and mode in AUTONOMOUS and not flown:
            self._asked_at = t
            return 0, Request.MODE
        return 0, Request.FLIP * (flown and self._errand.take_flip())
