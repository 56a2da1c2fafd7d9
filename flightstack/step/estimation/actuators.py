"""The servo and rotor model: the past and pending effect of the commands sent so far.

The model runs on each command as it is sent, so it is one delay ahead of the sensors. It keeps
running integrals of its accelerations, so both effects are a subtraction at any length of delay.
"""

from dataclasses import dataclass
from typing import Final

from msgspec import Struct

from flightstack.model.airframe import Airframe
from flightstack.model.state import Rotors
from flightstack.model.vector import (
    Collectives,
    PerRotor,
    Vec3,
    clamp,
    element,
    toward,
    with_element,
)

# Thrust per mass, and then the angular acceleration about each axis; or their integrals.
Effect = tuple[float, float, float, float]

NO_EFFECT: Final[Effect] = (0.0, 0.0, 0.0, 0.0)
# The history's length limit, sized for the longest delay at the highest tick rate.
MAX_HISTORY: Final = 1024


def _plus(a: Effect, b: Effect, k: float) -> Effect:
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2], a[3] + k * b[3]


def stage_share(lag: float, dt: float) -> float:
    """A slow servo's extra lag is two equal first-order stages. Return the share of one over dt."""
    return dt / (0.5 * lag + dt)


def _rotors(
    airframe: Airframe, collective: Collectives, inflow: PerRotor, climb: PerRotor, slow: int
) -> Rotors:
    coefficients = (
        airframe.thrust_in_climb(collective[0] - inflow[0], climb[0]),
        airframe.thrust_in_climb(collective[1] - inflow[1], climb[1]),
        airframe.thrust_in_climb(collective[2] - inflow[2], climb[2]),
        airframe.thrust_in_climb(collective[3] - inflow[3], climb[3]),
    )
    return Rotors(collective, inflow, coefficients, airframe.wrench(coefficients), climb, slow)


def _edgewise(
    airframe: Airframe, pitch: Collectives, climb: PerRotor, airspeed: float
) -> tuple[PerRotor, PerRotor]:
    """Return `Rotors.inflow` and `Rotors.climb`.

    As airspeed rises, the edgewise model takes over the effect of the climb.
    """
    kept = airframe.axial_share(airspeed)
    a = _edgewise_loss(airframe, pitch[0], climb[0], airspeed, kept)
    b = _edgewise_loss(airframe, pitch[1], climb[1], airspeed, kept)
    c = _edgewise_loss(airframe, pitch[2], climb[2], airspeed, kept)
    d = _edgewise_loss(airframe, pitch[3], climb[3], airspeed, kept)
    return (a, b, c, d), (kept * climb[0], kept * climb[1], kept * climb[2], kept * climb[3])


def _edgewise_loss(
    airframe: Airframe, pitch: float, climb: float, airspeed: float, kept: float
) -> float:
    thrust = airframe.thrust_edgewise(pitch, climb, airspeed)
    return pitch - airframe.pitch_in_climb(thrust, kept * climb)


def _effect(airframe: Airframe, rotors: Rotors) -> Effect:
    thrust, roll, pitch, yaw = rotors.wrench
    ixx, iyy, izz = airframe.inertia
    return thrust / airframe.mass, roll / ixx, pitch / iyy, yaw / izz


class Total(Struct, frozen=True, gc=False):
    """The integral of the effect up to one tick."""

    time: float
    effect: Effect


