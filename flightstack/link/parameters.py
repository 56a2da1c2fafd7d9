"""Read and write PX4's parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from flightstack.config.schema import Config
from flightstack.errors import FlightstackError
from flightstack.link import messages
from flightstack.link.connection import REPLY_S, TRIES, Connection
from flightstack.link.estimator_settings import back_to_gps, room_signature
from flightstack.link.px4_settings import required_settings
from flightstack.link.setting import Setting

WINDOW: Final = 4


@dataclass(frozen=True)
class Parameter:
    """A value, and the MAV_PARAM_TYPE that PX4 keeps it in."""

    value: float
    kind: int


def read_parameters(connection: Connection, names: list[str]) -> dict[str, Parameter]:
    """Read these parameters. PX4 does not answer for a name that it lacks, so that is left out."""
    found: dict[str, Parameter] = {}
    connection.parameters.clear()
    for attempt in range(TRIES):
        missing = [name for name in names if name not in found]
        before = len(found)
        for start in range(0, len(missing), WINDOW):
            batch = missing[start : start + WINDOW]
            for name in batch:
                connection.ask_for_parameter(name)
            connection.wait_for(_arrival(connection, found, batch), 0.5 * REPLY_S)
        # On a link that loses nothing, two unanswered requests mean that PX4 lacks the name.
        clean = attempt and len(found) == before and connection.telemetry.lost <= 0
        # On a slow link, `found` also collects late answers to earlier requests.
        if all(name in found for name in names) or clean:
            break
    return {name: found[name] for name in names if name in found}


def board_settings(
    connection: Connection, config: Config
) -> tuple[list[Setting], dict[str, Parameter]]:
    """Like `read_settings`, for all the settings that the config needs on this board."""
    settings = required_settings(config, connection.port.baud)
    if not config.navigation.indoors and _set_up_for_a_room(connection):
        # What a room's set-up has left behind is no choice of the user's.
        named = {setting.name for setting in settings}
        back = {setting.name: setting for setting in back_to_gps()}
        kept = [back.get(s.name, s) if s.keeps_choice else s for s in settings]
        settings = [setting for name, setting in back.items() if name not in named] + kept
    return read_settings(connection, settings)


def _set_up_for_a_room(connection: Connection) -> bool:
    """Return whether the board has `room_signature`. Most fail on the first parameter."""
    for name, value in room_signature().items():
        found = read_parameters(connection, [name]).get(name)
        if found is None or not math.isclose(found.value, value):
            return False
    return True


def read_settings(
    connection: Connection, settings: list[Setting]
) -> tuple[list[Setting], dict[str, Parameter]]:
    """Return the settings, renamed to suit this board's PX4, and the board's present values."""
    found = read_parameters(connection, [setting.name for setting in settings])
    renamed = {s.name: s.successor for s in settings if s.successor and s.name not in found}
    found |= read_parameters(connection, [setting.name for setting in renamed.values()])
    known = {name: setting for name, setting in renamed.items() if setting.name in found}
    return [known.get(setting.name, setting) for setting in settings], found


def write_parameter(connection: Connection, name: str, parameter: Parameter) -> None:
    """Set a parameter and read it back. Raises FlightstackError if PX4 does not take it."""
    raw = messages.encode_parameter(parameter.value, parameter.kind)
    wanted = Parameter(messages.decode_parameter(raw, parameter.kind), parameter.kind)
    stored = None
    for _ in range(TRIES):
        connection.set_parameter(name, parameter.value, parameter.kind)
        connection.wait_for(_arrival(connection, {}, [name]), REPLY_S)
        if (stored := read_parameters(connection, [name]).get(name)) == wanted:
            return
    reads = f"it reads {stored.value:g}" if stored else "there is no answer"
    raise FlightstackError(f"PX4 did not take {name} = {parameter.value:g}: {reads}")


def _arrival(
    connection: Connection, found: dict[str, Parameter], names: list[str]
) -> Callable[[], bool]:
    def arrived() -> bool:
        while connection.parameters:
            fields = connection.parameters.popleft()
            value = messages.decode_parameter(fields["param_value"], fields["param_type"])
            found[messages.text_of(fields["param_id"])] = Parameter(value, fields["param_type"])
        return all(name in found for name in names)

    return arrived
