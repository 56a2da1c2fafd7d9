"""The offset from its route at which a scenario is flown: after sticks or a go-around, or for a low flip."""

from dataclasses import dataclass, field
from typing import Final

from flightstack.model.vector import Vec3, add, clamp, limit, norm, sub
from flightstack.step.guidance.flip_room import safer_height
from flightstack.step.guidance.motion import Motion
from flightstack.step.guidance.reference_filters import toward_velocity
from flightstack.step.guidance.shaper import Shaper
from flightstack.step.guidance.situation import Situation

# After scripted sticks, once the vertical speed is below `SLOWED_M_S`, the height offset that they
# left is removed at no more than `RETURN_M_S`.
SLOWED_M_S: Final = 0.3
RETURN_M_S: Final = 0.25
# Sticks that climbed less than planned may leave the vehicle this far below its path, after it has
# coasted for this long. It then climbs back briskly, and a descent is slowed meanwhile.
SUNK_M: Final = 0.7
COASTING_S: Final = 0.5
# Half the usual limit on the tracking error.
BRAKING_LEASH_M: Final = 0.6
# A weak vehicle starts to climb this long before a low flip, at up to this speed. A climb of less than
# LEAST_RAISE_M is not worth leaving the path for, and none ends within RAISE_HEADROOM_M of the ceiling.
RAISE_NOTICE_S: Final = 3.5
RAISE_M_S: Final = 1.2
LEAST_RAISE_M: Final = 0.2
RAISE_HEADROOM_M: Final = 1.0
# After a go-around, a scenario stays this far above the height at which that began. It also leaves its
# path by no more than this, since the path may lead on to lower ground.
GROUND_CLEARANCE_M: Final = 0.5
# That height is approached at this rate, which is the fastest that hardly overshoots.
GROUND_RATE_PER_S: Final = 1.2


@dataclass(slots=True)
class GroundOffset:
    """The climb that keeps a scenario clear of ground that may be at the height `ground`."""

    ground: float
    motion: Motion = field(default_factory=Motion)
    # The top of a go-around in the take-off, once reached, and whether the path is still below it.
    top: float | None = None
    waiting: bool = False

    def waiting_height(self, shaper: Shaper, planned: float) -> float | None:
        """Return the height at which a take-off waits for its path, now at `planned`, if it has to."""
        if self.top is None and shaper.motion.velocity[2] > 0.0:
            self.top = -shaper.motion.position[2]
            shaper.level_off()
        waiting = self.top is not None and planned < self.top
        if waiting != self.waiting:
            shaper.rejoin()
        self.waiting = waiting
        return self.top if waiting else None

    def update(self, now: Situation, planned: float) -> Motion:
        """Advance by one tick, and return the offset from a path that is at the height `planned`."""
        highest = now.parameters.config.safety.ceiling_m - RAISE_HEADROOM_M
        short = min(self.ground + GROUND_CLEARANCE_M, highest) - planned
        wanted = clamp(short, 0.0, GROUND_CLEARANCE_M)
        sink = clamp(
            GROUND_RATE_PER_S * (-self.motion.position[2] - wanted), -RAISE_M_S, RETURN_M_S
        )
        self.motion = toward_velocity(self.motion, (0.0, 0.0, sink), now.dt)
        return self.motion


def raise_for_flip(now: Situation, planned: float, half_turns: int) -> float:
    """Return how far above its planned height this flip is to be flown, by what has been learnt so far."""
    config, configured = now.parameters.config, now.parameters.airframe.thrust_to_weight
    gain = max(now.state.disturbance.thrust_gain, now.estimate.earlier_thrust_gain)
    least, slow_servo = config.flip.min_height_m, now.state.rotors.slow >= 0
    height = safer_height(least, planned, half_turns, configured, gain * configured, slow_servo)
    extra = min(height, config.safety.ceiling_m - RAISE_HEADROOM_M) - planned
    return extra if extra > LEAST_RAISE_M else 0.0


def is_sunk(offset: Motion | None) -> bool:
    """Whether scripted sticks have left the vehicle well below its path, once it has braked."""
    return offset is not None and offset.position[2] + COASTING_S * offset.velocity[2] > SUNK_M


def advanced(offset: Motion, miss: Vec3, raised: float, dt: float) -> Motion:
    """Brake the offset for one tick, and bring its height to `raised`. It follows an overshoot."""
    if norm(offset.velocity) > SLOWED_M_S:
        dragged = add(offset.position, sub(miss, limit(miss, BRAKING_LEASH_M)))
        offset = Motion(dragged, offset.velocity, offset.acceleration, offset.jerk)
    slowed = abs(offset.velocity[2]) < SLOWED_M_S
    sink = clamp(-offset.position[2], -RETURN_M_S, RETURN_M_S) if slowed else 0.0
    if raised > 0.0 or offset.position[2] > SUNK_M:
        sink = clamp(-offset.position[2] - raised, -RAISE_M_S, 0.0)
    return toward_velocity(offset, (0.0, 0.0, sink), dt)
