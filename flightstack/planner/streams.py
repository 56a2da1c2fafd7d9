"""The telemetry that a PX4 multicopter sends, made from the loop's reports."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Final

from pymavlink.dialects.v20 import common

from flightstack.link import messages
from flightstack.link.messages import message
from flightstack.model import quaternion
from flightstack.model.planner import Task
from flightstack.model.vector import Vec3, clamp
from flightstack.planner.report import PortSettings, Report
from flightstack.step.modes import Mode, PilotMode

Fields = dict[str, Any]
# A main mode of PX4's, and its sub-mode.
FlightMode = tuple[int, int]

TAKE_OFF: Final = (messages.AUTO_MODE, 2)
HOLD: Final = (messages.AUTO_MODE, 3)
MISSION: Final = (messages.AUTO_MODE, 4)
RETURN: Final = (messages.AUTO_MODE, 5)
LAND: Final = (messages.AUTO_MODE, 6)
OFFBOARD: Final = (messages.OFFBOARD_MODE, 0)
TASK_MODES: Final = {
    Task.HOLD: HOLD,
    Task.TAKE_OFF: TAKE_OFF,
    Task.OFFBOARD: OFFBOARD,
    Task.MISSION: MISSION,
    Task.GO_TO: HOLD,
}
# Stabilized, Altitude, Position and Acro, for each of the pilot's modes.
_PILOT_MODES: Final = ((7, 0), (2, 0), (3, 0), (5, 0))
# The PX4 release whose behaviour is imitated.
FIRMWARE: Final = 1 << 24 | 16 << 16 | 255
UNKNOWN_16: Final = 65535
# HIGHRES_IMU's flags for the accelerometer and the gyro.
_IMU_UPDATED: Final = 63
_SENSORS: Final = (
    common.MAV_SYS_STATUS_SENSOR_3D_GYRO
    | common.MAV_SYS_STATUS_SENSOR_3D_ACCEL
    | common.MAV_SYS_STATUS_SENSOR_3D_MAG
    | common.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE
)


def flight_mode(report: Report, selected: Task, returning: bool) -> FlightMode:
    """The PX4 flight mode closest to the loop's mode. Before flight, `selected` decides it."""
    if report.mode in (Mode.DONE, Mode.ARMING):
        return TASK_MODES[selected]
    if report.mode == Mode.PLANNER:
        return TASK_MODES[Task(report.task)]
    if report.mode in (Mode.PILOT, Mode.PX4_PILOT):
        return _PILOT_MODES[report.pilot_mode if report.mode == Mode.PILOT else PilotMode.POSITION]
    if report.mode == Mode.LAND and returning:
        return RETURN
    return {Mode.SCENARIO: MISSION, Mode.HOLD: HOLD}.get(report.mode, LAND)


