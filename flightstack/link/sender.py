"""Which messages a tick's command becomes. `Autopilot` sends them as MAVLink, and `sim` to the emulator."""

import math
from typing import Final, Protocol

from flightstack.link import messages
from flightstack.link.heading_reset import HeadingReset, VisionHeading
from flightstack.link.telemetry import TAKEN_BACK_MARK
from flightstack.model.px4_mixer import Px4Mixer
from flightstack.model.telemetry import Command, Status
from flightstack.model.vector import ZERO, Vec3

# On the direct route, PX4 cuts the motor after 0.3 s with no keep-alive. At this interval that takes
# over 35 losses in a row.
KEEP_ALIVE_S: Final = 0.006
# On the mixer route, the throttle is sent this often, and at once if it has moved by THROTTLE_STEP
# on its scale of -1 to 1. Each command wakes PX4's commander and logger.
THROTTLE_S: Final = 0.04
THROTTLE_STEP: Final = 0.1
# A request is repeated this often, until PX4 shows it done.
RETRY_S: Final = 0.2
MARK_INTERVAL_US: Final = 50_000.0


class Uplink(Protocol):
    """Takes messages to PX4, without blocking."""

    def command_long(self, number: int, values: tuple[float, ...]) -> None:
        """Send a COMMAND_LONG."""

    def attitude_target(self, rates: Vec3, thrust: float) -> None:
        """Send a SET_ATTITUDE_TARGET with body rates."""

    def vision_heading(self, heading: VisionHeading) -> None:
        """Send a VISION_POSITION_ESTIMATE with no position."""

    def chore(self, now: float) -> bool:
        """Send one of the link's own messages. Return False if none is due."""


class Sender:
    """With a `mixer`, a rate setpoint moves the servos through PX4's. With none, the pins are set directly."""

    def __init__(self, mixer: Px4Mixer | None = None, throttle_pin: int = 0) -> None:
        self._mixer, self._throttle_pin = mixer, throttle_pin
        self._throttle = math.inf
        self._upkeep_at = self._retry_at = -math.inf
        self._asked: tuple[float, ...] = ()
        self._kept_up = False
        self._heading = HeadingReset()

    def send(self, uplink: Uplink, command: Command, status: Status, now: float) -> None:
        """Send the pins first and alone, then at most one more message, so PX4's queue keeps up."""
        if command.pins and self._mixer is None:
            uplink.command_long(messages.DO_SET_ACTUATOR, command.pins)
        elif command.pins and command.keep_alive and self._mixer is not None:
            roll, pitch, yaw, thrust = self._mixer.setpoint(command.pins, command.body_rate)
            uplink.attitude_target((roll, pitch, yaw), thrust)
        if (heading := self._heading.due(command, now)) is not None:
            uplink.vision_heading(heading)
        # A request may be due on every tick of a slow loop, so the upkeep takes turns with it.
        self._kept_up = not self._kept_up and self._keep_up(uplink, command, status, now)
        if not (self._kept_up or self._request(uplink, command, status, now) or uplink.chore(now)):
            self._keep_up(uplink, command, status, now)

    def _keep_up(self, uplink: Uplink, command: Command, status: Status, now: float) -> bool:
        """Send the route's other message, the keep-alive or the throttle, if it is due."""
        if not command.keep_alive:
            return False
        if self._mixer is None:
            if now < self._upkeep_at:
                return False
            self._upkeep_at = now + KEEP_ALIVE_S
            # The thrust moves nothing. It tells PX4's land detector whether the vehicle flies.
            uplink.attitude_target(ZERO, 0.5 * command.flying)
            return True
        # The throttle pin obeys in every mode, so it is left alone while PX4 flies.
        if not command.pins or (status.armed and not status.offboard and not command.disarm):
            return False
        throttle = command.pins[self._throttle_pin]
        if now < self._upkeep_at and abs(throttle - self._throttle) < THROTTLE_STEP:
            return False
        self._throttle, self._upkeep_at = throttle, now + THROTTLE_S
        uplink.command_long(messages.DO_SET_ACTUATOR, one_pin(self._throttle_pin, throttle))
        return True

    def _request(self, uplink: Uplink, command: Command, status: Status, now: float) -> bool:
        if command.disarm:
            asked: tuple[float, ...] = (messages.ARM_DISARM, 0.0, messages.FORCE)
        elif command.enter_offboard:
            asked = (messages.DO_SET_MODE, 1.0, messages.OFFBOARD_MODE)
        elif command.arm:
            asked = (messages.ARM_DISARM, 1.0)
        elif command.taken_back and not status.taken_back:
            asked = (messages.SET_MESSAGE_INTERVAL, TAKEN_BACK_MARK.id, MARK_INTERVAL_US)
        else:
            return False
        if asked == self._asked and now < self._retry_at:
            return False
        self._asked, self._retry_at = asked, now + RETRY_S
        uplink.command_long(int(asked[0]), asked[1:])
        return True


def one_pin(pin: int, value: float) -> tuple[float, ...]:
    """Return the values of DO_SET_ACTUATOR that set one pin, counted from 0, and leave the others alone."""
    return tuple([value if each == pin else math.nan for each in range(6)])
