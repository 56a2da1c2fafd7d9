"""Read SET_POSITION_TARGET_LOCAL_NED, _GLOBAL_INT and SET_ATTITUDE_TARGET as PX4 does."""

import math
from typing import Final

from msgspec.structs import replace
from pymavlink.dialects.v20 import common

from flightstack.config.mission_items import ABOVE_HOME, ABOVE_SEA
from flightstack.link.messages import Fields
from flightstack.model import quaternion
from flightstack.model.planner import FREE, Target
from flightstack.model.vector import Vec3, clamp, wrap
from flightstack.planner.report import Report

# In the order of their bits in `type_mask`. The force bit follows them, and then the yaw bits.
_MOTION: Final = ("x", "y", "z", "vx", "vy", "vz", "afx", "afy", "afz")
_BITS: Final = {name: 1 << n for n, name in enumerate(_MOTION)} | {"yaw": 1024, "yaw_rate": 2048}
# A value above LARGEST is rejected. Velocities and accelerations are clamped to FASTEST, which is
# more than the vehicle can fly.
LARGEST: Final = 1e6
FASTEST: Final = 50.0
_RATE_BITS: Final = {"body_roll_rate": 1, "body_pitch_rate": 2, "body_yaw_rate": 4}
# pymavlink's dialect lacks this flag, and the extension that it selects.
_THRUST_BODY_BIT: Final = 32
# A quaternion whose length is further than this from 1 is a mistake, and not rounding.
LENGTH_TOLERANCE: Final = 0.1


def read_target(fields: Fields, heading: float, stamp: float) -> Target:
    """Parse a setpoint. As in PX4, NaN means not given. Raises ValueError if it is unflyable."""
    mask, frame = fields["type_mask"], fields["coordinate_frame"]
    values = [math.nan if mask & bit else fields[name] for name, bit in _BITS.items()]
    if any(abs(value) > LARGEST for value in values):
        raise ValueError("a value is infinite or huge")
    x, y, z, *rates, yaw, yaw_rate = values
    vx, vy, vz, ax, ay, az = (clamp(rate, -FASTEST, FASTEST) for rate in rates)
    position, velocity, acceleration = (x, y, z), (vx, vy, vz), (ax, ay, az)
    if frame == common.MAV_FRAME_BODY_NED:
        position = FREE
        velocity, acceleration = _in_world(velocity, heading), _in_world(acceleration, heading)
    elif frame != common.MAV_FRAME_LOCAL_NED:
        raise ValueError("its frame is not LOCAL_NED or BODY_NED")
    if all(map(math.isnan, position + velocity + acceleration)):
        raise ValueError("it has no position, velocity or acceleration")
    if mask & common.POSITION_TARGET_TYPEMASK_FORCE_SET and not all(map(math.isnan, acceleration)):
        raise ValueError("it is a force")
    return Target(stamp, position, velocity, acceleration, wrap(yaw), yaw_rate)


def read_attitude_target(fields: Fields, stamp: float) -> Target:
    """Parse an attitude, body rates or both, with a signed thrust. Raises ValueError if it is unflyable."""
    mask, thrust = fields["type_mask"], fields["thrust"]
    if mask & (common.ATTITUDE_TARGET_TYPEMASK_THROTTLE_IGNORE | _THRUST_BODY_BIT):
        raise ValueError("it has no thrust; thrust_body is not read")
    if not abs(thrust) <= 1.0 + LENGTH_TOLERANCE:
        raise ValueError("its thrust is not between -1 and 1")
    rates = [math.nan if mask & bit else fields[name] for name, bit in _RATE_BITS.items()]
    if any(abs(rate) > LARGEST for rate in rates):
        raise ValueError("a value is infinite or huge")
    roll, pitch, yaw = (0.0 if math.isnan(rate) else rate for rate in rates)
    target = Target(stamp, body_rate=(roll, pitch, yaw), thrust=clamp(thrust, -1.0, 1.0))
    if mask & common.ATTITUDE_TARGET_TYPEMASK_ATTITUDE_IGNORE:
        if math.isnan(rates[0] + rates[1]):
            raise ValueError("it has neither an attitude nor roll and pitch rates")
        return target
    w, x, y, z = fields["q"]
    if not abs(math.hypot(w, x, y, z) - 1.0) < LENGTH_TOLERANCE:
        raise ValueError("its q is not a unit quaternion; type_mask 128 sends rates alone")
    return replace(target, attitude=quaternion.normalised((w, x, y, z)))


def as_local(fields: Fields, report: Report) -> Fields:
    """Return a global setpoint as a local one. Raises ValueError for a frame that is not known."""
    frame, (home_north, home_east, home_down) = fields["coordinate_frame"], report.home
    if frame not in ABOVE_HOME + ABOVE_SEA:
        raise ValueError("its altitude is neither above the sea nor above home")
    north, east = report.from_home(1e-7 * fields["lat_int"], 1e-7 * fields["lon_int"])
    height = fields["alt"] - report.home_altitude * (frame in ABOVE_SEA)
    place = {"x": home_north + north, "y": home_east + east, "z": home_down - height}
    return fields | place | {"coordinate_frame": common.MAV_FRAME_LOCAL_NED}


def drops_position(fields: Fields) -> bool:
    """Whether a setpoint gives a position that its frame has no use for."""
    given = [fields[axis] for axis in "xyz" if not fields["type_mask"] & _BITS[axis]]
    return fields["coordinate_frame"] == common.MAV_FRAME_BODY_NED and any(
        abs(value) > 0.0 for value in given
    )


def _in_world(vector: Vec3, heading: float) -> Vec3:
    """Rotate a vector from forward-right-down to NED, by the heading."""
    if math.isnan(vector[0]) and math.isnan(vector[1]):
        return vector
    ahead, right = (0.0 if math.isnan(value) else value for value in vector[:2])
    north, east, _ = quaternion.to_world(quaternion.from_heading(heading), (ahead, right, 0.0))
    return north, east, vector[2]
