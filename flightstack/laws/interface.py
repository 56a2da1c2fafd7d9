"""What a user's own law looks like to its author, and to the step."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Final, Protocol

from flightstack.config.schema import Config
from flightstack.model.state import Rates, Setpoint, State
from flightstack.model.vector import Collectives

BUILT_IN: Final = ("ndi", "ndi-paper", "pid")
# A law that runs inside the tick may take this share of the loop's period. The rest is for the loop itself.
TICK_SHARE: Final = 0.6


class Abstention(Enum):
    """A law returns USE_NDI to let `ndi` fly until its next call."""

    USE_NDI = "ndi"


USE_NDI: Final = Abstention.USE_NDI


class ControlLaw(Protocol):
    """A class that is built from a `Config`, once for each flight. docs/research.md has its optional attributes."""

    def update(
        self, state: State, setpoint: Setpoint, dt: float
    ) -> Sequence[float] | Rates | Abstention:
        """Return the collectives of rotors 1 to 4 in radians, or `Rates`, or USE_NDI."""


LawFactory = Callable[..., ControlLaw]


@dataclass(frozen=True)
class Traits:
    """What a law declares about itself. Times are in s."""

    # The time between two calls; and whether a call's result is used at once, or at the next call.
    period: float = 0.0
    in_tick: bool = True
    # The times ahead at which it wants the setpoint.
    horizon: tuple[float, ...] = ()
    # Whether it wants the state predicted for when its command will act.
    predicted: bool = False
    # Whether it tracks a planned flip. If not, it is asked at once for the other side.
    follows_flips: bool = True
    signals: tuple[str, ...] = ()

    def allowed_s(self, config: Config) -> float:
        """Return the time that one call may take."""
        return TICK_SHARE / config.control.rate_hz if self.in_tick else self.period


@dataclass(frozen=True)
class Answer:
    """The result of one call. With neither `collectives` nor `rates`, `ndi` is to fly."""

    collectives: Collectives | None = None
    rates: Rates | None = None
    signals: tuple[float, ...] = ()
    # Why the law cannot go on, or an empty string.
    error: str = ""


class Runner(Protocol):
    """Runs a law for one flight, in this process or in another."""

    def ask(self, state: State, setpoint: Setpoint, dt: float) -> None:
        """Start a call. The last one must have been answered."""

    def answer(self) -> Answer | None:
        """Return that call's result, or None if it is not ready in time."""


@dataclass(frozen=True)
class LawFile:
    """A law as `--law` names it, with the content of its file, so that another computer can load it."""

    name: str
    content: bytes = field(default=b"", repr=False)

    @property
    def digest(self) -> str:
        """A hash of the content."""
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Law:
    """The name that logs know a law by. Only a user's own has `start`, which is called for each flight."""

    name: str
    start: Callable[[Config], Runner] | None = None
    traits: Traits = Traits()
    file: LawFile | None = None
