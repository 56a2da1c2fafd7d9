"""Time a user's own law in a simulation, whose clock stands still while the law runs."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Final, NoReturn

from flightstack.config.schema import Config
from flightstack.laws.interface import Answer, Runner
from flightstack.model.state import Setpoint, State
from flightstack.plan.mission import Mission

# This computer may pause any call for a while. So a law is too slow only once it has exceeded its allowed time
# by EXCESS_S in all, less what its quicker calls have made up for. One call counts for at most MAX_COUNTED_S.
EXCESS_S: Final = 0.15
MAX_COUNTED_S: Final = 0.05
# A call that takes this long has hung, and is interrupted.
HUNG_S: Final = 2.0


class _Hung(BaseException):
    """No `except Exception` in the law may catch it."""


def timed(mission: Mission) -> Mission:
    """Return the mission with a law that stops answering once it has proved too slow, as it would onboard."""
    law, factor = mission.law, mission.config.plant.law_time_factor
    if (start := law.start) is None or factor == 0.0:
        return mission

    def start_timed(config: Config) -> Runner:
        return _Timed(start(config), law.traits.allowed_s(config), factor)

    return replace(mission, law=replace(law, start=start_timed))


class _Timed:
    def __init__(self, runner: Runner, allowed_s: float, factor: float) -> None:
        self._runner, self._allowed_s, self._factor = runner, allowed_s, factor
        self._excess_s = 0.0

    def ask(self, state: State, setpoint: Setpoint, dt: float) -> None:
        self._runner.ask(state, setpoint, dt)

    def answer(self) -> Answer | None:
        if self._excess_s > EXCESS_S:
            return None
        began = time.perf_counter()
        try:
            with _alarm(HUNG_S):
                answer = self._runner.answer()
        except _Hung:
            self._excess_s = HUNG_S
            return None
        excess = self._factor * (time.perf_counter() - began) - self._allowed_s
        self._excess_s = max(self._excess_s + min(excess, MAX_COUNTED_S), 0.0)
        return answer


def _interrupt(*_: object) -> NoReturn:
    raise _Hung


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """Raise `_Hung` after this long. Python delivers signals to the main thread alone."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGALRM, _interrupt)
    timer = signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)
