"""The ESC, the motor, the freewheel and the belts: a balance of torques at the rotors' shafts."""

import math
from typing import Final

from flightstack.config.power import BELT_EFFICIENCY
from flightstack.config.schema import Config
from flightstack.model.vector import clamp
from hil.plant.battery import Battery

# The governor takes up a rise of its throttle with this lag.
SPIN_UP_S: Final = 0.2
# Its double pole is at most this fast, in rad/s, which the integration step can follow.
FASTEST_GOVERNOR: Final = 60.0
# A weak motor or a slipping belt loses this share of the speed in a second.
WEAKENING_PER_S: Final = 0.2
# The ESC stops the motor below this voltage on each cell, for good.
CUT_OFF_CELL_V: Final = 2.8


class Drive:
    """`speed` and `motor_speed` are shares of the flying speed. Torques are in N m, for all four rotors.

    The ESC never brakes. `hover` and `full` are the rotors' torques at those two pitches.
    """

    def __init__(
        self, config: Config, flying_speed: float, hover: float, full: float, running: bool
    ) -> None:
        plant = config.plant
        parts = self._parts = plant.parts
        self.battery = Battery(parts, plant.charge_percent / 100.0)
        self.speed = self.motor_speed = self._asked = float(running)
        # Faults can change these: the fraction of the speed that the motor can hold (`health`), the
        # fraction of that which the belt transmits (`grip`), and whether either does anything at all.
        self.health = self.grip = self._health = self._grip = 1.0
        self.stopped = self.broken = self.cut_off = False
        self._freewheel, self._governed = config.drive.freewheel, config.drive.kind == "governor"
        self._flying_throttle = config.drive.throttle_percent / 100.0
        self._soft_start_s = plant.soft_start_s
        self._running_s = math.inf if running else 0.0
        self._flying_speed = flying_speed
        # The angular momentum of each side of the freewheel, at flying speed.
        self._rotors = plant.rotor_inertia * flying_speed
        self._motor = parts.motor_inertia * flying_speed
        self._emf = parts.torque_constant * flying_speed
        self._friction = hover * plant.belt_drag_percent / 100.0
        self._per_amp = BELT_EFFICIENCY * parts.torque_constant
        # A step of torque slows a critically damped loop by step / (momentum e rate) at the most.
        droop = math.e * (self._rotors + self._motor) * plant.droop_percent / 100.0
        self._ideal = droop == 0.0
        self._rate = min(max(full - hover, 0.2 * full) / (droop + 1e-12), FASTEST_GOVERNOR)
        self._integral = (hover + self._friction) * running * (not self._ideal)
        # With no governor, full throttle is set up to hold the flying speed at full pitch.
        amps = parts.no_load_a + (full + self._friction) / self._per_amp
        ohms = parts.motor_ohm + parts.battery_ohm
        self._full_duty = (self._emf + amps * ohms) / max(self.battery.resting_volts, 1.0)

    @property
    def driving(self) -> bool:
        """Whether the motor could turn the rotors."""
        return not (self.stopped or self.broken or self.cut_off)

    @property
    def energy(self) -> float:
        """The kinetic energy of the rotors and the motor, in J."""
        rotors, motor = self.speed * self.speed, self.motor_speed * self.motor_speed
        return 0.5 * self._flying_speed * (self._rotors * rotors + self._motor * motor)

    def advance(self, throttle: float, load: float, dt: float) -> None:
        """Advance by dt at this throttle, while the air resists the rotors with this torque."""
        most = WEAKENING_PER_S * dt
        self._health += clamp(self.health - self._health, -most, most)
        self._grip += clamp(self.grip - self._grip, -most, most)
        parts, load = self._parts, load + self._friction
        amps = self._current(throttle, load, dt)
        volts = self._emf * self.motor_speed + amps * parts.motor_ohm
        self.battery.draw(amps * volts / max(self.battery.volts, 1.0), dt)
        self.cut_off |= self.battery.volts < CUT_OFF_CELL_V * parts.cells
        motor = max(
            self.motor_speed + dt * self._per_amp * (amps - parts.no_load_a) / self._motor, 0.0
        )
        rotors, grip = self.speed - dt * load / self._rotors, self._grip
        if not self.broken and (grip * motor > rotors or not self._freewheel):
            momentum = self._rotors * rotors + self._motor * motor
            motor = max(momentum / (grip * self._rotors + self._motor), 0.0)
            rotors = grip * motor
        self.speed, self.motor_speed = max(rotors, 0.0), motor

    def _current(self, throttle: float, load: float, dt: float) -> float:
        """Return the motor's current, within the ESC's limit and the battery's voltage."""
        parts, battery = self._parts, self.battery
        self._running_s = self._running_s + dt if throttle > 0.0 else 0.0
        if self._running_s < self._soft_start_s:
            throttle = min(throttle, self._flying_throttle * self._running_s / self._soft_start_s)
        if throttle <= 0.0 or self.stopped or self.cut_off:
            self._asked, self._integral = self.speed, 0.0
            return 0.0
        duty = 1.0 if self._governed else min(throttle * self._full_duty * self._health, 1.0)
        ohms = parts.motor_ohm + duty * duty * battery.ohm
        most = (duty * battery.resting_volts - self._emf * self.motor_speed) / ohms
        most = clamp(most, 0.0, parts.max_current_a)
        if not self._governed:
            return most
        self._asked += (min(throttle / self._flying_throttle, 1.2) - self._asked) * dt / SPIN_UP_S
        error, rate = self._health * self._asked - self.motor_speed, self._rate
        momentum = self._motor + self._rotors
        # A motor that turns alone is light, and would overshoot within one step.
        alone = self.broken or self._grip * self.motor_speed < self.speed - 1e-9
        gain = min(2.0 * rate * momentum, self._motor / dt) if alone else 2.0 * rate * momentum
        torque = self._integral + gain * error + load * (self._ideal and not alone)
        wanted = parts.no_load_a + torque / self._per_amp
        if 0.0 < wanted < most or (wanted > 0.0) == (error < 0.0):
            self._integral += rate * rate * momentum * error * dt
        return clamp(wanted, 0.0, most)
