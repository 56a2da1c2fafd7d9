"""What commands print. Results go to standard output, and progress to standard error."""

import json
import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import click

from flightstack.config.scenario_loading import ScenarioFile
from flightstack.console import plain, tell
from flightstack.model.telemetry import Inputs
from flightstack.plan.mission import Mission, Start
from flightstack.runtime.roles import Observer
from flightstack.step.events import Severity
from flightstack.step.outputs import Outputs


def print_json(result: dict[str, Any]) -> None:
    """Print one JSON object. NaN and infinity, which JSON lacks, become null."""

    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    click.echo(json.dumps(finite(result), default=str), click.get_current_context().obj)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Aligned plain text, which is also a Markdown table."""
    cells = [[plain(cell).replace("|", "\\|") for cell in row] for row in (header, *rows)]
    widths = [max(len(row[i]) for row in cells) for i in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        click.echo(
            "| "
            + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
            + " |"
        )


def tell_note(file: ScenarioFile | None, say: Callable[[str, int], None] = tell) -> None:
    """Print the summary of how the scenario's files were read."""
    for line in file.note.splitlines() if file else ():
        say(line, Severity.WARNING if "Warning:" in line else Severity.INFO)


class Journal(Observer):
    """Prints messages from its own thread, since a terminal or a pipe can block."""

    def __init__(self, write: Callable[[str, int], None] = tell) -> None:
        self._write = write
        self._lines: deque[tuple[str, int]] = deque(maxlen=1000)
        self._waiting = threading.Event()
        self._closing = False
        self._start = math.nan
        self._thread = threading.Thread(target=self._run, name="journal", daemon=True)
        self._thread.start()

    def say(self, text: str, severity: int) -> None:
        """Queue a line. This never blocks."""
        self._lines.append((text, severity))
        self._waiting.set()

    def begin(self, mission: Mission, start: Start) -> None:
        self._start = math.nan
        # Repeat the summary, since the service may fly a scenario days after reading it.
        if start == Start.PILOT and mission.route is not None:
            tell_note(mission.route.file, self.say)

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        if self._start != self._start:
            self._start = outputs.estimate.time
        for notice in outputs.notices:
            zero = (
                outputs.guidance.status.progress.zero
                if outputs.guidance.status.progress.zero == outputs.guidance.status.progress.zero
                else self._start
            )
            self.say(f"{outputs.estimate.time - zero:7.2f} s  {notice.text}", notice.event.severity)

    def close(self) -> None:
        """Print the queued lines, and stop the thread."""
        self._closing = True
        self._waiting.set()
        self._thread.join(2.0)

    def _run(self) -> None:
        while not self._closing or self._lines:
            self._waiting.wait()
            if not self._closing:
                self._waiting.clear()
            while self._lines:
                with suppress(OSError):
                    self._write(*self._lines.popleft())
