"""The two routes from a command to the pins, and which of them a board is set up for."""

import math
from typing import Final, Protocol

from msgspec.structs import replace

from flightstack.config.schema import Config
from flightstack.errors import FlightstackError
from flightstack.link import messages
from flightstack.link.connection import Connection
from flightstack.link.messages import message
from flightstack.link.parameters import read_parameters
from flightstack.link.px4_settings import FIRST_ACTUATOR_SET, MOTOR_1, pin_prefix
from flightstack.model.px4_mixer import GAINS, GEOMETRY, Px4Mixer
from flightstack.model.telemetry import Command

# On the direct route, PX4 cuts the motor after 0.3 s with no keep-alive. At this interval that takes
# over 35 losses in a row.
KEEP_ALIVE_S: Final = 0.006
# On the mixer route, the throttle is sent this often, and at once if it has moved by THROTTLE_STEP
# on its scale of -1 to 1. Each command wakes PX4's commander and logger.
THROTTLE_S: Final = 0.04
THROTTLE_STEP: Final = 0.1
IGNORE_ATTITUDE: Final = 128
_TARGET: Final = message("SET_ATTITUDE_TARGET")


class OutputRoute(Protocol):
    """A way to get commands to the pins. Each method returns a frame, or empty bytes."""

    def pins(self, command: Command) -> bytes:
        """Return the frame that moves the servos. It is sent first, on every tick."""

    def upkeep(self, command: Command, now: float) -> bytes:
        """Return the route's other message (the keep-alive or the throttle), if it is due."""


def _setpoint(
    connection: Connection, roll: float, pitch: float, yaw: float, thrust: float
) -> bytes:
    payload = _TARGET.pack(
        q=(1.0, 0.0, 0.0, 0.0),
        body_roll_rate=roll,
        body_pitch_rate=pitch,
        body_yaw_rate=yaw,
        thrust=thrust,
        target_system=connection.system,
        target_component=connection.component,
        type_mask=IGNORE_ATTITUDE,
    )
    return connection.frame(_TARGET.id, payload)


class DirectRoute:
    """MAV_CMD_DO_SET_ACTUATOR sets every pin, and an empty setpoint keeps PX4 in offboard."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._keep_alive_at = -math.inf

    def pins(self, command: Command) -> bytes:
        if not command.pins:
            return b""
        return self._connection.command_frame(messages.DO_SET_ACTUATOR, *command.pins)

    def upkeep(self, command: Command, now: float) -> bytes:
        if not command.keep_alive or now < self._keep_alive_at:
            return b""
        self._keep_alive_at = now + KEEP_ALIVE_S
        # The thrust moves nothing. It tells PX4's land detector whether the vehicle flies.
        return _setpoint(self._connection, 0.0, 0.0, 0.0, 0.5 * command.flying)


class MixerRoute:
    """A rate setpoint sets the servos, through PX4's mixer. With no keep-alive, nothing is sent."""

    def __init__(self, connection: Connection, config: Config, mixer: Px4Mixer) -> None:
        self._connection, self._mixer = connection, mixer
        self._throttle_pin = config.drive.output - 1
        self._throttle, self._throttle_at = math.inf, -math.inf

    def pins(self, command: Command) -> bytes:
        if not (command.keep_alive and command.pins):
            return b""
        return _setpoint(self._connection, *self._mixer.setpoint(command.pins, command.body_rate))

    def upkeep(self, command: Command, now: float) -> bytes:
        # The throttle pin obeys in every mode, so it is left alone while PX4 flies.
        status = self._connection.telemetry.status
        px4_flies = status.armed and not status.offboard and not command.disarm
        if px4_flies or not (command.keep_alive and command.pins):
            return b""
        throttle = command.pins[self._throttle_pin]
        if now < self._throttle_at and abs(throttle - self._throttle) < THROTTLE_STEP:
            return b""
        self._throttle, self._throttle_at = throttle, now + THROTTLE_S
        return throttle_frame(self._connection, self._throttle_pin, throttle)


def throttle_frame(connection: Connection, pin: int, value: float) -> bytes:
    """Return a frame that sets one pin, counted from 0, and leaves the others alone."""
    values = [value if each == pin else math.nan for each in range(6)]
    return connection.command_frame(messages.DO_SET_ACTUATOR, *values)


def as_on_board(connection: Connection, config: Config) -> Config:
    """Return the config with the route that the board is set up for, or unchanged if neither."""
    prefix, servo, throttle = pin_prefix(config), config.vehicle.rotor_1.output, config.drive.output
    names = [f"{prefix}_FUNC{servo}", f"{prefix}_FUNC{throttle}"]
    found = read_parameters(connection, names)
    functions = [found[name].value for name in names if name in found]
    if functions == [FIRST_ACTUATOR_SET + servo - 1, FIRST_ACTUATOR_SET + throttle - 1]:
        return replace(config, px4=replace(config.px4, route="direct"))
    if functions == [MOTOR_1, FIRST_ACTUATOR_SET + throttle - 1]:
        return replace(config, px4=replace(config.px4, route="mixer"))
    return config


def open_route(connection: Connection, config: Config) -> OutputRoute:
    """Return the route, inverting the mixer with the board's own parameters.

    Raises FlightstackError if the mixer cannot be inverted.
    """
    if config.px4.route == "direct":
        return DirectRoute(connection)
    names = [*GEOMETRY, *GAINS, f"{pin_prefix(config)}_REV"]
    values = {name: found.value for name, found in read_parameters(connection, names).items()}
    if missing := [name for name in names if name not in values]:
        raise FlightstackError(f"PX4 does not give {missing[0]}")
    return MixerRoute(connection, config, Px4Mixer(config, values, int(values[names[-1]])))
