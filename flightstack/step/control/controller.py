"""Run the active control law, with bumpless transfer between laws and a fallback on failure."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.config.schema import Config
from flightstack.errors import describe
from flightstack.laws.interface import Law, Runner
from flightstack.model.airframe import Airframe
from flightstack.model.gains import ALLOCATION_LAG_SHARE
from flightstack.model.state import Setpoint, State
from flightstack.model.telemetry import LawFault
from flightstack.model.vector import NO_PITCH, Collectives, clamp, share
from flightstack.step.control import three_rotors
from flightstack.step.control.ndi import Ndi
from flightstack.step.control.ndi_paper import NdiPaper, PaperMemory
from flightstack.step.control.pid import Pid, PidMemory

# The difference between two laws' commands dies away at this rate, well below the attitude loop's.
FADE_RATE_PER_S: Final = 10.0
FADED_RAD: Final = 1e-6
# A collective beyond this share of the limit counts as saturated.
SATURATED_SHARE: Final = 0.999


class Laws:
    """The laws of one flight. A user's `own` law is the only one that keeps its own memory."""

    def __init__(self, config: Config, law: Law) -> None:
        self.chosen = law.name
        self.limit = Airframe(config.vehicle).limit
        self.ndi, self.paper, self.pid = Ndi(config), NdiPaper(config), Pid(config)
        self.three_rotors = three_rotors.ThreeRotors(config)
        self.own: Runner | None = None if law.start is None else law.start(config)
        self.traits = law.traits


@dataclass(slots=True)
class Controller:
    """Runs the active `law`. A `fallback` replaces the chosen law for the rest of the flight."""

    law: str
    collectives: Collectives
    saturated: bool = False
    failure: str = ""
    fallback: str = ""
    # The zero-based index of the jammed servo, or -1 for none.
    jammed: int = -1
    # What is added to the law's command while the last law's fades out.
    fade: Collectives | None = None
    starts_fade: bool = False
    pid: PidMemory = field(default_factory=PidMemory)
    paper: PaperMemory = field(default_factory=PaperMemory)

    def is_own(self, laws: Laws) -> bool:
        """Whether the active law is a user's own."""
        return laws.own is not None and self.law == laws.chosen

    def choose(self, laws: Laws, position_mode: bool, unpowered: bool) -> None:
        """Select the law. `ndi` replaces `pid` in position and acro mode, and under a planner.

        It replaces any law in an autorotation.
        """
        law = "ndi" if unpowered or (position_mode and laws.chosen == "pid") else laws.chosen
        if law != self.law and not self.fallback and self.jammed < 0:
            self.law, self.starts_fade, self.pid = law, True, PidMemory()

    def fall_back(self, law: str) -> None:
        """Switch at once and for good to this law, with nothing of the last one's command."""
        self.fallback, self.fade, self.starts_fade, self.pid = law, None, False, PidMemory()
        # Only the three-rotor law can fly with a jammed servo for long.
        self.law = law if self.jammed < 0 else self.law

    def fly_around(self, laws: Laws, jammed: int) -> None:
        """Switch at once to the three-rotor law; or back from it, if `jammed` is -1."""
        law = three_rotors.NAME if jammed >= 0 else self.fallback or laws.chosen
        self.jammed, self.law, self.pid = jammed, law, PidMemory()
        self.fade, self.starts_fade = None, False

    def run(
        self,
        laws: Laws,
        state: State,
        setpoint: Setpoint,
        dt: float,
        fault: int,
        added: Collectives = NO_PITCH,
        given: Collectives | None = None,
    ) -> None:
        """Set `collectives` to the law's plus `added`. They are always finite and within the limit.

        A user's own law has been called already: it has `given` collectives, or left the work to `ndi`.
        """
        try:
            wanted = self._ask(laws, state, setpoint, dt, 0 if self.failure else fault, given)
        except Exception as error:
            self.failure = self.failure or describe(error)
            self.fall_back("ndi" if self.is_own(laws) else "pid")
            wanted = laws.pid.update(self.pid, state, setpoint, dt)
        # The allocation loop of `ndi` cancels all but a share of what is added.
        k = 1.0 / ALLOCATION_LAG_SHARE if self.law == "ndi" else 1.0
        a, b = wanted[0] + k * added[0], wanted[1] + k * added[1]
        c, d = wanted[2] + k * added[2], wanted[3] + k * added[3]
        if self.starts_fade:
            last = self.collectives
            self.fade = (last[0] - a, last[1] - b, last[2] - c, last[3] - d)
        self.starts_fade = False
        if (fade := self.fade) is not None:
            a, b, c, d = a + fade[0], b + fade[1], c + fade[2], d + fade[3]
            kept = 1.0 - share(FADE_RATE_PER_S, dt)
            faded = (kept * fade[0], kept * fade[1], kept * fade[2], kept * fade[3])
            self.fade = faded if max(map(abs, faded)) > FADED_RAD else None
        most, near = laws.limit, SATURATED_SHARE * laws.limit
        self.saturated = not (
            -near < a < near and -near < b < near and -near < c < near and -near < d < near
        )
        if self.saturated:
            a, b = clamp(a, -most, most), clamp(b, -most, most)
            c, d = clamp(c, -most, most), clamp(d, -most, most)
        self.collectives = (a, b, c, d)

    def unload(self, laws: Laws, state: State, lift: float, rest: float) -> None:
        """Blend the command, weighted by `lift`, with the idle blade pitch `rest`."""
        idle = (rest, rest, rest, rest)
        if self.jammed >= 0:
            idle = laws.three_rotors.at_rest(state.rotors, self.jammed, rest)
        a, b, c, d = self.collectives
        self.collectives = (
            (1.0 - lift) * idle[0] + lift * a,
            (1.0 - lift) * idle[1] + lift * b,
            (1.0 - lift) * idle[2] + lift * c,
            (1.0 - lift) * idle[3] + lift * d,
        )
        self.starts_fade, self.fade = False, None

    def _ask(
        self,
        laws: Laws,
        state: State,
        setpoint: Setpoint,
        dt: float,
        fault: int,
        given: Collectives | None,
    ) -> Collectives:
        if fault == LawFault.RAISES:
            raise ArithmeticError("an injected fault")
        if self.law == three_rotors.NAME:
            a, b, c, d = laws.three_rotors.update(state, setpoint, self.jammed)
        elif setpoint.rates is not None:
            a, b, c, d = laws.ndi.follow_rates(state, setpoint.rates)
        elif given is not None:
            a, b, c, d = given
        elif self.law == "pid":
            a, b, c, d = laws.pid.update(self.pid, state, setpoint, dt)
        elif self.law == "ndi-paper":
            a, b, c, d = laws.paper.update(self.paper, state, setpoint, dt)
        else:
            a, b, c, d = laws.ndi.update(state, setpoint)
        if fault == LawFault.NOT_FINITE or not abs(a + b + c + d) < math.inf:
            raise ArithmeticError("a collective is not finite")
        return a, b, c, d
