"""People who take the vehicle from the companion: a safety pilot, and someone at a ground station."""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.link import messages
from flightstack.link.px4_settings import SAFETY_SLOTS, required_settings
from flightstack.setup.preflight.switches import KILL
from hil.faults.schedule import Schedule

HOLD: Final = 3
LAND: Final = 6
CHANNELS: Final = 18
# Either of them lands the vehicle if the companion has not taken it back after this long.
PATIENCE_S: Final = 1.5


class People:
    """Each keeps the vehicle for the fault's duration, and then offers it back."""

    def __init__(self, config: Config, schedule: Schedule) -> None:
        self._schedule = schedule
        self.pilot_present = "safety_pilot" in schedule.kinds
        able = config.px4.output.has_catch and config.pilot.rc_input == "receiver"
        if self.pilot_present and not able:
            raise InputError(
                "faults: safety_pilot needs px4.route: mixer and pilot.rc_input: receiver"
            )
        free = set(range(5, CHANNELS + 1)) - set(config.pilot.rc.channels)
        self._channel = config.pilot.safety_channel or min(free)
        mapped = any(setting.name == KILL for setting in required_settings(config))
        self._kill = {} if mapped else {KILL: max(free - {self._channel})}
        self._station_until = math.inf
        self._station_lands_at = self._pilot_lands_at = math.inf

    @property
    def parameters(self) -> dict[str, float]:
        """The switches that a user would map on the board: a kill switch, and this pilot's."""
        slots = {f"COM_FLTMODE{n}": mode for n, mode in enumerate(SAFETY_SLOTS, 1)}
        mode = {"RC_MAP_FLTMODE": self._channel, **slots} if self.pilot_present else {}
        return {**self._kill, **mode}

    def station(self, time: float, offboard: bool) -> tuple[int, int] | None:
        """The main mode and sub-mode that the ground station asks for now, if any."""
        if fault := self._schedule.take("offboard_exit"):
            self._station_until = time + fault.duration
            return messages.AUTO_MODE, HOLD
        if time >= self._station_until:
            self._station_until, self._station_lands_at = math.inf, time + PATIENCE_S
            return messages.OFFBOARD_MODE, 0
        if time >= self._station_lands_at:
            self._station_lands_at = math.inf
            return None if offboard else (messages.AUTO_MODE, LAND)
        return None

    def transmitter(self, time: float, offboard: bool) -> list[float]:
        """Return the RC channels, from -1 to 1.

        A fault size above 0 picks Altitude, not Position.
        """
        channels = [0.0] * 4 + [-1.0] * (CHANNELS - 4)
        if fault := self._schedule.active.get("safety_pilot"):
            channels[self._channel - 1], self._pilot_lands_at = (
                float(fault.size > 0.0),
                time + PATIENCE_S,
            )
        elif offboard:
            self._pilot_lands_at = math.inf
        elif time >= self._pilot_lands_at:
            channels[2] = -1.0
        return channels
