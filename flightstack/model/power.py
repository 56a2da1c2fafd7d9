"""The controller's model of the motor and the battery, at flying speed."""

import math
from typing import Final

from flightstack.config.power import BELT_EFFICIENCY, CELL_V, RESTING_CELL_V
from flightstack.config.schema import Safety
from flightstack.config.vehicle import Vehicle

# The motor's limit is taken with a tenth of the charge left, so that it holds to the end of a flight.
LOW_CELL_V: Final = RESTING_CELL_V[2]
# The charge that must be left on the ground. Below it, a cell's voltage falls away.
RESERVE_PERCENT: Final = 5.0
# A landing takes this much longer than its height at the descent speed, since it slows near the ground.
# Its drain is taken to be this many times the usual, for gusts and for the error of the estimate.
SLOW_LANDING_S: Final = 10.0
LANDING_MARGIN: Final = 1.2


def landing_charge(safety: Safety, height: float, drain: float) -> float:
    """Return the charge, in percent, at which a landing from this height has to begin."""
    seconds = max(height, 0.0) / safety.descent_m_s + SLOW_LANDING_S
    return max(safety.low_battery_percent, RESERVE_PERCENT + LANDING_MARGIN * drain * seconds)


class PowerTrain:
    """Powers are in W. `most_shaft` is the most that the motor can give the four rotors."""

    def __init__(self, vehicle: Vehicle) -> None:
        parts = self._parts = vehicle.parts
        emf = self._emf = parts.torque_constant * vehicle.rotor_speed_rad_s
        by_voltage = (LOW_CELL_V * parts.cells - emf) / (parts.motor_ohm + parts.battery_ohm)
        # The key under `vehicle` that sets that limit.
        self.limit_key = (
            "motor.max_current_a" if parts.max_current_a < by_voltage else "motor.reduction"
        )
        most_current = min(parts.max_current_a, by_voltage)
        self.most_shaft: float = max(BELT_EFFICIENCY * emf * (most_current - parts.no_load_a), 0.0)

    def motor_current(self, shaft: float) -> float:
        """Return the current in the motor, in A, while the rotors take this power."""
        return self._parts.no_load_a + max(shaft, 0.0) / (BELT_EFFICIENCY * self._emf)

    def drawn(self, shaft: float) -> float:
        """Return the power that the battery delivers while the rotors take this much."""
        current, parts = self.motor_current(shaft), self._parts
        return current * (self._emf + current * parts.motor_ohm) + parts.avionics_w

    def battery_current(self, shaft: float) -> float:
        """Return the battery's current at its nominal voltage, less the sag."""
        power, volts = self.drawn(shaft), CELL_V * self._parts.cells
        root = math.sqrt(max(volts * volts - 4.0 * self._parts.battery_ohm * power, 0.0))
        return 2.0 * power / (volts + root)

    def drain(self, shaft: float) -> float:
        """Return the charge that this uses, in percent a second."""
        return 100.0 * self.battery_current(shaft) / self._parts.capacity_c
