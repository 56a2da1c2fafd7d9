"""Wait for a config or a scenario to be mended, and meanwhile tell the ground station what is wrong with it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Final

from flightstack.link.autopilot import Autopilot
from flightstack.link.connection import Connection
from flightstack.runtime.roles import Station
from flightstack.setup.session import Stopped
from flightstack.step.events import Severity

# The cause may lie in a file that is not known yet, so the wait ends after this long anyway.
RETRY_S: Final = 10.0


def wait_for_mending(
    connection: Connection,
    station: Station,
    problem: str,
    is_news: bool,
    should_end: Callable[[float], bool],
) -> None:
    """Return when it is worth loading the files again. Nothing is sent that could move or arm the vehicle."""
    state, deadline = [f"Will not arm: {problem}"], connection.port.now() + RETRY_S

    def keep_up() -> None:
        now = connection.port.now()
        station.stand_by(connection, state, False, False)
        if should_end(now) or now > deadline:
            raise Stopped("the files are to be read again")

    connection.while_waiting = keep_up
    with suppress(Stopped):
        # With two autopilots on the link, it is the first that is heard.
        connection.wait_for(lambda: connection.system, RETRY_S)
        if is_news:
            Autopilot(connection).say(state[0], Severity.ERROR)
        connection.pause(RETRY_S)
