"""Compare PX4's parameters with those that a config needs, write them, and save them to files."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flightstack.config import text
from flightstack.config.schema import Config
from flightstack.errors import FlightstackError, InputError
from flightstack.link import messages
from flightstack.link.connection import Connection
from flightstack.link.parameters import Parameter, board_settings, read_parameters, write_parameter
from flightstack.link.px4_settings import required_settings

FORMAT_LINE = "# flightstack parameters, version 1"
# Within this time of a pin first getting a motor function, PX4's driver overwrites the pin's MIN
# and MAX. They are therefore written after this wait, even if they were correct before.
DRIVER_S = 1.3


@dataclass(frozen=True)
class Change:
    """One parameter that is not as it should be."""

    name: str
    present: Parameter
    wanted: float
    why: str
    reboot: bool
    # Whether the present value blocks arming.
    needed: bool = True

    @property
    def differs(self) -> bool:
        """Whether the value is wrong now, in the 32 bits that PX4 keeps."""
        return bool(np.float32(self.present.value) != np.float32(self.wanted)) or (
            self.present.kind != messages.REAL32 and self.present.value != self.wanted
        )


def _with_limits(names: set[str]) -> set[str]:
    return names | {name.replace("_FUNC", limit) for name in names for limit in ("_MIN", "_MAX")}


def needed_changes(connection: Connection, config: Config) -> list[Change]:
    """The changes that the config needs. Raises FlightstackError if PX4 lacks a required name."""
    settings, found = board_settings(connection, config)
    if absent := [s.name for s in settings if s.name not in found and not s.optional]:
        raise FlightstackError(
            f"PX4 has no {', '.join(absent[:4])}{' and more' * (len(absent) > 4)}. Set px4.bank "
            "to this board's FMU pins, or use --config sitl for PX4 SITL"
        )
    off = _with_limits(
        {s.name for s in settings if s.name in found and not s.holds(found[s.name].value)}
    )
    return [
        Change(
            s.name,
            found[s.name],
            s.wanted(found[s.name].value),
            s.why,
            s.reboot,
            not s.flies(found[s.name].value),
        )
        for s in settings
        if s.name in found and s.name in off
    ]


def changes_to(connection: Connection, config: Config, saved: dict[str, float]) -> list[Change]:
    """The changes that restore the saved values."""
    found = read_parameters(connection, list(saved))
    if absent := [name for name in saved if name not in found]:
        raise FlightstackError(f"PX4 has no {', '.join(absent[:4])}: is the file from this board?")
    live = {s.name for s in required_settings(config) if not s.reboot}
    off = _with_limits({name for name, value in saved.items() if value != found[name].value})
    return [
        Change(name, found[name], value, "the saved value", name not in live)
        for name, value in saved.items()
        if name in off
    ]


def make_changes(connection: Connection, changes: list[Change]) -> None:
    """Write each parameter, read it back, and have PX4 store them."""
    for change in changes:
        if change.present.kind != messages.REAL32 and change.wanted != int(change.wanted):
            raise FlightstackError(f"{change.name} is a whole number, not {change.wanted:g}")
    functions = [change for change in changes if "_FUNC" in change.name]
    for change in [*functions, *(change for change in changes if change not in functions)]:
        if connection.telemetry.status.armed:
            raise FlightstackError("the vehicle was armed, so the rest is not written")
        write_parameter(connection, change.name, Parameter(change.wanted, change.present.kind))
        if functions and change is functions[-1]:
            connection.pause(DRIVER_S)
    if connection.command(messages.PREFLIGHT_STORAGE, 1.0, -1.0) != messages.ACCEPTED:
        # PX4 also stores them by itself, at most this long after a change.
        connection.pause(2.5)


def as_file(parameters: dict[str, Parameter], system: int) -> bytes:
    """The parameters as a file in QGroundControl's format."""
    lines = [FORMAT_LINE, "# Vehicle-Id Component-Id Name Value Type"]
    for name, parameter in sorted(parameters.items()):
        value = (
            repr(float(parameter.value))
            if parameter.kind == messages.REAL32
            else int(parameter.value)
        )
        lines.append(f"{system}\t1\t{name}\t{value}\t{parameter.kind}")
    return "\n".join([*lines, ""]).encode()


def wanted_parameters(config: Config) -> dict[str, Parameter]:
    """The parameters that the config needs, for export. Bit masks start from PX4's defaults."""
    wanted = {}
    # QGroundControl complains of a name that the board lacks.
    for setting in (s for s in required_settings(config) if not s.newer):
        value = setting.offline
        whole = isinstance(value, int) or (
            setting.name in config.px4.parameters and value.is_integer()
        )
        wanted[setting.name] = Parameter(value, messages.INT32 if whole else messages.REAL32)
    return wanted


def read_file(path: Path) -> dict[str, float]:
    """Read a parameter file in QGroundControl's format."""
    saved = {}
    for number, line in enumerate(text.decode(text.read_bytes(path, 1), str(path)).split("\n"), 1):
        if line.startswith(FORMAT_LINE[:-1]) and line.split()[4:5] != ["1"]:
            raise InputError(f"{path}:{number}: the file is of a newer version; update flightstack")
        if not (cells := line.partition("#")[0].split()):
            continue
        if len(cells) != 5 or not re.fullmatch(r"[A-Z][A-Z0-9_]{0,15}", cells[2]):
            raise InputError(f"{path}:{number}: expected vehicle, component, name, value and type")
        if cells[2] in saved:
            raise InputError(f"{path}:{number}: {cells[2]}: given twice")
        try:
            saved[cells[2]] = value = text.parse_number(cells[3])
            if abs(value) > (2**31 if cells[4] != str(messages.REAL32) else 3e38):
                raise ValueError(f"{cells[3]} does not fit in 32 bits")
        except ValueError as error:
            raise InputError(f"{path}:{number}: {cells[2]}: {error}") from None
    if not saved:
        raise InputError(f"{path}: it holds no parameters")
    return saved
