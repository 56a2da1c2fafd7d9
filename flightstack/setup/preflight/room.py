"""Checks of a motion capture room and of the box, with the vehicle standing still."""

import math
import statistics
from typing import Final

from flightstack.config.schema import Config
from flightstack.link.connection import Connection
from flightstack.link.vision import Vision
from flightstack.model import quaternion
from flightstack.model.fence import Fence
from flightstack.model.pose import Pose
from flightstack.model.vector import ZERO, dot, norm, wrap
from flightstack.plan.mission import Mission
from flightstack.setup.preflight.result import Check, judged

WINDOW_S: Final = 1.0
CONNECT_S: Final = 10.0
# EKF2 takes 1 s to reset to a changed heading.
SETTLE_S: Final = 2.0
# EKF2 drops a source below 5 Hz. A flip is tracked well only at GOOD_HZ or more.
LEAST_HZ: Final = 10.0
GOOD_HZ: Final = 40.0
# A position or a jitter at rest beyond these means that the poses are in millimetres.
LARGEST_ROOM_M: Final = 100.0
MAX_JITTER_M: Final = 0.03
MAX_DISAGREEMENT_RAD: Final = math.radians(15.0)
# A room's origin is on its floor, so a vehicle on its skids is within this height of it.
MAX_STANDING_HEIGHT_M: Final = 0.6
# With poses later than this, EKF2 flies most of a flip on its IMU alone.
MAX_DELAY_MS: Final = 80.0
TOO_LATE: Final = (
    "Use a cable or 5 GHz Wi-Fi, turn the server's smoothing off, and stream fewer markers"
)
IN_METRES: Final = "The bridge must send metres, and not millimetres"


def axes_cure(config: Config) -> str:
    """The advice to give when the poses' axes are swapped."""
    navigation = config.navigation
    if navigation.forwarded_from is None:
        return "The bridge must send north, east and down, and the attitude of a forward-right-down body"
    other = "y" if navigation.room_up_axis == "z" else "z"
    return f"If the server's {other} axis is up, set navigation.up_axis to {other}"


def await_poses(connection: Connection) -> None:
    """Wait for a newly started client to connect, and for EKF2 to accept its poses."""
    if connection.vision is not None and (feed := connection.vision.feed) is not None:
        connection.wait_for(lambda: feed.latest, CONNECT_S)
        if feed.latest is not None and not feed.latest.problem:
            connection.pause(SETTLE_S)


def check_room(connection: Connection, mission: Mission, unattended: bool) -> list[Check]:
    """Check the poses, their delay and the box. Outdoors with no box, there are no checks."""
    config, vision = mission.config, connection.vision
    checks = [] if vision is None else [_poses(connection, vision, config), _delay(config)]
    if checks and checks[0].level == "fail":
        return checks
    if config.safety.box.given:
        return [*checks, _box(connection, mission, unattended)]
    cure = "Give the room's walls in safety.box, and its height in safety.ceiling_m"
    return checks + [Check("box", "warn", "none is set", cure)] * bool(checks)


def _poses(connection: Connection, vision: Vision, config: Config) -> Check:
    telemetry, since = connection.telemetry, connection.port.now() - WINDOW_S
    poses = [pose for time, pose in vision.poses if time > since]
    fused = telemetry.status.position_valid and not telemetry.status.dead_reckoning
    if vision.feed is not None and (vision.feed.latest is None or vision.feed.latest.problem):
        last = vision.feed.latest
        waiting = f"{config.navigation.forwarded_from} has sent nothing yet"
        return Check("poses", "fail", last.problem if last else waiting, last.cure if last else "")
    if not (poses or fused):
        cure = "Start the bridge, check its body's name, and have it send VISION_POSITION_ESTIMATE"
        if vision.feed is not None:
            cure = "Check that the server is streaming live"
        return Check("poses", "fail", "none reach PX4", cure)
    own = Pose(telemetry.position.position, telemetry.attitude.attitude)
    if wrong := _implausible(poses or [own], own, fused, config):
        return wrong
    if not poses:
        finding = "PX4 has a position, but the poses do not pass this link and cannot be examined"
        return Check("poses", "warn", finding, "Turn MAV_n_FORWARD on for the bridge's port")
    rate, (north, east, down) = len(poses) / WINDOW_S, poses[-1].position
    finding = f"{rate:.0f} Hz, at north {north:.2f}, east {east:.2f}, height {-down:.2f} m"
    cure = "Stream at 100 Hz, and see that the markers are not half hidden"
    return judged("poses", rate >= GOOD_HZ, finding, cure, "warn" if rate >= LEAST_HZ else "fail")


def _implausible(poses: list[Pose], own: Pose, fused: bool, config: Config) -> Check | None:
    """Find an implausible pose. `own` is PX4's estimate, whose tilt comes from gravity alone."""
    last = poses[-1]
    jitter = max(statistics.pstdev(axis) for axis in zip(*(p.position for p in poses), strict=True))
    if norm(last.position) > LARGEST_ROOM_M:
        return Check(
            "poses", "fail", f"it is {norm(last.position):.0f} m from the origin", IN_METRES
        )
    if jitter > MAX_JITTER_M:
        return Check("poses", "fail", f"it moves by {jitter:.2f} m", f"Keep it still. {IN_METRES}")
    downs = [quaternion.to_body(pose.attitude, (0.0, 0.0, 1.0)) for pose in (last, own)]
    if (tilt := math.acos(max(min(dot(*downs), 1.0), -1.0))) > MAX_DISAGREEMENT_RAD:
        finding = f"their tilt is {math.degrees(tilt):.0f} deg from the IMU's, so axes are swapped"
        cure = f"{axes_cure(config)}. Or define the rigid body again, with the vehicle level"
        return Check("poses", "fail", finding, cure)
    turn = wrap(quaternion.heading_of(last.attitude) - quaternion.heading_of(own.attitude))
    if abs(turn) > MAX_DISAGREEMENT_RAD:
        finding = f"their heading is {math.degrees(turn):.0f} deg from PX4's"
        cure = (
            "Run `flightstack params apply --reboot`. If it comes back, make the markers asymmetric"
        )
        return Check("poses", "fail", finding, cure)
    if abs(height := -last.position[2]) > MAX_STANDING_HEIGHT_M and (fused or last is not own):
        finding = f"it stands {abs(height):.1f} m {'above' if height > 0.0 else 'below'} the origin"
        return Check(
            "poses", "warn", finding, f"On the floor, that is swapped axes. {axes_cure(config)}"
        )
    return None


def _delay(config: Config) -> Check:
    delay = config.navigation.delay_ms
    return judged(
        "pose delay", delay <= MAX_DELAY_MS, f"{delay:g} ms is configured", TOO_LATE, "warn"
    )


def _box(connection: Connection, mission: Mission, unattended: bool) -> Check:
    fence, origin = Fence(mission.config), connection.telemetry.position.position
    room, name = min((wall.room(ZERO), wall.name) for wall in fence.box(origin))
    if not room > 0.0:
        finding = f"the vehicle stands {-room:.2f} m beyond the {name}"
        return Check("box", "fail", finding, "Move it, or correct safety.box")
    if mission.reach is not None and (misfit := mission.reach.misfit(origin)):
        north, east, _ = mission.reach.best_origin()
        cure = f"Take off near north {north:.1f}, east {east:.1f} m"
        return Check("box", "fail" if unattended else "warn", f"from here, {misfit}", cure)
    return Check("box", "ok", f"{room:.2f} m to the {name}")
