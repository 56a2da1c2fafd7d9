"""The emulated board's sticks: a receiver, or a ground station's joystick."""

import math
from typing import Final

from flightstack.link.messages import Fields, message
from hil.world import World

LOSS_S: Final = 0.5
# A receiver sends a frame this often, as SBUS does.
FRAME_S: Final = 0.014
KILL_ABOVE: Final = 0.5
SLOTS: Final = 6
_RECEIVER_MODES: Final = (0, 2, 3)
_JOYSTICK_MODES: Final = (1, 2, 3)


class Sticks:
    """`receiver` holds each channel from -1 to 1: roll, pitch, throttle, yaw and the switches.

    With `signal_lost`, the receiver flags its frames, and PX4 repeats the last good sticks for a while.
    """

    def __init__(self, world: World, parameters: dict[str, float]) -> None:
        self._world, self._parameters = world, parameters
        self.receiver: list[float] | None = None
        self.signal_lost = False
        self.rssi = 100
        self._good: list[float] = []
        self._good_at = self._joystick_at = self._moved_at = -math.inf
        self._joystick: Fields = {}
        self._switches = (False, 0)

    def take_joystick(self, fields: Fields, time: float) -> None:
        """A MANUAL_CONTROL from a ground station, whose z is from 0 to 1000."""
        self._joystick, self._joystick_at = fields, time

    def axes(self) -> tuple[float, float, float, float] | None:
        """Roll, pitch, throttle and yaw, or None when there are no valid sticks."""
        mode, time, given = (
            self._parameters["COM_RC_IN_MODE"],
            self._world.aircraft.time,
            self._joystick,
        )
        if "pilot_lost" in self._world.schedule.active:
            return None
        if self.receiver is not None and mode in _RECEIVER_MODES:
            if not self.signal_lost:
                self._good, self._good_at = (
                    [min(max(v, -1.0), 1.0) for v in self.receiver[:4]],
                    time,
                )
            if time - self._good_at < LOSS_S:
                return self._good[0], self._good[1], self._good[2], self._good[3]
        if time - self._joystick_at < LOSS_S and mode in _JOYSTICK_MODES:
            return given["y"] / 1e3, given["x"] / 1e3, given["z"] / 500.0 - 1.0, given["r"] / 1e3
        return None

    def switches(self, time: float) -> tuple[bool, int] | None:
        """Return PX4's kill switch and mode slot (from 1), or None until two frames agree."""
        receiver = self.receiver
        if receiver is None or self.signal_lost or self._parameters["COM_RC_IN_MODE"] == 1:
            return None
        kill, mode = (
            receiver[channel - 1] if 0 < channel <= len(receiver) else math.nan
            for channel in (
                int(self._parameters[f"RC_MAP_{name}"]) for name in ("KILL_SW", "FLTMODE")
            )
        )
        slot = 0 if math.isnan(mode) else min(max(int(0.5 * SLOTS * (mode + 1.0)), 0) + 1, SLOTS)
        if (kill > KILL_ABOVE, slot) != self._switches:
            self._switches, self._moved_at = (kill > KILL_ABOVE, slot), time
        return self._switches if time - self._moved_at > FRAME_S else None

    def manual_control(self) -> bytes | None:
        """Return a MANUAL_CONTROL payload, or None when there are no valid sticks."""
        if (axes := self.axes()) is None:
            return None
        y, x, z, r = (1000.0 * value for value in axes)
        fields = {"x": x, "y": y, "z": 0.5 * (z + 1000.0), "r": r}
        whole = {name: round(min(max(value, -32000), 32000)) for name, value in fields.items()}
        if self._world.aircraft.time - self._joystick_at < LOSS_S:
            given = self._joystick.items()
            whole |= {k: v for k, v in given if k.startswith("aux") or k == "enabled_extensions"}
        return message("MANUAL_CONTROL").pack(**whole)

    def channels(self, stamp: float) -> bytes | None:
        """RC_CHANNELS, stamped with the receiver's last frame."""
        if self.receiver is None:
            return None
        pulses = {f"chan{n}_raw": round(1500 + 500 * v) for n, v in enumerate(self.receiver, 1)}
        return message("RC_CHANNELS").pack(
            time_boot_ms=round(1000.0 * FRAME_S * (stamp // FRAME_S)) & 0xFFFFFFFF,
            chancount=len(pulses),
            rssi=self.rssi,
            **pulses,
        )
