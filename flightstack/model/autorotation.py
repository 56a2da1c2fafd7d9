"""How an autorotation is flown, and where that would end: a point mass in the vertical plane of the glide.

The blade pitch first holds the rotors' speed, while the lean gathers speed. The flare leans back, which
trades that speed for less descent. Then the pull spends the rotors' energy. `Technique` says when.
"""

import math
from dataclasses import dataclass
from typing import Final

from msgspec import Struct

from flightstack.config.schema import Config
from flightstack.model.airframe import Airframe
from flightstack.model.vector import GRAVITY, clamp, share, square

# Above this height the descent is vertical, since a glide from here gathers all the speed that is of use.
GLIDE_BELOW_M: Final = 40.0
# The rotors' speed, as a share of the usual. High up it is below the governor's, so that a motor which
# returns takes up the load and is noticed. From STORING_S before the pull, it is as high as is safe.
CRUISING_SHARE: Final = 0.94
STORING_SHARE: Final = 1.08
STORING_S: Final = 3.0
# The blade pitch for a unit of error in that speed, in rad, and the lowest pitch.
PITCH_PER_SPEED: Final = 0.7
LEAST_PITCH_RAD: Final = math.radians(-1.0)
# The inflow ratio of a steady autorotation, as a share of the hover's.
WINDMILL_FLOW: Final = -0.25
# The pull leaves this share of the stall's C_T to roll and pitch.
STALL_RESERVE: Final = 0.08
# The rates at which errors of the speed along the ground, and at the very end of the descent, are closed.
SPEED_RATE_PER_S: Final = 2.0
SINK_RATE_PER_S: Final = 7.0
GLIDE_LEAN_RAD: Final = math.radians(30.0)
# The lean at the ground. It begins to level at this rate so as to be there LEVEL_S early.
TOUCHDOWN_LEAN_RAD: Final = math.radians(9.0)
LEVELLING_RAD_S: Final = math.radians(90.0)
LEVEL_S: Final = 0.22
LEAN_RATE_PER_S: Final = 6.0
# The prediction's steps: in the glide, and from the flare on. It ends after LONGEST_S, or if the rotors all but stop.
GLIDE_STEP_S: Final = 0.06
FLARE_STEP_S: Final = 0.03
LONGEST_S: Final = 20.0
SLOWEST_SHARE: Final = 0.3
# A landing's cost is its sink rate squared, in m2/s2, plus these: for each m2/s2 along the ground, and for each m
# beyond the room.
SLIDE_COST: Final = 0.4
TRESPASS_COST_PER_M: Final = 5.0
# Rotor speed that is left at the ground is a reserve against errors, and is worth this much up to AMPLE_SHARE.
RESERVE_WORTH: Final = 3.0
AMPLE_SHARE: Final = 0.85
# Blades and grips are strained by the square of the speed. Each second beyond OVERSPEED_SHARE costs this for a unit.
OVERSPEED_SHARE: Final = 1.12
OVERSPEED_COST: Final = 20.0


class Technique(Struct, frozen=True, gc=False):
    """The glide's ground speed; the flare's height and lean; and the pull's height and the sink rate it aims for."""

    glide_m_s: float = 0.0
    flare_m: float = 0.0
    flare_rad: float = 0.5
    pull_m: float = 3.0
    sink_m_s: float = 0.5


class Start(Struct, frozen=True, gc=False):
    """The vehicle and its surroundings. `along`, `lean`, `headwind` and `room` are in the glide's direction."""

    height: float
    sink: float = 0.0
    along: float = 0.0
    lean: float = 0.0
    # The rotors' speed as a share of the configured, and what that is under power.
    speed: float = 1.0
    usual_speed: float = 1.0
    pitch: float = 0.0
    # True over modelled thrust, at the same rotor speed.
    thrust_gain: float = 1.0
    headwind: float = 0.0
    room: float = math.inf
    # The ground may be this much higher or lower.
    doubt: float = 0.0
    # Whether the motor may be back. The rotors then stay slow enough for it to take up the load.
    motor_stirs: bool = False


