"""Sticks that come through the Pixhawk, from an RC receiver or a ground station's joystick."""

from typing import Final

from flightstack.link.connection import Connection
from flightstack.link.messages import message
from flightstack.model.vector import clamp
from flightstack.pilot.cockpit import Reading

# MANUAL_CONTROL has no validity flag. PX4 just stops sending it.
TIMEOUT_S: Final = 0.4
# PX4 repeats lost sticks for COM_RC_LOSS_T, so a loss is known only this long after it.
DOUBT_S: Final = 1.2
# No hand moves this many switches between two frames.
AT_ONCE: Final = 3
_STICKS: Final = message("MANUAL_CONTROL")
_CHANNELS: Final = message("RC_CHANNELS")
_SWITCHES: Final = tuple(f"channel {n}" for n in range(5, 19))


class _Channels:
    """RC_CHANNELS is raw: a receiver that has lost its signal may put any values in it.

    A frame that looks like that is believed only if the sticks stay valid for `DOUBT_S`.
    """

    def __init__(self) -> None:
        self.believed: Reading = {}
        self.doubted_since: float | None = None
        self._payload, self._rssi = b"", 0

    def take(self, payload: bytes, now: float) -> None:
        if payload[4:] == self._payload:
            self.doubted_since = None
            return
        fields = _CHANNELS.unpack(payload)
        pulses = {n: fields[f"chan{n}_raw"] for n in range(1, min(fields["chancount"], 18) + 1)}
        heard = {
            f"channel {n}": clamp((pulse - 1500) / 500.0, -1.0, 1.0)
            for n, pulse in pulses.items()
            if 700 < pulse < 2300
        }
        moved = sum(
            abs(heard.get(name, 0.0) - self.believed.get(name, 0.0)) > 0.5 for name in _SWITCHES
        )
        if self.believed and (moved >= AT_ONCE or fields["rssi"] == 0 < self._rssi):
            self.doubted_since = now if self.doubted_since is None else self.doubted_since
            if now - self.doubted_since < DOUBT_S:
                return
        self.believed, self.doubted_since = heard, None
        self._payload, self._rssi = payload[4:], fields["rssi"]


class RcSource:
    """Inputs are `roll`, `pitch`, `yaw`, `throttle`, `aux N`, `channel N` and `button N`."""

    def __init__(self, connection: Connection, station: int | None) -> None:
        self._connection = connection
        connection.station = station
        self._channels = _Channels()
        self._seen: tuple[bytes, Reading, int] | None = None
        self._reading: Reading | None = None

    def read(self, now: float) -> Reading | None:
        """None until the firmware's version is known, since the throttle's range depends on it."""
        connection = self._connection
        latest = connection.telemetry.latest
        arrival, sticks = latest.get(_STICKS.id, (-1e9, b""))
        channels = self._channels
        if now - arrival > TIMEOUT_S or connection.firmware is None:
            self._seen = channels.doubted_since = None
            return None
        channels.take(latest.get(_CHANNELS.id, (0.0, b""))[1], now)
        if self._seen is None and channels.doubted_since is not None:
            return None
        pressed_at, buttons = connection.station_buttons
        seen = (sticks, channels.believed, buttons if now - pressed_at < TIMEOUT_S else 0)
        if seen != self._seen:
            self._seen = seen
            self._reading = self._decode(*seen, connection.firmware >= (1, 16))
        return self._reading

    def _decode(
        self, sticks: bytes, channels: Reading, buttons: int, unipolar: bool
    ) -> Reading | None:
        fields = _STICKS.unpack(sticks)
        if any(abs(fields[axis]) > 1100 for axis in "xyzr"):
            return None
        reading = channels | {
            "roll": fields["y"] / 1000.0,
            "pitch": fields["x"] / 1000.0,
            "yaw": fields["r"] / 1000.0,
            "throttle": fields["z"] / 500.0 - 1.0 if unipolar else fields["z"] / 1000.0,
        }
        for n in range(1, 7):
            if fields["enabled_extensions"] >> n + 1 & 1:
                reading[f"aux {n}"] = fields[f"aux{n}"] / 1000.0
        if self._connection.station is not None:
            reading |= {f"button {n}": float(buttons >> n & 1) for n in range(16)}
        return reading
