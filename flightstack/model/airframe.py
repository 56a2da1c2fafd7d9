"""The controller's model of the vehicle, in SI units.

The paper's symbols: `force_scale` is K, `solidity` is sigma, a thrust coefficient is C_T, and a
collective is theta_0. Thrust is signed, along body -z. Nothing here knows the roll angle.
"""

import math
from typing import Final

from flightstack.config.vehicle import Vehicle
from flightstack.model.power import PowerTrain
from flightstack.model.vector import (
    GRAVITY,
    PerRotor,
    Vec3,
    Wrench,
    add_scaled,
    dot,
    hypot,
    scale,
    square,
)

# Near a hover, a climb adds half its speed to the flow through the disc. That costs 3/2 of the
# inflow ratio in blade pitch.
PITCH_PER_CLIMB: Final = 0.75


class Airframe:
    """Rotor theory and geometry for one vehicle."""

    def __init__(self, vehicle: Vehicle) -> None:
        radius = vehicle.rotor_radius_m
        self.mass = vehicle.mass_kg
        self.inertia: Vec3 = vehicle.inertia_kg_m2
        self.rotor_speed = vehicle.rotor_speed_rad_s
        self.edgewise = vehicle.edgewise_flow
        self.tip_speed = vehicle.rotor_speed_rad_s * radius
        self.solidity = vehicle.blades * vehicle.blade_chord_m / (math.pi * radius)
        self.force_scale = vehicle.air_density_kg_m3 * math.pi * (radius * self.tip_speed) ** 2
        self.torque_scale = vehicle.induced_power_factor * self.force_scale * radius / math.sqrt(2)
        self.pitch_per_thrust = 6.0 / (self.solidity * vehicle.lift_slope_per_rad)
        # Of all four rotors, for a unit of advance ratio and of inflow gradient.
        self._hub_moment = 1.5 * self.force_scale * radius / self.pitch_per_thrust
        self._root = 1.5 / math.sqrt(2.0)
        self.per_climb = 1.0 / self.tip_speed if vehicle.axial_inflow else 0.0
        self.pitch_per_climb = PITCH_PER_CLIMB * self.per_climb
        self.servo_lag = vehicle.servo_lag_ms / 1000.0
        self.servo_rate = math.radians(vehicle.servo_rate_deg_s or 1e9)
        frame_wait = 0.5 / vehicle.servo_frame_hz if vehicle.servo_frame_hz else 0.0
        self.frame_wait: float = frame_wait
        self.delay = vehicle.delay_ms / 1000.0
        # The largest blade pitch, and the key under `vehicle` that sets it.
        limit, self.limit_key = _reachable_collective(vehicle)
        self.limit = math.radians(limit)
        a, b, c, d = vehicle.rotors
        self.ahead: PerRotor = (a.x_m, b.x_m, c.x_m, d.x_m)
        self.right: PerRotor = (a.y_m, b.y_m, c.y_m, d.y_m)
        self.arm = max(hypot(rotor.x_m, rotor.y_m) for rotor in vehicle.rotors)
        # A rotor that spins counter-clockwise turns the body clockwise, which is positive yaw.
        turns = [1.0 if rotor.spin == "ccw" else -1.0 for rotor in vehicle.rotors]
        self.spin: PerRotor = (turns[0], turns[1], turns[2], turns[3])
        self.weight = self.mass * GRAVITY
        self.hover_coefficient = self.weight / (4.0 * self.force_scale)
        self.hover_collective = self.collective(self.hover_coefficient)
        self.stall_coefficient = (vehicle.stall_lift_coefficient or math.inf) * self.solidity / 6.0
        self.power_train = PowerTrain(vehicle)
        self.rotor_energy = 0.5 * vehicle.rotor_inertia * square(self.rotor_speed)
        self.induced_factor = vehicle.induced_power_factor
        # The power of all four rotors for a unit of C_T times inflow ratio, and for their profile drag.
        self.power_scale = 4.0 * self.force_scale * self.tip_speed
        self.profile_power = self.power_scale * self.solidity * vehicle.profile_drag / 8.0
        self.hover_power = self.shaft_power(self.hover_coefficient, 0.0)
        self.thrust_to_weight = self.most_thrust(0.0)
        self.max_coefficient = self.thrust_to_weight * self.hover_coefficient
        # The C_T gained by one more degree of pitch, in a hover.
        above = self.thrust_coefficient(self.hover_collective + math.radians(1.0))
        self.thrust_per_degree = above - self.hover_coefficient
        # In edgewise flow the rotors add a drag of their own in their plane, here taken at the hover's thrust.
        induced = (
            1.5
            * self.hover_collective
            * math.sqrt(0.5 * self.hover_coefficient)
            / self.pitch_per_thrust
        )
        in_plane = 4.0 * self.force_scale * (induced + 0.25 * self.solidity * vehicle.profile_drag)
        self._body_drag = vehicle.drag_per_s
        self.drag = vehicle.drag_per_s + self.edgewise * in_plane / (self.mass * self.tip_speed)

    def collective(self, thrust_coefficient: float) -> float:
        """Equation `collective`, made odd in C_T."""
        induced = self._root * math.sqrt(abs(thrust_coefficient))
        linear = self.pitch_per_thrust * thrust_coefficient
        return linear + induced if thrust_coefficient >= 0.0 else linear - induced

    def thrust_coefficient(self, collective: float) -> float:
        """The inverse of `collective`."""
        b = self._root
        root = (
            2.0
            * collective
            / (b + math.sqrt(b * b + 4.0 * self.pitch_per_thrust * abs(collective)))
        )
        return root * abs(root)

    def pitch_in_climb(self, thrust_coefficient: float, climb: float) -> float:
        """Like `collective`, for a hub that moves along the thrust at `climb` times tip speed.

        Momentum theory gives the flow through the disc. In the vortex ring state, where it has no
        answer, a straight line joins its two branches.
        """
        if thrust_coefficient < 0.0:
            return -self.pitch_in_climb(-thrust_coefficient, -climb)
        hover, half = math.sqrt(0.5 * thrust_coefficient), 0.5 * climb
        if climb >= -1.5 * hover:
            flow = half + math.sqrt(half * half + hover * hover)
        elif climb >= -2.0 * hover:
            flow = 5.0 * hover + 3.0 * climb
        else:
            flow = half - math.sqrt(half * half - hover * hover)
        return self.pitch_per_thrust * thrust_coefficient + 1.5 * flow

    def thrust_in_climb(self, collective: float, climb: float) -> float:
        """The inverse of `pitch_in_climb`. Each branch is a quadratic."""
        if collective < 1.5 * climb:
            return -self.thrust_in_climb(-collective, -climb)
        k = 2.0 * self.pitch_per_thrust
        middle = 1.5 - k * climb
        flow = (math.sqrt(max(middle * middle + 4.0 * k * collective, 0.0)) - middle) / (2.0 * k)
        if 3.0 * flow >= -climb:
            return 2.0 * flow * (flow - climb)
        hover = (math.sqrt(56.25 + 4.0 * k * (collective - 4.5 * climb)) - 7.5) / (2.0 * k)
        if climb >= -2.0 * hover:
            return 2.0 * hover * hover
        middle = 1.5 + k * climb
        flow = (middle - math.sqrt(max(middle * middle - 4.0 * k * collective, 0.0))) / (2.0 * k)
        return 2.0 * flow * (climb - flow)

    def most_thrust(self, climb: float, inflow: float = 0.0) -> float:
        """Return the thrust-to-weight ratio that the pitch limit, the stall and the motor leave.

        `inflow` is the pitch that is lost to edgewise flow.
        """
        most = min(self.thrust_in_climb(self.limit - inflow, climb), self.stall_coefficient)
        needed = self.shaft_power(most, climb) - self.profile_power
        spare = max(self.power_train.most_shaft - self.profile_power, 0.0)
        if needed > spare:
            most *= math.pow(spare / needed, 2.0 / 3.0)
        return most / self.hover_coefficient

    def shaft_power(self, coefficient: float, climb: float) -> float:
        """Return the power that four rotors take in axial flow, in W. It is negative in a windmill."""
        flow = self.disc_flow(self.pitch_in_climb(coefficient, climb), coefficient)
        return self.power_at_flow(coefficient, climb, flow)

    def disc_flow(self, collective: float, coefficient: float, advance: float = 0.0) -> float:
        """Return the inflow ratio at which this pitch gives this C_T, by blade elements alone."""
        pitch = collective * (1.0 + 1.5 * advance * advance)
        return (pitch - self.pitch_per_thrust * coefficient) / 1.5

    def power_at_flow(self, coefficient: float, climb: float, flow: float) -> float:
        """Like `shaft_power`, for a known inflow ratio."""
        induced = self.induced_factor * (flow - climb)
        return self.power_scale * coefficient * (climb + induced) + self.profile_power

    def hub_climbs(self, climb: float, body_rate: Vec3) -> PerRotor:
        """Each hub's speed along the thrust, as a share of the tip speed."""
        k = self.per_climb
        p, q, _ = body_rate
        x, y = self.ahead, self.right
        return (
            k * (climb + q * x[0] - p * y[0]),
            k * (climb + q * x[1] - p * y[1]),
            k * (climb + q * x[2] - p * y[2]),
            k * (climb + q * x[3] - p * y[3]),
        )

    def axial_share(self, airspeed: float) -> float:
        """Return the weight, 0 to 1, that `pitch_in_climb` keeps at this edgewise airspeed."""
        hover = 0.5 * self.hover_coefficient
        return hover / (hover + square(airspeed / self.tip_speed))

    def thrust_edgewise(self, collective: float, climb: float, airspeed: float) -> float:
        """Like `thrust_in_climb`, with this airspeed across the disc as well.

        Glauert's C_T = 2 v sqrt(mu^2 + flow^2) is solved for the induced flow v by Newton's method, from
        the axial answer. In the vortex ring state, the root gains a term that keeps that answer at mu = 0.
        """
        mu2, per_thrust = square(airspeed / self.tip_speed), self.pitch_per_thrust
        pitch = collective * (1.0 + 1.5 * mu2)
        if pitch < 1.5 * climb:
            return -self.thrust_edgewise(-collective, -climb, airspeed)
        thrust = self.thrust_in_climb(pitch, climb)
        flow = (pitch - per_thrust * thrust) / 1.5
        v = max(flow - climb, 1e-9)
        across = mu2 + max(square(0.5 * thrust / v) - flow * flow, 1e-12)
        for _ in range(2):
            speed = math.sqrt(across + flow * flow)
            slope = 2.0 * max(speed + v * flow / speed, 0.0) + 1.5 / per_thrust
            v = max(v - (2.0 * v * speed - thrust) / slope, 0.0)
            flow = climb + v
            thrust = (pitch - 1.5 * flow) / per_thrust
        return thrust

    def pitch_edgewise(self, coefficient: float, climb: float, airspeed: float) -> float:
        """The inverse of `thrust_edgewise`, by bisection. It is too slow for a tick."""
        low, high = -1.5, 1.5
        for _ in range(12):
            middle = 0.5 * (low + high)
            if self.thrust_edgewise(middle, climb, airspeed) < coefficient:
                low = middle
            else:
                high = middle
        return 0.5 * (low + high)

    def with_drag(self, acceleration: Vec3, velocity: Vec3, k: float = 1.0) -> Vec3:
        """Return the acceleration plus k times the deceleration by drag, for a vehicle near level."""
        level, vertical = k * self.drag, k * self._body_drag
        return (
            acceleration[0] + level * velocity[0],
            acceleration[1] + level * velocity[1],
            acceleration[2] + vertical * velocity[2],
        )

    def drag_at(self, velocity: Vec3, axis: Vec3) -> Vec3:
        """Return the deceleration by drag at any attitude. `axis` is the body's z axis."""
        through = (self._body_drag - self.drag) * dot(velocity, axis)
        return add_scaled(scale(velocity, self.drag), axis, through)

    def hub_acceleration(self, collective: float, coefficient: float, airspeed: Vec3) -> Vec3:
        """Return the angular acceleration from this airspeed in body axes, at this mean pitch and C_T.

        A wake that is blown back leaves the upwind half of each disc with less downwash, so the rotors
        pitch the vehicle away from the airflow. Coleman's gradient is the tangent of half the skew.
        """
        ahead, right, sink = scale(airspeed, 1.0 / self.tip_speed)
        side, mu2 = math.copysign(1.0, coefficient), ahead * ahead + right * right
        # Blade elements give the flow through the disc, and momentum the speed of the wake.
        flow = side * (collective * (1.0 + 1.5 * mu2) - self.pitch_per_thrust * coefficient) / 1.5
        induced = max(flow + side * sink, 1e-6)
        wake = max(math.sqrt(mu2 + flow * flow), 0.5 * abs(coefficient) / induced) + 1e-6
        moment = side * self._hub_moment * induced / (wake + abs(flow))
        return -moment * right / self.inertia[0], moment * ahead / self.inertia[1], 0.0

    def yaw_moment(self, coefficients: PerRotor) -> float:
        """The last row of equation `force_omega`."""
        a, b, c, d = coefficients
        a, b, c, d = abs(a), abs(b), abs(c), abs(d)
        s = self.spin
        return self.torque_scale * (
            s[0] * a * math.sqrt(a)
            + s[1] * b * math.sqrt(b)
            + s[2] * c * math.sqrt(c)
            + s[3] * d * math.sqrt(d)
        )

    def yaw_slope(self, collective: float, climb: float, airspeed: float) -> float:
        """Return how a rotor's torque rises with its C_T, as a share of the hover's. A windmill's may fall."""
        advance, higher = airspeed / self.tip_speed, collective + 0.01
        low = self.thrust_edgewise(collective, climb, airspeed)
        high = self.thrust_edgewise(higher, climb, airspeed)
        rise = self.power_at_flow(high, climb, self.disc_flow(higher, high, advance))
        rise -= self.power_at_flow(low, climb, self.disc_flow(collective, low, advance))
        in_hover = 1.5 * (self.hover_power - self.profile_power) / self.hover_coefficient
        return rise / (max(high - low, 1e-9) * in_hover)

    def wrench(self, coefficients: PerRotor) -> Wrench:
        """Equation `force_omega`: thrust, and the roll, pitch and yaw moments."""
        a, b, c, d = coefficients
        k, x, y = self.force_scale, self.ahead, self.right
        return (
            k * (a + b + c + d),
            -k * (y[0] * a + y[1] * b + y[2] * c + y[3] * d),
            k * (x[0] * a + x[1] * b + x[2] * c + x[3] * d),
            self.yaw_moment(coefficients),
        )

    def gyroscopic_moment(self, body_rate: Vec3) -> Vec3:
        """The rate terms of equation `body_acc_2_moments`."""
        p, q, r = body_rate
        ixx, iyy, izz = self.inertia
        return (izz - iyy) * q * r, (ixx - izz) * p * r, (iyy - ixx) * p * q

    def gyroscopic_acceleration(self, body_rate: Vec3) -> Vec3:
        """Return the angular acceleration from `gyroscopic_moment` alone."""
        roll, pitch, yaw = self.gyroscopic_moment(body_rate)
        ixx, iyy, izz = self.inertia
        return -roll / ixx, -pitch / iyy, -yaw / izz

    def moment(self, angular_acceleration: Vec3, body_rate: Vec3) -> Vec3:
        """Equation `body_acc_2_moments`."""
        inertia, gyroscopic = self.inertia, self.gyroscopic_moment(body_rate)
        return (
            inertia[0] * angular_acceleration[0] + gyroscopic[0],
            inertia[1] * angular_acceleration[1] + gyroscopic[1],
            inertia[2] * angular_acceleration[2] + gyroscopic[2],
        )

    def servo_share(self, dt: float) -> float:
        """Return the fraction of its error that a servo removes in dt, ignoring its rate limit."""
        return 1.0 - math.exp(-dt / self.servo_lag) if self.servo_lag > 0.0 else 1.0


def _reachable_collective(vehicle: Vehicle) -> tuple[float, str]:
    """Return the collective limit in deg, reduced to what each calibrated linkage reaches both ways; and its key."""
    limit, key = vehicle.collective_limit_deg, "collective_limit_deg"
    for number, rotor in enumerate(vehicle.rotors, 1):
        measured = [degrees for _, degrees in rotor.calibration_deg]
        if measured and (reach := min(max(measured), -min(measured))) < limit:
            limit, key = reach, f"rotor_{number}.calibration_deg"
    return limit, key
