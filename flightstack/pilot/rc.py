"""Sticks that come through the Pixhawk, from an RC receiver or a ground station's joystick."""

import math
from typing import Final

from flightstack.link.connection import Connection
from flightstack.link.messages import message
from flightstack.pilot.cockpit import Reading
from flightstack.pilot.receiver import Debouncer, Receiver

# MANUAL_CONTROL has no validity flag. PX4 just stops sending it.
TIMEOUT_S: Final = 0.4
# While frames show a lost signal, the last reading is kept for this long.
BRIDGE_S: Final = 0.2
# The sticks are taken to be a ground station's joystick if ALONE MANUAL_CONTROL messages have
# arrived with no RC_CHANNELS, or if the last RC_CHANNELS is GONE_S old.
ALONE: Final = 4
GONE_S: Final = 2.0
_STICKS: Final = message("MANUAL_CONTROL")
_CHANNELS: Final = message("RC_CHANNELS")


class RcSource:
    """Inputs are `roll`, `pitch`, `yaw`, `throttle`, `aux N`, `channel N` and `button N`."""

    def __init__(self, connection: Connection, station: int | None) -> None:
        self._connection = connection
        connection.station = station
        self._receiver = Receiver()
        # PX4 sends the aux inputs only when they change, so they are debounced by time alone.
        self._aux = Debouncer(frames=1)
        self._sticks = b""
        self._axes: Reading | None = None
        self._raw_aux: Reading = {}
        self._seen: tuple[object, ...] = ()
        self._reading: Reading | None = None

    def read(self, now: float) -> Reading | None:
        """Read the sticks. Returns None while there are none."""
        connection, receiver = self._connection, self._receiver
        telemetry = connection.telemetry
        arrival, sticks = telemetry.latest.get(_STICKS.id, (-math.inf, b""))
        while telemetry.rc_frames:
            came, frame = telemetry.rc_frames.popleft()
            receiver.take(_CHANNELS.unpack(frame), came, arrival)
        no_receiver = telemetry.counts[_STICKS.id] >= ALONE and not telemetry.counts[_CHANNELS.id]
        joystick = no_receiver or now - telemetry.latest.get(_CHANNELS.id, (now, b""))[0] > GONE_S
        channels, lost_since = ({}, None) if joystick else (receiver.channels, receiver.lost_since)
        lost_s = 0.0 if lost_since is None else now - lost_since
        if now - arrival > TIMEOUT_S or lost_s > BRIDGE_S:
            receiver.restart()
            self._seen, self._reading = (), None
        elif lost_since is None and channels is not None:
            self._take_sticks(sticks, now)
            pressed_at, buttons = connection.station_buttons
            self._compose(channels, buttons if now - pressed_at < TIMEOUT_S else 0)
        return self._reading

    def _take_sticks(self, sticks: bytes, now: float) -> None:
        changed, self._sticks = sticks != self._sticks, sticks
        if changed:
            fields = _STICKS.unpack(sticks)
            axes = {
                "roll": fields["y"] / 1000.0,
                "pitch": fields["x"] / 1000.0,
                "yaw": fields["r"] / 1000.0,
                "throttle": fields["z"] / 500.0 - 1.0,
            }
            self._axes = axes if all(abs(fields[axis]) <= 1100 for axis in "xyzr") else None
            present = [n for n in range(1, 7) if fields["enabled_extensions"] >> n + 1 & 1]
            self._raw_aux = {f"aux {n}": fields[f"aux{n}"] / 1000.0 for n in present}
            self._aux.held = self._raw_aux | self._aux.held
        if changed or self._aux.settling:
            self._aux.take(self._raw_aux, now)

    def _compose(self, channels: Reading, buttons: int) -> None:
        """Build the reading. It stays the same object while nothing in it changes."""
        axes, aux = self._axes, self._aux.held
        if (seen := (axes, channels, aux, buttons)) == self._seen:
            return
        self._seen, self._reading = seen, None
        if axes is not None:
            self._reading = channels | axes | aux
            if self._connection.station is not None:
                self._reading |= {f"button {n}": float(buttons >> n & 1) for n in range(16)}
