"""The emulated board's streams: what is in each, and when it goes."""

import math
import random
from collections.abc import Callable
from typing import Final

from flightstack.link import messages
from flightstack.link.frames import OVERHEAD
from flightstack.link.messages import message
from flightstack.link.telemetry import FIX_3D
from flightstack.model.telemetry import AttitudeSample
from hil.emulator import reports
from hil.emulator.commander import Commander
from hil.plant.gps import speed_and_course
from hil.plant.sensors import SITE_ALTITUDE_M, SITE_LATITUDE, SITE_LONGITUDE
from hil.world import World

SEND_LOOP_S: Final = 0.003
SIMULATED_GYRO_HZ: Final = 500.0
# A stream may be sent this early: 30 % of the 1.5 ms that PX4 believes its send loop to take.
EARLY_S: Final = 0.00045
RATE_FILTER_S: Final = 0.0056
QUADROTOR: Final = 2
# PX4's onboard link as it boots, in Hz. Those that the loop has no use for are sent as filler.
STOCK: Final = {
    "HIGHRES_IMU": 50.0,
    "ATTITUDE_QUATERNION": 50.0,
    "LOCAL_POSITION_NED": 30.0,
    "HEARTBEAT": 1.0,
    "ESTIMATOR_STATUS": 1.0,
    "EXTENDED_SYS_STATE": 5.0,
    "SYS_STATUS": 5.0,
    "RC_CHANNELS": 20.0,
    "SERVO_OUTPUT_RAW": 10.0,
    "MANUAL_CONTROL": 0.0,
    "ALTITUDE": 10.0,
    "ATTITUDE": 100.0,
    "ATTITUDE_TARGET": 10.0,
    "BATTERY_STATUS": 0.5,
    "GLOBAL_POSITION_INT": 50.0,
    "GPS_RAW_INT": 10.0,
    "ODOMETRY": 30.0,
    "POSITION_TARGET_LOCAL_NED": 10.0,
    "TIMESYNC": 10.0,
    "VFR_HUD": 10.0,
    "VIBRATION": 0.5,
    "DISTANCE_SENSOR": 0.0,
    "RAW_RPM": 0.0,
    "ESC_STATUS": 0.0,
}
_IMU: Final = message("HIGHRES_IMU")
_ATTITUDE: Final = message("ATTITUDE_QUATERNION")
_POSITION: Final = message("LOCAL_POSITION_NED")


def _milliseconds(stamp: float) -> int:
    return int(stamp * 1000.0 + 1e-6) & 0xFFFFFFFF


