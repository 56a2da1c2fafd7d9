"""The emulated board's sticks: a receiver, or a ground station's joystick."""

import math
from typing import Final

from flightstack.link.messages import Fields, message
from hil.emulator.commander import Commander
from hil.world import World

LOSS_S: Final = 0.5
_RECEIVER_MODES: Final = (0, 2, 3)
_JOYSTICK_MODES: Final = (1, 2, 3)


class Sticks:
    """`receiver` holds each channel from -1 to 1: roll, pitch, throttle, yaw and the switches."""

    def __init__(self, world: World, commander: Commander) -> None:
        self._world, self._commander = world, commander
        self._modern = world.config.plant.board.firmware >= "1.16"
        self.receiver: list[float] | None = None
        self._joystick: Fields = {}
        self._joystick_at = -math.inf

    def take_joystick(self, fields: Fields, time: float) -> None:
        """A MANUAL_CONTROL from a ground station, whose z is from 0 to 1000 in every release."""
        self._joystick, self._joystick_at = fields, time

    def manual_control(self) -> bytes | None:
        """None when there are no valid sticks."""
        mode = self._commander.parameters["COM_RC_IN_MODE"]
        if "pilot_lost" in self._world.schedule.active:
            return None
        if self.receiver is not None and mode in _RECEIVER_MODES:
            y, x, z, r = (1000.0 * value for value in self.receiver[:4])
            aux = {}
        elif self._world.aircraft.time - self._joystick_at < LOSS_S and mode in _JOYSTICK_MODES:
            given = self._joystick
            x, y, z, r = given["x"], given["y"], 2.0 * given["z"] - 1000.0, given["r"]
            aux = {
                k: v for k, v in given.items() if k.startswith("aux") or k == "enabled_extensions"
            }
        else:
            return None
        if self._modern:
            z = 0.5 * (z + 1000.0)
        axes = {"x": x, "y": y, "z": z, "r": r}
        whole = {name: round(min(max(value, -32000), 32000)) for name, value in axes.items()}
        return message("MANUAL_CONTROL").pack(**whole, **(aux if self._modern else {}))

    def channels(self) -> bytes | None:
        """RC_CHANNELS."""
        if self.receiver is None:
            return None
        pulses = {f"chan{n}_raw": round(1500 + 500 * v) for n, v in enumerate(self.receiver, 1)}
        return message("RC_CHANNELS").pack(chancount=len(pulses), rssi=100, **pulses)
