"""Dynamic allocation: move the thrust coefficients toward a demand, as fast as the servos allow.

This stands for the paper's equations `thrusT_rate` and `thrusT_momenT_rates`. Thrust, roll and
pitch are linear in C_T, which leaves one free direction for yaw, (+1, -1, +1, -1) on a square
frame. A damped step along it needs no matrix inverse, and stays bounded where the paper's matrix is
singular.
"""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.mixer import Mixer
from flightstack.model.state import Rotors
from flightstack.model.vector import Collectives, PerRotor, Vec3, clamp, element, with_element

# Below this fraction of the yaw effectiveness in hover, yaw control fades out.
YAW_DAMPING: Final = 0.3
# Larger demands, in N or N m, are cut to this so that no product overflows.
MAX_DEMAND: Final = 1e6
# A moment beyond this multiple of what the rotors can give is scaled down, keeping its direction.
FAR_OFF: Final = 1.15


def _signed_root(value: float) -> float:
    return math.sqrt(value) if value >= 0.0 else -math.sqrt(-value)


def _along(start: PerRotor, direction: PerRotor, distance: float) -> PerRotor:
    return (
        start[0] + distance * direction[0],
        start[1] + distance * direction[1],
        start[2] + distance * direction[2],
        start[3] + distance * direction[3],
    )


def _finite(demand: float) -> float:
    if -MAX_DEMAND < demand < MAX_DEMAND:
        return demand
    return math.copysign(MAX_DEMAND, demand) if demand == demand else 0.0


