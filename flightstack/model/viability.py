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


def thrust_limit(airframe: Airframe) -> tuple[str, str]:
    """Return what limits the thrust in a hover, in words, and its key under `vehicle`."""
    most, train = 1.0001 * airframe.max_coefficient, airframe.power_train
    if most > airframe.thrust_coefficient(airframe.limit):
        return f"full collective ({math.degrees(airframe.limit):.1f} deg)", airframe.limit_key
    if most > airframe.stall_coefficient:
        pitch = math.degrees(airframe.collective(airframe.stall_coefficient))
        return f"the blades' stall ({pitch:.1f} deg)", "stall_lift_coefficient"
    return f"the motor's full power ({train.most_shaft:.0f} W)", train.limit_key


def airframe_problems(vehicle: Vehicle) -> Iterator[Problem]:
    """Yield each reason why the vehicle cannot fly, with the config keys that cause it."""
    airframe = Airframe(vehicle)
    rotors = [f"vehicle.rotor_{n}" for n in range(1, 5)]
    if airframe.tip_speed > MAX_TIP_SPEED_M_S:
        cause = f"the blade tips would move at {airframe.tip_speed:.0f} m/s; is the speed in rpm?"
        yield ["vehicle.rotor_speed_rad_s", "vehicle.rotor_radius_m"], cause
    for (i, a), (j, b) in combinations(enumerate(vehicle.rotors), 2):
        apart, diameter = math.dist((a.x_m, a.y_m), (b.x_m, b.y_m)), 2.0 * vehicle.rotor_radius_m
        if apart < diameter:
            cause = f"the rotors overlap: they are {diameter:.3g} m across, and {apart:.3g} m apart"
            yield [rotors[i], rotors[j], "vehicle.rotor_radius_m"], cause
    if airframe.power_train.most_shaft <= airframe.profile_power:
        keys = (
            "motor.kv_rpm_v",
            "motor.no_load_a",
            "battery.cells",
            airframe.power_train.limit_key,
        )
        yield [f"vehicle.{key}" for key in keys], "the motor cannot bring the rotors to their speed"
        return
    arms = np.array([np.ones(4), airframe.ahead, airframe.right])
    mixer = Mixer(airframe) if np.linalg.matrix_rank(arms) == 3 else None
    if mixer is None or min(mixer.thrust) < 0.2 * max(mixer.thrust):
        yield rotors, "the centre of gravity must lie well between the four rotors"
    elif min(spin * free for spin, free in zip(airframe.spin, mixer.free, strict=True)) < 0.2:
        yield [f"{rotor}.spin" for rotor in rotors], "neighbours must spin in opposite directions"
    elif (
        ratio := airframe.max_coefficient / (airframe.weight * max(mixer.thrust))
    ) < MIN_THRUST_TO_WEIGHT:
        limit, key = thrust_limit(airframe)
        cause = (
            f"the vehicle cannot hover: {limit} lifts {ratio:.2f} times its weight, and it needs "
            f"{MIN_THRUST_TO_WEIGHT}"
        )
        yield [f"vehicle.{key}" for key in (*_THRUST_KEYS, key)], cause
    reach = vehicle.rotor_radius_m + max(math.hypot(r.x_m, r.y_m) for r in vehicle.rotors)
    if max(vehicle.inertia_kg_m2) > vehicle.mass_kg * reach**2:
        cause = "the inertia is more than if all the mass were at the blade tips"
        yield ["vehicle.inertia_kg_m2", "vehicle.mass_kg"], cause
