"""Call a user's law in this process, and check what it returns."""

import math
from typing import Any

from flightstack.errors import describe
from flightstack.laws.interface import USE_NDI, Answer, ControlLaw
from flightstack.model.state import Rates, Setpoint, State


class Inline:
    """A `Runner` that calls the law only when the answer is taken. So a replay skips a call that hung in flight."""

    def __init__(self, law: ControlLaw, signals: tuple[str, ...]) -> None:
        self._law, self._signals = law, signals

    def ask(self, state: State, setpoint: Setpoint, dt: float) -> None:
        self._question = (state, setpoint, dt)

    def answer(self) -> Answer:
        try:
            return self._checked(self._law.update(*self._question))
        except (Exception, SystemExit) as error:
            return Answer(error=describe(error))

    def _checked(self, result: Any) -> Answer:
        values = getattr(self._law, "signals", {})
        signals = tuple(float(values.get(name, math.nan)) for name in self._signals)
        if result is USE_NDI:
            return Answer(signals=signals)
        try:
            numbers = (result.thrust, *result.body_rate) if isinstance(result, Rates) else result
            a, b, c, d = map(float, numbers)
        except (TypeError, ValueError):
            return Answer(error="it must return four collectives, Rates or USE_NDI")
        if not math.isfinite(a + b + c + d):
            return Answer(error="a number that it returned is not finite")
        if isinstance(result, Rates):
            return Answer(rates=Rates(a, (b, c, d)), signals=signals)
        return Answer((a, b, c, d), signals=signals)
