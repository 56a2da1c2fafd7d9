"""Read a scenario and the tables that it names."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec
import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from flightstack.config import shipped, text, tree
from flightstack.config.scenario import SCENARIO_VERSION, Fault, Scenario, Start, Step, Table
from flightstack.config.table import read_table
from flightstack.config.typed import Reader
from flightstack.errors import InputError


@dataclass(frozen=True)
class ScenarioFile:
    """A scenario with everything that it refers to."""

    name: str
    scenario: Scenario
    tables: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    note: str = ""
    paths: tuple[Path, ...] = ()

    def where(self, step: int) -> str:
        """The file and line of a step, counted from 0."""
        return self.origins.get(f"steps.{step + 1}", self.name)


def load_scenario(name: str | Path, faults: Sequence[str] = ()) -> ScenarioFile:
    """A shipped name, a YAML file, or a CSV table; with more faults, each as KIND@SECONDS."""
    return with_faults(_load(name), faults)


def with_faults(file: ScenarioFile, faults: Sequence[str]) -> ScenarioFile:
    """The scenario with more faults, each as KIND@SECONDS."""
    more = tuple(map(_fault, faults))
    return replace(
        file, scenario=structs.replace(file.scenario, faults=file.scenario.faults + more)
    )


def _fault(flag: str) -> Fault:
    kind, at, rest = flag.partition("@")
    seconds, *more = rest.split(",")
    if not at or any("=" not in part for part in more):
        example = "such as imu_gap@1.3 or push@2,size=30"
        raise InputError(f"--fault {flag}: expected KIND@SECONDS, {example}")
    values = dict(part.strip().split("=", 1) for part in more) | {"kind": kind, "at_s": seconds}
    node = tree.Node({key: tree.Node(value, 1) for key, value in values.items()}, 1)
    return msgspec.convert(Reader("--fault", lines=False).read(node, Fault), Fault)


def _load(name: str | Path) -> ScenarioFile:
    path = shipped.locate(str(name), shipped.SCENARIOS)
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return _from_table(path)
    source = str(path)
    root = tree.parse(text.decode(text.read_bytes(path, tree.MAX_FILE_MB), source), source)
    if isinstance(root.value, dict) and root.value.keys() & {"extends", "vehicle"}:
        raise InputError(f"{source}: this is a config, not a scenario; give it with --config")
    reader = Reader(source)
    reader.check_version(root, SCENARIO_VERSION)
    scenario = msgspec.convert(reader.read(root, Scenario), Scenario)
    _check_order(scenario, reader.origins)
    files = {step.table.file for step in scenario.steps if step.table}
    tables = {file: read_table(path.parent / file) for file in sorted(files)}
    paths = (path, *(path.parent / file for file in files))
    return ScenarioFile(path.stem, scenario, tables, reader.origins, paths=paths)


def _from_table(path: Path) -> ScenarioFile:
    rows = read_table(path)
    north, east, down = (float(value) for value in rows[0, 1:4])
    relative = down == 0
    start = Start(
        north_m=north,
        east_m=east,
        height_m=Start().height_m if relative else -down,
        heading_deg=float(rows[0, 4]) % 360 if rows.shape[1] > 4 else None,
    )
    scenario = Scenario(start=start, steps=(Step(table=Table(path.name, relative)),))
    note = f"{path} starts at z = 0, so it is flown from a hover {start.height_m:g} m up."
    origins = {"steps.1": str(path)}
    return ScenarioFile(path.stem, scenario, {path.name: rows}, origins, note * relative, (path,))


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
