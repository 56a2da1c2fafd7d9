"""The lean that gives a force, with thrust of either sign."""

import math
from typing import Final

from flightstack.model.vector import GRAVITY, Vec3, norm, scale

# With less vertical force than this, up or down, the lean fades to level. The exact lean would pass
# through 90 deg as the thrust reverses.
FULL_LEAN_M_S2: Final = 0.32 * GRAVITY
# Within this of level, on either side, the vehicle is under control. It is the cosine of the tilt.
IN_CONTROL: Final = math.cos(math.radians(40.0))


def lean_share(lift: float) -> float:
    """Return the fraction of a sideways force that the rotors give at this upward force."""
    return min(lift * lift / (FULL_LEAN_M_S2 * FULL_LEAN_M_S2), 1.0)


def rotor_axis(force: Vec3) -> Vec3:
    """Return the upright body z axis for `ndi`'s force, continuous through zero force."""
    north, east, lift = force
    per_lift = lift / max(lift * lift, FULL_LEAN_M_S2 * FULL_LEAN_M_S2)
    axis = (north * per_lift, east * per_lift, 1.0)
    return scale(axis, 1.0 / norm(axis))