class Streams:
    """PX4's stream scheduler. Over the bandwidth budget, every stream is silently slowed."""

    def __init__(self, world: World, commander: Commander, baud: int) -> None:
        self._world, self._commander, self._baud = world, commander, baud
        self._sampled: dict[int, Callable[[float], bytes | None]] = {
            _IMU.id: self._imu,
            _ATTITUDE.id: self._attitude,
            _POSITION.id: self._position,
        }
        self._published: dict[int, bytes | None] = {}
        self._step, self._random = 0, random.Random(world.seed + 4)
        self._builders: dict[int, Callable[[float], bytes | None]] = {
            message("HEARTBEAT").id: self._heartbeat,
            message("ESTIMATOR_STATUS").id: self._estimator,
            message("EXTENDED_SYS_STATE").id: self._landed,
            message("SYS_STATUS").id: self._battery,
            message("BATTERY_STATUS").id: lambda stamp: world.power_module.payload(),
            message("RAW_RPM").id: self._rpm_sensor,
            message("ESC_STATUS").id: self._esc,
            message("DISTANCE_SENSOR").id: self._range_finder,
            message("GPS_RAW_INT").id: self._gps,
            message("VIBRATION").id: self._vibration,
            message("SERVO_OUTPUT_RAW").id: self._servos,
            message("AUTOPILOT_VERSION").id: self._version,
            message("GPS_GLOBAL_ORIGIN").id: self._origin,
            message("TIMESYNC").id: lambda stamp: message("TIMESYNC").pack(ts1=int(stamp * 1e9)),
            message("MANUAL_CONTROL").id: lambda stamp: commander.sticks.manual_control(),
            message("RC_CHANNELS").id: commander.sticks.channels,
        }
        self._stock = {message(name).id: rate for name, rate in STOCK.items()}
        self._sizes = {message(name).id: message(name).layout.size + OVERHEAD for name in STOCK}
        self._rates: dict[int, float] = {}
        self._intervals: dict[int, float] = {}
        self._sent: dict[int, float] = {}
        self._body_rate = [0.0, 0.0, 0.0]
        self.reset()

    def reset(self) -> None:
        """Restore the stream rates and sample periods that follow a boot."""
        self._rates, at_boot = dict(self._stock), self._commander.at_boot
        # PX4 integrates a whole number of gyro readings, and predicts over a whole number of those.
        simulated = self._world.config.px4.sitl or at_boot["SYS_HITL"]
        gyro_hz = SIMULATED_GYRO_HZ if simulated else max(at_boot["IMU_GYRO_RATEMAX"], 100)
        readings = max(round(gyro_hz / max(at_boot["IMU_INTEG_RATE"], 100)), 1)
        self._imu_period = readings / gyro_hz
        samples = max(round(1e-6 * at_boot["EKF2_PREDICT_US"] / self._imu_period), 1)
        self._position_period = samples * self._imu_period
        self._share_budget()

    def set_interval(self, number: int, microseconds: float) -> int:
        """-1 turns a stream off, and 0 gives it its stock rate. Returns the MAV_RESULT."""
        if number not in self._stock or number == message("HEARTBEAT").id:
            return messages.FAILED
        stock = self._stock[number] if microseconds == 0.0 else 0.0
        self._rates[number] = 1e6 / microseconds if microseconds > 0.0 else stock
        self._share_budget()
        return messages.ACCEPTED

    def sample_time(self, time: float) -> float:
        """When PX4 published its newest IMU sample."""
        return self._imu_period * math.floor(time / self._imu_period + 1e-6)

    def sample(self, stamp: float) -> None:
        """Publish the IMU and the attitude, and the position if it is due. Unsent ones are lost."""
        before, self._step = self._step, math.floor(stamp / self._position_period + 1e-6)
        for number, build in self._sampled.items():
            if number != _POSITION.id or self._step != before:
                self._published[number] = build(stamp)

    def payload(self, number: int, stamp: float) -> bytes | None:
        """Return the payload for this message id, or None if there is nothing to send."""
        if number in self._sampled:
            return self._published.pop(number, None)
        if number in self._builders:
            return self._builders[number](stamp)
        return b"\1" * (self._sizes[number] - OVERHEAD) if number in self._stock else None

    def due(self, time: float) -> list[int]:
        """Return the ids of the streams that are due in this iteration of the send loop."""
        for i, rate in enumerate(self._world.aircraft.body_rate):
            self._body_rate[i] += (
                (rate - self._body_rate[i]) * SEND_LOOP_S / (SEND_LOOP_S + RATE_FILTER_S)
            )
        # SITL's own send loop is quicker than the emulator's, and a board's is never quite regular.
        sitl = self._world.config.px4.sitl
        due, late = [], -SEND_LOOP_S if sitl else self._random.uniform(-EARLY_S, EARLY_S)
        for number, interval in self._intervals.items():
            since = time - self._sent.get(number, -math.inf)
            unpublished = number in self._sampled and number not in self._published
            if since > interval - EARLY_S and not unpublished:
                on_time = since + late < 1.5 * interval
                self._sent[number] = time - since + interval if on_time else time
                due.append(number)
        return due

    def _share_budget(self) -> None:
        name = f"MAV_{self._world.config.px4.mavlink_instance}_RATE"
        budget = self._commander.at_boot.get(name) or self._baud / 20.0 or math.inf
        load = sum(rate * self._sizes[number] for number, rate in self._rates.items())
        slowing = max(load / budget, 1.0)
        self._intervals = {n: slowing / rate for n, rate in self._rates.items() if rate}
        self._intervals[message("HEARTBEAT").id] = 1.0

    def _imu(self, stamp: float) -> bytes | None:
        sample = self._world.sensors.imu(stamp)
        if sample is None:
            return None
        new = sample.pressure_altitude == sample.pressure_altitude
        air = (955.0, 0.0, sample.pressure_altitude if new else 0.0, 20.0)
        motion = (*sample.specific_force, *sample.body_rate, 0.2, 0.0, 0.4)
        return _IMU.layout.pack(
            round(sample.stamp * 1e6), *motion, *air, 0x1A3F if new else 0x3F, 0
        )

    def _attitude(self, stamp: float) -> bytes | None:
        sample: AttitudeSample | None = self._world.sensors.attitude(stamp)
        if sample is None:
            return None
        values = (*sample.attitude, *self._body_rate, 0.0, 0.0, 0.0, 0.0)
        return _ATTITUDE.layout.pack(_milliseconds(sample.stamp), *values)

    def _position(self, stamp: float) -> bytes | None:
        sample = self._world.sensors.position(stamp)
        if sample is None:
            return None
        return _POSITION.layout.pack(
            _milliseconds(sample.stamp), *sample.position, *sample.velocity
        )

    def _heartbeat(self, stamp: float) -> bytes:
        fields = reports.heartbeat(self._commander)._asdict()
        return message("HEARTBEAT").pack(
            type=QUADROTOR, autopilot=messages.PX4_AUTOPILOT, mavlink_version=3, **fields
        )

    def _estimator(self, stamp: float) -> bytes:
        fields = reports.estimator_status(self._world, stamp)._asdict()
        return message("ESTIMATOR_STATUS").pack(**fields)

    def _rpm_sensor(self, stamp: float) -> bytes | None:
        fitted = self._world.config.plant.board.rotor_speed_report == "RAW_RPM"
        return message("RAW_RPM").pack(frequency=self._world.rpm) if fitted else None

    def _esc(self, stamp: float) -> bytes | None:
        if self._world.config.plant.board.rotor_speed_report != "ESC_STATUS":
            return None
        rpm = (round(self._world.rpm), 0, 0, 0)
        return message("ESC_STATUS").pack(time_usec=round(stamp * 1e6), rpm=rpm)

    def _range_finder(self, stamp: float) -> bytes | None:
        finder = self._world.range_finder
        return finder.payload() if finder.fitted else None

    def _gps(self, stamp: float) -> bytes | None:
        if (fix := self._world.sensors.new_fix()) is None:
            return None
        time = max(fix.time - self._commander.boot_time, 0.0)
        return message("GPS_RAW_INT").pack(
            time_usec=round(time * 1e6), fix_type=FIX_3D, **speed_and_course(fix.velocity)
        )

    def _vibration(self, stamp: float) -> bytes:
        clipped = self._world.true_sensors.clipped
        return message("VIBRATION").pack(time_usec=round(stamp * 1e6), clipping_0=clipped)

    def _landed(self, stamp: float) -> bytes:
        return message("EXTENDED_SYS_STATE").pack(
            landed_state=reports.landed_state(self._commander)
        )

    def _battery(self, stamp: float) -> bytes:
        charge, millivolts, centiamps = self._world.power_module.read()
        return message("SYS_STATUS").pack(
            voltage_battery=millivolts,
            current_battery=centiamps,
            battery_remaining=charge,
            onboard_control_sensors_health=messages.PREARM_FLAG * (not self._commander.objection),
        )

    def _servos(self, stamp: float) -> bytes:
        """Report the first driver only, which on a board with an IO chip is not the one in use."""
        first = self._world.config.px4.bank != "AUX"
        pulses = {
            f"servo{n}_raw": round(p) * first for n, p in enumerate(self._commander.pulses, 1)
        }
        return message("SERVO_OUTPUT_RAW").pack(time_usec=round(stamp * 1e6) & 0xFFFFFFFF, **pulses)

    def _origin(self, stamp: float) -> bytes:
        place = {"latitude": round(1e7 * SITE_LATITUDE), "longitude": round(1e7 * SITE_LONGITUDE)}
        return message("GPS_GLOBAL_ORIGIN").pack(altitude=round(1e3 * SITE_ALTITUDE_M), **place)

    def _version(self, stamp: float) -> bytes:
        major, minor = map(int, self._world.config.plant.board.firmware.split("."))
        return message("AUTOPILOT_VERSION").pack(
            flight_sw_version=major << 24 | minor << 16 | 255, uid=messages.EMULATOR_UID
        )
