"""Come upright and stop, fly home, and land."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.records import replace
from flightstack.model.state import Setpoint
from flightstack.model.terrain import HIGHER_GROUND_M
from flightstack.model.vector import GRAVITY, Vec3, clamp, hypot, norm
from flightstack.step.guidance.reference_filters import BRAKING_M_S2, velocity_toward
from flightstack.step.guidance.righting import come_upright, holds_inverted
from flightstack.step.guidance.shaper import NO_ATTITUDE, NOWHERE, Shaper
from flightstack.step.guidance.situation import Situation
from flightstack.step.phase.machine import GROUND_TILT_TANGENT

# The last metre is flown at a speed that leaves room for a gust and for some drift.
TOUCHDOWN_M_S: Final = 0.4
SLOW_BELOW_M: Final = 1.0
# Above this height a pilot may descend faster, by this much for each metre.
FAST_ABOVE_M: Final = 2.5
DESCENT_PER_S: Final = 0.5
JAMMED_DESCENT_M_S: Final = 2.0
# A landing slows HIGHER_GROUND_M sooner, since the ground may be higher or the height wrong. With a
# jammed servo the spin grows for as long as the flight lasts, so it does not if `doubt` is below SURE_M.
SURE_M: Final = 0.05
# A lean into a gust adds to the ground's slope, and can tip the vehicle over its first skid. So wherever the
# ground may be, a landing leans no further than on the ground, or than the steady wind needs. It lets a gust
# push it along at this speed instead. The tangent of the lean grows by this much for each m/s beyond that.
LANDING_SLIP_M_S: Final = 0.3
TILT_TANGENT_S_M: Final = 0.4
# A hold keeps this far inside the floor and the ceiling, and goes there at up to these speeds.
MARGIN_M: Final = 0.3
HOLD_CLIMB_M_S: Final = 1.0
HOLD_SINK_M_S: Final = 0.7
# A landing starts down once the setpoint has slowed to this.
STOPPED_M_S: Final = 1.0
# Turning over swings a rotor down by an arm's length and loses some height. Nearer the ground than
# this, an inverted vehicle climbs first, but not for longer than a healthy one needs.
ROOM_TO_TURN_M: Final = 1.2
MAX_CLIMB_S: Final = 3.0
# With less spare thrust than this, in g, the fall takes longer to stop. The height needed to turn
# over grows in inverse proportion, up to MAX_ROOM_FACTOR times.
SPARE_WEIGHTS: Final = 1.0
MAX_ROOM_FACTOR: Final = 3.0
# A descent cannot be braked while the vehicle turns over, which takes about this long.
TURN_S: Final = 1.0
# PX4's landing is broken off with a climb of this speed, for this long.
CLIMB_AWAY_M_S: Final = 0.6
CLIMB_AWAY_S: Final = 1.2
# The flight home begins once the climb is this near its end.
CLIMBED_M: Final = 0.5
# A gentle stop takes GENTLE_STOP_S, but decelerates by at least GENTLE_M_S2.
GENTLE_STOP_S: Final = 1.7
GENTLE_M_S2: Final = 1.5


def descent_speed(height: float, normal: float, fastest: float) -> float:
    """How fast to come down at this height above the ground."""
    if height < SLOW_BELOW_M:
        return min(TOUCHDOWN_M_S, normal)
    return max(normal, min(fastest, normal + DESCENT_PER_S * (height - FAST_ABOVE_M)))


def _room_to_turn(now: Situation) -> float:
    """The height below which an inverted vehicle climbs before it turns over."""
    spare = now.parameters.airframe.thrust_to_weight * now.state.disturbance.thrust_gain - 1.0
    factor = SPARE_WEIGHTS / clamp(spare, SPARE_WEIGHTS / MAX_ROOM_FACTOR, SPARE_WEIGHTS)
    room = min(factor * ROOM_TO_TURN_M, now.parameters.config.safety.ceiling_m - 2.0 * MARGIN_M)
    return max(room, ROOM_TO_TURN_M) + TURN_S * max(now.estimate.velocity[2], 0.0)


@dataclass(slots=True)
class Recovery:
    """Flies holds, landings and returns. With no velocity, it leans into the last known wind."""

    upright: bool = False
    climbing_s: float = 0.0
    braking: float = BRAKING_M_S2
    # How much longer a hold keeps climbing, away from ground that PX4 may have been landing on.
    climb_away_s: float = 0.0

    @staticmethod
    def gentle(velocity: Vec3) -> "Recovery":
        """Return a recovery that brakes gently, for a vehicle handed over in good order."""
        speed = math.hypot(velocity[0], velocity[1])
        return Recovery(braking=clamp(speed / GENTLE_STOP_S, GENTLE_M_S2, BRAKING_M_S2))

    def hold(self, shaper: Shaper, now: Situation) -> Setpoint:
        """Stop, between the floor and the ceiling."""
        safety = now.parameters.config.safety
        height = -shaper.motion.position[2]
        lowest = safety.floor_m + MARGIN_M
        wanted = clamp(height, lowest, max(safety.ceiling_m - MARGIN_M, lowest))
        sink = clamp(height - wanted, -HOLD_CLIMB_M_S, HOLD_SINK_M_S)
        if self.climb_away_s > 0.0 and height < safety.ceiling_m - 2.0 * MARGIN_M:
            sink = min(sink, -CLIMB_AWAY_M_S)
        self.climb_away_s = max(self.climb_away_s - now.dt, 0.0)
        return self._fly(shaper, now, sink)

    def land(self, shaper: Shaper, now: Situation, paused: bool = False) -> Setpoint:
        """Stop, and unless `paused`, descend until the ground takes the weight."""
        estimate, normal = now.estimate, now.parameters.config.safety.descent_m_s
        north, east, _ = shaper.motion.velocity
        stopped = not estimate.velocity_known or hypot(north, east) < STOPPED_M_S
        sure = estimate.position_valid and now.state.doubt < SURE_M
        jammed = estimate.jammed >= 0
        height = now.footing.height - (0.0 if jammed and sure else HIGHER_GROUND_M)
        sink = descent_speed(height, normal, JAMMED_DESCENT_M_S if jammed else normal)
        descends = self.upright and stopped and not paused
        setpoint = self._fly(shaper, now, sink if descends else 0.0)
        if height > SLOW_BELOW_M or jammed or not descends:
            return setpoint
        slip = max(hypot(now.state.velocity[0], now.state.velocity[1]) - LANDING_SLIP_M_S, 0.0)
        tilt = (
            max(GROUND_TILT_TANGENT, norm(estimate.steady_push) / GRAVITY) + TILT_TANGENT_S_M * slip
        )
        return replace(setpoint, max_tilt_tangent=min(setpoint.max_tilt_tangent, tilt))

    def return_home(self, shaper: Shaper, now: Situation) -> Setpoint:
        """Come upright, climb to the return height, and fly straight to the take-off point."""
        safety, height = now.parameters.config.safety, -shaper.motion.position[2]
        wanted = min(max(height, safety.return_height_m), safety.ceiling_m - MARGIN_M)
        north, east, sink = velocity_toward(shaper.motion, (0.0, 0.0, -wanted))
        ready = float(self.upright and wanted - height < CLIMBED_M)
        return self._fly(shaper, now, sink, ready * north, ready * east)

    def _fly(
        self, shaper: Shaper, now: Situation, sink: float, north: float = 0.0, east: float = 0.0
    ) -> Setpoint:
        estimate = now.estimate
        low = 0.0 < now.footing.height < _room_to_turn(now) and self.climbing_s < MAX_CLIMB_S
        if low and holds_inverted(shaper, now):
            self.climbing_s += now.dt
            sink = -HOLD_CLIMB_M_S
        else:
            self.upright = come_upright(shaper, now)
        shaper.heading.asked_rate = 0.0
        if estimate.velocity_known:
            setpoint = shaper.glide(now, (north, east, sink), self.braking)
        else:
            level = quaternion.from_heading(shaper.heading.angle)
            ahead, right, _ = quaternion.to_body(level, estimate.steady_push)
            roll, pitch = -math.atan(right / GRAVITY), math.atan(ahead / GRAVITY)
            setpoint = shaper.lean(now, roll, pitch, -sink, None)
        shaper.asked_attitude = NO_ATTITUDE
        if not estimate.position_valid:
            shaper.asked_position = NOWHERE
        return setpoint
