"""Motion capture on the link to PX4: forward our server's poses, or overhear the lab's bridge."""

import math
from collections import deque
from typing import Any, Final

from flightstack.config.schema import Config
from flightstack.link.frames import Frame
from flightstack.link.messages import message
from flightstack.link.telemetry import Telemetry
from flightstack.mocap.feed import PoseFeed
from flightstack.model import quaternion
from flightstack.model.pose import Pose
from flightstack.model.vector import add_scaled

# EKF2 gains nothing from more than about 100 poses a second, and drops those that come too fast.
MEAN_INTERVAL_S: Final = 0.008
LEAST_INTERVAL_S: Final = 0.005
# Poses that piled up while the loop was away for this long are too old to send.
AWAY_S: Final = 0.1
# A pose this far from PX4's own attitude is a marker body that was seen the wrong way round.
FALSE_ATTITUDE_RAD: Final = math.radians(45.0)
# PX4's attitude can replace a false one if it is no older than this.
FRESH_ATTITUDE_S: Final = 0.05
KEPT_POSES: Final = 400
_ESTIMATE: Final = message("VISION_POSITION_ESTIMATE")
_ODOMETRY: Final = message("ODOMETRY")
_ATTITUDE: Final = message("ATTITUDE_QUATERNION")
POSE_MESSAGES: Final = frozenset({_ESTIMATE.id, _ODOMETRY.id})
# MAV_FRAME_LOCAL_ENU and _FLU, whose positions PX4 converts. It takes their attitudes as they come.
_ENU: Final = 4
_FLU: Final = 21
# MAV_ESTIMATOR_TYPE_VIO. Later types, MOCAP and PX4's own among them, do not reach EKF2.
_LAST_VISION_TYPE: Final = 3


def pose_payload(pose: Pose, time: float) -> bytes:
    """A VISION_POSITION_ESTIMATE. With no variances in it, EKF2 takes those of its parameters."""
    (x, y, z), (roll, pitch, yaw) = pose.position, quaternion.to_euler(pose.attitude)
    return _ESTIMATE.pack(usec=int(time * 1e6), x=x, y=y, z=z, roll=roll, pitch=pitch, yaw=yaw)


def pose_in(frame: Frame) -> Pose | None:
    """Decode one of POSE_MESSAGES as PX4 does. None if not finite, or if EKF2 would not get it."""
    fields = (_ESTIMATE if frame.id == _ESTIMATE.id else _ODOMETRY).unpack(frame.payload)
    if fields.get("estimator_type", 0) > _LAST_VISION_TYPE:
        return None
    x, y, z = fields["x"], fields["y"], fields["z"]
    angles: Any = fields.get("q") or (fields["roll"], fields["pitch"], fields["yaw"])
    if not math.isfinite(x + y + z + sum(angles)) or (len(angles) == 4 and not any(angles)):
        return None
    position = {_ENU: (y, x, -z), _FLU: (x, -y, -z)}.get(fields.get("frame_id", 0), (x, y, z))
    if len(angles) == 3:
        return Pose(position, quaternion.from_euler(*angles))
    return Pose(position, quaternion.normalised(angles))


class Vision:
    """`poses` are the last ones on their way to PX4, each with the time at which it passed here."""

    def __init__(self, config: Config, feed: PoseFeed | None) -> None:
        self.feed = feed
        self.poses: deque[tuple[float, Pose]] = deque(maxlen=KEPT_POSES)
        self._delay = config.navigation.delay_ms / 1000.0
        self._polled_at = self._next_at = -math.inf

    def overhear(self, frame: Frame, now: float) -> None:
        """Record a pose that PX4 or a router has forwarded from the lab's bridge."""
        if self.feed is None and (pose := pose_in(frame)) is not None:
            self.poses.append((now, pose))

    def due(self, telemetry: Telemetry, now: float) -> bytes:
        """The payload of the VISION_POSITION_ESTIMATE to send now, or no bytes."""
        pose = None if self.feed is None else self._forwarded(self.feed, telemetry, now)
        return b"" if pose is None else pose_payload(pose, now)

    def _forwarded(self, feed: PoseFeed, telemetry: Telemetry, now: float) -> Pose | None:
        """Return the newest pose, extrapolated over its delay here and on the wire to PX4."""
        pose, since, self._polled_at = feed.take(), now - self._polled_at, now
        while since > AWAY_S and feed.take():
            pass
        if pose is None or since > AWAY_S or now < self._next_at:
            return None
        self._next_at = max(self._next_at + MEAN_INTERVAL_S, now + LEAST_INTERVAL_S)
        status = telemetry.status
        self.poses.append((now - 0.5 * since, pose))
        if not (status.armed and math.isfinite(sum(velocity := telemetry.position.velocity))):
            return pose
        moved = add_scaled(pose.position, velocity, 0.5 * (since + status.round_trip))
        return self._screened(Pose(moved, pose.attitude), telemetry, now)

    def _screened(self, pose: Pose, telemetry: Telemetry, now: float) -> Pose:
        """Return the pose, with a false attitude replaced by PX4's own for that moment."""
        arrival, _ = telemetry.latest.get(_ATTITUDE.id, (-math.inf, b""))
        own = quaternion.turned(telemetry.attitude.attitude, telemetry.imu.body_rate, -self._delay)
        false = quaternion.angle_between(own, pose.attitude) > FALSE_ATTITUDE_RAD
        if not (false and now - arrival < FRESH_ATTITUDE_S):
            return pose
        telemetry.board.false_pose_at = now
        return Pose(pose.position, own)
