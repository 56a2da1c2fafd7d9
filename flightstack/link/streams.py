"""Ask PX4 for the loop's streams, and turn the others off."""

from typing import Final

from flightstack.config.schema import Config
from flightstack.config.streams import stream_rates
from flightstack.link import messages
from flightstack.link.connection import Connection
from flightstack.link.messages import message

# Messages that are never turned off: replies, announcements, and the stream that HITL needs.
UNSTREAMED: Final = frozenset(
    message(name).id
    for name in (
        *("HEARTBEAT", "COMMAND_ACK", "STATUSTEXT", "PARAM_VALUE", "AUTOPILOT_VERSION"),
        "HIL_ACTUATOR_CONTROLS",
    )
)
# PX4's stock onboard streams that are fast, or missing from the dialect.
STOCK: Final = (30, 33, 83, 85, 87, 111, 141, 290, 291, 331)


def request_at_once(connection: Connection, config: Config) -> None:
    """Request the streams without waiting for answers, as the vehicle may be in the air."""
    frames = [
        connection.command_frame(messages.SET_MESSAGE_INTERVAL, message(name).id, 1e6 / rate)
        for name, rate in stream_rates(config, connection.port.baud).items()
    ]
    for frame in frames:
        connection.port.write(frame)
        connection.pause(0.003)


def set_up_streams(connection: Connection, config: Config) -> None:
    """Set the loop's stream rates and turn the others off. PX4 forgets them at a reboot."""
    wanted = {
        message(name).id: rate for name, rate in stream_rates(config, connection.port.baud).items()
    }
    heard = {number for number, count in connection.telemetry.counts.items() if count > 1}
    for number in sorted((heard | set(STOCK)) - UNSTREAMED - set(wanted)):
        connection.command(messages.SET_MESSAGE_INTERVAL, number, -1.0)
    for number, rate in wanted.items():
        connection.command(messages.SET_MESSAGE_INTERVAL, number, 1e6 / rate)
