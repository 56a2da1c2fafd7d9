"""From collectives and throttle to the values on the pins."""

import math

from flightstack.config.schema import Config
from flightstack.config.vehicle import Rotor
from flightstack.model.vector import Collectives, element, interpolate


class ServoMap:
    """One rotor's calibration."""

    def __init__(self, rotor: Rotor, limit_deg: float) -> None:
        table = rotor.calibration_deg or ((-1.0, -limit_deg), (1.0, limit_deg))
        rows = sorted((math.radians(degrees), output) for output, degrees in table)
        self.pin = rotor.output - 1
        self._collectives = [row[0] for row in rows]
        self._outputs = [row[1] for row in rows]

    def output(self, collective: float) -> float:
        """The value, from -1 to 1, that sets this blade pitch."""
        return interpolate(collective, self._collectives, self._outputs)

    def collective(self, output: float) -> float:
        """The blade pitch that this value sets."""
        order = 1 if self._outputs[0] < self._outputs[-1] else -1
        return interpolate(output, self._outputs[::order], self._collectives[::order])


class PinMap:
    """Maps the collectives and the throttle to pins 1 to 6. The unused pin is 0."""

    def __init__(self, config: Config) -> None:
        vehicle = config.vehicle
        self.servos = [ServoMap(rotor, vehicle.collective_limit_deg) for rotor in vehicle.rotors]
        self._throttle_pin = config.drive.output - 1

    def pins(self, collectives: Collectives, throttle: float) -> tuple[float, ...]:
        """Return the six pin values, each from -1 to 1."""
        values = [0.0] * 6
        for i, servo in enumerate(self.servos):
            values[servo.pin] = servo.output(element(collectives, i))
        values[self._throttle_pin] = 2.0 * throttle - 1.0
        return tuple(values)
