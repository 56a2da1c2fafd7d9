"""`hil`: the loop of `fly`, over MAVLink, against the emulator or real PX4."""

from collections.abc import Callable
from typing import Final

from flightstack.errors import FlightstackError
from flightstack.link.connection import Connection
from flightstack.mocap.feed import PoseFeed
from flightstack.model.telemetry import Command
from flightstack.plan.mission import Start
from flightstack.setup.announcer import Say
from flightstack.setup.session import Session
from hil.emulator.pixhawk import Pixhawk
from hil.emulator.streams import SEND_LOOP_S
from hil.emulator.wire import Board, LockstepPort, Wire
from hil.faults.companion import Restarted
from hil.runs.run import Run, Verdict
from hil.world import World

CONNECT_S: Final = 30.0
READY_S: Final = 60.0


class Bench:
    """A board, the wire to it, and the companion's connection over that wire."""

    def __init__(self, world: World, board: Board, baud: int, board_delay: float = 0.0) -> None:
        self.world, self.board = world, board
        self.wire = Wire(world, board, baud, board_delay)
        name = "the emulator" if isinstance(board, Pixhawk) else "PX4"
        self.port = LockstepPort(self.wire, name, baud)
        self.feed: PoseFeed | None = None
        self.connection = self.connect()

    def connect(self) -> Connection:
        """Open a new connection, as the flight loop does when it starts."""
        config = self.world.config
        self.connection = Connection(self.port, config.link.system_id)
        self.connection.aid_estimator(config, self.feed)
        return self.connection


def emulated(world: World) -> Bench:
    """Return a bench with the emulated Pixhawk: on serial, or on a network for a SITL config."""
    baud = 0 if world.config.px4.sitl else world.config.link.baud
    return Bench(world, Pixhawk(world, baud), baud, 0.5 * SEND_LOOP_S)


def run_linked(
    run: Run,
    bench: Bench,
    say: Say,
    piloted: bool = False,
    prepare: Callable[[Session], None] = lambda session: None,
    start: Start | None = None,
) -> Verdict:
    """Fly the scenario, or the pilot's input if `piloted`. `prepare` is called on each session."""

    def session(connection: Connection) -> Session:
        made = Session(connection, run.mission, run.operator, run.observers, say)
        made.simulated = True
        made.link = run.link(made.autopilot, bench.port.stall)
        prepare(made)
        return made

    def first() -> None:
        flying = session(bench.connection)
        if piloted:
            flying.serve(CONNECT_S)
            return
        flying.connect(CONNECT_S)
        flying.get_ready(READY_S, on_the_ground=not run.world.in_the_air)
        if run.world.in_the_air and isinstance(bench.board, Pixhawk):
            _launch(flying, bench.board)
        flying.fly(start or (Start.IN_THE_AIR if run.world.in_the_air else Start.UNATTENDED))

    def again() -> None:
        # A restarted process has no memory of the flight, and finds the port's buffer empty.
        bench.wire.take()
        session(bench.connect()).connect(CONNECT_S)

    action = first
    while True:
        try:
            action()
            run.let_px4_finish()
        except Restarted:
            action = again
            continue
        except FlightstackError as error:
            run.give_up(error)
        return run.verdict()


def _launch(session: Session, board: Pixhawk) -> None:
    """Start the board in flight, and wait, with the aircraft held, until the loop sees it armed."""
    autopilot = session.autopilot
    while not autopilot.samples()[3].armed:
        board.commander.start_flying(autopilot.now())
        autopilot.wait(0.01)
        autopilot.send(Command())
