"""Run a log's inputs through the step, and compare the commands."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flightstack.errors import InputError
from flightstack.logs import header, topics
from flightstack.logs.reader import LogReader, rows
from flightstack.settings import load_config
from flightstack.step.control.laws import BUILT_IN
from flightstack.step.estimation.screening import can_start
from flightstack.step.flight import tick
from flightstack.step.memory import Memory, initial_memory
from flightstack.step.mission import Mission, Start, prepare
from flightstack.step.parameters import Parameters

Row = dict[str, Any]


@dataclass
class Comparison:
    """Differences are of the collectives, in degrees. `stopped` says why it ended early, if so."""

    recorded_with: str = ""
    ticks: int = 0
    differing: int = 0
    first_difference_s: float | None = None
    largest_deg: list[float] = field(default_factory=lambda: [0.0] * 4)
    rms_deg: list[float] = field(default_factory=lambda: [0.0] * 4)
    stopped: str = ""


def replay(path: Path, overrides: Sequence[str] = (), law: str | None = None) -> Comparison:
    """The inputs are those that were logged, so a different command does not move the vehicle."""
    reader, result = LogReader(path), Comparison()
    flight: tuple[Parameters, Memory] | None = None
    squares, start = [0.0] * 4, 0.0
    try:
        for given, logged in _ticks(reader):
            if given["tick"] != result.ticks or logged["tick"] != result.ticks:
                result.stopped = "the log lost data here"
                break
            inputs = topics.unpack_inputs(given)
            if flight is None:
                mission = _mission(reader, result, overrides, law)
                if not can_start(inputs):
                    raise ValueError("its first sample is not usable")
                parameters = Parameters(mission, Start(reader.info[header.START_KEY]))
                flight, start = (parameters, initial_memory(parameters, inputs)), inputs.imu.stamp
            outputs = tick(*flight, inputs)
            result.ticks += 1
            if outputs.command != topics.unpack_command(logged):
                result.differing += 1
                if result.first_difference_s is None:
                    result.first_difference_s = outputs.time - start
                for i, (new, old) in enumerate(
                    zip(outputs.collectives, logged["collective"], strict=True)
                ):
                    difference = abs(math.degrees(new - old))
                    result.largest_deg[i] = max(result.largest_deg[i], difference)
                    squares[i] += difference * difference
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: the log is damaged at tick {result.ticks}: {error}") from None
    if flight is None:
        _mission(reader, result, overrides, law)
    if not result.stopped and header.RESULT_KEY not in reader.info:
        result.stopped = "the log was cut short here"
    result.rms_deg = [math.sqrt(total / max(result.ticks, 1)) for total in squares]
    return result


def _ticks(reader: LogReader) -> Iterator[tuple[Row, Row]]:
    given: deque[Row] = deque()
    logged: deque[Row] = deque()
    for piece in reader.pieces((topics.INPUT.name, topics.OUTPUT.name)):
        for queue, topic in ((given, topics.INPUT), (logged, topics.OUTPUT)):
            queue.extend(rows(piece[topic.name]) if topic.name in piece else ())
        while given and logged:
            yield given.popleft(), logged.popleft()


def _mission(
    reader: LogReader, result: Comparison, overrides: Sequence[str], law: str | None
) -> Mission:
    setup = header.read_setup(reader.info, str(reader.path))
    if setup is None:
        raise InputError(
            f"{reader.path}: it lacks flightstack's config and inputs, so it cannot be replayed. "
            "`flightstack report` shows what it does hold"
        )
    result.recorded_with = setup.version
    # A log names its law, but never gets to run code by doing so.
    if law is None and setup.law not in BUILT_IN:
        raise InputError(
            f"{reader.path}: it was flown with the law {setup.law!r}: give that with --law"
        )
    config = load_config(setup.config, overrides) if overrides else setup.config
    chosen = law or (setup.law if config.control.law == setup.config.control.law else None)
    return prepare(config, chosen, setup.scenario, from_ground=setup.from_ground, checked=False)
