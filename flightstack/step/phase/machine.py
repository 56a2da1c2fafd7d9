"""The phase stage: follow the table, and work out the limits that go with the phase."""

import math
from dataclasses import dataclass, field
from typing import Final

from msgspec import Struct

from flightstack.model.airframe import Airframe
from flightstack.model.terrain import LIFT_RAMP_S
from flightstack.model.vector import clamp
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.phase.demand import Demand
from flightstack.step.phase.ground import GroundFinder
from flightstack.step.phase.signs import Signs
from flightstack.step.phase.table import RULES, Phase, Rules, Sign, next_phase

# With no thrust wanted, the blades go to minus this fraction of the hover pitch, and further for a
# vehicle that hovered on less pitch than configured. That holds the vehicle down even in an
# updraft.
HOLD_DOWN_SHARE: Final = 0.15
# A strong updraft can lift a light vehicle at zero pitch, as in a spool-up. While a landed vehicle
# rises faster than LIFTED_M_S, its resting pitch falls at this rate, as far as FIRMEST_HOLD_SHARE.
LIFTED_M_S: Final = 0.2
HOLD_DOWN_RATE_PER_S: Final = 12.0
FIRMEST_HOLD_SHARE: Final = 0.6
# The tangent of the steepest lean on the ground, 10 deg, and how it grows with the height above a
# margin. It keeps the rotors of a vehicle with arms of up to 0.6 m clear of the ground.
GROUND_TILT_TANGENT: Final = 0.17
TILT_TANGENT_PER_M: Final = 1.5
TILT_MARGIN_M: Final = 0.1
# As the thrust drops at a touchdown, a small sideways demand becomes a steep lean, which would roll
# the vehicle over its first skid. So from the first hint, the lean is held to 4 deg.
TOUCHING_TILT_TANGENT: Final = 0.07
# On an ordinary GPS, lift-off is detected too early, with a skid still down. So the 4 deg limit
# also holds after lift-off, for this long per metre of `doubt`, up to MAX_LEAVING_S.
LEAVING_S_PER_M: Final = 3.0
MAX_LEAVING_S: Final = 0.5
# That limit ends sooner if the vehicle climbs this fast above NEAR_GROUND_M, since drift is never
# that fast.
LEFT_M_S: Final = 0.6
# A lift-off counts as stalled after this long, which leaves time for an undetected soft start to
# show.
STALLED_S: Final = 1.4
# Within this of the ground, a climb would be a take-off.
NEAR_GROUND_M: Final = 0.25


class Footing(Struct, frozen=True, gc=False):
    """The phase stage's result. Later stages decide nothing about ground and air for themselves."""

    phase: Phase
    rules: Rules
    # Seconds in this phase, which is zero on the tick that enters it.
    age: float = 0.0
    # Above the ground that a range finder sees, or else that the vehicle last stood on. It is then negative
    # over lower ground.
    height: float = 0.0
    max_tilt_tangent: float = 0.0
    # `lift` is the fraction of the law's command that reaches the blades. The remainder is the
    # resting pitch, which `rest_pitch_share` gives as a fraction of the hover pitch.
    lift: float = 0.0
    rest_pitch_share: float = 0.0
    # In the air, away from the last known ground, and with no hint of a contact.
    clear: bool = False
    # Whether a lift-off has stalled, with the blades at their limit and no climb.
    stalled: bool = False
    # Whether a range finder gives the height, and how much higher it has found the ground to be.
    ranged: bool = False
    rise: float = 0.0