@dataclass(slots=True)
class Actuators:
    """The modelled servos and rotors."""

    rotors: Rotors
    # The pitch that each blade would have if no servo were slow.
    shafts: Collectives
    effect: Effect
    # The running integral of `effect` at each past tick that the sensors do not show yet.
    history: list[Total]
    # The running total that the sensors have felt. After `seize`, it has to be read off the history again.
    felt_total: Effect = NO_EFFECT
    felt_total_known: bool = False
    # `effect` integrated over the sensors' last step, and over the delay that is still to come.
    felt: Effect = NO_EFFECT
    pending: Effect = NO_EFFECT
    # The zero-based index of the jammed servo, or -1 for none.
    jammed: int = -1
    # The slow servo's index, or -1; its extra lag, in s; and its pitch between the two stages of
    # that lag.
    slow: int = -1
    slow_lag: float = 0.0
    between: float = 0.0

    @staticmethod
    def start(airframe: Airframe, time: float, collective: float) -> "Actuators":
        """Return the model as if this collective had been held for a second."""
        rotors = _rotors(
            airframe, (collective, collective, collective, collective), NO_EFFECT, NO_EFFECT, -1
        )
        effect = _effect(airframe, rotors)
        history = [Total(time - 1.0, _plus(NO_EFFECT, effect, -1.0)), Total(time, NO_EFFECT)]
        return Actuators(rotors, rotors.collective, effect, history)

    def advance(
        self,
        airframe: Airframe,
        command: Collectives,
        climb: float,
        edgewise: float,
        body_rate: Vec3,
        time: float,
        dt: float,
        delay: float,
    ) -> None:
        """Advance the model by dt under the last command.

        `climb` and `edgewise` are the airspeeds along and across the thrust axis.
        """
        k, most = airframe.servo_share(dt), airframe.servo_rate * dt
        a, b, c, d = self.shafts
        to, slow = command, self.slow
        if self.jammed >= 0:
            to = with_element(to, self.jammed, element(self.shafts, self.jammed))
        w, x, y, z = k * (to[0] - a), k * (to[1] - b), k * (to[2] - c), k * (to[3] - d)
        if w * w + x * x + y * y + z * z > most * most:
            w, x = clamp(w, -most, most), clamp(x, -most, most)
            y, z = clamp(y, -most, most), clamp(z, -most, most)
        inflow, climbs, before = NO_EFFECT, airframe.hub_climbs(climb, body_rate), self.effect
        pitch = self.shafts = (a + w, b + x, c + y, d + z)
        if slow >= 0:
            stage, blade = stage_share(self.slow_lag, dt), element(self.rotors.collective, slow)
            self.between += stage * (element(pitch, slow) - self.between)
            pitch = with_element(pitch, slow, blade + stage * (self.between - blade))
        if airframe.edgewise:
            inflow, climbs = _edgewise(airframe, pitch, climbs, edgewise)
        self.rotors = _rotors(airframe, pitch, inflow, climbs, slow)
        self.effect = _effect(airframe, self.rotors)
        mean = toward(before, self.effect, 1.0 / k - airframe.servo_lag / dt)
        history = self.history
        total = _plus(history[-1].effect, mean, dt)
        history.append(Total(time, total))

        last = self.felt_total if self.felt_total_known else self._total_at(time - dt - delay)
        while len(history) > MAX_HISTORY or (len(history) > 2 and history[1].time <= time - delay):
            history.pop(0)
        felt_total = self.felt_total = self._total_at(time - delay)
        self.felt_total_known = True
        self.felt = _plus(felt_total, last, -1.0)
        self.pending = _plus(total, felt_total, -1.0)

    def slow_down(self, rotor: int, lag: float) -> None:
        """Model this servo as slower by this lag; or none, if `rotor` is -1."""
        if rotor != self.slow and rotor >= 0:
            self.between = element(self.shafts, rotor)
        self.slow, self.slow_lag = rotor, lag

    def seize(self, airframe: Airframe, rotor: int, pitch: float) -> None:
        """Model this servo as jammed at this pitch, also for the commands still pending."""
        rotors, before = self.rotors, self.effect
        pitch = clamp(pitch, -airframe.limit, airframe.limit)
        self.shafts = with_element(rotors.collective, rotor, pitch)
        self.rotors = _rotors(airframe, self.shafts, rotors.inflow, rotors.climb, -1)
        self.jammed, self.slow = rotor, -1
        self.effect, now = _effect(airframe, self.rotors), self.history[-1].time
        change = _plus(self.effect, before, -1.0)
        self.history = [Total(t.time, _plus(t.effect, change, t.time - now)) for t in self.history]
        self.felt_total_known = False

    def _total_at(self, time: float) -> Effect:
        first, second = self.history[0], self.history[1]
        return toward(first.effect, second.effect, (time - first.time) / (second.time - first.time))
