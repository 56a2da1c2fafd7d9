"""Plants that a config describes badly, and how far an identification is from each one's truth."""

import math

from msgspec.structs import replace

from flightstack import load_config
from flightstack.config.vehicle import Vehicle
from flightstack.model.airframe import Airframe
from hil.draws.plant import draw_plant
from hil.plant.rotor import Rotor

# A user can weigh the vehicle and look up the air's density and the servos' frame rate, and only guess the rest.
RANGES = (
    "campaign.mass_factor=[1, 1]",
    "campaign.air_density_factor=[1, 1]",
    "campaign.servo_frame_factor=[1, 1]",
    "campaign.inertia_factor=[0.5, 2]",
    "campaign.lift_slope_factor=[0.75, 1.25]",
    "campaign.servo_lag_ms=[10, 50]",
    "campaign.delay_ms=[4, 40]",
)
TARGETS = {"roll": 0.1, "pitch": 0.1, "yaw": 0.15, "thrust": 0.03, "lag_ms": 4.0}


def plant_flags(seed):
    return draw_plant(load_config("field", RANGES), seed)[0]


def true_speed(plant):
    return plant.rotor_speed_rad_s * (1.0 + plant.rotor_speed_error_percent / 100.0)


def true_vehicle(plant):
    """What a user who knew everything would write under `vehicle`."""
    vehicle = Vehicle(**{key: getattr(plant, key) for key in Vehicle.__struct_fields__})
    (ahead, right), limit = plant.centre_of_gravity_m, plant.collective_limit_deg
    rotors = {
        f"rotor_{n}": replace(
            rotor,
            x_m=rotor.x_m - ahead,
            y_m=rotor.y_m - right,
            calibration_deg=((-1.0, trim - limit), (1.0, trim + limit)),
        )
        for n, (rotor, trim) in enumerate(zip(plant.rotors, plant.servo_trim_deg, strict=True), 1)
    }
    return replace(vehicle, rotor_speed_rad_s=true_speed(plant), **rotors)


def errors(vehicle, plant):
    """As shares, and in ms. Thrust is the fitted model's over the plant's, at the hover's blade pitch."""
    airframe = Airframe(vehicle)
    disc = plant.air_density_kg_m3 * math.pi * plant.rotor_radius_m**4 * true_speed(plant) ** 2
    thrust = 4.0 * disc * Rotor(plant).coefficients(airframe.hover_collective, 0.0)[0]
    roll, pitch, yaw = (
        a / b - 1.0 for a, b in zip(airframe.inertia, plant.inertia_kg_m2, strict=True)
    )
    lag = vehicle.servo_lag_ms + vehicle.delay_ms - plant.servo_lag_ms - plant.delay_ms
    return dict(zip(TARGETS, (roll, pitch, yaw, airframe.weight / thrust - 1.0, lag), strict=True))


def truths(plant):
    """By the keys of the findings."""
    inertias = zip(("roll", "pitch", "yaw"), plant.inertia_kg_m2, strict=True)
    centre = zip(("ahead", "right"), plant.centre_of_gravity_m, strict=True)
    return {
        **{key: getattr(plant, key) for key in Vehicle.__struct_fields__},
        **{f"{axis}_inertia": inertia for axis, inertia in inertias},
        **{f"trim_{n}": trim for n, trim in enumerate(plant.servo_trim_deg, 1)},
        **{f"centre_{way}": 1e3 * metres for way, metres in centre},
        "rotor_speed_rad_s": true_speed(plant),
        "lag_and_delay_ms": plant.servo_lag_ms + plant.delay_ms,
    }


def confidently_wrong(findings, plant):
    """The values that were given out, and are over twice their interval's reach from the truth."""
    truth = truths(plant)
    return [
        f.key for f in findings if f.determined and abs(f.value - truth[f.key]) > f.high - f.low
    ]
