"""The loop's link to PX4: each tick's command as bytes, with no waiting."""

import math
from typing import Final

from flightstack.link import messages
from flightstack.link.connection import Connection
from flightstack.link.messages import message
from flightstack.link.routes import DirectRoute, OutputRoute
from flightstack.link.telemetry import TAKEN_BACK_MARK
from flightstack.model.telemetry import Command, Samples

RETRY_S: Final = 0.2
# PX4 sends its heartbeat once a second, which is too slow a way to learn of a change of mode.
POLL_S: Final = 0.1
TIMESYNC_S: Final = 0.2
MARK_INTERVAL_US: Final = 50_000.0
_TIMESYNC: Final = message("TIMESYNC")
_TEXT: Final = message("STATUSTEXT")


class Autopilot:
    """The loop's link to PX4. A request is resent while the step asks, until PX4 shows it done."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._port = connection.port
        self.route: OutputRoute = DirectRoute(connection)
        self._retry_at = self._poll_at = self._timesync_at = -math.inf
        self._asked: tuple[float, ...] = ()
        self._text_id = 0
        self._kept_up = False

    def now(self) -> float:
        """The companion's monotonic clock."""
        return self._port.now()

    def wait(self, timeout: float) -> bool:
        """Wait for a new IMU sample, and return whether one arrived before the timeout."""
        connection, telemetry = self.connection, self.connection.telemetry
        deadline = self._port.now() + timeout
        connection.pump(0.0 if telemetry.fresh else timeout)
        while not telemetry.fresh and (left := deadline - self._port.now()) > 1e-6:
            connection.pump(left)
        fresh, telemetry.fresh = telemetry.fresh, False
        return fresh

    def samples(self) -> Samples:
        """Return the newest samples."""
        telemetry = self.connection.telemetry
        return telemetry.imu, telemetry.attitude, telemetry.position, telemetry.status

    def send(self, command: Command) -> None:
        """Send the pins first and alone, then at most one more message, so PX4's queue keeps up."""
        route, now = self.route, self._port.now()
        if pins := route.pins(command):
            self._port.write(pins)
        # A request may be due on every tick of a slow loop, so the route's upkeep takes turns with it.
        extra = b"" if self._kept_up else route.upkeep(command, now)
        self._kept_up = bool(extra)
        if (
            extra := extra
            or self._request(command, now)
            or self._chore(now)
            or route.upkeep(command, now)
        ):
            self._port.write(extra)
        self.connection.serve_vision()

    def say(self, text: str, severity: int) -> None:
        """Send a STATUSTEXT to the ground station."""
        self._text_id = self._text_id % 65535 + 1
        for payload in messages.status_texts(text, severity, self._text_id):
            self._port.write(self.connection.frame(_TEXT.id, payload))

    def _request(self, command: Command, now: float) -> bytes:
        if command.disarm:
            asked: tuple[float, ...] = (messages.ARM_DISARM, 0.0, messages.FORCE)
        elif command.enter_offboard:
            asked = (messages.DO_SET_MODE, 1.0, messages.OFFBOARD_MODE)
        elif command.arm:
            asked = (messages.ARM_DISARM, 1.0)
        elif command.taken_back and not self.connection.telemetry.status.taken_back:
            asked = (messages.SET_MESSAGE_INTERVAL, TAKEN_BACK_MARK.id, MARK_INTERVAL_US)
        else:
            return b""
        if asked == self._asked and now < self._retry_at:
            return b""
        self._asked, self._retry_at = asked, now + RETRY_S
        return self.connection.command_frame(int(asked[0]), *asked[1:])

    def _chore(self, now: float) -> bytes:
        connection = self.connection
        if now >= self._timesync_at:
            self._timesync_at = now + TIMESYNC_S
            return connection.frame(_TIMESYNC.id, _TIMESYNC.pack(ts1=int(now * 1e9)))
        if now >= self._poll_at:
            self._poll_at = now + POLL_S
            return connection.command_frame(messages.REQUEST_MESSAGE, message("HEARTBEAT").id)
        return connection.heartbeat_frame(now)
