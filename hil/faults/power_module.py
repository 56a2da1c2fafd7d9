"""What the autopilot reports of the battery, as the faults leave it."""

import math
from typing import Final

from flightstack.config.vehicle import Plant
from flightstack.link.messages import message
from flightstack.model.vector import clamp
from hil.faults.schedule import Schedule
from hil.plant.battery import Battery
from hil.plant.noise import Normals

# An analog power module's noise, as a share of the current, and its own offset.
NOISE_SHARE: Final = 0.03
NOISE_A: Final = 0.1
# What the fields of SYS_STATUS and BATTERY_STATUS can hold, in mV and cA.
MOST_MV: Final = 65534
MOST_CA: Final = 32767
CELL_FIELDS: Final = 10


class PowerModule:
    """Each reading has noise of its own."""

    def __init__(self, battery: Battery, plant: Plant, schedule: Schedule, seed: int) -> None:
        self._battery, self._schedule = battery, schedule
        self._has_current = plant.board.current_sensor
        self._noise = Normals(seed, 23, [NOISE_SHARE, NOISE_A])

    def read(self) -> tuple[int, int, int]:
        """Return the charge in percent, the voltage in mV, and the current in cA or -1."""
        battery, low = self._battery, self._schedule.active.get("low_battery")
        charge = 100.0 * battery.charge if low is None else low.size
        gain, offset = self._noise.draw()
        centiamps = round(clamp(100.0 * (battery.amps * (1.0 + gain) + offset), 0.0, MOST_CA))
        return (
            math.ceil(clamp(charge, 0.0, 100.0)),
            round(clamp(1e3 * battery.volts, 1.0, MOST_MV)),
            centiamps if self._has_current else -1,
        )

    def payload(self) -> bytes:
        """Return a reading as BATTERY_STATUS."""
        charge, millivolts, centiamps = self.read()
        cells = min(self._battery.cells, CELL_FIELDS)
        return message("BATTERY_STATUS").pack(
            voltages=[millivolts // cells] * cells + [MOST_MV + 1] * (CELL_FIELDS - cells),
            current_battery=centiamps,
            current_consumed=round(self._battery.drawn_c / 3.6) if self._has_current else -1,
            energy_consumed=-1,
            temperature=MOST_CA,
            battery_remaining=charge,
        )
