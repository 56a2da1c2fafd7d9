"""The pins, the four servos and their linkages."""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.model.vector import clamp, interpolate

MAX_PENDING: Final = 4096
_AT_ONCE: Final = (1.0, 0.0, 0.0, 0.0)


class Servos:
    """`pitch` is each rotor's true collective, and `throttle` the ESC's input from 0 to 1."""

    def __init__(self, config: Config, time: float, pitch: float, throttle: float) -> None:
        plant = config.plant
        self.pitch = [pitch + math.radians(trim) for trim in plant.servo_trim_deg]
        self.throttle = throttle
        # What a fault can change: each servo's lag, its top speed, and half of its free play.
        self.lag = [plant.servo_lag_ms / 1000.0] * 4
        self.speed = [math.radians(plant.servo_rate_deg_s or math.inf)] * 4
        self.play = [0.5 * math.radians(plant.servo_backlash_deg)] * 4
        # A fault can also set the pitch that a servo runs to, whatever it is commanded.
        self.jammed_at: dict[int, float] = {}
        # The pitch that each servo's own shaft stands for. The blade follows it, less the backlash.
        self.shaft = list(self.pitch)
        self._shaft_rate = [0.0] * 4
        self._damping = plant.servo_damping
        self._goal = list(self.pitch)
        self._time = time
        self._pending: list[tuple[float, tuple[float, ...]]] = []
        self._frame = 1.0 / plant.servo_frame_hz if plant.servo_frame_hz else 0.0
        low, high = config.px4.servo_us
        self._steps = 0.5 * (high - low) if self._frame else 0.0
        self._throttle_pin = config.drive.output - 1
        self._linkages: list[tuple[int, list[float], list[float]]] = []
        limit = plant.collective_limit_deg
        for rotor, trim in zip(plant.rotors, plant.servo_trim_deg, strict=True):
            rows = sorted(rotor.calibration_deg or ((-1.0, -limit), (1.0, limit)))
            pitches = [math.radians(degrees + trim) for _, degrees in rows]
            self._linkages.append((rotor.output - 1, [output for output, _ in rows], pitches))

    def set_pins(self, pins: tuple[float, ...], time: float) -> None:
        """Queue pin values (-1 to 1) for the first PWM frame from `time`, which may lie ahead."""
        if self._frame:
            time = math.ceil(time / self._frame) * self._frame
        self._pending.append((time, pins))
        if len(self._pending) > MAX_PENDING:
            self._pending.pop(0)

    def advance(self, time: float) -> None:
        """Move the blades up to this time."""
        pending = self._pending
        while pending and pending[0][0] < time:
            at, pins = pending.pop(0)
            self._move(at)
            self.throttle = clamp(0.5 * (pins[self._throttle_pin] + 1.0), 0.0, 1.0)
            steps = self._steps
            for i in range(4):
                pin, outputs, pitches = self._linkages[i]
                pulse = math.floor(pins[pin] * steps + 0.5) / steps if steps else pins[pin]
                self._goal[i] = interpolate(pulse, outputs, pitches)
        self._move(time)

    def _move(self, time: float) -> None:
        dt = time - self._time
        if dt <= 0.0:
            return
        self._time = time
        shaft, goal, last_lag, transition = self.shaft, self._goal, 0.0, _AT_ONCE
        if self.jammed_at:
            for i, pitch in self.jammed_at.items():
                goal[i] = pitch
        for i in range(4):
            if (lag := self.lag[i]) != last_lag:
                last_lag, transition = lag, _transition(lag, self._damping, dt)
            closed, coasted, pulled, kept = transition
            at, rate, fastest = shaft[i], self._shaft_rate[i], self.speed[i]
            error, most = goal[i] - at, fastest * dt
            at += clamp(closed * error + coasted * rate, -most, most)
            shaft[i] = at
            if pulled:
                self._shaft_rate[i] = clamp(pulled * error + kept * rate, -fastest, fastest)
            play = self.play[i]
            self.pitch[i] = clamp(self.pitch[i], at - play, at + play) if play else at


def _transition(lag: float, damping: float | None, dt: float) -> tuple[float, float, float, float]:
    """Return the servo's transition matrix over dt.

    The entries are its move per unit of error and of rate, then its new rate per unit of each.
    """
    if lag <= 0.0:
        return _AT_ONCE
    if damping is None:
        return 1.0 - math.exp(-dt / lag), 0.0, 0.0, 0.0
    natural = 2.0 * damping / lag
    decay, ringing = damping * natural, natural * math.sqrt(1.0 - damping * damping)
    fade = math.exp(-decay * dt)
    cosine, sine = fade * math.cos(ringing * dt), fade * math.sin(ringing * dt) / ringing
    return 1.0 - cosine - decay * sine, sine, natural * natural * sine, cosine - decay * sine
