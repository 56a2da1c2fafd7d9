"""What the commands sent so far do to the vehicle, and what they are still going to do.

The servo model runs on each command as it is sent, so it is one delay ahead of the sensors. Running
totals of its accelerations then answer both questions by subtraction, at any length of delay.
"""

from collections import deque
from typing import Final

from flightstack.model.airframe import Airframe
from flightstack.model.state import Rotors
from flightstack.model.vector import Four, Vec3, clamp

MAX_HISTORY: Final = 1024
NONE: Final[Four] = (0.0, 0.0, 0.0, 0.0)


def _toward(a: Four, b: Four, k: float) -> Four:
    return (
        a[0] + k * (b[0] - a[0]),
        a[1] + k * (b[1] - a[1]),
        a[2] + k * (b[2] - a[2]),
        a[3] + k * (b[3] - a[3]),
    )


def _plus(a: Four, b: Four, k: float) -> Four:
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2], a[3] + k * b[3]


class Actuators:
    """Each `Four` of effect is thrust per mass, then the angular acceleration on each axis."""

    def __init__(self, airframe: Airframe, time: float, collective: float) -> None:
        self._airframe = airframe
        self.command: Four = (collective, collective, collective, collective)
        self.rotors = Rotors(self.command)
        self.effect: Four = NONE
        # The effect, integrated over the sensors' last step and over the delay ahead of them.
        self.felt: Four = NONE
        self.pending: Four = NONE
        self._model(self.command, NONE)
        self._total: Four = NONE
        self._felt_total: Four | None = None
        self._history: deque[tuple[float, Four]] = deque(maxlen=MAX_HISTORY)
        self._history.append((time - 1.0, _plus(NONE, self.effect, -1.0)))
        self._history.append((time, NONE))

    def advance(self, time: float, dt: float, delay: float, climb: float, body_rate: Vec3) -> None:
        """Let the last command act for dt."""
        airframe = self._airframe
        k, most = airframe.servo_share(dt), airframe.servo_rate * dt
        (a, b, c, d), to = self.rotors.collective, self.command
        w, x, y, z = k * (to[0] - a), k * (to[1] - b), k * (to[2] - c), k * (to[3] - d)
        if w * w + x * x + y * y + z * z > most * most:
            w, x, y, z = (clamp(step, -most, most) for step in (w, x, y, z))
        collective = (a + w, b + x, c + y, d + z)
        before = self.effect
        self._model(collective, airframe.inflow(climb, body_rate))
        mean = _toward(before, self.effect, 1.0 / k - airframe.servo_lag / dt)
        self._total = _plus(self._total, mean, dt)
        self._history.append((time, self._total))

        last = self._felt_total or self._total_at(time - dt - delay)
        felt_total = self._felt_total = self._total_at(time - delay)
        self.felt = _plus(felt_total, last, -1.0)
        self.pending = _plus(self._total, felt_total, -1.0)

    def _model(self, collective: Four, inflow: Four) -> None:
        airframe = self._airframe
        coefficients = (
            airframe.thrust_coefficient(collective[0] - inflow[0]),
            airframe.thrust_coefficient(collective[1] - inflow[1]),
            airframe.thrust_coefficient(collective[2] - inflow[2]),
            airframe.thrust_coefficient(collective[3] - inflow[3]),
        )
        thrust, roll, pitch, yaw = wrench = airframe.wrench(coefficients)
        self.rotors = Rotors(collective, inflow, coefficients, wrench)
        ixx, iyy, izz = airframe.inertia
        self.effect = (thrust / airframe.mass, roll / ixx, pitch / iyy, yaw / izz)

    def _total_at(self, time: float) -> Four:
        history = self._history
        while len(history) > 2 and history[1][0] <= time:
            history.popleft()
        start, first = history[0]
        end, second = history[1]
        return _toward(first, second, (time - start) / (end - start))
