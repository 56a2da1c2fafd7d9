"""What PX4's low-rate messages mean. `Telemetry` feeds this from MAVLink, and `sim` from the emulator."""

import math
from typing import Final, NamedTuple

from flightstack.link import messages
from flightstack.link.aiding import Aiding
from flightstack.model.telemetry import Status
from flightstack.model.vector import ZERO, Vec3

# A take-over from PX4's failsafe is marked on PX4 itself, where a restarted loop can find it: a stream
# that is otherwise off is turned on. The mark lapses this long after its last message.
MARK_S: Final = 0.5
# A rotor speed lapses this long after its message.
RPM_S: Final = 0.5
# A range lapses sooner, since the vehicle moves on.
RANGE_S: Final = 0.2
# A false pose counts for this long, which spans the time between two ESTIMATOR_STATUS.
FALSE_POSE_S: Final = 0.2
# ESTIMATOR_STATUS_FLAGS. Either of a position's two bits, relative or absolute, will do.
ATTITUDE_FLAG: Final = 1
VELOCITY_FLAG: Final = 2
CLIMB_FLAG: Final = 4
POSITION_FLAGS: Final = 8 | 16
HEIGHT_FLAGS: Final = 32 | 64
# MAV_LANDED_STATE. The states from IN_AIR on include a take-off and a landing.
ON_GROUND: Final = 1
IN_AIR: Final = 2
UNKNOWN_MV: Final = 65535


class Heartbeat(NamedTuple):
    """The fields of HEARTBEAT that are used."""

    base_mode: int
    custom_mode: int
    system_status: int


class EstimatorStatus(NamedTuple):
    """The fields of ESTIMATOR_STATUS that are used."""

    time_usec: int
    flags: int
    vel_ratio: float
    pos_horiz_ratio: float
    mag_ratio: float
    pos_horiz_accuracy: float
    pos_vert_accuracy: float

    @property
    def placed(self) -> bool:
        """Whether the flags call the horizontal position and velocity valid."""
        return bool(self.flags & VELOCITY_FLAG and self.flags & POSITION_FLAGS)


class BoardStatus:
    """Keeps the newest of each message. `now` is the companion's clock at its arrival."""

    def __init__(self) -> None:
        self.aiding = Aiding()
        self.heartbeat = Heartbeat(0, 0, 0)
        self.estimator = EstimatorStatus(0, 0, 0.0, 0.0, math.nan, 0.0, 0.0)
        self.landed_state = self.reboots = self.frames_lost = self.clipped = 0
        self.round_trip = 0.0
        self._charge = self._volts = self._amps = math.nan
        # Whether PX4's clock has stepped back since the last heartbeat.
        self.restarted = False
        # When a pose last had an attitude that was false.
        self.false_pose_at = -math.inf
        self._rpm, self._rpm_at, self._marked_at = math.nan, -math.inf, -math.inf
        self._range, self._range_at = math.nan, -math.inf
        self._gps_velocity, self._gps_stamp = ZERO, math.nan
        self._taken_back = self._heading_rejected = False

    def take_heartbeat(self, heartbeat: Heartbeat, now: float) -> None:
        """Take the mode. A clock that steps back in flight is a bad stamp, and on the ground a reboot."""
        self.heartbeat, self._taken_back = heartbeat, now - self._marked_at < MARK_S
        self.reboots += self.restarted and not heartbeat.base_mode & messages.ARMED_FLAG
        self.restarted = False

    def take_mark(self, now: float) -> None:
        """Take a message of the stream that marks a take-over."""
        self._marked_at, self._taken_back = now, True

    def take_battery(self, percent: int, millivolts: int, centiamps: int) -> None:
        """Take those fields of SYS_STATUS, each of which has its own mark for unknown."""
        connected = 0 < millivolts < UNKNOWN_MV
        self._charge = float(percent) if connected and 0 <= percent <= 100 else math.nan
        self._volts = 1e-3 * millivolts if connected else math.nan
        self._amps = 1e-2 * centiamps if connected and centiamps >= 0 else math.nan

    def take_rpm(self, rpm: float, now: float) -> None:
        """Take the speed of a rotor or of the motor."""
        self._rpm, self._rpm_at = rpm, now

    def take_range(self, metres: float, now: float) -> None:
        """Take a downward range finder's reading, which is NaN if it sees no ground."""
        self._range, self._range_at = metres, now

    def take_gps(self, velocity: Vec3, stamp: float) -> None:
        """Take the velocity of a good fix. Indoors, none is to be trusted."""
        if not self.aiding.indoors:
            self._gps_velocity, self._gps_stamp = velocity, stamp

    def take_estimator(self, status: EstimatorStatus, now: float) -> None:
        """Take what EKF2 says of its estimate."""
        ratios = [r for r in (status.vel_ratio, status.pos_horiz_ratio) if abs(r) < math.inf]
        self.aiding.take(
            1e-6 * status.time_usec,
            status.pos_horiz_accuracy,
            math.fsum(ratios),
            status.flags,
            status.placed,
        )
        self.estimator, self._heading_rejected = status, now - self.false_pose_at < FALSE_POSE_S
        if now - self._rpm_at >= RPM_S:
            self._rpm = math.nan
        if now - self._range_at >= RANGE_S:
            self._range = math.nan

    def summary(self) -> Status:
        """Return all of that as the step takes it."""
        heartbeat, flags = self.heartbeat, self.estimator.flags
        mode, placed = heartbeat.custom_mode >> 16 & 255, self.estimator.placed
        return Status(
            armed=bool(heartbeat.base_mode & messages.ARMED_FLAG),
            offboard=mode == messages.OFFBOARD_MODE,
            terminated=heartbeat.system_status == messages.TERMINATED,
            in_air=self.landed_state >= IN_AIR,
            on_ground=self.landed_state == ON_GROUND,
            attitude_valid=bool(flags & ATTITUDE_FLAG),
            height_valid=bool(flags & CLIMB_FLAG and flags & HEIGHT_FLAGS),
            position_valid=placed and not self.aiding.lost,
            reboots=self.reboots,
            battery=self._charge,
            volts=self._volts,
            amps=self._amps,
            round_trip=self.round_trip,
            frames_lost=self.frames_lost,
            # A failsafe may also put a pilot in a lesser mode, and then the pilot still flies.
            failsafe=heartbeat.system_status == messages.CRITICAL and mode == messages.AUTO_MODE,
            taken_back=self._taken_back,
            dead_reckoning=placed and self.aiding.dead_reckoning,
            horizontal_accuracy=self.estimator.pos_horiz_accuracy,
            vertical_accuracy=self.estimator.pos_vert_accuracy,
            rpm=self._rpm,
            clipped=self.clipped,
            heading_rejected=self._heading_rejected,
            range_m=self._range,
            gps_velocity=self._gps_velocity,
            gps_stamp=self._gps_stamp,
        )
