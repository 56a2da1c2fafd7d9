"""What the IMU should have read, for the commands of a recording and one set of unknowns.

The motion itself is taken from the recording, so nothing is integrated and no error builds up.
"""

import math
from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np
from scipy import fft

from flightstack.config.vehicle import Vehicle
from flightstack.identify.recording import RATE_HZ, Recording
from flightstack.identify.ticks import Array
from flightstack.identify.unknowns import Unknowns
from flightstack.model.airframe import Airframe

# The rows of a response: the specific force in m/s2, and the angular acceleration in rad/s2.
FORWARD, RIGHT, DOWN, ROLL, PITCH, YAW = range(6)
# The gusts are read off the accelerometer, averaged over about this long to keep its noise out.
GUST_AVERAGE_S: Final = 0.25
# From the hover's solution, this many of Newton's steps solve Glauert's equation to 0.1 %.
NEWTON_STEPS: Final = 4


class Response(NamedTuple):
    """Six rows each, in body axes. `rotor_drag` is the rotors' mean share of `Unknowns.drag`."""

    measured: Array
    predicted: Array
    rotor_drag: float
    airspeed: float


class Defects(NamedTuple):
    """What identification takes for granted: the mass, and four servos that are alike."""

    # The true mass over the config's.
    mass_factor: float = 1.0
    # What each servo has beyond the lag and the backlash that all share.
    lags: tuple[float, ...] = (0.0,) * 4
    plays: tuple[float, ...] = (0.0,) * 4


NO_DEFECTS: Final = Defects()


