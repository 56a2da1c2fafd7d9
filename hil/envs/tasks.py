"""What each environment asks for: the start, the setpoint and the reward."""

import math
import random
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import ROLLED_OVER, Quat
from flightstack.model.state import NO_TURN, Setpoint, Turn
from flightstack.model.vector import ZERO, Vec3, add, distance, dot, norm, square
from hil.plant.aircraft import Aircraft

NAMES: Final = ("hover", "track", "flip")
# Far above the ground's effect. The environments have no ground.
CENTRE: Final[Vec3] = (0.0, 0.0, -20.0)
SECONDS: Final = 4.0
# An episode ends this far from the setpoint, where a flight would long have been taken over.
LOST_M: Final = 3.0
# The largest errors at the start, on each axis. An upset start has any attitude, and the others this tilt.
START_M: Final = 0.4
START_M_S: Final = 0.7
START_RAD_S: Final = 1.0
START_TILT_RAD: Final = 0.4
UPSET_SHARE: Final = 0.6
# `track` follows a sinusoid on each axis, up to this amplitude and angular frequency.
TRACK_M: Final = 1.2
TRACK_RAD_S: Final = 1.8
# The reward for the position falls by 1/e over each of these: one keeps the vehicle near, and one holds it.
NEAR_M: Final = 0.7
HELD_M: Final = 0.15
# The costs of a squared change of the action, and of the body rate in rad/s.
CHANGE_COST: Final = 0.1
RATE_COST: Final = 0.01
_INVERTED: Final = Turn(ROLLED_OVER)


class Task:
    """One episode's draw of a task."""

    def __init__(self, name: str, chance: random.Random) -> None:
        self._heading = chance.uniform(-math.pi, math.pi)
        self._waves: list[Vec3] = []
        if name == "track":
            self._waves = [
                (
                    TRACK_M * chance.random(),
                    TRACK_RAD_S * chance.random(),
                    math.tau * chance.random(),
                )
                for _ in range(3)
            ]
        self._starts_inverted = name == "flip" and chance.random() < 0.5
        self._flip_s = chance.uniform(0.5, 1.5) if name == "flip" else math.inf
        self._upset = name == "hover" and chance.random() < UPSET_SHARE

    def place(self, aircraft: Aircraft, chance: random.Random) -> None:
        """Put the aircraft at its start."""
        start = self.setpoint(0.0)
        aircraft.position = add(start.position, _within(START_M, chance))
        aircraft.velocity = add(start.velocity, _within(START_M_S, chance))
        roll, pitch, yaw = _within(START_RAD_S, chance)
        aircraft.body_rate = (roll, pitch, 0.3 * yaw)
        turn: Quat = quaternion.turned(start.turn.attitude, _within(START_TILT_RAD, chance), 1.0)
        if self._upset:
            w, x, y, z = [chance.gauss(0.0, 1.0) for _ in range(4)]
            turn = quaternion.normalised((w, x, y, z))
        aircraft.attitude = quaternion.multiply(quaternion.from_heading(self._heading), turn)

    def setpoint(self, t: float) -> Setpoint:
        """Return the setpoint at this time. A flip is asked for as the other side, at once."""
        turn = _INVERTED if self._starts_inverted != (t >= self._flip_s) else NO_TURN
        if not self._waves:
            return Setpoint(CENTRE, ZERO, ZERO, ZERO, ZERO, self._heading, 0.0, 0.0, turn)
        x, y, z = _wave(self._waves[0], t), _wave(self._waves[1], t), _wave(self._waves[2], t)
        return Setpoint(
            add(CENTRE, (x[0], y[0], z[0])),
            (x[1], y[1], z[1]),
            (x[2], y[2], z[2]),
            (x[3], y[3], z[3]),
            heading=self._heading,
        )


def reward(aircraft: Aircraft, setpoint: Setpoint, change: float) -> float:
    """Return the reward for the true state, at most 1. `change` is the action's, squared."""
    miss, attitude = distance(aircraft.position, setpoint.position), aircraft.attitude
    side = quaternion.body_z(setpoint.turn.attitude)[2]
    # This vehicle can hover on the wrong side as well, which must not pay.
    righted = 0.5 + 0.5 * side * quaternion.body_z(attitude)[2]
    nose = (math.cos(setpoint.heading), math.sin(setpoint.heading), 0.0)
    facing = 0.5 + 0.5 * dot(nose, quaternion.to_world(attitude, (1.0, 0.0, 0.0)))
    earned = 0.1 + 0.3 * math.exp(-square(miss / NEAR_M))
    earned += righted * (0.25 + 0.3 * math.exp(-miss / HELD_M) + 0.05 * facing)
    return earned - CHANGE_COST * change - RATE_COST * norm(aircraft.body_rate)


def _within(most: float, chance: random.Random) -> Vec3:
    return chance.uniform(-most, most), chance.uniform(-most, most), chance.uniform(-most, most)


def _wave(wave: Vec3, t: float) -> tuple[float, float, float, float]:
    amplitude, w, phase = wave
    sine, cosine = amplitude * math.sin(w * t + phase), amplitude * math.cos(w * t + phase)
    return sine, w * cosine, -w * w * sine, -w * w * w * cosine
