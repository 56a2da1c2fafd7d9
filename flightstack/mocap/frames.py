"""The client's message for each camera frame, and the conversion from room axes to NED."""

import math
from collections.abc import Sequence

from msgspec import Struct

from flightstack.config.navigation import Navigation
from flightstack.model import quaternion
from flightstack.model.pose import Pose
from flightstack.model.vector import Vec3

MAX_LISTED_BODIES = 8


class Sighting(Struct, frozen=True):
    """A pose, or why there is none and how to fix that. `frame` is False if no frame arrived."""

    pose: Pose | None = None
    problem: str = ""
    cure: str = ""
    frame: bool = True


def sighted(navigation: Navigation, pose: Pose | None) -> Sighting:
    """Convert a pose from the room's axes. The pose is None or NaN while the markers are hidden."""
    if pose is None or not 0.5 < math.hypot(*pose.attitude) + 0.0 * sum(pose.position) < 2.0:
        problem = f"the cameras do not see {navigation.body!r}"
        return Sighting(None, problem, "Uncover its markers, and stand it inside the volume")
    up, (w, x, y, z) = navigation.room_up_axis, quaternion.normalised(pose.attitude)
    nose = quaternion.from_heading(-math.radians(navigation.marker_heading_deg))
    attitude = quaternion.multiply((w, *_to_ned((x, y, z), up)), nose)
    return Sighting(Pose(_to_ned(pose.position, up), attitude))


def unknown_body(navigation: Navigation, names: Sequence[str]) -> Sighting:
    """The sighting to report when the server has no rigid body of the configured name."""
    listed = ", ".join(repr(name[:40]) for name in names[:MAX_LISTED_BODIES])
    cure = f"Set navigation.body to one of {listed}" if names else "Define a rigid body on it"
    return Sighting(None, f"the server has no rigid body {navigation.body!r}", cure)


def _to_ned(vector: Vec3, up: str) -> Vec3:
    """Convert to NED, with the room's x axis as north. Y-up and z-up are both right-handed."""
    x, y, z = vector
    return (x, z, -y) if up == "y" else (x, -y, -z)