class Autorotation:
    """The law, which the flight and the prediction share."""

    def __init__(self, config: Config, airframe: Airframe) -> None:
        self.airframe, self.body_drag = airframe, config.vehicle.drag_per_s
        # The speed of the flow through a rotor in a hover. All speeds of an autorotation scale with it.
        self.hover_flow = math.sqrt(0.5 * airframe.hover_coefficient) * airframe.tip_speed
        self._most = (1.0 - STALL_RESERVE) * airframe.stall_coefficient
        # With no freewheel the rotors drag the motor round, with its inertia and its iron losses.
        parts, dragged = config.vehicle.parts, float(not config.drive.freewheel)
        self._energy = airframe.rotor_energy
        self._energy += dragged * 0.5 * parts.motor_inertia * square(airframe.rotor_speed)
        self._friction = dragged * parts.no_load_a * parts.torque_constant * airframe.rotor_speed

    def slowed(self, speed: float, power: float, dt: float) -> float:
        """Return the rotors' speed after they have given the air this power for dt."""
        spent = (power + self._friction * speed) * dt / self._energy
        return math.sqrt(max(speed * speed - spent, SLOWEST_SHARE * SLOWEST_SHARE))

    def wanted_speed(self, technique: Technique, height: float) -> float:
        """Return the ground speed that the lean is to reach."""
        return technique.glide_m_s if technique.flare_m < height < GLIDE_BELOW_M else 0.0

    def steepest_lean(
        self, technique: Technique, height: float, sink: float, doubt: float
    ) -> float:
        """Return the lean that is allowed now, in rad."""
        left_s = (height - doubt) / max(sink, 0.1 * self.hover_flow)
        levelling = TOUCHDOWN_LEAN_RAD + LEVELLING_RAD_S * max(left_s - LEVEL_S, 0.0)
        return min(levelling, GLIDE_LEAN_RAD if height > technique.flare_m else technique.flare_rad)

    def pitch(
        self,
        technique: Technique,
        start: Start,
        height: float,
        sink: float,
        upright: float,
        speed: float,
        climb: float,
        inflow: float,
    ) -> float:
        """Return the blade pitch. `upright` is the tilt's cosine; `climb` and `inflow` are as in `Rotors`."""
        airframe = self.airframe
        hovering = airframe.hover_coefficient / start.thrust_gain
        if height > technique.pull_m:
            storing = height - technique.pull_m < STORING_S * max(sink, self.hover_flow)
            storing &= not start.motor_stirs
            wanted = start.usual_speed * (STORING_SHARE if storing else CRUISING_SHARE)
            steady = airframe.pitch_per_thrust * hovering / (wanted * wanted)
            steady += 1.5 * WINDMILL_FLOW * self.hover_flow / airframe.tip_speed
            return clamp(
                steady + PITCH_PER_SPEED * (speed - wanted), LEAST_PITCH_RAD, airframe.limit
            )
        # The steady deceleration that arrives at the wanted sink rate.
        aim = technique.sink_m_s
        rate = min(0.5 * max(sink + aim, aim) / max(height, 1e-3), SINK_RATE_PER_S)
        lift = max(GRAVITY + rate * (sink - aim) - self.body_drag * sink, 0.0)
        coefficient = min(hovering * lift / (GRAVITY * upright * speed * speed), self._most)
        return min(airframe.pitch_in_climb(coefficient, climb) + inflow, airframe.limit)


@dataclass(slots=True)
class Prediction:
    """One landing, flown ahead a few steps at a time. `cost` is complete once `advance` returns True.

    It is the mean over the highest, the expected and the lowest ground.
    """

    technique: Technique
    height: float
    sink: float
    along: float
    lean: float
    speed: float
    pitch: float
    distance: float = 0.0
    time: float = 0.0
    grounds: int = 0
    cost: float = 0.0
    touchdown_sink: float = 0.0

    @staticmethod
    def of(technique: Technique, start: Start) -> "Prediction":
        """Return a prediction that has yet to be flown."""
        height = min(start.height, GLIDE_BELOW_M)
        return Prediction(
            technique, height, start.sink, start.along, start.lean, start.speed, start.pitch
        )

    def advance(self, law: Autorotation, start: Start) -> bool:
        """Fly one step."""
        airframe, technique, speed = law.airframe, self.technique, self.speed
        height, sink, along, lean = self.height, self.sink, self.along, self.lean
        high = height - GLIDE_STEP_S * sink > max(technique.flare_m, technique.pull_m)
        dt, air = GLIDE_STEP_S if high else FLARE_STEP_S, along + start.headwind
        sine, cosine = math.sin(lean), math.cos(lean)
        climb = (air * sine - sink * cosine) * airframe.per_climb / speed
        across = (air * cosine + sink * sine) * float(airframe.edgewise) / speed
        coefficient = airframe.thrust_edgewise(self.pitch, climb, across)
        flow = airframe.disc_flow(self.pitch, coefficient, across / airframe.tip_speed)
        power = speed * speed * speed * airframe.power_at_flow(coefficient, climb, flow)
        lift = min(coefficient, airframe.stall_coefficient) / airframe.hover_coefficient
        lift *= GRAVITY * start.thrust_gain * speed * speed

        self.sink += dt * (GRAVITY - lift * cosine - law.body_drag * sink)
        self.along += dt * (lift * sine - law.body_drag * air)
        self.height -= 0.5 * dt * (sink + self.sink)
        self.distance += dt * along
        self.speed, self.time = law.slowed(speed, power, dt), self.time + dt
        self.cost += OVERSPEED_COST * max(speed - OVERSPEED_SHARE * start.usual_speed, 0.0) * dt

        wanted = SPEED_RATE_PER_S * (law.wanted_speed(technique, height) - along)
        steepest = law.steepest_lean(technique, height, sink, start.doubt)
        wanted = clamp(math.atan((wanted + airframe.drag * air) / GRAVITY), -steepest, steepest)
        self.lean += share(LEAN_RATE_PER_S, dt) * (wanted - lean)
        climb *= airframe.axial_share(across)
        inflow = self.pitch - airframe.pitch_in_climb(coefficient, climb)
        # The command is for the middle of the next step.
        ahead = self.height - 0.5 * dt * self.sink
        wanted = law.pitch(technique, start, ahead, self.sink, cosine, self.speed, climb, inflow)
        most = airframe.servo_rate * dt
        self.pitch += clamp(wanted - self.pitch, -most, most)
        return self._touch(start, height, sink)

    def _touch(self, start: Start, height: float, sink: float) -> bool:
        """Add the cost of each ground that the last step, which began with this height and sink rate, has reached."""
        while self.grounds < 3:
            ground = start.doubt * float(1 - self.grounds)
            if self.height > ground and self.time < LONGEST_S:
                return False
            part = clamp((height - ground) / max(height - self.height, 1e-9), 0.0, 1.0)
            self.touchdown_sink = sink + part * (self.sink - sink)
            cost = square(self.touchdown_sink) + SLIDE_COST * square(self.along)
            cost += TRESPASS_COST_PER_M * max(self.distance - start.room, 0.0)
            self.cost += (cost - RESERVE_WORTH * min(self.speed, AMPLE_SHARE)) / 3.0
            self.grounds += 1
        return True
