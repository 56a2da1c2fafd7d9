"""The newest of everything that the bound autopilot has said."""

import math
from collections import Counter, deque
from collections.abc import Callable
from typing import Final

from flightstack.link import messages
from flightstack.link.board_status import RPM_S, BoardStatus, EstimatorStatus, Heartbeat
from flightstack.link.frames import Frame
from flightstack.link.messages import message
from flightstack.model.telemetry import AttitudeSample, ImuSample, PositionSample, Status

WRAP_S: Final = 2**32 / 1000.0
NEW_PRESSURE: Final = 1 << 11
# DISTANCE_SENSOR's signal_quality, where 0 means unknown.
NO_SIGNAL: Final = 1
# GPS_RAW_INT's least fix_type with a velocity, its value for an unknown speed or course, and the worst accuracy
# of the speed that EKF2 accepts.
FIX_3D: Final = 3
UNKNOWN: Final = 65535
WORST_SPEED_MM_S: Final = 500
# This stream, which is otherwise off, marks a take-over from PX4's failsafe.
TAKEN_BACK_MARK: Final = message("ALTITUDE")
_IMU: Final = message("HIGHRES_IMU")
_ATTITUDE: Final = message("ATTITUDE_QUATERNION")
_POSITION: Final = message("LOCAL_POSITION_NED")
_SAMPLES: Final = frozenset({_IMU.id, _ATTITUDE.id, _POSITION.id})


class Telemetry:
    """Decodes the autopilot's messages. `latest` keeps each id's last payload and arrival time."""

    def __init__(self) -> None:
        self.imu = ImuSample()
        self.attitude = AttitudeSample()
        self.position = PositionSample()
        self.status = Status()
        self.latest: dict[int, tuple[float, bytes]] = {}
        self._counts: dict[int, int] = {}
        self.bytes = 0
        self.texts: deque[tuple[int, str]] = deque(maxlen=20)
        # The recent RC_CHANNELS frames with their arrival times. Each matters, not only the newest.
        self.rc_frames: deque[tuple[float, bytes]] = deque(maxlen=16)
        self.round_trips: deque[float] = deque(maxlen=15)
        self.fresh = False
        self.lost = 0
        self.board = BoardStatus()
        self._sensor_at = -math.inf
        self._sequence = -1
        self._clock = 0.0
        self._synced_clock = 0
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
            message("DISTANCE_SENSOR").id: self._range_finder,
            message("GPS_RAW_INT").id: self._gps,
            message("VIBRATION").id: self._vibration,
            message("TIMESYNC").id: self._timesync,
            message("STATUSTEXT").id: self._text,
            message("RC_CHANNELS").id: lambda payload: self.rc_frames.append((self._now, payload)),
            TAKEN_BACK_MARK.id: lambda payload: self.board.take_mark(self._now),
        }

    @property
    def counts(self) -> Counter[int]:
        """How many frames of each id have come so far."""
        return Counter(self._counts)

    def take(self, frame: Frame, now: float) -> None:
        """Process a frame from the bound autopilot."""
        self._now = now
        self._counts[frame.id] = self._counts.get(frame.id, 0) + 1
        self.bytes += len(frame.raw)
        self.latest[frame.id] = (now, frame.payload)
        missed = (frame.sequence - self._sequence - 1) & 255
        if missed and self._sequence >= 0 and missed < 128:
            self.lost += missed
        self._sequence = frame.sequence
        handler = self._handlers.get(frame.id)
        if handler is not None:
            handler(frame.payload)
            if frame.id not in _SAMPLES:
                self.status = self.board.summary()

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
        self.board.take_heartbeat(
            Heartbeat(*[fields[name] for name in Heartbeat._fields]), self._now
        )
        self.board.frames_lost = self.lost

    def _estimator(self, payload: bytes) -> None:
        fields = message("ESTIMATOR_STATUS").unpack(payload)
        status = EstimatorStatus(*[fields[name] for name in EstimatorStatus._fields])
        self.board.take_estimator(status, self._now)

    def _rpm_sensor(self, payload: bytes) -> None:
        fields = message("RAW_RPM").unpack(payload)
        if fields["index"] == 0 and 0.0 < fields["frequency"] < math.inf:
            self._sensor_at = self._now
            self.board.take_rpm(fields["frequency"], self._now)

    def _esc(self, payload: bytes) -> None:
        """Take the one motor's rpm, unless a rotor sensor reports, which sees a belt slip."""
        turning = [abs(rpm) for rpm in message("ESC_STATUS").unpack(payload)["rpm"] if rpm]
        if len(turning) == 1 and self._now - self._sensor_at > RPM_S:
            self.board.take_rpm(float(turning[0]), self._now)

    def _range_finder(self, payload: bytes) -> None:
        fields = message("DISTANCE_SENSOR").unpack(payload)
        if fields["orientation"] == messages.FACING_DOWN:
            reading = fields["current_distance"]
            sees = fields["min_distance"] < reading < fields["max_distance"]
            sees &= fields["signal_quality"] != NO_SIGNAL
            self.board.take_range(0.01 * reading if sees else math.nan, self._now)

    def _gps(self, payload: bytes) -> None:
        fields = message("GPS_RAW_INT").unpack(payload)
        good = fields["fix_type"] >= FIX_3D and fields["vel_acc"] <= WORST_SPEED_MM_S
        if good and UNKNOWN not in (fields["vel"], fields["cog"]):
            speed, course = 0.01 * fields["vel"], math.radians(0.01 * fields["cog"])
            velocity = (speed * math.cos(course), speed * math.sin(course), 0.0)
            self.board.take_gps(velocity, 1e-6 * fields["time_usec"])

    def _vibration(self, payload: bytes) -> None:
        fields = message("VIBRATION").unpack(payload)
        self.board.clipped = max(fields[f"clipping_{n}"] for n in range(3))

    def _landed(self, payload: bytes) -> None:
        self.board.landed_state = message("EXTENDED_SYS_STATE").unpack(payload)["landed_state"]

    def _battery(self, payload: bytes) -> None:
        fields = message("SYS_STATUS").unpack(payload)
        self.board.take_battery(
            fields["battery_remaining"], fields["voltage_battery"], fields["current_battery"]
        )

    def _timesync(self, payload: bytes) -> None:
        fields = message("TIMESYNC").unpack(payload)
        round_trip = self._now - fields["ts1"] * 1e-9
        if fields["tc1"] == 0 or not 0.0 <= round_trip < 1.0:
            return
        self.board.restarted |= fields["tc1"] < self._synced_clock - 200_000_000
        self._synced_clock = fields["tc1"]
        self.round_trips.append(round_trip)
        self.board.round_trip = sorted(self.round_trips)[(len(self.round_trips) - 1) // 2]

    def _text(self, payload: bytes) -> None:
        fields = message("STATUSTEXT").unpack(payload)
        self.texts.append((fields["severity"], messages.text_of(fields["text"])))
