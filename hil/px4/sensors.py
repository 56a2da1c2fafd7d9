"""The plant's sensors, as the HIL messages that PX4's estimator takes."""

import math
from typing import Final

from flightstack.link.frames import Writer
from flightstack.link.messages import message
from flightstack.link.vision import pose_payload
from flightstack.model import quaternion
from flightstack.model.pose import Pose
from flightstack.model.vector import Vec3, add, clamp
from hil.plant.gps import Receiver, speed_and_course
from hil.plant.noise import Normals
from hil.plant.sensors import SITE_ALTITUDE_M, SITE_LATITUDE, SITE_LONGITUDE
from hil.world import World

EARTH_RADIUS_M: Final = 6_371_000.0
# The magnetic field at the site in gauss, from the table that PX4 takes its declination from.
MAGNETIC_FIELD: Final[Vec3] = (0.2150, 0.0122, 0.4310)
MAGNETOMETER_NOISE: Final = 0.002
# PX4 keeps a simulated accelerometer in 16 bits, which overflow beyond 16 g.
MAX_FORCE: Final = 150.0
GPS_S: Final = 0.1
NO_FIX_CM: Final = 9999
MOTION_FIELDS: Final = 0x003F
ALL_FIELDS: Final = 0x1BFF
_SENSOR: Final = message("HIL_SENSOR")
_GPS: Final = message("HIL_GPS")
_POSE: Final = message("VISION_POSITION_ESTIMATE")
_RANGE: Final = message("DISTANCE_SENSOR")
_RPM: Final = message("RAW_RPM")


class HilSensors:
    """Sends the IMU each step, magnetometer and barometer at 50 Hz, and GPS or poses when due."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._writer = Writer(142, 51)
        self._field_noise = Normals(world.seed, 5, [MAGNETOMETER_NOISE] * 3)
        self._gps_at = 0.0
        # SITL uses the first sample's timestamp as that sample's duration. If EKF2 starts in time
        # to see a long one, it never recovers. Timestamps therefore count from when PX4 connects.
        self.epoch = 0.0
        plant = world.config.plant
        self._compass = quaternion.from_heading(math.radians(plant.compass_error_deg))
        # The fix is rounded to about a centimetre, on top of its noise.
        self._accuracy_cm = [math.ceil(100.0 * plant.noise.position_m) + 1] * 2
        self._receiver: Receiver | None = None
        self._poses = b""
        if world.cameras is not None and world.config.navigation.forwarded_from is None:
            world.on_pose = self._from_bridge
        if plant.gps.kind == "ordinary":
            self._receiver = Receiver(world.aircraft, plant.gps, world.seed)
            wander = (plant.gps.wander_m, plant.gps.height_wander_m)
            self._accuracy_cm = [math.ceil(100.0 * metres) for metres in wander]

    def frames(self) -> bytes:
        """The sensor frames for the current simulation time."""
        world = self._world
        time = world.aircraft.time
        imu, stamp = world.true_sensors.imu(time), round((time - self.epoch) * 1e6)
        force = [clamp(value, -MAX_FORCE, MAX_FORCE) for value in imu.specific_force]
        slow, fields = [0.0] * 7, MOTION_FIELDS
        if not math.isnan(altitude := imu.pressure_altitude):
            x, y, z = self._field_noise.draw()
            bent = quaternion.from_heading(world.true_sensors.heading.iron)
            field = quaternion.to_body(
                quaternion.multiply(bent, world.aircraft.attitude), MAGNETIC_FIELD
            )
            field = quaternion.to_body(self._compass, field)
            field = add(world.true_sensors.in_imu_axes(field), (x, y, z))
            pressure = 1013.25 * (1.0 - 0.0065 * altitude / 288.15) ** 5.25588
            slow, fields = [*field, pressure, 0.0, altitude, 20.0], ALL_FIELDS
        payload = _SENSOR.layout.pack(stamp, *force, *imu.body_rate, *slow, fields, 0)
        data = self._writer.frame(_SENSOR.id, payload)
        if fields == ALL_FIELDS and not math.isnan(world.rpm):
            data += self._writer.frame(_RPM.id, _RPM.pack(frequency=world.rpm))
        if fields == ALL_FIELDS and world.range_finder.fitted:
            data += self._writer.frame(_RANGE.id, world.range_finder.payload())
        # PX4 stamps a fix as it arrives, so it follows the sample that moves PX4's clock.
        if world.cameras is None and (fix := self._fix(time)) and world.sensors.has_fix:
            data += self._writer.frame(_GPS.id, fix)
        data, self._poses = data + self._poses, b""
        return data

    def _from_bridge(self, pose: Pose | None) -> None:
        """Queue a pose as the user's own bridge would send it, bypassing the companion's link."""
        if pose is not None:
            stamp = self._world.aircraft.time - self.epoch
            self._poses += self._writer.frame(_POSE.id, pose_payload(pose, stamp))

    def _fix(self, time: float) -> bytes:
        """The HIL_GPS payload, or no bytes if no fix is due."""
        if self._receiver is not None:
            fix = self._receiver.poll()
            return self._gps(time, fix.position, fix.velocity, fix.valid) if fix else b""
        if time < self._gps_at:
            return b""
        self._gps_at = time + GPS_S - 1e-6
        sample = self._world.true_sensors.position(time)
        return self._gps(time, sample.position, sample.velocity, True)

    def _gps(self, time: float, position: Vec3, velocity: Vec3, valid: bool) -> bytes:
        (north, east, down), (vn, ve, vd) = position, velocity
        per_metre = math.degrees(1.0 / EARTH_RADIUS_M)
        return _GPS.pack(
            time_usec=round((time - self.epoch) * 1e6),
            lat=round((SITE_LATITUDE + north * per_metre) * 1e7),
            lon=round(
                (SITE_LONGITUDE + east * per_metre / math.cos(math.radians(SITE_LATITUDE))) * 1e7
            ),
            alt=round((SITE_ALTITUDE_M - down) * 1000.0),
            eph=self._accuracy_cm[0] if valid else NO_FIX_CM,
            epv=self._accuracy_cm[1] if valid else NO_FIX_CM,
            vn=round(100.0 * vn),
            ve=round(100.0 * ve),
            vd=round(100.0 * vd),
            fix_type=3 if valid else 1,
            satellites_visible=14 if valid else 2,
            **speed_and_course(velocity),
        )