class Streams:
    """Builds the telemetry. Set `report` and `mode`, and then call `due`."""

    def __init__(self, settings: PortSettings) -> None:
        self.report, self.mode, self._indoors = Report(), HOLD, settings.config.navigation.indoors
        # A stream is sent on the report that is nearest to its time. Reports come at the loop's rate.
        self._period = 1.0 / settings.config.control.rate_hz
        builders: dict[str, tuple[float, Callable[[], Fields]]] = {
            "HEARTBEAT": (2.0, self._heartbeat),
            "SYS_STATUS": (5.0, self._status),
            "EXTENDED_SYS_STATE": (5.0, self._landed),
            "BATTERY_STATUS": (1.0, self._battery),
            "GPS_RAW_INT": (2.0, self._gps),
            "HOME_POSITION": (1.0, self._home),
            "GLOBAL_POSITION_INT": (10.0, self._global_position),
            "ALTITUDE": (10.0, self._altitude),
            "LOCAL_POSITION_NED": (50.0, self._local_position),
            "ATTITUDE": (50.0, self._euler),
            "ATTITUDE_QUATERNION": (50.0, self._attitude),
            "ODOMETRY": (30.0, self._odometry),
            "HIGHRES_IMU": (0.0, self._imu),
            "GPS_GLOBAL_ORIGIN": (0.0, self._origin),
            "AUTOPILOT_VERSION": (0.0, self._version),
        }
        self._builders = {message(name).id: (name, *entry) for name, entry in builders.items()}
        self._rates = {number: rate for number, (_, rate, _) in self._builders.items()}
        self._next_at = dict.fromkeys(self._builders, -math.inf)
        self._state: tuple[object, ...] = ()

    @property
    def numbers(self) -> list[int]:
        """The ids of the messages that it can build."""
        return list(self._builders)

    def set_interval(self, number: float, microseconds: float) -> bool:
        """Set a stream's interval: -1 is off, and 0 the default. False for an unknown stream."""
        if number not in self._builders or number == message("HEARTBEAT").id:
            return False
        usual = self._builders[int(number)][1] * (microseconds == 0.0)
        self._rates[int(number)] = 1e6 / microseconds if microseconds > 0.0 else usual
        self._next_at[int(number)] = -math.inf
        return True

    def payload(self, number: float) -> bytes | None:
        """Pack a message. None if it is unknown, or if there is no estimate for it."""
        report = self.report
        known = math.isfinite(sum(report.position + report.velocity + report.attitude))
        if number not in self._builders or not (known or number == message("HEARTBEAT").id):
            return None
        name, _, build = self._builders[int(number)]
        return message(name).pack(**build())

    def due(self, now: float) -> Iterator[tuple[int, bytes]]:
        """Yield the messages due. As in PX4, a change of mode or landed state is sent at once."""
        report = self.report
        if (state := (self.mode, report.armed, report.in_air, not report.obstacle)) != self._state:
            self._state = state
            for name in ("HEARTBEAT", "SYS_STATUS", "EXTENDED_SYS_STATE"):
                self._next_at[message(name).id] = -math.inf
        for number, rate in self._rates.items():
            every_report = rate * self._period > 0.99
            if every_report or (rate and now + 0.5 * self._period >= self._next_at[number]):
                kept = self._next_at[number] if now - self._next_at[number] < 1.0 / rate else now
                self._next_at[number] = kept + 1.0 / rate
                if (payload := self.payload(number)) is not None:
                    yield number, payload

    def _stamped(self, **fields: Any) -> Fields:
        return {"time_boot_ms": int(self.report.stamp * 1e3) & 0xFFFFFFFF, **fields}

    def _geodetic(self, place: Vec3) -> tuple[int, int, int]:
        """Latitude and longitude in 1e-7 deg, and altitude in mm."""
        latitude, longitude, altitude = self.report.geodetic(place)
        return round(1e7 * latitude), round(1e7 * longitude), round(1e3 * altitude)

    def _heartbeat(self) -> Fields:
        armed = self.report.armed
        flags = common.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | messages.ARMED_FLAG * armed
        flags |= common.MAV_MODE_FLAG_STABILIZE_ENABLED * (
            self.mode != _PILOT_MODES[PilotMode.ACRO]
        )
        flags |= common.MAV_MODE_FLAG_MANUAL_INPUT_ENABLED * (self.mode in _PILOT_MODES)
        if self.mode[0] == messages.AUTO_MODE:
            flags |= common.MAV_MODE_FLAG_AUTO_ENABLED | common.MAV_MODE_FLAG_GUIDED_ENABLED
        return {
            "type": common.MAV_TYPE_QUADROTOR,
            "autopilot": messages.PX4_AUTOPILOT,
            "base_mode": flags,
            "custom_mode": self.mode[0] << 16 | self.mode[1] << 24,
            "system_status": messages.ACTIVE if armed else messages.STANDBY,
            "mavlink_version": 3,
        }

    def _status(self) -> Fields:
        """Planners wait for a healthy GPS before they fly, so motion capture counts as one too."""
        report, checks = self.report, common.MAV_SYS_STATUS_PREARM_CHECK
        position = common.MAV_SYS_STATUS_SENSOR_GPS
        position |= common.MAV_SYS_STATUS_SENSOR_VISION_POSITION * self._indoors
        # Planners also arm as soon as the GPS is healthy, so it is unhealthy until the checks pass.
        healthy = _SENSORS | (position * report.position_valid | checks) * (not report.obstacle)
        return {
            "onboard_control_sensors_present": _SENSORS | position | checks,
            "onboard_control_sensors_enabled": _SENSORS | position | checks,
            "onboard_control_sensors_health": healthy,
            "voltage_battery": round(1e3 * report.volts) if report.volts > 0.0 else UNKNOWN_16,
            "current_battery": round(1e2 * report.amps) if report.amps >= 0.0 else -1,
            "battery_remaining": round(report.battery) if report.battery >= 0.0 else -1,
        }

    def _battery(self) -> Fields:
        status = self._status()
        return {
            "voltages": [status["voltage_battery"], *[UNKNOWN_16] * 9],
            "battery_remaining": status["battery_remaining"],
            "temperature": 32767,
            "current_battery": status["current_battery"],
            **dict.fromkeys(("current_consumed", "energy_consumed"), -1),
        }

    def _landed(self) -> Fields:
        flying = {TAKE_OFF: common.MAV_LANDED_STATE_TAKEOFF, LAND: common.MAV_LANDED_STATE_LANDING}
        state = flying.get(self.mode, common.MAV_LANDED_STATE_IN_AIR)
        return {"landed_state": state if self.report.in_air else common.MAV_LANDED_STATE_ON_GROUND}

    def _gps(self) -> Fields:
        fixed = self.report.position_valid and not self._indoors
        return {
            "time_usec": int(self.report.stamp * 1e6),
            "fix_type": common.GPS_FIX_TYPE_3D_FIX if fixed else common.GPS_FIX_TYPE_NO_FIX,
            "satellites_visible": 255,
            **dict(zip(("lat", "lon", "alt"), self._geodetic(self.report.position), strict=True)),
            **dict.fromkeys(("eph", "epv", "vel", "cog"), UNKNOWN_16),
        }

    def _origin(self, place: Vec3 = (0.0, 0.0, 0.0)) -> Fields:
        return dict(zip(("latitude", "longitude", "altitude"), self._geodetic(place), strict=True))

    def _home(self) -> Fields:
        x, y, z = self.report.home
        return self._origin((x, y, z)) | {"x": x, "y": y, "z": z, "q": quaternion.LEVEL}

    def _global_position(self) -> Fields:
        report = self.report
        lat, lon, alt = self._geodetic(report.position)
        vx, vy, vz = (round(clamp(100.0 * speed, -32767, 32767)) for speed in report.velocity)
        heading = round(100.0 * math.degrees(quaternion.heading_of(report.attitude))) % 36000
        height = round(1e3 * (report.home[2] - report.position[2]))
        return self._stamped(
            lat=lat, lon=lon, alt=alt, relative_alt=height, vx=vx, vy=vy, vz=vz, hdg=heading
        )

    def _altitude(self) -> Fields:
        report, up = self.report, -self.report.position[2]
        return {
            "time_usec": int(report.stamp * 1e6),
            "altitude_local": up,
            "altitude_relative": up + report.home[2],
            **dict.fromkeys(
                ("altitude_amsl", "altitude_monotonic"), up + report.geodetic_origin[2]
            ),
            **dict.fromkeys(("altitude_terrain", "bottom_clearance"), math.nan),
        }

    def _motion(self) -> Fields:
        names = ("x", "y", "z", "vx", "vy", "vz")
        return dict(zip(names, self.report.position + self.report.velocity, strict=True))

    def _rates_of_turn(self) -> Fields:
        return dict(
            zip(("rollspeed", "pitchspeed", "yawspeed"), self.report.body_rate, strict=True)
        )

    def _local_position(self) -> Fields:
        return self._stamped(**self._motion())

    def _euler(self) -> Fields:
        roll, pitch, yaw = quaternion.to_euler(self.report.attitude)
        return self._stamped(roll=roll, pitch=pitch, yaw=yaw, **self._rates_of_turn())

    def _attitude(self) -> Fields:
        w, x, y, z = self.report.attitude
        return self._stamped(q1=w, q2=x, q3=y, q4=z, **self._rates_of_turn())

    def _imu(self) -> Fields:
        names = ("xacc", "yacc", "zacc", "xgyro", "ygyro", "zgyro")
        return {
            "time_usec": int(self.report.stamp * 1e6),
            "fields_updated": _IMU_UPDATED,
            **dict(zip(names, self.report.specific_force + self.report.body_rate, strict=True)),
        }

    def _odometry(self) -> Fields:
        return {
            "time_usec": int(self.report.stamp * 1e6),
            "q": self.report.attitude,
            "estimator_type": common.MAV_ESTIMATOR_TYPE_AUTOPILOT,
            **dict.fromkeys(("frame_id", "child_frame_id"), common.MAV_FRAME_LOCAL_NED),
            **dict.fromkeys(("pose_covariance", "velocity_covariance"), [math.nan] * 21),
            **self._motion(),
            **self._rates_of_turn(),
        }

    def _version(self) -> Fields:
        capabilities = (
            common.MAV_PROTOCOL_CAPABILITY_COMMAND_INT
            | common.MAV_PROTOCOL_CAPABILITY_MISSION_INT
            | common.MAV_PROTOCOL_CAPABILITY_SET_POSITION_TARGET_GLOBAL_INT
            | common.MAV_PROTOCOL_CAPABILITY_PARAM_ENCODE_BYTEWISE
            | common.MAV_PROTOCOL_CAPABILITY_SET_POSITION_TARGET_LOCAL_NED
            | common.MAV_PROTOCOL_CAPABILITY_SET_ATTITUDE_TARGET
            | common.MAV_PROTOCOL_CAPABILITY_MAVLINK2
        )
        return {"capabilities": capabilities, "flight_sw_version": FIRMWARE}
