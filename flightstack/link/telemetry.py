"""The newest of everything that the bound autopilot has said."""

import math
from collections import Counter, deque
from collections.abc import Callable
from typing import Final

from flightstack.link import messages
from flightstack.link.aiding import Aiding
from flightstack.link.frames import Frame
from flightstack.link.messages import message
from flightstack.model.records import replace
from flightstack.model.telemetry import AttitudeSample, ImuSample, PositionSample, Status

WRAP_S: Final = 2**32 / 1000.0
NEW_PRESSURE: Final = 1 << 11
# A take-over from PX4's failsafe is marked on PX4 itself, where a restarted loop can find it: this
# stream, which is otherwise off, is turned on. The mark lapses this long after its last message.
TAKEN_BACK_MARK: Final = message("ALTITUDE")
MARK_S: Final = 0.5
# A rotor speed lapses this long after its message.
RPM_S: Final = 0.5
# A false pose counts for this long, which spans the time between two ESTIMATOR_STATUS.
FALSE_POSE_S: Final = 0.2
_IMU: Final = message("HIGHRES_IMU")
_ATTITUDE: Final = message("ATTITUDE_QUATERNION")
_POSITION: Final = message("LOCAL_POSITION_NED")


class Telemetry:
    """Decodes the autopilot's messages. `latest` keeps each id's last payload and arrival time."""

    def __init__(self) -> None:
        self.imu = ImuSample()
        self.attitude = AttitudeSample()
        self.position = PositionSample()
        self.status = Status()
        self.latest: dict[int, tuple[float, bytes]] = {}
        self.counts: Counter[int] = Counter()
        self.bytes = 0
        self.texts: deque[tuple[int, str]] = deque(maxlen=20)
        # The recent RC_CHANNELS frames with their arrival times. Each matters, not only the newest.
        self.rc_frames: deque[tuple[float, bytes]] = deque(maxlen=16)
        self.round_trips: deque[float] = deque(maxlen=15)
        self.fresh = False
        self.volts = 0.0
        self.lost = 0
        self.aiding = Aiding()
        # EKF2's test ratio of its heading, and when a pose last had an attitude that was false.
        self.heading_ratio, self.false_pose_at = math.nan, -math.inf
        self._rpm_at = self._sensor_at = -math.inf
        self._sequence = -1
        self._clock = 0.0
        self._synced_clock = 0
        self._restarted = False
        self._now = 0.0
        self._handlers: dict[int, Callable[[bytes], None]] = {
            _IMU.id: self._imu,
            _ATTITUDE.id: self._attitude,
            _POSITION.id: self._position,
            message("HEARTBEAT").id: self._heartbeat,
            message("ESTIMATOR_STATUS").id: self._estimator,
            message("EXTENDED_SYS_STATE").id: self._landed,
            message("SYS_STATUS").id: self._battery,
            message("RAW_RPM").id: self._rpm_sensor,
            message("ESC_STATUS").id: self._esc,
            message("VIBRATION").id: self._vibration,
            message("TIMESYNC").id: self._timesync,
            message("STATUSTEXT").id: self._text,
            message("RC_CHANNELS").id: lambda payload: self.rc_frames.append((self._now, payload)),
            TAKEN_BACK_MARK.id: self._mark,
        }

    def take(self, frame: Frame, now: float) -> None:
        """Process a frame from the bound autopilot."""
        self._now = now
        self.counts[frame.id] += 1
        self.bytes += len(frame.raw)
        self.latest[frame.id] = (now, frame.payload)
        missed = (frame.sequence - self._sequence - 1) & 255
        if missed and self._sequence >= 0 and missed < 128:
            self.lost += missed
        self._sequence = frame.sequence
        handler = self._handlers.get(frame.id)
        if handler is not None:
            handler(frame.payload)

    def heard(self, name: str, since: float = -math.inf) -> messages.Fields | None:
        """The newest message of this name, unless it arrived before `since`."""
        arrival, payload = self.latest.get(message(name).id, (-math.inf, b""))
        return message(name).unpack(payload) if payload and arrival >= since else None

    def _imu(self, payload: bytes) -> None:
        v = _IMU.values(payload)
        stamp = v[0] * 1e-6
        altitude = v[12] if v[14] & NEW_PRESSURE else math.nan
        # The barometer is slower than the loop, so its sample must outlive a skipped tick.
        if altitude != altitude and self.fresh:
            altitude = self.imu.pressure_altitude
        self.imu = ImuSample(stamp, (v[4], v[5], v[6]), (v[1], v[2], v[3]), altitude)
        self._clock, self.fresh = stamp, True

    def _unwrapped(self, milliseconds: int) -> float:
        """Return a 32-bit millisecond stamp in seconds, undoing its truncation and wrap-around."""
        stamp = milliseconds * 1e-3 + 0.0005
        return stamp + WRAP_S * round((self._clock - stamp) / WRAP_S)

    def _attitude(self, payload: bytes) -> None:
        v = _ATTITUDE.values(payload)
        self.attitude = AttitudeSample(self._unwrapped(v[0]), (v[1], v[2], v[3], v[4]))

    def _position(self, payload: bytes) -> None:
        v = _POSITION.values(payload)
        self.position = PositionSample(
            self._unwrapped(v[0]), (v[1], v[2], v[3]), (v[4], v[5], v[6])
        )

    def _heartbeat(self, payload: bytes) -> None:
        fields = message("HEARTBEAT").unpack(payload)
        armed = bool(fields["base_mode"] & messages.ARMED_FLAG)
        # A clock that steps back in flight is a bad stamp. Only a disarmed PX4 can have rebooted.
        rebooted, self._restarted = self._restarted and not armed, False
        mode, critical = (
            fields["custom_mode"] >> 16 & 255,
            fields["system_status"] == messages.CRITICAL,
        )
        marked_at, _ = self.latest.get(TAKEN_BACK_MARK.id, (-math.inf, b""))
        self.status = replace(
            self.status,
            armed=armed,
            offboard=mode == messages.OFFBOARD_MODE,
            # A failsafe may also put a pilot in a lesser mode, and then the pilot still flies.
            failsafe=critical and mode == messages.AUTO_MODE,
            taken_back=self._now - marked_at < MARK_S,
            terminated=fields["system_status"] == messages.TERMINATED,
            reboots=self.status.reboots + rebooted,
            frames_lost=self.lost,
        )

    def _mark(self, payload: bytes) -> None:
        self.status = replace(self.status, taken_back=True)

    def _estimator(self, payload: bytes) -> None:
        fields = message("ESTIMATOR_STATUS").unpack(payload)
        flags = fields["flags"]
        ratios = [fields["vel_ratio"], fields["pos_horiz_ratio"]]
        aiding, valid = self.aiding, bool(flags & 2 and flags & (8 | 16))
        aiding.update(
            fields["time_usec"] * 1e-6,
            fields["pos_horiz_accuracy"],
            sum(filter(math.isfinite, ratios)),
            flags,
        )
        self.heading_ratio = fields["mag_ratio"]
        reported = self._now - self._rpm_at < RPM_S
        self.status = replace(
            self.status,
            attitude_valid=bool(flags & 1),
            height_valid=bool(flags & 4 and flags & (32 | 64)),
            position_valid=valid and not aiding.lost,
            dead_reckoning=valid and aiding.dead_reckoning,
            horizontal_accuracy=fields["pos_horiz_accuracy"],
            vertical_accuracy=fields["pos_vert_accuracy"],
            rpm=self.status.rpm if reported else math.nan,
            heading_rejected=self._now - self.false_pose_at < FALSE_POSE_S,
        )

    def _rpm_sensor(self, payload: bytes) -> None:
        fields = message("RAW_RPM").unpack(payload)
        if fields["index"] == 0 and 0.0 < fields["frequency"] < math.inf:
            self._rpm_at = self._sensor_at = self._now
            self.status = replace(self.status, rpm=fields["frequency"])

    def _esc(self, payload: bytes) -> None:
        """Take the one motor's rpm, unless a rotor sensor reports, which sees a belt slip."""
        turning = [abs(rpm) for rpm in message("ESC_STATUS").unpack(payload)["rpm"] if rpm]
        if len(turning) == 1 and self._now - self._sensor_at > RPM_S:
            self._rpm_at = self._now
            self.status = replace(self.status, rpm=float(turning[0]))

    def _vibration(self, payload: bytes) -> None:
        fields = message("VIBRATION").unpack(payload)
        self.status = replace(self.status, clipped=max(fields[f"clipping_{n}"] for n in range(3)))

    def _landed(self, payload: bytes) -> None:
        state = message("EXTENDED_SYS_STATE").unpack(payload)["landed_state"]
        self.status = replace(self.status, in_air=state >= 2, on_ground=state == 1)

    def _battery(self, payload: bytes) -> None:
        fields = message("SYS_STATUS").unpack(payload)
        known = 0 <= fields["battery_remaining"] <= 100 and 0 < fields["voltage_battery"] < 65535
        self.volts = 1e-3 * fields["voltage_battery"] * known
        charge = float(fields["battery_remaining"]) if known else math.nan
        self.status = replace(self.status, battery=charge)

    def _timesync(self, payload: bytes) -> None:
        fields = message("TIMESYNC").unpack(payload)
        round_trip = self._now - fields["ts1"] * 1e-9
        if fields["tc1"] == 0 or not 0.0 <= round_trip < 1.0:
            return
        self._restarted |= fields["tc1"] < self._synced_clock - 200_000_000
        self._synced_clock = fields["tc1"]
        self.round_trips.append(round_trip)
        median = sorted(self.round_trips)[(len(self.round_trips) - 1) // 2]
        self.status = replace(self.status, round_trip=median)

    def _text(self, payload: bytes) -> None:
        fields = message("STATUSTEXT").unpack(payload)
        self.texts.append((fields["severity"], messages.text_of(fields["text"])))
