"""The loop's link to PX4: each tick's command as bytes, with no waiting."""

import math
from typing import Final

from flightstack.link import messages
from flightstack.link.connection import Connection
from flightstack.link.heading_reset import VisionHeading
from flightstack.link.messages import message
from flightstack.link.sender import Sender
from flightstack.model import quaternion
from flightstack.model.telemetry import Command, Samples
from flightstack.model.vector import Vec3, wrap

# PX4 sends its heartbeat once a second, which is too slow a way to learn of a change of mode.
POLL_S: Final = 0.1
TIMESYNC_S: Final = 0.2
IGNORE_ATTITUDE: Final = 128
_TARGET: Final = message("SET_ATTITUDE_TARGET")
_TIMESYNC: Final = message("TIMESYNC")
_POSE: Final = message("VISION_POSITION_ESTIMATE")
_TEXT: Final = message("STATUSTEXT")


class Autopilot:
    """The loop's link to PX4. `sender` is replaced once the output route is known."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._port = connection.port
        self.sender = Sender()
        self._poll_at = self._timesync_at = -math.inf
        self._text_id = 0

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
        """Send a tick's command, and any poses that are due."""
        self.sender.send(self, command, self.connection.telemetry.status, self._port.now())
        self.connection.serve_estimator()

    def say(self, text: str, severity: int) -> None:
        """Send a STATUSTEXT to the ground station."""
        self._text_id = self._text_id % 65535 + 1
        for payload in messages.status_texts(text, severity, self._text_id):
            self._port.write(self.connection.frame(_TEXT.id, payload))

    def command_long(self, number: int, values: tuple[float, ...]) -> None:
        """Send a COMMAND_LONG."""
        self._port.write(self.connection.command_frame(number, *values))

    def attitude_target(self, rates: Vec3, thrust: float) -> None:
        """Send a SET_ATTITUDE_TARGET with body rates."""
        connection = self.connection
        # In wire order, since this is sent on every tick: time, q, rates, thrust, addressee and type_mask.
        payload = _TARGET.layout.pack(
            0, 1.0, 0.0, 0.0, 0.0, rates[0], rates[1], rates[2], thrust,
            connection.system, connection.component, IGNORE_ATTITUDE,
        )  # fmt: skip
        self._port.write(connection.frame(_TARGET.id, payload))

    def vision_heading(self, heading: VisionHeading) -> None:
        """Send a VISION_POSITION_ESTIMATE with no position."""
        roll, pitch, yaw = quaternion.to_euler(self.connection.telemetry.attitude.attitude)
        payload = _POSE.pack(
            **dict.fromkeys("xyz", math.nan),
            roll=roll,
            pitch=pitch,
            yaw=wrap(yaw + heading.turn),
            covariance=(heading.variance,) * 21,
            reset_counter=heading.resets,
        )
        self._port.write(self.connection.frame(_POSE.id, payload))

    def chore(self, now: float) -> bool:
        """Measure the round trip, ask for PX4's heartbeat, or send ours. Return False if none is due."""
        connection = self.connection
        if now >= self._timesync_at:
            self._timesync_at = now + TIMESYNC_S
            frame = connection.frame(_TIMESYNC.id, _TIMESYNC.pack(ts1=int(now * 1e9)))
        elif now >= self._poll_at:
            self._poll_at = now + POLL_S
            frame = connection.command_frame(messages.REQUEST_MESSAGE, message("HEARTBEAT").id)
        else:
            frame = connection.heartbeat_frame(now)
        if frame:
            self._port.write(frame)
        return bool(frame)
