"""Which output route a board is set up for, and the sender for it."""

from msgspec.structs import replace

from flightstack.config.output_route import DIRECT, MIXER
from flightstack.config.schema import Config
from flightstack.errors import FlightstackError
from flightstack.link import messages
from flightstack.link.connection import Connection
from flightstack.link.parameters import read_parameters
from flightstack.link.px4_settings import FIRST_ACTUATOR_SET, MOTOR_1, pin_prefix
from flightstack.link.sender import Sender, one_pin
from flightstack.model.px4_mixer import GAINS, GEOMETRY, Px4Mixer


def throttle_frame(connection: Connection, pin: int, value: float) -> bytes:
    """Return a frame that sets one pin, counted from 0, and leaves the others alone."""
    return connection.command_frame(messages.DO_SET_ACTUATOR, *one_pin(pin, value))


def as_on_board(connection: Connection, config: Config) -> Config:
    """Return the config with the route that the board is set up for, or unchanged if neither."""
    prefix, servo, throttle = pin_prefix(config), config.vehicle.rotor_1.output, config.drive.output
    names = [f"{prefix}_FUNC{servo}", f"{prefix}_FUNC{throttle}"]
    found = read_parameters(connection, names)
    functions = [found[name].value for name in names if name in found]
    if functions == [FIRST_ACTUATOR_SET + servo - 1, FIRST_ACTUATOR_SET + throttle - 1]:
        return replace(config, px4=replace(config.px4, route=DIRECT.name))
    if functions == [MOTOR_1, FIRST_ACTUATOR_SET + throttle - 1]:
        return replace(config, px4=replace(config.px4, route=MIXER.name))
    return config


def open_route(connection: Connection, config: Config) -> Sender:
    """Return the sender for the config's route, inverting the mixer with the board's own parameters.

    Raises FlightstackError if the mixer cannot be inverted.
    """
    if not config.px4.output.through_mixer:
        return Sender()
    names = [*GEOMETRY, *GAINS, f"{pin_prefix(config)}_REV"]
    values = {name: found.value for name, found in read_parameters(connection, names).items()}
    if missing := [name for name in names if name not in values]:
        raise FlightstackError(f"PX4 does not give {missing[0]}")
    return Sender(Px4Mixer(config, values, int(values[names[-1]])), config.drive.output - 1)
