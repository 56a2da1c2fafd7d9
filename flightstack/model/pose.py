"""A pose from motion capture."""

from msgspec import Struct

from flightstack.model.quaternion import Quat
from flightstack.model.vector import Vec3


class Pose(Struct, frozen=True, gc=False):
    """The marker body's pose, in m. Outside a vendor's client, the axes are NED and FRD."""

    position: Vec3
    attitude: Quat
