"""PX4's multicopter controllers as one chain, from a mode or the companion's setpoint to the motors."""

from typing import Final

from flightstack.model import quaternion
from flightstack.model.vector import ZERO, Vec3, clamp
from hil.emulator.flight_control import FlightControl
from hil.emulator.land_detector import LandDetector
from hil.emulator.rate_control import RateControl
from hil.plant.aircraft import Aircraft

# With no new setpoint, the rate loop runs again after this long.
RATE_LOOP_S: Final = 0.0045
STEP_S: Final = (0.001, 0.01)
# The speeds at full stick, which are slower than PX4's defaults.
PILOT_M_S: Final = 3.0
PILOT_CLIMB_M_S: Final = 1.5
PILOT_YAW_RAD_S: Final = 0.8


class Controllers:
    """`rates` and `thrust` are the rate loop's setpoint, from `flight` or from the companion."""

    def __init__(self, parameters: dict[str, float], aircraft: Aircraft) -> None:
        self._parameters, self._aircraft = parameters, aircraft
        self.detector = LandDetector(parameters, aircraft)
        self.rate_control = RateControl(parameters, aircraft)
        self.flight: FlightControl | None = None
        self.rates: Vec3 = ZERO
        self.thrust = 0.0
        self._mixed_at = 0.0

    def is_due(self, time: float) -> bool:
        """Sample the gyro, and return whether the motor values are due to be recomputed."""
        self.rate_control.measure()
        return time > self._mixed_at + RATE_LOOP_S * (self.flight is None)

    def fly(self, axes: tuple[float, float, float, float], has_position: bool, time: float) -> None:
        """Fly by roll, pitch, throttle and yaw sticks. Full down gives the landing speed."""
        if self.flight is None:
            return
        roll, pitch, throttle, yaw = axes
        level = quaternion.from_heading(quaternion.heading_of(self._aircraft.attitude))
        sink = -throttle * (
            PILOT_CLIMB_M_S if throttle > 0.0 else self._parameters["MPC_LAND_SPEED"]
        )
        wanted = quaternion.to_world(level, (PILOT_M_S * pitch, PILOT_M_S * roll, sink))
        self.rates, self.thrust = self.flight.fly(
            wanted,
            PILOT_YAW_RAD_S * yaw,
            has_position,
            self.detector.contact,
            clamp(time - self._mixed_at, *STEP_S),
        )

    def motors(self, time: float) -> list[float]:
        """Return the four motor values, each from -1 to 1."""
        self._mixed_at = time
        return self.rate_control.motors(self.rates, self.thrust, time)

    def detect_landing(self, time: float) -> None:
        """One run of the land detector."""
        self.detector.watch(self.thrust, self.flight.velocity[2] if self.flight else None, time)
