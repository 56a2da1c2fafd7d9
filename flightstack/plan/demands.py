"""What a path demands of the vehicle at each point, against the settings that limit it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.airframe import PITCH_PER_CLIMB, Airframe
from flightstack.model.lean import FULL_LEAN_M_S2, lean_share, rotor_axis
from flightstack.model.mixer import Mixer
from flightstack.model.vector import GRAVITY, Vec3, cross, dot, element, hypot, norm, sub
from flightstack.plan.attitude_path import AttitudePath
from flightstack.plan.paths import Path

# The kinds of demand, in the order in which a refusal looks at them.
SPEED: Final = 0
YAW_RATE: Final = 1
BODY_RATE: Final = 2
UNMET: Final = 3
TILT: Final = 4
COLLECTIVE: Final = 5
STALL: Final = 6
POWER: Final = 7
SERVO_RATE: Final = 8
MISMATCH: Final = 9
KINDS: Final = 10
# A servo's rate is taken over this long, which is about its own lag and a tick on either side.
SERVO_SPAN_S: Final = 0.06


@dataclass(frozen=True)
class Peak:
    """The most of one kind that a path needs, when, and as a share of its limit."""

    kind: int
    needed: float
    time: float
    share: float


class Demands:
    """Each kind has a limit, and the words for a need beyond it."""

    def __init__(self, config: Config) -> None:
        airframe = self.airframe = Airframe(config.vehicle)
        self._mixer = Mixer(airframe)
        mixer, inertia, control, train = (
            self._mixer,
            airframe.inertia,
            config.control,
            airframe.power_train,
        )
        self._per_thrust = airframe.mass * max(mixer.thrust)
        self._per_turn = max(inertia[0] * max(mixer.roll), inertia[1] * max(mixer.pitch))
        stall, pitch = (
            6.0 * airframe.stall_coefficient / airframe.solidity,
            math.degrees(airframe.limit),
        )
        self._limits = [
            (control.max_speed_m_s, "it needs {:.1f} m/s", "control.max_speed_m_s"),
            (control.max_yaw_rate_deg_s, "it yaws at {:.0f} deg/s", "control.max_yaw_rate_deg_s"),
            (config.flip.max_rate_deg_s, "it turns at {:.0f} deg/s", "flip.max_rate_deg_s"),
            (
                control.max_unmet_m_s2,
                "it needs {:.1f} m/s2 sideways as the thrust reverses",
                "control.max_unmet_m_s2",
            ),
            (control.max_tilt_deg, "it needs {:.0f} deg of tilt", "control.max_tilt_deg"),
            (pitch, "it needs {:.1f} deg of collective", f"vehicle.{airframe.limit_key}"),
            (
                stall,
                "the blades stall at a lift coefficient of {:.2f}",
                "vehicle.stall_lift_coefficient",
            ),
            (train.most_shaft, "it needs {:.0f} W", f"vehicle.{train.limit_key}"),
            (
                math.degrees(airframe.servo_rate),
                "it needs {:.0f} deg/s of blade pitch",
                "vehicle.servo_rate_deg_s",
            ),
            (
                2.0 * control.max_unmet_m_s2,
                "its attitude and thrust miss its own acceleration by {:.1f} m/s2",
                "control.max_unmet_m_s2",
            ),
        ]

    def words(self, peak: Peak) -> str:
        """Return what is needed, and the setting that limits it."""
        most, need, key = self._limits[peak.kind]
        if peak.kind in (COLLECTIVE, POWER, MISMATCH):
            return f"{need.format(peak.needed)}, over the {most:.4g} that {key} allows"
        return f"{need.format(peak.needed)}, over {key} = {most:.6g}"

    def peaks(self, path: Path) -> list[Peak]:
        """Return the path's peak of each kind."""
        most, times = [0.0] * KINDS, [0.0] * KINDS
        for t, needs in self._needs(path):
            for kind in range(KINDS):
                if needs[kind] > most[kind]:
                    most[kind], times[kind] = needs[kind], t
        return [Peak(n, most[n], times[n], most[n] / self._limits[n][0]) for n in range(KINDS)]

    def effort(self, peaks: list[Peak]) -> float:
        """Return the largest share of the rotors' thrust that these peaks take."""
        airframe = self.airframe
        by_pitch = airframe.thrust_coefficient(math.radians(peaks[COLLECTIVE].needed))
        return max(by_pitch / airframe.thrust_coefficient(airframe.limit), peaks[STALL].share)

    def _needs(self, path: Path) -> Iterator[tuple[float, list[float]]]:
        if not isinstance(path, AttitudePath):
            for t in path.telling_times():
                yield t, self._leaning(path, t)
            return
        earlier: list[tuple[float, list[float]]] = []
        for t in path.telling_times():
            needs, pitches = self._posed(path, t)
            earlier.append((t, pitches))
            if t - earlier[0][0] > SERVO_SPAN_S - 1e-6:
                then, before = earlier.pop(0)
                moved = max([abs(pitches[i] - before[i]) for i in range(4)])
                needs[SERVO_RATE] = math.degrees(moved) / (t - then)
            yield t, needs

    def _leaning(self, path: Path, t: float) -> list[float]:
        """The needs of a path whose attitude follows from its acceleration."""
        airframe, point, turning, needs = self.airframe, path.at(t), path.heading(t), [0.0] * KINDS
        north, east, sink = airframe.with_drag(point.acceleration, point.velocity)
        force, lift = (north, east, sink - GRAVITY), GRAVITY - sink
        size = max(norm(force), FULL_LEAN_M_S2)
        bending = norm(cross(force, point.snap)) / (size * size)
        coefficient = self._per_thrust * norm(force) + self._per_turn * bending * lean_share(lift)
        # The speed along the thrust, which costs pitch.
        climb = airframe.per_climb * dot(point.velocity, force) / max(norm(force), 1e-9)
        collective = airframe.collective(coefficient) + PITCH_PER_CLIMB * climb
        if lift < FULL_LEAN_M_S2:
            # With little or reversed thrust, the rotors' own flow no longer outweighs the vehicle's speed.
            collective = abs(airframe.pitch_in_climb(coefficient, climb))
        needs[SPEED] = norm(point.velocity)
        needs[YAW_RATE] = abs(math.degrees(turning[1])) if turning else 0.0
        needs[UNMET] = hypot(north, east) * (1.0 - lean_share(lift))
        needs[TILT] = math.degrees(math.acos(min(rotor_axis((north, east, lift))[2], 1.0)))
        needs[COLLECTIVE] = math.degrees(collective)
        needs[STALL] = 6.0 * coefficient / airframe.solidity
        needs[POWER] = airframe.shaft_power(
            airframe.hover_coefficient * norm(force) / GRAVITY, climb
        )
        return needs

    def _posed(self, path: AttitudePath, t: float) -> tuple[list[float], list[float]]:
        """The needs of a path that gives its attitude, and each rotor's pitch."""
        airframe, point, reference, needs = (
            self.airframe,
            path.at(t),
            path.reference(t),
            [0.0] * KINDS,
        )
        axis, rate = quaternion.body_z(reference.attitude), reference.body_rate
        force: Vec3 = sub((0.0, 0.0, GRAVITY), point.acceleration)
        # A lab's optimiser may leave the drag out, and the law then makes up for it.
        dragged = sub(force, airframe.drag_at(point.velocity, axis))
        thrust, climb = dot(dragged, axis), -dot(point.velocity, axis)
        across = norm(cross(point.velocity, axis)) * float(airframe.edgewise)
        roll, pitch, _ = airframe.moment(reference.angular_acceleration, rate)
        coefficients = self._mixer.coefficients(airframe.mass * thrust, roll, pitch)
        climbs, pitches = airframe.hub_climbs(climb, rate), list[float]()
        for i in range(4):
            coefficient, rising = element(coefficients, i), element(climbs, i)
            pitches.append(airframe.pitch_edgewise(coefficient, rising, across))
            flow = airframe.disc_flow(pitches[i], coefficient, across / airframe.tip_speed)
            needs[POWER] += 0.25 * airframe.power_at_flow(coefficient, rising, flow)
            needs[STALL] = max(needs[STALL], 6.0 * abs(coefficient) / airframe.solidity)
        needs[SPEED], needs[YAW_RATE] = norm(point.velocity), abs(math.degrees(rate[2]))
        needs[BODY_RATE] = math.degrees(hypot(rate[0], rate[1]))
        needs[COLLECTIVE] = math.degrees(max(map(abs, pitches)))
        # A thrust of the right sign will do, since the table may be for another mass.
        opposed = min(abs(thrust), abs(reference.thrust)) * float(thrust * reference.thrust < 0.0)
        needs[MISMATCH] = max(min(norm(cross(force, axis)), norm(cross(dragged, axis))), opposed)
        return needs, pitches
