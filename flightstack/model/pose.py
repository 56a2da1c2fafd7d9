"""A pose from motion capture."""

from msgspec import Struct

from flightstack.model.quaternion import Quat
from flightstack.model.vector import Vec3


class Pose(Struct, frozen=True, gc=False):
    """Of the marker body, in m. Past a vendor's client, its axes are NED and FRD."""

    position: Vec3
    attitude: Quat
