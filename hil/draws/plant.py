"""Draw a plant, and a site for it to fly from."""

import math
import random
from typing import Final

from flightstack.config.schema import Config
from flightstack.step.guidance.route import Route

# `--set` flags, and the same draw as named numbers for a report.
Drawn = tuple[list[str], dict[str, float]]

MAX_SLOPE_DEG: Final = 10.0
MAX_LANDING_HEIGHT_M: Final = 2.0
# From wet grass to rubber on concrete.
FRICTION: Final = (0.4, 1.0)
# The skids' height, as a share of their half width. Taller ones tip sooner.
SKID_HEIGHT_SHARE: Final = (0.2, 0.7)
# Vertical gusts, as a share of the horizontal ones.
VERTICAL_GUST_SHARE: Final = (0.3, 1.0)
HEIGHT_STEP_S: Final = 0.1


def draw_plant(config: Config, seed: int) -> Drawn:
    """A plant from the ranges under `campaign`. It depends on the seed and the ranges alone."""
    ranges, plant, uniform = (
        config.campaign,
        config.plant,
        random.Random(f"campaign {seed}").uniform,
    )
    drawn = {"mass factor": uniform(*ranges.mass_factor)}
    drawn |= {
        f"{axis} inertia factor": uniform(*ranges.inertia_factor)
        for axis in ("roll", "pitch", "yaw")
    }
    drawn["lift slope factor"] = uniform(*ranges.lift_slope_factor)
    centre = [ranges.centre_of_gravity_m * uniform(-1.0, 1.0) for _ in range(2)]
    trims = [ranges.servo_trim_deg * uniform(-1.0, 1.0) for _ in range(4)]
    drawn |= {
        "centre of gravity, m": math.hypot(*centre),
        "largest trim, deg": max(map(abs, trims)),
    }
    drawn |= {
        "servo lag, ms": uniform(*ranges.servo_lag_ms),
        "delay, ms": uniform(*ranges.delay_ms),
    }
    wind, bearing = uniform(*ranges.wind_m_s), uniform(0.0, 2.0 * math.pi)
    drawn["wind, m/s"] = wind
    factors = [value for name, value in drawn.items() if "inertia" in name]
    settings = {
        "mass_kg": [plant.mass_kg * drawn["mass factor"]],
        "inertia_kg_m2": [
            own * factor for own, factor in zip(plant.inertia_kg_m2, factors, strict=True)
        ],
        "lift_slope_per_rad": [plant.lift_slope_per_rad * drawn["lift slope factor"]],
        "centre_of_gravity_m": centre,
        "servo_trim_deg": trims,
        "servo_lag_ms": [drawn["servo lag, ms"]],
        "delay_ms": [drawn["delay, ms"]],
        "wind_m_s": [wind * math.cos(bearing), wind * math.sin(bearing), 0.0],
        "gust_m_s": [wind * ranges.gust_factor],
    }
    return _flags(settings), drawn


def draw_site(config: Config, route: Route, seed: int) -> Drawn:
    """The ground, the skids and the vertical gusts, for a config whose plant is already drawn."""
    plant, uniform = config.plant, random.Random(f"site {seed}").uniform
    half_width = plant.skids.half_width_m or math.sqrt(plant.inertia_kg_m2[0] / plant.mass_kg)
    landing_height = uniform(-MAX_LANDING_HEIGHT_M, MAX_LANDING_HEIGHT_M)
    drawn = {
        "slope, deg": uniform(0.0, MAX_SLOPE_DEG),
        "landing height, m": min(landing_height, _headroom(config, route)),
        "friction": uniform(*FRICTION),
        "vertical gusts, m/s": plant.gust_m_s * uniform(*VERTICAL_GUST_SHARE),
    }
    settings = {
        "terrain.slope_deg": [drawn["slope, deg"]],
        "terrain.uphill_deg": [uniform(0.0, 360.0)],
        "terrain.landing_height_m": [drawn["landing height, m"]],
        "skids.friction": [drawn["friction"]],
        "skids.height_m": [half_width * uniform(*SKID_HEIGHT_SHARE)],
        "vertical_gust_m_s": [drawn["vertical gusts, m/s"]],
    }
    return [*_flags(settings), "plant.skids.grip=true"], drawn


def _headroom(config: Config, route: Route) -> float:
    """How far the ground may rise, with the floor and the least height of a flip still above it."""
    lowest = -route.legs[1].path.end[2]
    for leg in route.legs[2:]:
        steps = range(math.ceil(leg.path.duration / HEIGHT_STEP_S) + 1)
        lowest = min(lowest, *(-leg.path.at(n * HEIGHT_STEP_S).position[2] for n in steps))
    room = lowest - config.safety.floor_m
    for flip in route.flips:
        leg = route.leg_at(flip.time)
        height = -leg.path.at(flip.time - leg.start).position[2]
        room = min(room, height - config.flip.min_height_m)
    return max(room, 0.0)


def _flags(settings: dict[str, list[float]]) -> list[str]:
    spelt = {key: ",".join(f"{value:.4g}" for value in values) for key, values in settings.items()}
    return [f"plant.{key}={f'[{text}]' if ',' in text else text}" for key, text in spelt.items()]
