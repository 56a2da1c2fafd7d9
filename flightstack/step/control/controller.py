"""Run whichever law flies, change between laws without a bump, and catch a law that fails."""

import math
import traceback
from typing import Final

from flightstack.config.schema import Config
from flightstack.model.state import Setpoint, State
from flightstack.model.vector import Collectives, clamp, share
from flightstack.step.control.laws import ControlLaw, Law
from flightstack.step.control.ndi import Ndi
from flightstack.step.control.ndi_paper import NdiPaper
from flightstack.step.control.pid import Pid

FADE_RATE: Final = 10.0
NONE: Final[Collectives] = (0.0, 0.0, 0.0, 0.0)


def _described(error: Exception) -> str:
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    file = frame.f_code.co_filename
    where = "" if file == __file__ else f"{file.rpartition('/')[2]}:{line}: "
    return f"{where}{type(error).__name__}: {error}"[:120]


class Controller:
    """`name` is the law that flies. After a failure that is `pid`, for the rest of the flight."""

    def __init__(self, config: Config, law: Law, limit: float, collective: float) -> None:
        self._limit = limit
        self._pid = Pid(config)
        self._chosen = (law.name, self._pid if law.name == "pid" else law.build(config))
        self._for_position: tuple[str, ControlLaw] = self._chosen
        if law.name == "pid":
            self._for_position = ("ndi", Ndi(config))
        self.name, self._law = self._chosen
        self.failure = ""
        self.collectives: Collectives = (collective, collective, collective, collective)
        self.saturated = False
        self._fade = NONE
        self._fading = False

    @property
    def predicts(self) -> bool:
        """Whether the law wants the state and the setpoint at the time its command will act."""
        return type(self._law) is Ndi

    @property
    def follows_plans(self) -> bool:
        """The paper's law is just asked for the other side."""
        return not isinstance(self._law, NdiPaper)

    def choose(self, position_mode: bool) -> None:
        """A pilot's position mode is flown by `ndi` even when the law is `pid`."""
        name, law = self._for_position if position_mode else self._chosen
        if law is not self._law and not self.failure:
            self.name, self._law, self._fading = name, law, True
            self._pid.release()

    def soften(self) -> None:
        """Fade from the last command into the next."""
        self._fading = True

    def update(self, state: State, setpoint: Setpoint, dt: float, lift: float, fault: int) -> None:
        """Set `collectives`: always finite and within the limit, and scaled by `lift`."""
        try:
            wanted = self._ask(state, setpoint, dt, 0 if self.failure else fault)
        except Exception as error:
            self.failure = self.failure or _described(error)
            self.name, self._law, self._fade, self._fading = "pid", self._pid, NONE, False
            self._pid.release()
            wanted = self._pid.update(state, setpoint, dt)
            if not math.isfinite(sum(wanted)):
                wanted = self.collectives
        a, b, c, d = wanted
        if self._fading and lift == 1.0:
            last = self.collectives
            self._fade = (last[0] - a, last[1] - b, last[2] - c, last[3] - d)
        self._fading = False
        if (fade := self._fade) is not NONE:
            a, b, c, d = a + fade[0], b + fade[1], c + fade[2], d + fade[3]
            kept = 1.0 - share(FADE_RATE, dt)
            faded = (kept * fade[0], kept * fade[1], kept * fade[2], kept * fade[3])
            self._fade = faded if max(map(abs, faded)) > 1e-6 else NONE
        most, near = self._limit, 0.999 * self._limit
        self.saturated = not (
            -near < a < near and -near < b < near and -near < c < near and -near < d < near
        )
        if self.saturated:
            a, b, c, d = (clamp(value, -most, most) for value in (a, b, c, d))
        self.collectives = (lift * a, lift * b, lift * c, lift * d)

    def _ask(self, state: State, setpoint: Setpoint, dt: float, fault: int) -> Collectives:
        if fault == 1:
            raise ArithmeticError("an injected fault")
        a, b, c, d = self._law.update(state, setpoint, dt)
        wanted = (math.nan if fault == 2 else float(a), float(b), float(c), float(d))
        if not math.isfinite(wanted[0] + wanted[1] + wanted[2] + wanted[3]):
            raise ArithmeticError("a collective is not finite")
        return wanted
