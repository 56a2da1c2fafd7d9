"""Run a log's inputs through the step, and compare the commands."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flightstack.errors import InputError
from flightstack.laws.interface import BUILT_IN
from flightstack.logs import flyers, header, snapshots, topics
from flightstack.logs.reader import LogReader, rows
from flightstack.model.planner import PlannerInput
from flightstack.model.records import replace
from flightstack.model.telemetry import LawFault
from flightstack.plan.mission import Mission, Start
from flightstack.plan.prepare import prepare, with_whole_turns
from flightstack.settings import load_config
from flightstack.step.estimation.screening import can_start
from flightstack.step.flight import tick
from flightstack.step.memory import Memory, initial_memory
from flightstack.step.outputs import Outputs
from flightstack.step.parameters import Parameters

Row = dict[str, Any]


@dataclass
class Comparison:
    """Differences are of the collectives, in degrees. Times count from the log's first tick.

    `note` says why a replay began earlier than asked, and `stopped` why it ended early.
    """

    recorded_with: str = ""
    ticks: int = 0
    differing: int = 0
    first_difference_s: float | None = None
    largest_deg: list[float] = field(default_factory=lambda: [0.0] * 4)
    rms_deg: list[float] = field(default_factory=lambda: [0.0] * 4)
    stopped: str = ""
    started_s: float = 0.0
    note: str = ""
    flown_by: list[flyers.Stretch] = field(default_factory=list)


def replay(
    path: Path, overrides: Sequence[str] = (), law: str | None = None, from_s: float = 0.0
) -> Comparison:
    """Replay a log in open loop: a different command does not change the logged inputs."""
    reader, result = LogReader(path), Comparison()
    parameters: Parameters | None = None
    memory: Memory | None = None
    squares, start_us, number = [0.0] * 4, 0, 0
    try:
        for given, planner, logged in _ticks(reader):
            if parameters is None:
                mission, start_us = _mission(reader, result, overrides, law), given["timestamp"]
                parameters = Parameters(mission, Start(reader.info[header.START_KEY]))
                if from_s > 0.0:
                    number, memory = _resume(path, parameters, start_us, from_s, result)
            if given["tick"] < number and not result.ticks:
                continue
            if given["tick"] != number or logged["tick"] != number:
                result.stopped = "the log lost data here"
                break
            inputs, time = (
                topics.unpack_inputs(given, planner),
                1e-6 * (given["timestamp"] - start_us),
            )
            if logged["law_late"]:
                inputs = replace(inputs, law_fault=LawFault.LATE)
            if memory is None:
                if not can_start(inputs):
                    raise ValueError("its first sample is not usable")
                memory = initial_memory(parameters, inputs)
            if not result.ticks:
                result.started_s = time
            _compare(tick(parameters, memory, inputs), logged, time, result, squares)
            flyers.extend(result.flown_by, time, logged["mode"])
            number += 1
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: the log is damaged at tick {number}: {error}") from None
    if parameters is None:
        _mission(reader, result, overrides, law)
    if not result.stopped and header.RESULT_KEY not in reader.info:
        result.stopped = "the log was cut short here"
    result.rms_deg = [math.sqrt(total / max(result.ticks, 1)) for total in squares]
    return result


def _compare(
    outputs: Outputs, logged: Row, time: float, result: Comparison, squares: list[float]
) -> None:
    result.ticks += 1
    if outputs.control.command == topics.unpack_command(logged):
        return
    result.differing += 1
    if result.first_difference_s is None:
        result.first_difference_s = time
    for i, (new, old) in enumerate(
        zip(outputs.control.collectives, logged["collective"], strict=True)
    ):
        difference = abs(math.degrees(new - old))
        result.largest_deg[i] = max(result.largest_deg[i], difference)
        squares[i] += difference * difference


def _resume(
    path: Path, parameters: Parameters, start_us: int, from_s: float, result: Comparison
) -> tuple[int, Memory | None]:
    """Return the starting tick and the memory before it, or the first tick, noted in `result`."""
    reader, stored, end_us = LogReader(path), topics.MEMORY.name, start_us

    def records() -> Iterator[Any]:
        nonlocal end_us
        for piece in reader.pieces((stored, topics.RATE.name)):
            if topics.RATE.name in piece:
                end_us = int(piece[topics.RATE.name]["timestamp"][-1])
            if stored in piece:
                yield piece[stored]

    found = snapshots.last_snapshot(records(), start_us + 1e6 * from_s)
    if from_s > (length := 1e-6 * (end_us - start_us)):
        raise InputError(f"--from {from_s:g}: {path} is only {length:.1f} s long")
    setup = header.read_setup(reader.info, str(path))
    if found is None:
        result.note = "the log has no snapshot before that time"
    elif parameters.laws.own is not None:
        result.note = "a snapshot cannot hold the memory of your own law"
    elif setup is not None and setup.law != parameters.laws.chosen:
        result.note = "its snapshots are of another law"
    elif (memory := snapshots.unpack_snapshot(found[1])) is None:
        result.note = "its snapshots are damaged, or from another version"
    else:
        return found[0] + 1, memory
    return 0, None


def _ticks(reader: LogReader) -> Iterator[tuple[Row, PlannerInput, Row]]:
    used = (topics.INPUT, topics.PLANNER, topics.OUTPUT)
    given, changes, logged = queues = [deque[Row]() for _ in used]
    planner = PlannerInput()
    for piece in reader.pieces(tuple(topic.name for topic in used)):
        for queue, topic in zip(queues, used, strict=True):
            queue.extend(rows(piece[topic.name]) if topic.name in piece else ())
        while given and logged:
            while changes and changes[0]["tick"] <= given[0]["tick"]:
                planner = topics.unpack_planner(changes.popleft())
            yield given.popleft(), planner, logged.popleft()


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
    # A log names its law, but that name must never cause code to be imported.
    if law is None and setup.law not in BUILT_IN:
        raise InputError(
            f"{reader.path}: it was flown with the law {setup.law!r}: give that with --law"
        )
    config = load_config(setup.config, overrides) if overrides else setup.config
    chosen = law or (setup.law if config.control.law == setup.config.control.law else None)
    mission = prepare(config, chosen, setup.scenario, from_ground=setup.from_ground, checked=False)
    return with_whole_turns(mission)