class Model:
    """The measured parts of the vehicle, such as its mass and its arms, come from the config."""

    def __init__(self, recording: Recording, vehicle: Vehicle) -> None:
        self.recording, self._vehicle = recording, vehicle
        airframe = self._airframe = Airframe(vehicle)
        self._count = len(recording.usable)
        self._length = fft.next_fast_len(self._count, real=True)
        self._s = 2j * np.pi * fft.rfftfreq(self._length, 1.0 / RATE_HZ)
        self._command = fft.rfft(recording.command + recording.px4_added, self._length)
        self._feedback = fft.rfft(recording.px4_feedback, self._length)
        measured = recording.rotor_speed[recording.usable & np.isfinite(recording.rotor_speed)]
        # The usual rotor speed in rad/s, or NaN if no flight measured it.
        self.rotor_speed = float(np.median(measured)) if len(measured) else math.nan
        usual = self.rotor_speed if len(measured) else airframe.rotor_speed
        self._speed = np.nan_to_num(recording.rotor_speed, nan=usual)
        self._jerk = np.gradient(recording.specific_force, axis=1) * RATE_HZ
        edges = np.flatnonzero(np.diff(recording.stretch, prepend=-1, append=-1))
        self._stretches = [slice(start, end) for start, end in pairwise(edges)]
        # A Gaussian window, which has no lag.
        self._gust_filter = np.exp(0.5 * (GUST_AVERAGE_S * self._s) ** 2)

    def response(self, u: Unknowns, defects: Defects = NO_DEFECTS) -> Response:
        """The IMU's readings, and the model's."""
        data, airframe, vehicle = self.recording, self._airframe, self._vehicle
        x, y, z = u.mount_roll, u.mount_pitch, u.mount_yaw
        mount = np.array([[1.0, -z, y], [z, 1.0, -x], [-y, x, 1.0]])
        bias = np.array([[u.accelerometer_bias_x], [u.accelerometer_bias_y], [0.0]])
        force = mount @ (data.specific_force + u.accelerometer_lag * self._jerk - bias)
        p, q, r = mount @ data.body_rate
        steady, gusty = self._airspeeds(force, u.drag)
        steady, gusty = mount @ steady, mount @ gusty

        ahead = np.array(airframe.ahead)[:, None] - u.centre_ahead
        right = np.array(airframe.right)[:, None] - u.centre_right
        spin, radius = np.array(airframe.spin)[:, None], vehicle.rotor_radius_m
        tip_speed = self._speed * (1.0 + u.speed_error) * radius
        across = vehicle.edgewise_flow / tip_speed
        forward, sideways = (gusty[0] - r * right) * across, (gusty[1] + r * ahead) * across
        climb = (q * ahead - p * right - gusty[2]) * vehicle.axial_inflow / tip_speed
        thrust, torque, drag, advancing, upwind = self._rotors(
            u, self._blades(u, defects), climb, forward * forward + sideways * sideways
        )
        scale = vehicle.air_density_kg_m3 * math.pi * (radius * tip_speed) ** 2
        scale = scale * (1.0 - self._droop(u, torque.mean(axis=0))) ** 2

        upwind, advancing = u.hub_moment * radius * upwind, radius * spin * advancing
        roll = -(right * thrust + advancing * forward + upwind * sideways).sum(axis=0)
        pitch = (ahead * thrust + upwind * forward - advancing * sideways).sum(axis=0)
        yaw = (radius * spin * torque + drag * (right * forward - ahead * sideways)).sum(axis=0)
        mass = airframe.mass * defects.mass_factor
        rotor_drag = drag.sum(axis=0) * scale * across / mass
        mean_drag = float(rotor_drag[data.usable].mean())
        in_plane = u.drag + rotor_drag - mean_drag
        ixx, iyy, izz = np.exp(u[:3])
        predicted = [
            -in_plane * steady[0],
            -in_plane * steady[1],
            -scale * thrust.sum(axis=0) / mass - (u.drag - mean_drag) * gusty[2],
            (scale * roll - (izz - iyy) * q * r) / ixx,
            (scale * pitch - (ixx - izz) * p * r) / iyy,
            (scale * yaw - (iyy - ixx) * p * q) / izz,
        ]
        measured = np.vstack([force, mount @ data.angular_acceleration])
        airspeed = float(np.hypot(gusty[0], gusty[1])[data.usable].mean())
        return Response(measured, np.array(predicted), mean_drag, airspeed)

    def _filtered(self, spectrum: Array, gain: Array) -> Array:
        return np.asarray(fft.irfft(spectrum * gain, self._length)[..., : self._count])

    def _blades(self, u: Unknowns, defects: Defects) -> Array:
        """The true pitch of each rotor."""
        lagged = np.maximum(u.servo_lag + np.array(defects.lags), 0.0)[:, None] * self._s
        servo = np.exp(-self._airframe.frame_wait * self._s) / (
            1.0 + lagged + u.servo_shape * lagged**2
        )
        shaft = self._filtered(self._command * np.exp(-u.delay * self._s) - self._feedback, servo)
        trims = np.array([[u.trim_1], [u.trim_2], [u.trim_3], [u.trim_4]])
        # An uneven linkage changes a blade's travel about the hover. The trim takes up the rest.
        uneven = np.array([[u.linkage_1], [u.linkage_2], [u.linkage_3], [u.linkage_4]])
        shaft += (uneven - uneven.mean()) * (shaft - self._airframe.hover_collective)
        play = u.backlash + np.array(defects.plays)[:, None]
        return np.asarray(behind_backlash(shaft, play) + trims)

    def _airspeeds(self, force: Array, drag: float) -> tuple[Array, Array]:
        """The airspeed in the IMU's axes: against each stretch's mean wind, and with the gusts too.

        Drag is the only force across the rotors, so the accelerometer acts as an airspeed sensor.
        """
        data = self.recording
        level, velocity = data.rotation[:2, :2], data.velocity.copy()
        # The in-plane airspeed that PX4's velocity leaves unexplained, turned into world axes.
        missing = -force[:2] / drag - np.einsum("ijn,in->jn", data.rotation[:, :2], velocity)
        for stretch in self._stretches:
            axes, part = level[:, :, stretch], missing[:, stretch]
            normal = np.einsum("ijn,kjn->ik", axes, axes)
            headwind = np.linalg.solve(normal, np.einsum("ijn,jn->i", axes, part))
            velocity[:2, stretch] += headwind[:, None]
            missing[:, stretch] -= np.einsum("ijn,i->jn", axes, headwind)
        unsteady = fft.rfft(np.einsum("ijn,jn->in", level, missing), self._length)
        gusts = self._filtered(unsteady, self._gust_filter)
        steady = np.einsum("ijn,in->jn", data.rotation, velocity)
        return steady, steady + np.einsum("ijn,in->jn", data.rotation[:2], gusts)

    def _rotors(self, u: Unknowns, pitch: Array, climb: Array, advance2: Array) -> list[Array]:
        """Blade elements with Glauert's inflow. Speeds are ratios to the tip speed.

        Returns the coefficients of thrust and torque. Then, for a unit of advance ratio, those of the
        drag and of the hub moments that lift the advancing side and the upwind side.
        """
        airframe = self._airframe
        lift = airframe.solidity * math.exp(u.log_lift_slope)
        per_flow, side = 0.25 * lift, np.sign(pitch.mean(axis=0))
        # A vehicle that flies inverted is the mirror image of an upright one.
        still, climb = side * pitch * lift / 6.0, side * climb
        free = still * (1.0 + 1.5 * advance2) - per_flow * climb
        induced = np.full_like(free, math.sqrt(0.5 * airframe.hover_coefficient))
        for _ in range(NEWTON_STEPS):
            flow = climb + induced
            speed = np.sqrt(advance2 + flow * flow + 1e-8)
            slope = 2.0 * np.maximum(speed + induced * flow / speed, 0.0) + per_flow
            induced = induced - (induced * (2.0 * speed + per_flow) - free) / slope
        flow = climb + induced
        thrust = np.minimum(free - per_flow * induced, airframe.stall_coefficient)
        profile = airframe.solidity * self._vehicle.profile_drag / 8.0
        drag = 1.5 * still * flow
        power = thrust * (climb + math.exp(u.log_induced_power) * induced)
        return [
            side * thrust,
            power + profile + advance2 * (profile - drag),
            drag + 2.0 * profile,
            side * (still - 0.5 * per_flow * flow),
            side * 0.25 * per_flow * induced / (speed + np.abs(flow)),
        ]

    def _droop(self, u: Unknowns, load: Array) -> Array:
        """The share of its speed that the drive loses, until its governor has answered the load."""
        rate, usual = math.exp(u.log_governor_rate), load[self.recording.usable].mean()
        change = fft.rfft(np.clip(load / max(abs(usual), 1e-9) - 1.0, -3.0, 3.0), self._length)
        return self._filtered(change, 2.0 * u.droop * rate * self._s / (self._s + rate) ** 2)


def behind_backlash(shaft: Array, play: float | Array) -> Array:
    """The position of a blade that a shaft drags along, with this much free play between them.

    Each sample clamps the blade to a range. Two clamps in a row are one clamp, so the whole history is
    folded in a few passes over the array, in place of a loop over its samples.
    """
    low, high, shift = shaft - 0.5 * play, shaft + 0.5 * play, 1
    while shift < shaft.shape[-1] and (low[..., shift:] < high[..., shift:]).any():
        lower = np.clip(low[..., :-shift], low[..., shift:], high[..., shift:])
        higher = np.clip(high[..., :-shift], low[..., shift:], high[..., shift:])
        low[..., shift:], high[..., shift:], shift = lower, higher, 2 * shift
    return np.asarray(0.5 * (low + high))
