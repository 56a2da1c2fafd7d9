"""The test signal of an identification flight, which grows only as far as the response allows.

Thrust, roll, pitch and yaw each get a sum of sinusoids at frequencies of their own, so that their
responses can be told apart. The signal is added to the collectives after the control law, where no
law can shape it. In a scenario the vehicle also sways about its hover point, which shows its drag,
and turns on the spot, which separates the wind from the trims and shows the yaw inertia.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model.motion import Motion, superposed
from flightstack.model.records import replace
from flightstack.model.state import Setpoint
from flightstack.model.vector import NO_PITCH, Collectives, Vec3, clamp, scale
from flightstack.step.guidance.records import PerAxis, Request
from flightstack.step.situation import Situation

# The sinusoids span the attitude loop's crossover and the servos' corner, in equal ratios.
LOWEST_HZ: Final = 1.0
HIGHEST_HZ: Final = 10.0
LINES_PER_AXIS: Final = 6
# Each sinusoid's full amplitude, as a share of the pitch limit. Together they stay well within the
# pitch that a hover leaves. Thrust gets the most, because vertical gusts blur its response.
THRUST_SHARE: Final = 0.048
TILT_SHARE: Final = 0.013
YAW_SHARE: Final = 0.012
# Below this frequency the roll and pitch sinusoids are smaller, since they would lean the vehicle far.
TILT_CORNER_HZ: Final = 3.0
# An axis starts at this share of its full amplitude. It grows and shrinks exponentially, at these rates.
FIRST_LEVEL: Final = 0.02
GROWTH_PER_S: Final = 0.8
RETREAT_PER_S: Final = 2.5
# An axis shrinks while its own response is beyond these. They are far from an upset.
MAX_RATE_RAD_S: Final = 1.8
MAX_CLIMB_ERROR_M_S: Final = 1.2
# A peak of the response is remembered as it fades at this rate. Within this share of the limit, growth slows.
PEAK_FADE_PER_S: Final = 0.7
EASING_SHARE: Final = 0.4
# Every axis shrinks while a rotor is at its limit, or the vehicle leans or strays further than this.
MIN_UPRIGHT: Final = math.cos(math.radians(35.0))
MAX_STRAY_M: Final = 0.6
# The sway north, east and down. At this size the vehicle leans by up to 9 deg.
SWAY_M: Final = (0.13, 0.13, 0.08)
SWAY_RAD_S: Final = (3.0, 3.5, 4.1)
# The sway follows the roll and pitch levels with this time constant, and ends over the second time.
SWAY_LAG_S: Final = 2.0
SWAY_END_S: Final = 3.0
# The vehicle turns right for half of the time and left for the rest, so it ends as it began.
TURN_RAD_S: Final = 0.7
TURN_RAMP_SHARE: Final = 0.25


def _lines(axis: int, share: float, corner_hz: float) -> list[tuple[float, float, float]]:
    """The amplitude, frequency and phase of each sinusoid. Schroeder's phases keep the peaks low."""
    ratio = (HIGHEST_HZ / LOWEST_HZ) ** (1.0 / (4 * LINES_PER_AXIS - 1))
    lines = []
    for n in range(LINES_PER_AXIS):
        hertz = LOWEST_HZ * ratio ** (4 * n + axis)
        phase = math.pi * n * (n + 1) / LINES_PER_AXIS
        lines.append((share * min(hertz / corner_hz, 1.0), math.tau * hertz, phase))
    return lines


_LINES: Final = [
    _lines(0, THRUST_SHARE, LOWEST_HZ),
    _lines(2, TILT_SHARE, TILT_CORNER_HZ),
    _lines(3, TILT_SHARE, TILT_CORNER_HZ),
    _lines(1, YAW_SHARE, LOWEST_HZ),
]


@dataclass(slots=True)
class Excitation:
    """`signal` is this tick's blade pitch for each axis, and `pitch` the same for each rotor, in rad."""

    age: float = 0.0
    levels: list[float] = field(default_factory=lambda: [FIRST_LEVEL] * 4)
    # Each axis's recent peak response, as a share of its limit.
    peaks: list[float] = field(default_factory=lambda: [0.0] * 4)
    sway_level: float = 0.0
    signal: PerAxis = NO_PITCH
    pitch: Collectives = NO_PITCH

    def advance(self, now: Situation, setpoint: Setpoint) -> None:
        """Adjust each axis's level to the response, and work out this tick's signal."""
        state, airframe = now.state, now.parameters.airframe
        self.age += now.dt
        strained = (
            now.saturated
            or now.estimate.upright < MIN_UPRIGHT
            or math.dist(state.position, setpoint.position) > MAX_STRAY_M
        )
        responses = (
            (state.velocity[2] - setpoint.velocity[2]) / MAX_CLIMB_ERROR_M_S,
            state.body_rate[0] / MAX_RATE_RAD_S,
            state.body_rate[1] / MAX_RATE_RAD_S,
            (state.body_rate[2] - setpoint.heading_rate) / MAX_RATE_RAD_S,
        )
        signals = []
        for axis, response in enumerate(responses):
            peak = max(abs(response), self.peaks[axis] * (1.0 - PEAK_FADE_PER_S * now.dt))
            self.peaks[axis], rate = peak, GROWTH_PER_S * min(1.0, (1.0 - peak) / EASING_SHARE)
            if strained or peak > 1.0:
                rate = -RETREAT_PER_S
            level = clamp(self.levels[axis] * (1.0 + rate * now.dt), FIRST_LEVEL, 1.0)
            self.levels[axis], wave = level, 0.0
            for size, frequency, phase in _LINES[axis]:
                wave += size * math.sin(frequency * self.age + phase)
            signals.append(level * airframe.limit * wave)
        thrust, roll, pitch, yaw = signals
        self.signal = (thrust, roll, pitch, yaw)
        a, b, c, d = [
            thrust
            - roll * math.copysign(1.0, airframe.right[i])
            + pitch * math.copysign(1.0, airframe.ahead[i])
            + yaw * airframe.spin[i]
            for i in range(4)
        ]
        self.pitch = (a, b, c, d)

    def swayed(self, request: Request, duration: float, dt: float) -> Request:
        """Return a scenario's request for a hover, with the sway and the turn added."""
        self.sway_level += (min(self.levels[1], self.levels[2]) - self.sway_level) * dt / SWAY_LAG_S
        size = self.sway_level * clamp((duration - self.age) / SWAY_END_S, 0.0, 1.0)
        x, v, a, j, s = [self._sway(derivative, size) for derivative in range(5)]
        wave = math.sin(math.tau * min(self.age / duration, 1.0))
        return replace(
            request,
            motion=superposed(request.motion, Motion(x, v, a, j, s)),
            heading_rate=TURN_RAD_S * clamp(wave / TURN_RAMP_SHARE, -1.0, 1.0),
        )

    def _sway(self, derivative: int, size: float) -> Vec3:
        north, east, down = [
            metres * rate**derivative * math.sin(rate * self.age + 0.5 * math.pi * derivative)
            for metres, rate in zip(SWAY_M, SWAY_RAD_S, strict=True)
        ]
        return scale((north, east, down), size)
