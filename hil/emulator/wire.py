"""The link between a board and the companion: wire time, latency, jitter and faults."""

import math
import random
from collections import deque
from collections.abc import Callable
from typing import Final, Protocol

from flightstack.config.streams import BITS_PER_BYTE, FAST
from flightstack.errors import FlightstackError
from flightstack.link.ports import Port
from hil.world import World

COMMAND_BYTES: Final = 44
# How many bytes the receiver's driver buffers while nobody reads.
BUFFER_BYTES: Final = 65536


class Board(Protocol):
    """An autopilot, emulated or real, flying the world's aircraft."""

    next_time: float
    # Holds each step back, given its simulated time.
    pace: Callable[[float], None]

    def step(self) -> list[bytes]:
        """Run the world and the board up to `next_time`, and return the frames sent then."""

    def receive(self, data: bytes, time: float) -> list[bytes]:
        """Take in the companion's bytes, and return the frames that answer at once."""


class _Direction:
    def __init__(self, baud: int) -> None:
        self.queue: deque[tuple[float, bytes]] = deque(maxlen=4096)
        self._byte_s = BITS_PER_BYTE / baud if baud else 0.0
        self._free_at = self._last = 0.0

    def put(self, data: bytes, time: float, latency: float, burst: float) -> None:
        # A transmit buffer that is a tenth of a second behind is full.
        if not data or self._free_at > time + 0.1:
            return
        self._free_at = max(self._free_at, time) + len(data) * self._byte_s
        arrival = self._free_at + max(latency, 0.0)
        self._last = max(self._last, math.ceil(arrival / burst) * burst if burst else arrival)
        self.queue.append((self._last, data))

    @property
    def next_time(self) -> float:
        return self.queue[0][0] if self.queue else math.inf


class Wire:
    """The simulated link. Its latency is the plant's delay minus the wire time and the board's."""

    def __init__(self, world: World, board: Board, baud: int, board_delay: float = 0.0) -> None:
        plant = world.config.plant
        self.time = world.aircraft.time
        self._board, self._line = board, world.line
        self._up, self._down = _Direction(baud), _Direction(baud)
        wire_time = (FAST["HIGHRES_IMU"] + COMMAND_BYTES) * BITS_PER_BYTE / baud if baud else 0.0
        self._latency = 0.5 * max(plant.delay_ms / 1000.0 - wire_time - board_delay, 0.0)
        self._jitter = min(plant.delay_jitter_ms / 1000.0, self._latency)
        self._burst = plant.board.adapter_latency_ms / 1000.0
        self._random = random.Random(world.seed + 2)
        self._jitter_now = (-1.0, 0.0)
        self._arrived = b""
        self.judge = world.judge

    @property
    def next_time(self) -> float:
        """The time of the next board step or delivery."""
        return min(self._board.next_time, self._up.next_time, self._down.next_time)

    def send(self, data: bytes) -> None:
        """Queue bytes from the companion, at the present time."""
        if self._jitter_now[0] != self.time:
            self._jitter_now = (self.time, self._jitter * (2.0 * self._random.random() - 1.0))
        latency = self._latency + self._jitter_now[1] + self._line.delay()
        self._up.put(self._line.carry(data), self.time, latency, 0.0)

    def run(self, until: float, listening: bool) -> None:
        """Run until this time or, if the companion is listening, until bytes reach it."""
        board, up, down = self._board, self._up, self._down
        crashed = self.judge.crashed
        while not (listening and self._arrived) and self.judge.crashed == crashed:
            time = self.next_time
            if time > until:
                self.time = max(self.time, until)
                return
            self.time = max(self.time, time)
            if time == up.next_time:
                self._queue(board.receive(up.queue.popleft()[1], time))
            elif time == board.next_time:
                self._queue(board.step())
            while down.next_time <= time:
                data = down.queue.popleft()[1]
                self._arrived += data if len(self._arrived) < BUFFER_BYTES else b""

    def take(self) -> bytes:
        """Return and clear the bytes that have reached the companion."""
        data, self._arrived = self._arrived, b""
        return data

    def _queue(self, frames: list[bytes]) -> None:
        latency = self._latency + self._line.delay()
        for frame in frames:
            self._down.put(self._line.carry(frame), self.time, latency, self._burst)


class LockstepPort(Port):
    """The companion's end. Its clock is the simulation's, which runs only while the port waits."""

    def __init__(self, wire: Wire, name: str, baud: int) -> None:
        super().__init__(name, baud)
        self._wire = wire

    def now(self) -> float:
        return self._wire.time

    def read(self, timeout: float) -> bytes:
        self._run(timeout, timeout > 0.0)
        return self._wire.take()

    def write(self, data: bytes) -> None:
        self._wire.send(data)

    def stall(self, seconds: float) -> None:
        """Let time pass while the companion is not reading."""
        self._run(seconds, False)

    def _run(self, seconds: float, listening: bool) -> None:
        """Raises FlightstackError after a crash, as a port does whose device has gone."""
        self._wire.run(self._wire.time + seconds, listening)
        if self._wire.judge.crashed:
            raise FlightstackError("the vehicle has crashed")
