"""Give the verdict on each flight once it is over. A process of its own reads the log, so the loop never waits."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Final

import msgspec

from flightstack import worker
from flightstack.errors import FlightstackError
from flightstack.plan.mission import Mission, Start
from flightstack.runtime.roles import Observer
from flightstack.step.events import Severity

# How long a `fly` that is about to exit waits for the verdict. A Pi needs a few seconds for each minute of flight.
PATIENCE_S: Final = 60.0
LOWEST_PRIORITY: Final = 19


class Debrief(Observer):
    """It must come after the recorder. `log` gives the last flight's log, and `text` is the last verdict."""

    def __init__(self) -> None:
        self.log: Callable[[], Path | None] = lambda: None
        self.text: str | None = None
        self._worker: worker.Worker | None = None

    def begin(self, mission: Mission, start: Start) -> None:
        self.close()

    def end(self) -> None:
        if (path := self.log()) is not None:
            self._worker = worker.Worker(__name__, os.fsencode(path).hex().encode())

    def tell(self, say: Callable[[str, int], None], timeout: float = 0.0) -> None:
        """Say the verdict, if it has come or comes within the timeout."""
        if self._worker is None:
            return
        for message in self._worker.receive(timeout):
            text, severity = msgspec.json.decode(message, type=tuple[str, int])
            self.text = text
            say(text, severity)
        if self._worker.closed:
            self.close()

    def close(self) -> None:
        """End the process, and with it a verdict that is still to come."""
        if self._worker is not None:
            self._worker.close()
        self._worker = None


def main() -> None:
    """Run the process. Its argument is the bytes of the log's path, in hexadecimal."""
    os.nice(LOWEST_PRIORITY)
    # The loop's own process is spared SciPy.
    from flightstack.diagnosis.verdict import diagnose

    loop, argument = worker.parent()
    try:
        verdict = diagnose(Path(os.fsdecode(bytes.fromhex(argument))))
    except FlightstackError as error:
        loop.send(msgspec.json.encode((f"No verdict: {error}", Severity.WARNING)))
        return
    if verdict.findings:
        worst = verdict.findings[0]
        loop.send(msgspec.json.encode((f"Verdict: {worst.text} {worst.advice}", Severity.WARNING)))
    elif verdict.windows and verdict.windows["flying"].any():
        loop.send(msgspec.json.encode((f"Verdict: {verdict.headline}", Severity.INFO)))


if __name__ == "__main__":
    main()
