"""The ground, and the four sprung feet that stand on it."""

import math
from typing import Final

from flightstack.config.vehicle import Plant
from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Vec3,
    add,
    add_scaled,
    cross,
    dot,
    limit,
    scale,
    sub,
)

# The vehicle's bounce on its feet: stiff, and well damped.
FREQUENCY_RAD_S: Final = 70.0
DAMPING: Final = 0.8
# Friction stops a slow slide at this rate.
GRIP_RATE_PER_S: Final = 100.0
SAG_M: Final = GRAVITY / FREQUENCY_RAD_S**2
# Above this clearance the vehicle has left the patch of ground that it stood on.
CLEAR_M: Final = 0.3


class Ground:
    """A plane under the vehicle. `normal` points into it.

    The slope is local, like a bank: while the vehicle is clear of the ground, the plane is moved
    along under it at the same height. So a long flight never meets a hillside.
    """

    def __init__(self, plant: Plant) -> None:
        terrain, skids = plant.terrain, plant.skids
        slope, uphill = math.radians(terrain.slope_deg), math.radians(terrain.uphill_deg)
        rise = math.sin(slope)
        self.normal: Vec3 = (rise * math.cos(uphill), rise * math.sin(uphill), math.cos(slope))
        # Where the vehicle's centre is when it stands on the middle of the patch.
        self._middle: Vec3 = ZERO
        self._landing_level = -terrain.landing_height_m
        self._quarter, self._friction, self._legs = (
            0.25 * plant.mass_kg,
            skids.friction,
            skids.height_m,
        )
        # Feet at the radius of gyration make any vehicle rock as fast as it bounces.
        y, x, _ = (skids.half_width_m or math.sqrt(i / plant.mass_kg) for i in plant.inertia_kg_m2)
        self._feet: list[Vec3] = [(a * x, b * y, skids.height_m) for a in (1, -1) for b in (1, -1)]
        self._hubs: list[Vec3] = [(rotor.x_m, rotor.y_m, 0.0) for rotor in plant.rotors]
        self._lowest_points = self._feet + self._hubs
        self.reach = max(math.hypot(*point) for point in self._lowest_points)
        self._shear_stiffness = self._quarter * FREQUENCY_RAD_S**2 * skids.grip
        # The sideways force in each foot that grips, which is what holds it on a slope.
        self._shear: list[Vec3] = [ZERO] * 4

    def clearance(self, position: Vec3) -> float:
        """How far the vehicle's centre is above where it would stand."""
        return dot(sub(self._middle, position), self.normal)

    def follow(self, position: Vec3) -> None:
        """Move the patch along under a flying vehicle, at the landing height once above that."""
        north, east, down = position
        level = self._middle[2]
        if level - down > CLEAR_M and self.clearance(position) > CLEAR_M:
            above_both = self._landing_level - down > CLEAR_M
            self._middle = (north, east, self._landing_level if above_both else level)

    def touches(self, position: Vec3, attitude: Quat) -> bool:
        """Whether a foot or a hub is down to the ground."""
        gap = self.clearance(position) + self._legs - SAG_M
        into = quaternion.to_body(attitude, self.normal)
        return any(dot(point, into) > gap for point in self._lowest_points)

    def reaction(
        self, position: Vec3, velocity: Vec3, attitude: Quat, rate: Vec3, dt: float
    ) -> tuple[Vec3, Vec3]:
        """The force in world axes, and the moment in body axes, over one step."""
        force, moment, normal, quarter = ZERO, ZERO, self.normal, self._quarter
        spin = quaternion.to_world(attitude, rate)
        gap = self.clearance(position) + self._legs - SAG_M
        for i, foot in enumerate(self._feet):
            arm = quaternion.to_world(attitude, foot)
            depth = dot(arm, normal) - gap
            if depth <= 0.0:
                self._shear[i] = ZERO
                continue
            moving = add(velocity, cross(spin, arm))
            sink = dot(moving, normal)
            slide = add_scaled(moving, normal, -sink)
            spring = FREQUENCY_RAD_S * (FREQUENCY_RAD_S * depth + 2.0 * DAMPING * sink)
            load = max(quarter * spring, 0.0)
            most = self._friction * load
            shear = limit(add_scaled(self._shear[i], slide, -self._shear_stiffness * dt), most)
            self._shear[i] = shear
            friction = limit(add_scaled(shear, slide, -quarter * GRIP_RATE_PER_S), most)
            push = add(friction, scale(normal, -load))
            force, moment = add(force, push), add(moment, cross(arm, push))
        return force, quaternion.to_body(attitude, moment)