class Allocator:
    """Turns thrust and moments into four collectives, within the pitch and rate limits.

    When they cannot all be had it gives up yaw first, then thrust, then roll and pitch.
    """

    def __init__(self, config: Config) -> None:
        airframe = self._airframe = Airframe(config.vehicle)
        mixer = self._mixer = Mixer(airframe)
        gains = Gains(config, airframe, mixer)
        lag = gains.allocation_lag
        self._share = 1.0 - math.exp(-gains.period / lag) if lag > 0.0 else 1.0
        self._servo_share = airframe.servo_share(gains.period)
        # The furthest that a command may lead the blade before the servo is at its top speed.
        self._slew_limit = airframe.servo_rate * gains.period / self._servo_share
        self._damping = (YAW_DAMPING * mixer.hover_yaw_slope) ** 2
        reach = FAR_OFF * airframe.max_coefficient
        self._per_roll = min(map(abs, mixer.roll)) / reach
        self._per_pitch = min(map(abs, mixer.pitch)) / reach
        self._yaw_per_root = [
            1.5 * airframe.torque_scale * spin * free
            for spin, free in zip(airframe.spin, mixer.free, strict=True)
        ]
        self._free_size = math.fsum(part * part for part in mixer.free)

    def collectives(self, rotors: Rotors, thrust: float, moment: Vec3) -> Collectives:
        """The next command, for a thrust in N along body -z and a moment in N m."""
        mixer, share, present = self._mixer, self._share, rotors.wrench
        lift = share * (_finite(thrust) - present[0])
        roll, pitch = _finite(moment[0]), _finite(moment[1])
        # A step toward a far-off moment would stop at the first limit, pointing the wrong way.
        excess = max(abs(roll) * self._per_roll + abs(pitch) * self._per_pitch, 1.0)
        roll, pitch = share * (roll / excess - present[1]), share * (pitch / excess - present[2])
        yaw = present[3] + share * (_finite(moment[2]) - present[3])

        linear = _along(rotors.thrust_coefficient, mixer.coefficients(lift, roll, pitch), 1.0)
        command = self._command(rotors, _along(linear, mixer.free, self._yaw_step(linear, yaw)))
        if rotors.slow < 0 and self._fits(rotors.collective, command):
            return command
        tilt = mixer.coefficients(0.0, roll, pitch)
        command = self._command(rotors, self._prioritised(rotors, tilt, lift, yaw))
        command = self._bounded(rotors, command)
        if rotors.slow < 0:
            return command
        wanted = (_finite(moment[0]) / excess, _finite(moment[1]) / excess, _finite(moment[2]))
        return with_element(command, rotors.slow, self._settled(rotors, _finite(thrust), wanted))

    def _settled(self, rotors: Rotors, thrust: float, moment: Vec3) -> float:
        """Return the pitch that the slow servo is to have once all four meet the demand.

        It is not overdriven, since its model is rough. Meanwhile the others give the thrust, roll and
        pitch, at the cost of yaw.
        """
        airframe, mixer, i = self._airframe, self._mixer, rotors.slow
        linear = mixer.coefficients(thrust, moment[0], moment[1])
        coefficient = element(_along(linear, mixer.free, self._yaw_step(linear, moment[2])), i)
        pitch = airframe.pitch_in_climb(coefficient, element(rotors.climb, i))
        return clamp(pitch + element(rotors.inflow, i), -airframe.limit, airframe.limit)

    def around_jam(self, rotors: Rotors, jammed: int, thrust: float, moment: Vec3) -> Collectives:
        """Like `collectives`, but with one servo jammed, so yaw is given up."""
        now, share = rotors.thrust_coefficient, self._share
        a, b, c, d = self.balanced(rotors, jammed, thrust, moment)
        step = (a - now[0], b - now[1], c - now[2], d - now[3])
        return self._bounded(rotors, self._command(rotors, _along(now, step, share)))

    def balanced(self, rotors: Rotors, jammed: int, thrust: float, moment: Vec3) -> PerRotor:
        """Return each C_T, with the jammed rotor's unchanged. Thrust yields to roll and pitch."""
        airframe, mixer, free = self._airframe, self._mixer, self._mixer.free
        tilt = mixer.coefficients(0.0, _finite(moment[0]), _finite(moment[1]))
        tilt = _along(tilt, free, (rotors.thrust_coefficient[jammed] - tilt[jammed]) / free[jammed])
        lifting, thrust = (
            _along(mixer.thrust, free, -mixer.thrust[jammed] / free[jammed]),
            _finite(thrust),
        )
        for i, per_newton in enumerate(lifting):
            # The rotor opposite the jammed one has little or no part in the thrust.
            if per_newton > mixer.thrust[i]:
                inflow, climb = rotors.inflow[i], rotors.climb[i]
                low = airframe.thrust_in_climb(-airframe.limit - inflow, climb) - tilt[i]
                high = airframe.thrust_in_climb(airframe.limit - inflow, climb) - tilt[i]
                thrust = clamp(thrust, low / per_newton, high / per_newton)
        return _along(tilt, lifting, thrust)

    def _yaw_step(self, coefficients: PerRotor, wanted: float) -> float:
        """A damped Newton step along the free direction, toward the wanted yaw moment."""
        airframe, free = self._airframe, self._mixer.free
        a, b, c, d = coefficients
        turn = self._yaw_per_root
        slope = (
            turn[0] * _signed_root(a)
            + turn[1] * _signed_root(b)
            + turn[2] * _signed_root(c)
            + turn[3] * _signed_root(d)
        )
        offset = free[0] * a + free[1] * b + free[2] * c + free[3] * d
        # Where the slope vanishes, the free direction gives no yaw, so return to its middle.
        slack = max(self._damping - slope * slope, 0.0)
        error = wanted - airframe.yaw_moment(coefficients)
        step = slope * error - self._share * slack * offset / self._free_size
        return step / (slope * slope + self._damping)

    def _command(self, rotors: Rotors, coefficients: PerRotor) -> Collectives:
        """Return the command that brings the lagging servos to these C_T in one tick."""
        airframe, lead = self._airframe, 1.0 / self._servo_share
        at, inflow, climb = rotors.collective, rotors.inflow, rotors.climb
        return (
            at[0] + lead * (airframe.pitch_in_climb(coefficients[0], climb[0]) + inflow[0] - at[0]),
            at[1] + lead * (airframe.pitch_in_climb(coefficients[1], climb[1]) + inflow[1] - at[1]),
            at[2] + lead * (airframe.pitch_in_climb(coefficients[2], climb[2]) + inflow[2] - at[2]),
            at[3] + lead * (airframe.pitch_in_climb(coefficients[3], climb[3]) + inflow[3] - at[3]),
        )

    def _fits(self, at: Collectives, command: Collectives) -> bool:
        a, b, c, d = command
        lead = max(max(abs(a - at[0]), abs(b - at[1])), max(abs(c - at[2]), abs(d - at[3])))
        return (
            lead <= self._slew_limit
            and max(max(abs(a), abs(b)), max(abs(c), abs(d))) <= self._airframe.limit
        )

    def _bound(self, at: float, command: float) -> float:
        limit = self._airframe.limit
        return clamp(clamp(command, at - self._slew_limit, at + self._slew_limit), -limit, limit)

    def _bounded(self, rotors: Rotors, command: Collectives) -> Collectives:
        at = rotors.collective
        return (
            self._bound(at[0], command[0]),
            self._bound(at[1], command[1]),
            self._bound(at[2], command[2]),
            self._bound(at[3], command[3]),
        )

    def _reachable(self, rotors: Rotors, i: int, command: float) -> float:
        """The change of rotor i's C_T in one tick, on the way to this command."""
        if i == rotors.slow:
            return 0.0
        at = rotors.collective[i]
        pitch = at + self._servo_share * (self._bound(at, command) - at) - rotors.inflow[i]
        return self._airframe.thrust_in_climb(pitch, rotors.climb[i]) - rotors.thrust_coefficient[i]

    def _prioritised(self, rotors: Rotors, tilt: PerRotor, lift: float, yaw: float) -> PerRotor:
        """The C_T that serve the priorities in turn, when the whole step does not fit.

        Rotor i allows the step s along the free direction to lie between low[i] and high[i], less
        what tilt and thrust have used. Some s exists as long as those ranges overlap in every
        pair, which bounds the thrust; and some thrust exists as long as those bounds do not cross,
        which bounds the tilt.
        """
        mixer, now = self._mixer, rotors.thrust_coefficient
        low: list[float] = []
        high: list[float] = []
        for i in range(4):
            one = self._reachable(rotors, i, -math.pi) / mixer.free[i]
            other = self._reachable(rotors, i, math.pi) / mixer.free[i]
            low.append(min(one, other))
            high.append(max(one, other))
        by_tilt = [tilt[i] / mixer.free[i] for i in range(4)]
        by_lift = [mixer.thrust[i] / mixer.free[i] for i in range(4)]

        kept = 1.0
        ceilings: list[tuple[float, float]] = []
        floors: list[tuple[float, float]] = []
        for i in range(4):
            for j in range(4):
                room, used = high[j] - low[i], by_tilt[j] - by_tilt[i]
                cost = by_lift[j] - by_lift[i]
                if abs(cost) > 1e-9 * abs(by_lift[i]):
                    (ceilings if cost > 0.0 else floors).append((room / cost, used / cost))
                elif used > 0.0:
                    kept = min(kept, room / used)
        for top, top_used in ceilings:
            for bottom, bottom_used in floors:
                if top_used > bottom_used:
                    kept = min(kept, (top - bottom) / (top_used - bottom_used))
        kept = max(kept, 0.0)
        for room, used in ceilings:
            lift = min(lift, room - kept * used)
        for room, used in floors:
            lift = max(lift, room - kept * used)

        linear = _along(_along(now, tilt, kept), mixer.thrust, lift)
        step = self._yaw_step(linear, yaw)
        for i in range(4):
            spent = kept * by_tilt[i] + lift * by_lift[i]
            step = clamp(step, low[i] - spent, high[i] - spent)
        return _along(linear, mixer.free, step)
