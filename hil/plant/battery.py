"""A lithium polymer battery, which sags under load and empties."""

from typing import Final

from flightstack.config.power import RESTING_CELL_V, RESTING_CHARGES, Parts
from flightstack.model.vector import interpolate

# Past its rated capacity, a cell's voltage is gone within this much more of it.
OVERDRAWN: Final = 0.02
_CHARGES: Final = [-OVERDRAWN, *RESTING_CHARGES]
_CELL_V: Final = [0.0, *RESTING_CELL_V]
# The avionics' regulator stops below this voltage.
BROWN_OUT_V: Final = 2.5


class Battery:
    """`charge` is the share of the capacity that is left."""

    def __init__(self, parts: Parts, charge: float) -> None:
        self.cells, self.ohm, self.capacity_c = parts.cells, parts.battery_ohm, parts.capacity_c
        self._avionics_w = parts.avionics_w
        self.charge, self.amps, self.drawn_c = charge, 0.0, 0.0
        self.volts = self.resting_volts = self.cells * interpolate(charge, _CHARGES, _CELL_V)

    def draw(self, motor_amps: float, dt: float) -> None:
        """Supply the avionics, and this current to the ESC, for dt."""
        avionics = self._avionics_w / self.volts if self.volts > BROWN_OUT_V else 0.0
        self.amps = motor_amps + avionics
        self.drawn_c += self.amps * dt
        self.charge -= self.amps * dt / self.capacity_c
        self.resting_volts = self.cells * interpolate(self.charge, _CHARGES, _CELL_V)
        self.volts = max(self.resting_volts - self.amps * self.ohm, 0.0)
