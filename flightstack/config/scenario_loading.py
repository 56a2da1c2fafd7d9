"""Read a scenario and the tables that it names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec
import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from flightstack.config import shipped, text, tree
from flightstack.config.plan import WAYPOINTS_HEADER, read_plan
from flightstack.config.scenario import (
    MAX_FENCE_POINTS,
    SCENARIO_VERSION,
    Fault,
    Hold,
    Scenario,
    Start,
    Step,
    Table,
    Takeoff,
)
from flightstack.config.schema import Safety
from flightstack.config.tables.cells import MAX_FILE_MB
from flightstack.config.tables.placing import place_table
from flightstack.config.tables.reading import (
    ATTITUDE,
    FRAMES,
    POSITION,
    YAW_DEG,
    has_attitude,
    has_heading,
    read_table,
)
from flightstack.config.typed import Reader
from flightstack.errors import InputError

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tum", ".dat")
MISSION_SUFFIXES = (".plan", ".waypoints")
SUFFIXES = (".yaml", ".yml", *MISSION_SUFFIXES, *TABLE_SUFFIXES)
# A table with its own attitude is followed by a hover of this long, in which the vehicle settles.
SETTLING_S = 1.5


@dataclass(frozen=True)
class ScenarioFile:
    """A scenario with the tables that it refers to. `note` is shown to the user before a flight."""

    name: str
    scenario: Scenario
    tables: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    note: str = ""
    paths: tuple[Path, ...] = ()

    def where(self, step: int) -> str:
        """The file and line of a step, counted from 0."""
        return self.origins.get(f"steps.{step + 1}", self.name)


def load_scenario(
    name: str | Path,
    faults: Sequence[str] = (),
    frame: str | None = None,
    floor_m: float = Safety().floor_m,
) -> ScenarioFile:
    """Load a built-in scenario by name, a YAML file, a table or a ground station's mission.

    Each of `faults` is KIND@SECONDS. `frame` is for the tables that are given no frame of their own.
    """
    if frame is not None and frame not in FRAMES:
        raise InputError(f"frame: expected one of {', '.join(FRAMES)}, not {frame!r}")
    path = shipped.locate(str(name), shipped.SCENARIOS)
    if path.suffix.lower() in MISSION_SUFFIXES or _is_waypoints(path):
        file = _from_plan(path)
    elif path.suffix.lower() in TABLE_SUFFIXES:
        file = _from_table(path, frame, floor_m)
    else:
        file = _from_yaml(path, frame, floor_m)
    zones = file.scenario.fence
    if not all(zone.is_whole for zone in zones):
        raise InputError(
            f"{name}: fence: a zone is one point with a radius, or at least three points"
        )
    if sum(len(zone.points_m) for zone in zones) > MAX_FENCE_POINTS:
        raise InputError(f"{name}: fence: it has over the limit of {MAX_FENCE_POINTS} points")
    if frame is not None and not file.tables:
        raise InputError(f"--frame names the axes of a table, and {name} has none")
    return with_faults(file, faults)


def with_faults(file: ScenarioFile, faults: Sequence[str]) -> ScenarioFile:
    """Return the scenario with these faults added, each given as KIND@SECONDS."""
    more = tuple(map(parse_fault, faults))
    return replace(
        file, scenario=structs.replace(file.scenario, faults=file.scenario.faults + more)
    )


def parse_fault(flag: str) -> Fault:
    """Parse a fault given as KIND@SECONDS. Raises InputError."""
    kind, at, rest = flag.partition("@")
    seconds, *more = rest.split(",")
    if not at or any("=" not in part for part in more):
        example = "such as imu_gap@1.3 or push@2,size=30"
        raise InputError(f"--fault {flag}: expected KIND@SECONDS, {example}")
    values = dict(part.strip().split("=", 1) for part in more) | {"kind": kind, "at_s": seconds}
    node = tree.Node({key: tree.Node(value, 1) for key, value in values.items()}, 1)
    return msgspec.convert(Reader("--fault", lines=False).read(node, Fault), Fault)


def _is_waypoints(path: Path) -> bool:
    """Mission Planner also saves its missions as .txt."""
    if path.suffix.lower() != ".txt":
        return False
    return (
        text.decode(text.read_bytes(path, MAX_FILE_MB), str(path))
        .lstrip()
        .startswith(WAYPOINTS_HEADER)
    )


def _from_yaml(path: Path, frame: str | None, floor_m: float) -> ScenarioFile:
    source = str(path)
    root = tree.parse(text.decode(text.read_bytes(path, tree.MAX_FILE_MB), source), source)
    if isinstance(root.value, dict) and root.value.keys() & {"extends", "vehicle"}:
        raise InputError(f"{source}: this is a config, not a scenario; give it with --config")
    if isinstance(root.value, dict) and "gates" in root.value:
        raise InputError(f"{source}: this is a course; make a table of it with `flightstack plan`")
    reader = Reader(source)
    reader.check_version(root, SCENARIO_VERSION)
    scenario = msgspec.convert(reader.read(root, Scenario), Scenario)
    _check_order(scenario, reader.origins)
    tables: dict[str, NDArray[np.float64]] = {}
    steps, notes, paths = list(scenario.steps), [], [path]
    for index, step in enumerate(steps):
        if (table := step.table) is not None:
            paths.append(path.parent / table.file)
            reading = read_table(paths[-1], table.frame or frame)
            placed = place_table(reading, str(paths[-1]), floor_m, table.relative)
            # Two steps may read one file in two ways.
            key = table.file
            if not np.array_equal(tables.setdefault(key, placed.rows), placed.rows, True):
                key = f"{table.file}, step {index + 1}"
            tables[key], steps[index] = placed.rows, Step(table=structs.replace(table, file=key))
            notes.append(placed.statement)
    scenario, note = structs.replace(scenario, steps=tuple(steps)), "\n".join(dict.fromkeys(notes))
    return ScenarioFile(path.stem, scenario, tables, reader.origins, note, tuple(paths))


def _from_table(path: Path, frame: str | None, floor_m: float) -> ScenarioFile:
    hover_m = Start().height_m
    placed = place_table(read_table(path, frame), str(path), floor_m, False, hover_m)
    rows, step = placed.rows, Step(table=Table(path.name, placed.relative))
    north, east, down = (float(value) for value in rows[0, POSITION])
    if placed.takes_off:
        scenario = Scenario(steps=(Step(takeoff=Takeoff(-down)), step))
    else:
        heading = float(rows[0, YAW_DEG]) % 360 if has_heading(rows) else None
        steps: tuple[Step, ...] = (step,)
        if has_attitude(rows):
            w, x, y, z = rows[0, ATTITUDE].tolist()
            turn = math.atan2(z, w) if w * w + z * z >= 0.5 else math.atan2(y, x)
            heading, steps = math.degrees(2.0 * turn) % 360, (step, Step(hold=Hold(SETTLING_S)))
        start = Start(north, east, hover_m if placed.relative else -down, heading)
        scenario = Scenario(start=start, steps=steps)
    origins = {"steps.1": str(path), "steps.2": str(path)}
    return ScenarioFile(path.stem, scenario, {path.name: rows}, origins, placed.statement, (path,))


def _from_plan(path: Path) -> ScenarioFile:
    scenario, items, note = read_plan(path)
    origins = {f"steps.{number}": item for number, item in enumerate(items, 1)}
    return ScenarioFile(path.stem, scenario, {}, origins, note, (path,))


def _check_order(scenario: Scenario, origins: dict[str, str]) -> None:
    def refuse(key: str, cause: str) -> InputError:
        return InputError(f"{origins[key]}: {key}: {cause}")

    if not scenario.steps:
        raise refuse("steps", "there are none")
    for number, step in enumerate(scenario.steps, 1):
        key = f"steps.{number}"
        if len(step.kinds) != 1:
            found = " and ".join(step.kinds) or "none"
            raise refuse(key, f"a step has one kind, not {found}; start each with '- '")
        if step.takeoff and number > 1:
            raise refuse(key, "takeoff can only be the first step")
        if step.takeoff and "start" in origins:
            raise refuse("start", "a scenario that takes off has no start in the air")
        if step.land and number < len(scenario.steps):
            raise refuse(key, "land can only be the last step")
        if step.waypoints and not step.waypoints.points:
            raise refuse(key, "waypoints needs at least one point")
