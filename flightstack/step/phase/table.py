"""The flight phases: what each allows, and which signs lead from one to the next.

The motor may stop only in LANDED and WRECKED. A flying vehicle reaches those only through a phase
that first removes the thrust. If the vehicle is in fact still in the air, it starts to fall, and
returns to FLYING within a fraction of a second. So a false touchdown costs some height, but never
stops the motor.

A sign is one piece of evidence. In each phase, the first transition whose signs are all present is
taken. In a phase that learns, the integrators, observers and adaptation run.
"""

from enum import IntEnum
from typing import Final

from msgspec import Struct


class Phase(IntEnum):
    """The numbers are stored in logs."""

    # The vehicle stands on the ground, with no thrust.
    LANDED = 0
    # Thrust is on, and the skids still carry some of the weight.
    LIGHT = 1
    # The vehicle is in free flight.
    FLYING = 2
    # Something holds the vehicle down.
    TETHERED = 3
    # The thrust is being taken away, to test whether the ground carries the vehicle.
    TOUCHDOWN = 4
    # The vehicle is stuck at an angle, and the thrust is being taken away as in TOUCHDOWN.
    WEDGED = 5
    # The vehicle has tipped over, or is stuck and at rest.
    WRECKED = 6
    # PX4 flies, and must detect the landing itself, since our commands do not reach the blades.
    WATCHING = 7


# The phases in which the vehicle is known, or may yet prove, to be in the air.
MAYBE_FLYING: Final = frozenset(
    {Phase.FLYING, Phase.TETHERED, Phase.TOUCHDOWN, Phase.WEDGED, Phase.WATCHING}
)


class Rules(Struct, frozen=True, gc=False):
    """What a phase allows."""

    # The law's command reaches the blades.
    thrust: bool
    # The vehicle moves as the model says, so its state is predicted and its position is held.
    in_air: bool
    # Integrators, observers and the adaptation run. When they stop, they are rolled back by over a second.
    learns: bool
    motor_may_stop: bool


class Sign:
    """Flags for the evidence of one tick. `signs.py` says how each is measured."""

    # Guidance asks to lift off, and the rotors are up to speed.
    LIFT_WANTED: Final = 1
    # Guidance asks to land.
    DOWN_WANTED: Final = 2
    # The height has changed since the phase began.
    MOVED: Final = 4
    # The sink rate has grown by more than settling or sliding on a slope explains.
    FALLING: Final = 8
    # The thrust is too low for a hover, yet the vehicle does not descend.
    CONTACT: Final = 16
    # The thrust is well above a hover's, yet the vehicle does not climb.
    HELD_DOWN: Final = 32
    # The vehicle is far from the wanted attitude, and does not turn although the rotors push it.
    STUCK: Final = 64
    # The accelerometer feels the vehicle's weight carried, with the thrust taken away.
    WEIGHT_CARRIED: Final = 128
    # The navigation estimate shows no climb and no descent, with the thrust taken away.
    AT_REST: Final = 256
    # The vehicle is tilted by more than any slope that it can stand on.
    TIPPED_OVER: Final = 512
    # The accelerometer feels less than half the weight, with the rotors up to speed.
    WEIGHTLESS: Final = 1024
    # PX4 has control. This overrides the table: the phase is WATCHING for as long as it lasts.
    PX4_FLIES: Final = 2048
    # Guidance wants to leave the ground at once, because the vehicle is pushed along it.
    GO_AROUND: Final = 4096
    # The vehicle has begun to climb, or has the thrust to, though it has not yet MOVED.
    RISING: Final = 8192
    # The height has changed by more than the estimate can drift during a long time on a tether.
    FREED: Final = 16384


# Two independent signs: one from the accelerometer, and one from PX4's velocity.
ON_THE_GROUND: Final = Sign.WEIGHT_CARRIED | Sign.AT_REST

# fmt: off
RULES: Final[dict[Phase, Rules]] = {
    #                      thrust in_air learns motor_may_stop
    Phase.LANDED:    Rules(False, False, False, True),
    Phase.LIGHT:     Rules(True,  False, False, False),
    Phase.FLYING:    Rules(True,  True,  True,  False),
    Phase.TETHERED:  Rules(True,  True,  False, False),
    Phase.TOUCHDOWN: Rules(False, False, False, False),
    Phase.WEDGED:    Rules(False, False, False, False),
    Phase.WRECKED:   Rules(False, False, False, True),
    Phase.WATCHING:  Rules(True,  True,  False, False),
}

# For each phase, the first row whose signs are all present is taken.
TRANSITIONS: Final[dict[Phase, list[tuple[int, Phase]]]] = {
    Phase.LANDED: [
        (Sign.FALLING | Sign.WEIGHTLESS,   Phase.FLYING),
        (ON_THE_GROUND | Sign.TIPPED_OVER, Phase.WRECKED),
        (Sign.LIFT_WANTED,                 Phase.LIGHT),
    ],
    Phase.LIGHT: [
        (Sign.STUCK,                       Phase.WEDGED),
        (Sign.MOVED,                       Phase.FLYING),
        (Sign.GO_AROUND,                   Phase.FLYING),
        (Sign.DOWN_WANTED | Sign.RISING,   Phase.FLYING),
        (Sign.DOWN_WANTED,                 Phase.TOUCHDOWN),
    ],
    Phase.FLYING: [
        (Sign.STUCK,                       Phase.WEDGED),
        (Sign.CONTACT,                     Phase.TOUCHDOWN),
        (Sign.HELD_DOWN,                   Phase.TETHERED),
    ],
    Phase.TETHERED: [
        (Sign.STUCK,                       Phase.WEDGED),
        (Sign.FREED,                       Phase.FLYING),
        (Sign.DOWN_WANTED,                 Phase.FLYING),
    ],
    Phase.TOUCHDOWN: [
        (Sign.FALLING,                     Phase.FLYING),
        (Sign.WEIGHTLESS,                  Phase.FLYING),
        (Sign.LIFT_WANTED,                 Phase.LIGHT),
        (ON_THE_GROUND,                    Phase.LANDED),
    ],
    Phase.WEDGED: [
        (Sign.FALLING,                     Phase.FLYING),
        (Sign.WEIGHTLESS,                  Phase.FLYING),
        (ON_THE_GROUND,                    Phase.WRECKED),
    ],
    Phase.WRECKED: [],
    # WATCHING lasts for as long as PX4_FLIES does, whatever the phase was before.
    Phase.WATCHING: [
        (0,                                Phase.FLYING),
    ],
}
# fmt: on


def next_phase(phase: Phase, signs: int) -> Phase:
    """The phase that follows, given this tick's signs."""
    if signs & Sign.PX4_FLIES:
        return Phase.WATCHING
    for needed, following in TRANSITIONS[phase]:
        if signs & needed == needed:
            return following
    return phase
