"""From collectives and the wish for a running motor to the values on the pins."""

import math

from flightstack.config.schema import Config, Drive
from flightstack.config.vehicle import Rotor
from flightstack.model.vector import Four, interpolate


class ServoMap:
    """One rotor's calibration, read backward."""

    def __init__(self, rotor: Rotor, limit_deg: float) -> None:
        table = rotor.calibration_deg or ((-1.0, -limit_deg), (1.0, limit_deg))
        rows = sorted((math.radians(degrees), output) for output, degrees in table)
        self.pin = rotor.output - 1
        self._collectives = [row[0] for row in rows]
        self._outputs = [row[1] for row in rows]

    def output(self, collective: float) -> float:
        """The value, from -1 to 1, that sets this blade pitch."""
        return interpolate(collective, self._collectives, self._outputs)


class Motor:
    """The spool-up ramp, and the throttle in flight."""

    def __init__(self, drive: Drive, running: bool) -> None:
        self._drive = drive
        self._ready_s = drive.spool_up_s + drive.settle_s
        self._running_s = self._ready_s if running else 0.0
        # Whether the rotors have had their time to reach flying speed.
        self.at_speed = running
        curve = (
            drive.curve_deg_percent if drive.kind == "curve" else ((0.0, drive.throttle_percent),)
        )
        self._collectives = [math.radians(degrees) for degrees, _ in curve]
        self._throttles = [percent / 100.0 for _, percent in curve]

    def update(self, run: bool, dt: float) -> None:
        """A motor that was stopped always starts from the foot of the ramp."""
        self._running_s = self._running_s + dt if run else 0.0
        self.at_speed = self._running_s >= self._ready_s

    def throttle(self, collectives: Four) -> float:
        """From 0 to 1."""
        ramp = 1.0 if self.at_speed else min(self._running_s / self._drive.spool_up_s, 1.0)
        if len(self._throttles) == 1:
            return ramp * self._throttles[0]
        load = 0.25 * sum(map(abs, collectives))
        return ramp * interpolate(load, self._collectives, self._throttles)


class PinMap:
    """The six values of MAV_CMD_DO_SET_ACTUATOR. The unused one is 0."""

    def __init__(self, config: Config) -> None:
        vehicle = config.vehicle
        self.servos = [ServoMap(rotor, vehicle.collective_limit_deg) for rotor in vehicle.rotors]
        self._throttle_pin = config.drive.output - 1

    def pins(self, collectives: Four, throttle: float) -> tuple[float, ...]:
        """Each value lies between -1 and 1."""
        values = [0.0] * 6
        for servo, collective in zip(self.servos, collectives, strict=True):
            values[servo.pin] = servo.output(collective)
        values[self._throttle_pin] = 2.0 * throttle - 1.0
        return tuple(values)
