"""Whether rotor theory and geometry let a configured vehicle fly at all."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from flightstack.config.sense import Problem
from flightstack.config.vehicle import Vehicle
from flightstack.model.airframe import Airframe
from flightstack.model.mixer import Mixer

# With less, nothing is left for climbing or for roll and pitch.
MIN_THRUST_TO_WEIGHT = 1.1
# About Mach 0.8. A higher figure is nearly always a speed given in rpm.
MAX_TIP_SPEED_M_S = 270.0
_THRUST_KEYS = ("mass_kg", "rotor_radius_m", "rotor_speed_rad_s")


def airframe_problems(vehicle: Vehicle) -> Iterator[Problem]:
    """Yield each reason why the vehicle cannot fly, with the config keys that cause it."""
    airframe = Airframe(vehicle)
    rotors = [f"vehicle.rotor_{n}" for n in range(1, 5)]
    if airframe.tip_speed > MAX_TIP_SPEED_M_S:
        cause = f"the blade tips would move at {airframe.tip_speed:.0f} m/s; is the speed in rpm?"
        yield ["vehicle.rotor_speed_rad_s", "vehicle.rotor_radius_m"], cause
    for (i, a), (j, b) in combinations(enumerate(vehicle.rotors), 2):
        if math.dist((a.x_m, a.y_m), (b.x_m, b.y_m)) < vehicle.rotor_radius_m:
            yield (
                [rotors[i], rotors[j], "vehicle.rotor_radius_m"],
                "one's blades hit the other's hub",
            )
    arms = np.array([np.ones(4), airframe.ahead, airframe.right])
    mixer = Mixer(airframe) if np.linalg.matrix_rank(arms) == 3 else None
    if mixer is None or min(mixer.thrust) < 0.2 * max(mixer.thrust):
        yield rotors, "the centre of gravity must lie well between the four rotors"
    elif min(spin * free for spin, free in zip(airframe.spin, mixer.free, strict=True)) < 0.2:
        yield [f"{rotor}.spin" for rotor in rotors], "neighbours must spin in opposite directions"
    elif (
        ratio := airframe.max_coefficient / (airframe.weight * max(mixer.thrust))
    ) < MIN_THRUST_TO_WEIGHT:
        cause = (
            f"the vehicle cannot hover: full collective ({math.degrees(airframe.limit):.1f} deg) "
            f"lifts {ratio:.2f} times its weight, and it needs {MIN_THRUST_TO_WEIGHT}"
        )
        yield [f"vehicle.{key}" for key in (*_THRUST_KEYS, airframe.limit_key)], cause
    reach = vehicle.rotor_radius_m + max(math.hypot(r.x_m, r.y_m) for r in vehicle.rotors)
    if max(vehicle.inertia_kg_m2) > vehicle.mass_kg * reach**2:
        cause = "the inertia is more than if all the mass were at the blade tips"
        yield ["vehicle.inertia_kg_m2", "vehicle.mass_kg"], cause
