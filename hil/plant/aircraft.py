"""The simulated vehicle: a rigid body under four rotors, the air and the ground."""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.quaternion import LEVEL, Quat
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, add_scaled, hypot, square, travelled
from hil.plant.drive import Drive
from hil.plant.ground import Ground
from hil.plant.restraints import Obstacle, tether_pull
from hil.plant.rotor import Rotor
from hil.plant.servos import Servos
from hil.plant.vibration import Vibration
from hil.plant.wind import Wind

# Ground contact is stiff, and needs the shorter integration step.
AIR_STEP_S: Final = 0.00401
GROUND_STEP_S: Final = 0.00201


class Aircraft:
    """The true state. While `held`, as in a hand, only the servos move."""

    def __init__(self, config: Config, seed: int, time: float, flying: bool) -> None:
        plant = config.plant
        self.time = time
        self.position: Vec3 = ZERO
        self.velocity: Vec3 = ZERO
        self.attitude: Quat = LEVEL
        self.body_rate: Vec3 = ZERO
        self.starts_flying = flying
        self.held = False
        self.touching = False
        # What a fault can change: an acceleration from outside, in world axes.
        self.push: Vec3 = ZERO

        self._mass, self._inertia, self._drag = plant.mass_kg, plant.inertia_kg_m2, plant.drag_per_s
        self._radius = plant.rotor_radius_m
        # In rad/s. `drive.speed` is a fraction of this speed.
        self.flying_speed = plant.rotor_speed_rad_s * (
            1.0 + plant.rotor_speed_error_percent / 100.0
        )
        self._tip_speed = self.flying_speed * self._radius
        self._edgewise, self._ground_effect = float(plant.edgewise_flow), plant.ground_effect
        # A hub's height when landed. Even with no skids, the blades need some clearance.
        self._hub_height = plant.skids.height_m + 0.5 * self._radius
        self._disc = plant.air_density_kg_m3 * math.pi * self._radius**2
        self._inflow = float(plant.axial_inflow)
        ahead, right = plant.centre_of_gravity_m
        self._hubs = [
            (rotor.x_m - ahead, rotor.y_m - right, 1.0 if rotor.spin == "ccw" else -1.0)
            for rotor in plant.rotors
        ]
        rotor = self._rotor = Rotor(plant)
        limit = math.radians(plant.collective_limit_deg)
        hover = rotor.pitch_for(0.25 * self._mass * GRAVITY / (self._disc * self._tip_speed**2))
        per_torque = 4.0 * self._disc * self._tip_speed**2 * self._radius
        hovering, full = (per_torque * rotor.coefficients(x, 0.0)[1] for x in (hover, limit))
        throttle = config.drive.throttle_percent / 100.0
        self.servos = Servos(config, time, min(hover, limit) * flying, throttle * flying)
        self.drive = Drive(config, self.flying_speed, hovering, full, flying)
        self.wind = Wind(plant, seed)
        self.vibration: Vibration | None = None
        if any(plant.vibration.gyro_rad_s + plant.vibration.accelerometer_m_s2):
            self.vibration = Vibration(plant, self.flying_speed, seed)
        self.ground, self.obstacle = Ground(plant), Obstacle(plant)
        self._has_obstacle = plant.obstacle.radius_m > 0.0
        # What a test can change: the tether's length.
        self.tether = plant.tether_m
        if not flying:
            self.attitude = quaternion.from_axis(self.ground.normal, 0.0)
        self.has_ground = plant.ground or not flying
        self._acceleration: Vec3 = ZERO
        self._felt: tuple[Quat, Vec3] = (self.attitude, (0.0, 0.0, -GRAVITY))
        self._angular_acceleration: Vec3 = ZERO

    @property
    def specific_force(self) -> Vec3:
        """What an accelerometer felt in the last step."""
        return quaternion.to_body(self._felt[0], self._felt[1])

    def advance(self, time: float) -> None:
        """Integrate up to this time."""
        start, span = self.time, time - self.time
        if span <= 0.0:
            return
        self.ground.follow(self.position)
        low = self.has_ground and self.ground.clearance(self.position) < self.ground.reach + 0.2
        steps = math.ceil(span / (GROUND_STEP_S if low or self.obstacle.caught else AIR_STEP_S))
        dt = span / steps
        for step in range(steps):
            self.servos.advance(start + (step + 0.5) * dt)
            if self.held:
                self._felt = (self.attitude, (0.0, 0.0, -GRAVITY))
            else:
                self._step(dt, low)
        self.servos.advance(time)
        self.wind.advance(span)
        if self.vibration is not None:
            self.vibration.advance(self.drive.speed, span)
        self.attitude = quaternion.normalised(self.attitude)
        self.time = time

    def _step(self, dt: float, low: bool) -> None:
        """Take one midpoint-rule step, predicting the midpoint from the last accelerations."""
        half = 0.5 * dt
        velocity = vx, vy, vz = add_scaled(self.velocity, self._acceleration, half)
        rate = add_scaled(self.body_rate, self._angular_acceleration, half)
        attitude = quaternion.turned(self.attitude, self.body_rate, half)
        dx, dy, dz = quaternion.body_z(attitude)
        wind, push, drag = self.wind.velocity, self.push, self._drag
        ax, ay, az = vx - wind[0], vy - wind[1], vz - wind[2]
        if self._edgewise or self._ground_effect:
            force, moment = self._rotors_in_air((ax, ay, az), attitude, rate, dt)
            fx, fy, fz = quaternion.to_world(attitude, force)
        else:
            lift, moment = self._rotors(-(ax * dx + ay * dy + az * dz), rate, dt)
            fx, fy, fz = -lift * dx, -lift * dy, -lift * dz
        felt = (push[0] + fx - drag * ax, push[1] + fy - drag * ay, push[2] + fz - drag * az)
        position = add_scaled(self.position, velocity, half)
        ixx, iyy, izz = self._inertia
        self.touching = low and self.ground.touches(position, attitude)
        if low:
            force, torque = self.ground.reaction(position, velocity, attitude, rate, dt)
            felt, moment = add_scaled(felt, force, 1.0 / self._mass), add(moment, torque)
        if self.tether is not None:
            felt = add(felt, tether_pull(self.tether, position, velocity))
        if self._has_obstacle:
            force, (x, y, z) = self.obstacle.reaction(position, velocity, attitude, rate, dt)
            felt, moment = add(felt, force), add(moment, (ixx * x, iyy * y, izz * z))

        p, q, r = rate
        dp = (moment[0] - (izz - iyy) * q * r) / ixx
        dq = (moment[1] - (ixx - izz) * p * r) / iyy
        dr = (moment[2] - (iyy - ixx) * p * q) / izz
        du, dv, dw = felt[0], felt[1], felt[2] + GRAVITY
        self._angular_acceleration, self._acceleration = (dp, dq, dr), (du, dv, dw)
        self._felt = (attitude, felt)
        p, q, r = self.body_rate
        mean_rate = (p + half * dp, q + half * dq, r + half * dr)
        self.attitude = quaternion.turned(self.attitude, mean_rate, dt)
        self.body_rate = (p + dt * dp, q + dt * dq, r + dt * dr)
        self.position, self.velocity = travelled(self.position, self.velocity, (du, dv, dw), dt)

    def _rotors(self, climb: float, rate: Vec3, dt: float) -> tuple[float, Vec3]:
        """Return the thrust per mass along body -z and the moments, in axial flow only."""
        tip_speed = self._tip_speed * self.drive.speed
        per_speed = self._inflow / (tip_speed if tip_speed > 1.0 else 1.0)
        thrust = roll = pitch = yaw = load = 0.0
        p, q, _ = rate
        for i, blade in enumerate(self.servos.pitch):
            x, y, spin = self._hubs[i]
            lift, torque = self._rotor.coefficients(blade, (climb + q * x - p * y) * per_speed)
            thrust += lift
            roll -= y * lift
            pitch += x * lift
            yaw += spin * torque
            load += torque
        force = self._disc * tip_speed * tip_speed
        self.drive.advance(self.servos.throttle, force * load * self._radius, dt)
        return force * thrust / self._mass, (
            force * roll,
            force * pitch,
            force * yaw * self._radius,
        )

    def _rotors_in_air(
        self, airspeed: Vec3, attitude: Quat, rate: Vec3, dt: float
    ) -> tuple[Vec3, Vec3]:
        """With edgewise flow and ground effect: force per mass, and the moments, in body axes."""
        tip_speed, radius = self._tip_speed * self.drive.speed, self._radius
        per_speed = 1.0 / max(tip_speed, 1.0)
        axial, across = self._inflow * per_speed, self._edgewise * per_speed
        u, v, w = quaternion.to_body(attitude, airspeed)
        p, q, r = rate
        cushion = 1.0
        if self._ground_effect and self.has_ground:
            # Cheeseman and Bennett. A wind blows the cushion away once it matches the downwash.
            height = max(self.ground.clearance(self.position), 0.0) + self._hub_height
            blown = 1.0 + (u * u + v * v) * self._disc / (0.125 * self._mass * GRAVITY)
            cushion -= square(0.25 * radius / height) / blown
        fx = fy = thrust = roll = pitch = yaw = load = 0.0
        for i, blade in enumerate(self.servos.pitch):
            x, y, spin = self._hubs[i]
            ahead, right = (u - r * y) * across, (v + r * x) * across
            lift, torque, drag, advancing, upwind = self._rotor.edgewise(
                blade, (q * x - p * y - w) * axial, hypot(ahead, right), cushion
            )
            fx, fy, thrust = fx - drag * ahead, fy - drag * right, thrust + lift
            # A rotor that spins counter-clockwise advances on the right of its motion.
            roll -= y * lift + radius * (spin * advancing * ahead + upwind * right)
            pitch += x * lift + radius * (upwind * ahead - spin * advancing * right)
            yaw += radius * spin * torque + drag * (y * ahead - x * right)
            load += torque
        force = self._disc * tip_speed * tip_speed
        self.drive.advance(self.servos.throttle, force * load * self._radius, dt)
        k = force / self._mass
        return (k * fx, k * fy, -k * thrust), (force * roll, force * pitch, force * yaw)
