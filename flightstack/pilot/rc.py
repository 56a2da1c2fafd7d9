"""Sticks that come through the Pixhawk, from an RC receiver or a ground station's joystick."""

from typing import Final

from flightstack.link.connection import Connection
from flightstack.link.messages import message
from flightstack.model.vector import clamp
from flightstack.pilot.cockpit import Reading

# MANUAL_CONTROL has no validity flag. PX4 just stops sending it.
TIMEOUT_S: Final = 0.4
_STICKS: Final = message("MANUAL_CONTROL")
_CHANNELS: Final = message("RC_CHANNELS")


class RcSource:
    """Inputs are `roll`, `pitch`, `yaw`, `throttle`, `aux N`, `channel N` and `button N`."""

    def __init__(self, connection: Connection, station: int | None) -> None:
        self._connection = connection
        connection.station = station
        self._seen: tuple[bytes, bytes, int] | None = None
        self._reading: Reading | None = None

    def read(self, now: float) -> Reading | None:
        """None until the firmware's version is known, since the throttle's range depends on it."""
        connection = self._connection
        latest = connection.telemetry.latest
        arrival, sticks = latest.get(_STICKS.id, (-1e9, b""))
        if now - arrival > TIMEOUT_S or connection.firmware is None:
            return None
        pressed_at, buttons = connection.station_buttons
        channels = latest.get(_CHANNELS.id, (0.0, b""))[1]
        seen = (sticks, channels[4:], buttons if now - pressed_at < TIMEOUT_S else 0)
        if seen != self._seen:
            self._seen = seen
            self._reading = self._decode(sticks, channels, seen[2], connection.firmware >= (1, 16))
        return self._reading

    def _decode(
        self, sticks: bytes, channels: bytes, buttons: int, unipolar: bool
    ) -> Reading | None:
        fields = _STICKS.unpack(sticks)
        if any(abs(fields[axis]) > 1100 for axis in "xyzr"):
            return None
        reading = {
            "roll": fields["y"] / 1000.0,
            "pitch": fields["x"] / 1000.0,
            "yaw": fields["r"] / 1000.0,
            "throttle": fields["z"] / 500.0 - 1.0 if unipolar else fields["z"] / 1000.0,
        }
        for n in range(1, 7):
            if fields["enabled_extensions"] >> n + 1 & 1:
                reading[f"aux {n}"] = fields[f"aux{n}"] / 1000.0
        fields = _CHANNELS.unpack(channels)
        for n in range(1, min(fields["chancount"], 18) + 1):
            if 700 < (pulse := fields[f"chan{n}_raw"]) < 2300:
                reading[f"channel {n}"] = clamp((pulse - 1500) / 500.0, -1.0, 1.0)
        if self._connection.station is not None:
            reading |= {f"button {n}": float(buttons >> n & 1) for n in range(16)}
        return reading
