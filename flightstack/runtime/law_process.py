"""Onboard, a user's own law runs in a process of its own, so that it cannot hang or crash the loop.

It is loaded and built there before the flight, and each flight gets a new process.
"""

import gc
import pickle
import statistics
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Final

import msgspec

from flightstack import worker
from flightstack.config.schema import Config
from flightstack.errors import FlightstackError
from flightstack.laws.interface import Answer, Law
from flightstack.laws.loading import find_law
from flightstack.model.limits import limits_of
from flightstack.model.state import Setpoint, State
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import GRAVITY, ZERO
from flightstack.runtime.realtime import PRIORITY, go_real_time
from flightstack.runtime.roles import Observer
from flightstack.step.events import Event
from flightstack.step.outputs import Outputs

# A law may compile a solver when it is built.
LOADING_S: Final = 120.0
# Before the flight, another instance of the law is timed over this many calls, in a hover at this height.
TRIAL_CALLS: Final = 21
TRIAL_HEIGHT_M: Final = 3.0
# A question with the longest preview fits in this.
MAX_MESSAGE_BYTES: Final = 65_536


class _Settings(msgspec.Struct):
    name: str
    config: Config
    digest: str


class LawProcess(Observer):
    """The loop's end. It is the `Runner` of `law`, and must be one of the flight's observers."""

    def __init__(self, law: Law, config: Config) -> None:
        assert law.file is not None
        self.law = replace(law, start=lambda config: self)
        self._argument = msgspec.json.encode(_Settings(law.name, config, law.file.digest))
        self._patience = law.traits.allowed_s(config) * law.traits.in_tick
        self._start()

    def trial_s(self, waiting: Callable[[], None]) -> float:
        """Wait until the law is built, and return the time of a call. Raises FlightstackError if it failed."""
        deadline = time.monotonic() + LOADING_S
        while self._trial is None and not self._worker.closed and time.monotonic() < deadline:
            waiting()
            self._receive(0.2)
        if self._trial is None or self._worker.closed:
            raise FlightstackError("its process has ended, or does not answer")
        if isinstance(self._trial, str):
            raise FlightstackError(self._trial)
        return self._trial

    def ask(self, state: State, setpoint: Setpoint, dt: float) -> None:
        self._worker.send(pickle.dumps((state, setpoint, dt)))

    def answer(self) -> Answer | None:
        """A law inside the tick is waited for, but no longer than its share of the period."""
        return self._receive(self._patience)

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        """A law that has failed may be spinning at real-time priority."""
        if outputs.notices and any(n.event is Event.LAW_FAILED for n in outputs.notices):
            self._worker.kill()

    def end(self) -> None:
        self.close()
        self._start()

    def close(self) -> None:
        """End the process."""
        self._worker.close()

    def _start(self) -> None:
        self._worker = worker.Worker(__name__, self._argument)
        self._trial: float | str | None = None

    def _receive(self, timeout: float) -> Answer | None:
        for message in map(pickle.loads, self._worker.receive(timeout)):
            if isinstance(message, Answer):
                return message
            self._trial = message
        return None


def _timed_trial(law: Law, config: Config) -> float:
    assert law.start is not None
    place, runner, times = (0.0, 0.0, -TRIAL_HEIGHT_M), law.start(config), []
    limits = limits_of(2.0 * GRAVITY, 1.0, config.control.max_speed_m_s, ZERO, ())
    setpoint = Setpoint(place, limits=limits, future=(Setpoint(place),) * len(law.traits.horizon))
    for call in range(TRIAL_CALLS):
        state = State(place, airborne=True, time=call * law.traits.period, height=TRIAL_HEIGHT_M)
        began = time.perf_counter()
        runner.ask(state, setpoint, law.traits.period)
        answer = runner.answer()
        times.append(time.perf_counter() - began)
        if answer is not None and answer.error:
            raise FlightstackError(f"it fails in a trial hover: {answer.error}")
    return statistics.median(times)


def main() -> None:
    """Run the process. Its argument is a `_Settings` as JSON."""
    loop, argument = worker.parent(MAX_MESSAGE_BYTES)
    settings = msgspec.json.decode(argument, type=_Settings)
    try:
        law = find_law(settings.name, settings.config)
        if law.start is None or law.file is None or law.file.digest != settings.digest:
            raise FlightstackError("its file has changed: start `fly` again")
        trial_s, runner = _timed_trial(law, settings.config), law.start(settings.config)
    except FlightstackError as error:
        loop.send(pickle.dumps(str(error)[:500]))
        loop.receive(LOADING_S)
        return
    # Below the loop's priority, so that a law that never returns cannot starve it.
    go_real_time(PRIORITY - 1)
    gc.freeze()
    loop.send(pickle.dumps(trial_s))
    while not loop.closed:
        for question in loop.receive(1.0):
            runner.ask(*pickle.loads(question))
            loop.send(pickle.dumps(runner.answer()))


if __name__ == "__main__":
    main()
