"""PX4's output driver: from the values of its functions to pulses on the pins."""

from typing import Final

from flightstack.config.schema import Config
from flightstack.link.px4_settings import FIRST_ACTUATOR_SET, MOTOR_1, pin_prefix
from flightstack.model.pins import PinMap
from flightstack.model.vector import clamp

PINS: Final = 6
# The emulated output functions: the six values of DO_SET_ACTUATOR, and then four motors.
FUNCTIONS: Final = (
    *range(FIRST_ACTUATOR_SET, FIRST_ACTUATOR_SET + PINS),
    *range(MOTOR_1, MOTOR_1 + 4),
)
SOURCES: Final = len(FUNCTIONS)
MOTORS: Final = slice(PINS, SOURCES)
RAMP_S: Final = 0.5
FMU_PERIOD_S: Final = 0.004
IO_PERIOD_S: Final = 0.02
SIMULATED_DISARMED: Final = 900.0
SIMULATED_FAILSAFE: Final = 600.0


class OutputDriver:
    """The driver of the bank that the servos are plugged into. It has no timeout."""

    def __init__(self, config: Config, parameters: dict[str, float]) -> None:
        prefix = pin_prefix(config)
        self._simulated = f"{prefix}_MIN1" not in parameters
        functions = [int(parameters[f"{prefix}_FUNC{pin}"]) for pin in range(1, 9)]
        self.has_motor = any(MOTOR_1 <= function < MOTOR_1 + 12 for function in functions)
        on_io = prefix == "PWM_MAIN" and not self._simulated
        self.period = IO_PERIOD_S if on_io else 0.0 if self.has_motor else FMU_PERIOD_S
        self.ramp_s = 0.0 if self._simulated else RAMP_S
        self._sources = [FUNCTIONS.index(f) if f in FUNCTIONS else -1 for f in functions[:PINS]]
        servos = [rotor.output - 1 for rotor in config.plant.rotors]
        self.has_servos_on_motors = any(self._sources[pin] >= PINS for pin in servos)
        self._centres: list[float] = []
        self._halves: list[float] = []
        self._disarmed: list[float] = []
        self._failsafe: list[float] = []
        self._wired: list[tuple[float, float]] = []
        self._idle = PinMap(config).pins((0.0, 0.0, 0.0, 0.0), 0.0)
        for pin in range(1, PINS + 1):
            low = parameters.get(f"{prefix}_MIN{pin}", 1000.0)
            high = parameters.get(f"{prefix}_MAX{pin}", 2000.0)
            backward = int(parameters[f"{prefix}_REV"]) >> pin - 1 & 1
            self._centres.append(0.5 * (low + high))
            self._halves.append(0.5 * (low - high if backward else high - low))
            disarmed = parameters.get(f"{prefix}_DIS{pin}", SIMULATED_DISARMED)
            failsafe = parameters.get(f"{prefix}_FAIL{pin}", SIMULATED_FAILSAFE)
            self._disarmed.append(disarmed)
            self._failsafe.append(failsafe if failsafe >= 0 else disarmed)
            wired = config.px4.throttle_us if pin == config.drive.output else config.px4.servo_us
            shortest, longest = (1000, 2000) if self._simulated else wired
            self._wired.append((0.5 * (shortest + longest), 2.0 / (longest - shortest)))
        low_pins, high_pins = (
            self.pins(self.pulses([end] * SOURCES, 1.0, False)) for end in (-1.0, 1.0)
        )
        self._lines = [
            (max(source, 0), 0.5 * (high + low), 0.5 * (high - low))
            for source, low, high in zip(self._sources, low_pins, high_pins, strict=True)
        ]

    def pulses(self, values: list[float], ramp: float, failed: bool) -> list[float]:
        """Return the pulses in us. A `ramp` of 0, or a NaN value, gives the disarmed pulse."""
        if failed:
            return self._failsafe
        pulses = list(self._disarmed)
        for pin in range(PINS):
            source = self._sources[pin]
            if source >= 0 and values[source] == values[source]:
                live = self._centres[pin] + self._halves[pin] * clamp(values[source], -1.0, 1.0)
                pulses[pin] += ramp * (live - pulses[pin])
        return pulses

    def live_pins(self, values: list[float]) -> tuple[float, ...]:
        """Return `pins(pulses(...))` in one step, for when armed and past the ramp."""
        lines = self._lines
        return tuple([offset + gain * clamp(values[at], -1.0, 1.0) for at, offset, gain in lines])

    def pins(self, pulses: list[float]) -> tuple[float, ...]:
        """Return the values, from -1 to 1, that the servos and the ESC read from the pulses."""
        pins = list(self._idle)
        for pin in range(PINS):
            if not self._simulated or pulses[pin] > SIMULATED_DISARMED:
                centre, gain = self._wired[pin]
                pins[pin] = (pulses[pin] - centre) * gain
        return tuple(pins)
