"""The loop's link to PX4: each tick's command as bytes, with no waiting."""

import math
from typing import Final

from flightstack.link import messages
from flightstack.link.connection import Connection
from flightstack.link.messages import message
from flightstack.model.telemetry import Command, Samples

# PX4 cuts the motor after 0.3 s with none. At this interval that takes over 35 losses in a row.
KEEP_ALIVE_S: Final = 0.006
RETRY_S: Final = 0.2
# PX4 sends its heartbeat once a second, which is too slow a way to learn of a change of mode.
POLL_S: Final = 0.1
TIMESYNC_S: Final = 0.2
TEXT_BYTES: Final = 50
IGNORE_ATTITUDE: Final = 128
_TARGET: Final = message("SET_ATTITUDE_TARGET")
_TIMESYNC: Final = message("TIMESYNC")
_TEXT: Final = message("STATUSTEXT")


class Autopilot:
    """A request is repeated for as long as the step asks, which it does until PX4 shows it done."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._port = connection.port
        self._keep_alive_at = self._retry_at = self._poll_at = self._timesync_at = -math.inf
        self._asked: tuple[float, ...] = ()
        self._text_id = 0
        self._kept_alive = False

    def now(self) -> float:
        """The companion's monotonic clock."""
        return self._port.now()

    def wait(self, timeout: float) -> bool:
        """True as soon as there is a new IMU sample."""
        connection, telemetry = self.connection, self.connection.telemetry
        deadline = self._port.now() + timeout
        connection.pump(0.0 if telemetry.fresh else timeout)
        while not telemetry.fresh and (left := deadline - self._port.now()) > 1e-6:
            connection.pump(left)
        fresh, telemetry.fresh = telemetry.fresh, False
        return fresh

    def samples(self) -> Samples:
        """The newest."""
        telemetry = self.connection.telemetry
        return telemetry.imu, telemetry.attitude, telemetry.position, telemetry.status

    def send(self, command: Command) -> None:
        """The pins go first and alone. One more frame at most follows, so PX4's queue keeps up."""
        connection, now = self.connection, self._port.now()
        if command.pins:
            self._port.write(connection.command_frame(messages.DO_SET_ACTUATOR, *command.pins))
        # A request may be due on every tick of a slow loop, so the keep-alive takes turns with it.
        extra = b"" if self._kept_alive else self._keep_alive(command, now)
        self._kept_alive = bool(extra)
        if (
            extra := extra
            or self._request(command, now)
            or self._chore(now)
            or self._keep_alive(command, now)
        ):
            self._port.write(extra)

    def say(self, text: str, severity: int) -> None:
        """To the ground station."""
        data = text.encode("ascii", "replace")[: 3 * TEXT_BYTES - 1]
        self._text_id = self._text_id % 65535 + 1
        long = len(data) > TEXT_BYTES
        for number in range(len(data) // TEXT_BYTES + 1 if long else 1):
            chunk = data[number * TEXT_BYTES : (number + 1) * TEXT_BYTES]
            payload = _TEXT.pack(
                severity=severity, text=chunk, id=self._text_id * long, chunk_seq=number
            )
            self._port.write(self.connection.frame(_TEXT.id, payload))

    def _keep_alive(self, command: Command, now: float) -> bytes:
        if not command.keep_alive or now < self._keep_alive_at:
            return b""
        self._keep_alive_at = now + KEEP_ALIVE_S
        connection = self.connection
        # The thrust moves nothing. It tells PX4's land detector whether the vehicle flies.
        payload = _TARGET.pack(
            q=(1.0, 0.0, 0.0, 0.0),
            thrust=0.5 * command.flying,
            target_system=connection.system,
            target_component=connection.component,
            type_mask=IGNORE_ATTITUDE,
        )
        return connection.frame(_TARGET.id, payload)

    def _request(self, command: Command, now: float) -> bytes:
        if command.disarm:
            asked: tuple[float, ...] = (messages.ARM_DISARM, 0.0, messages.FORCE)
        elif command.enter_offboard:
            asked = (messages.DO_SET_MODE, 1.0, messages.OFFBOARD_MODE)
        elif command.arm:
            asked = (messages.ARM_DISARM, 1.0)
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