@dataclass(slots=True)
class PhaseMachine:
    """A flight that starts in the air takes the ground to be at the take-off point."""

    phase: Phase
    lift: float
    age: float = 0.0
    ground_down: float = 0.0
    rest_pitch_share: float = 0.0
    leaving_s: float = 0.0
    # The tangent of the slope that the vehicle stands on, until it is clear of it.
    slope: float = 0.0
    signs: Signs = field(default_factory=Signs)
    ground: GroundFinder = field(default_factory=GroundFinder)

    @property
    def rules(self) -> Rules:
        """The rules of the present phase."""
        return RULES[self.phase]

    @property
    def may_be_touching(self) -> bool:
        """Whether a skid may be on the ground.

        Learning pauses meanwhile: it would take the first skid's push for a trim, and tip the
        vehicle.
        """
        return self.signs.may_be_touching or self.leaving_s > 0.0

    def find_footing(
        self, airframe: Airframe, estimate: Estimate, demand: Demand, at_speed: bool
    ) -> Footing:
        """Run one tick. `demand` and `at_speed` are from the previous tick."""
        self.age += estimate.dt
        signs = self.signs.read(
            airframe.arm, estimate, demand, at_speed, self.lift == 0.0, self.rules.in_air, self.age
        )
        phase = next_phase(self.phase, signs)
        if self.leaving_s > 0.0:
            high = self.ground_down - estimate.position[2] > NEAR_GROUND_M
            left = high and -estimate.velocity[2] > LEFT_M_S
            self.leaving_s = 0.0 if left else max(self.leaving_s - estimate.dt, 0.0)
        if (self.phase, phase) == (Phase.LIGHT, Phase.FLYING):
            self.leaving_s = min(LEAVING_S_PER_M * estimate.state.doubt, MAX_LEAVING_S)
            self.signs.lift_off(estimate)
        if phase != self.phase:
            self.signs.restart(estimate, self.age)
            self.phase, self.age = phase, 0.0
            if phase == Phase.TOUCHDOWN:
                # The law is asked for a hover, so start the ramp at the fraction of it now flown.
                rest = self.rest_pitch_share
                flown = (estimate.pitch_share - rest) / (estimate.hover_pitch_share - rest)
                self.lift = clamp(flown, 0.0, self.lift)
        rules = self.rules
        if phase == Phase.LANDED:
            self.ground_down = estimate.position[2]
            self.ground.stand(estimate)
            self.slope = math.tan(math.acos(clamp(estimate.upright, 0.5, 1.0)))
            if -estimate.velocity[2] > LIFTED_M_S and self.rest_pitch_share > -FIRMEST_HOLD_SHARE:
                self.rest_pitch_share -= HOLD_DOWN_RATE_PER_S * estimate.dt
        if rules.in_air:
            self.ground.look(estimate, self.ground_down - estimate.position[2])
            self.lift = 1.0
            self.rest_pitch_share = min(estimate.hover_pitch_share - 1.0, 0.0) - HOLD_DOWN_SHARE
        elif phase == Phase.WEDGED:
            self.lift = 0.0
        else:
            step = estimate.dt / LIFT_RAMP_S
            self.lift = clamp(self.lift + (step if rules.thrust else -step), 0.0, 1.0)

        height = self.ground_down - estimate.position[2] - self.ground.rise
        # Below the last known ground, the real ground may be anywhere, so the tilt limit widens
        # again.
        clearance = max(abs(height) - TILT_MARGIN_M, 0.0) if rules.in_air else 0.0
        rest = self.rest_pitch_share if estimate.upright > 0.0 else -self.rest_pitch_share
        touching = self.may_be_touching or (self.signs.contact_s > 0.0 and demand.down)
        if abs(height) > 2.0 * NEAR_GROUND_M:
            self.slope = 0.0
        # A lean that stops the drift down a slope adds to that slope.
        on_ground = max(GROUND_TILT_TANGENT - self.slope * rules.in_air, TOUCHING_TILT_TANGENT)
        tilt = TOUCHING_TILT_TANGENT if touching else on_ground + TILT_TANGENT_PER_M * clearance
        clear = (
            rules.in_air and abs(height) > NEAR_GROUND_M and not (touching or self.signs.contact_s)
        )
        stalled = phase == Phase.LIGHT and self.age > STALLED_S and signs & Sign.HELD_DOWN != 0
        return Footing(
            phase,
            rules,
            self.age,
            height,
            tilt,
            self.lift,
            rest,
            clear,
            stalled,
            self.ground.found,
            self.ground.rise,
        )
