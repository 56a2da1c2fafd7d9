"""The emulated Pixhawk in real time, for a loop in another process or on another computer."""

from collections.abc import Callable
from pathlib import Path

from flightstack.config.address import parse_address
from flightstack.link.ports import Port, open_port
from hil.emulator.commentary import Commentary
from hil.emulator.pace import Pace
from hil.emulator.pixhawk import Pixhawk
from hil.emulator.terminal import PseudoTerminal, is_free
from hil.emulator.transmitter import Transmitter
from hil.emulator.wire import Wire
from hil.world import World


def serving_port(url: str, baud: int) -> Port:
    """Open the port to serve on. `pty`, or a path outside /dev, makes a pseudo-terminal."""
    if url == "pty":
        return PseudoTerminal(None, baud)
    address = parse_address(url.removeprefix("pty:"), baud)
    path = Path(address.place)
    ours = is_free(path) or url.startswith("pty:")
    if address.kind == "serial" and ours and not address.place.startswith("/dev/"):
        return PseudoTerminal(path, address.number)
    return open_port(address)


def serve(
    world: World,
    port: Port,
    stop: Callable[[], bool],
    say: Callable[[str], None],
    transmitter: Transmitter | None = None,
    station: Port | None = None,
) -> None:
    """Serve until `stop` returns true. A scenario's faults are timed from the first arming."""
    board, pace = Pixhawk(world, port.baud), Pace()
    # A real UART has its own transmission time, so none is simulated for it.
    real_wire = (
        port.baud
        and not isinstance(port, PseudoTerminal)
        and "pts" not in str(Path(port.name).resolve())
    )
    wire = Wire(world, board, 0 if real_wire else port.baud)
    commentary = Commentary(world, say)
    while not (stop() or (transmitter is not None and transmitter.quit)):
        data = port.read(max(pace.ahead(wire.next_time), 0.0))
        wire.run(wire.time - pace.ahead(wire.time), False)
        if data:
            wire.send(data)
        if arrived := wire.take():
            port.write(arrived)
        commentary.tell(board.commander.armed)
        if station is not None:
            board.hear_station(station.read(0.0), wire.time)
            while board.for_station:
                station.write(board.for_station.popleft())
        if transmitter is not None:
            board.sticks.receiver = transmitter.channels(wire.time, "".join(board.heard))
        while board.heard:
            say(f"Companion: {board.heard.popleft()}")
