"""Draw a plant, and a site for it to fly from."""

import math
import random
from functools import reduce
from operator import attrgetter, getitem
from typing import Final

import msgspec
from msgspec.structs import replace

from flightstack.config.fields import field_range
from flightstack.config.schema import Config
from flightstack.config.vehicle import Plant
from flightstack.model.vector import clamp
from flightstack.plan.route import Route

# `--set` flags, and the same draw as named numbers for a report.
Drawn = tuple[list[str], dict[str, float]]
# Keys under `plant`, each with its numbers, or with a word.
_Settings = dict[str, list[float] | str]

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
    settings, drawn = _draw_settings(config, seed)
    return _flags(settings), drawn


def with_drawn_plant(config: Config, seed: int) -> Config:
    """Return the config with that same plant, a hundred times faster than its flags could be read."""
    values = msgspec.to_builtins(config.plant)
    for key, value in _draw_settings(config, seed)[0].items():
        *sections, name = key.split(".")
        numbers = value if isinstance(value, str) else [float(f"{x:.4g}") for x in value]
        reduce(getitem, sections, values)[name] = numbers[0] if len(numbers) == 1 else numbers
    return replace(config, plant=msgspec.convert(values, Plant, strict=False))


def _draw_settings(config: Config, seed: int) -> tuple[_Settings, dict[str, float]]:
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
    settings: _Settings = {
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
    for more_settings, more in (_draw_build(config, seed), _draw_effects(config, seed)):
        settings, drawn = settings | more_settings, drawn | more
    return settings, drawn


def _draw_build(config: Config, seed: int) -> tuple[_Settings, dict[str, float]]:
    """Draw the servos' speed and frame rate, the air, and the antenna."""
    ranges, plant, chance = config.campaign, config.plant, random.Random(f"build {seed}")
    drawn: dict[str, float] = {}
    settings: _Settings = {}
    for key, name, factors in (
        ("servo_rate_deg_s", "servo rate, deg/s", ranges.servo_rate_factor),
        ("servo_frame_hz", "servo frames, Hz", ranges.servo_frame_factor),
        ("drag_per_s", "drag, 1/s", ranges.drag_factor),
        ("air_density_kg_m3", "air density, kg/m3", ranges.air_density_factor),
    ):
        factor = chance.uniform(*factors)
        # An ideal servo has neither limit, and stays ideal.
        if size := getattr(plant, key):
            drawn[name] = type(size)(clamp(size * factor, *field_range(Plant, key)))
            settings[key] = [drawn[name]]
    edgewise = 100.0 * chance.random() < ranges.edgewise_percent or plant.edgewise_flow
    drawn["edgewise flow"] = edgewise
    if edgewise and not plant.edgewise_flow:
        settings["edgewise_flow"] = "true"
    if plant.gps.kind == "ordinary":
        shaded = 100.0 * chance.random() < ranges.shaded_percent or plant.gps.shaded
        drawn["shaded antenna"] = shaded
        if shaded:
            settings["gps.shaded"] = "true"
    return settings, {name: float(value) for name, value in drawn.items()}


def _draw_effects(config: Config, seed: int) -> tuple[_Settings, dict[str, float]]:
    """Draw the size of each realistic effect that the plant has. One that is off stays off."""
    ranges, plant, chance = config.campaign, config.plant, random.Random(f"effects {seed}")
    drawn: dict[str, float] = {}
    settings: _Settings = {}

    def draw(key: str, factors: list[float], name: str = "") -> None:
        size = attrgetter(key)(plant)
        sizes = size if isinstance(size, tuple) else (size,)
        if any(sizes) and (plant.gps.kind == "ordinary" or not key.startswith("gps.")):
            low, high = field_range(Plant, key)
            values = [clamp(s * f, low, high) for s, f in zip(sizes, factors, strict=False)]
            settings[key] = values
            drawn.update({name: values[0]} if name else {})

    def either_way() -> list[float]:
        return [chance.uniform(-1.0, 1.0) for _ in range(3)]

    def factor() -> list[float]:
        return [chance.uniform(*ranges.effect_factor)]

    shaking = math.exp(chance.uniform(*map(math.log, ranges.vibration_factor)))
    for key, name in (("gyro_rad_s", "vibration, rad/s"), ("accelerometer_m_s2", "")):
        draw(f"vibration.{key}", [shaking, *(shaking * factor()[0] for _ in range(2))], name)
    if "vibration, rad/s" in drawn:
        draw("vibration.peak_width_percent", factor())
    draw("rotor_speed_error_percent", either_way(), "rotor speed error, %")
    draw("soft_start_s", factor(), "soft start, s")
    draw("servo_backlash_deg", factor(), "backlash, deg")
    draw("heading_reset_deg", [1.5 * part for part in either_way()])
    for key in ("gyro_bias_rad_s", "accelerometer_bias_m_s2", "misalignment_deg"):
        draw(f"imu.{key}", either_way())
    for key in ("barometer.wash_m", "barometer.wander_m", "gps.velocity_m_s"):
        draw(key, factor())
    sky = [chance.uniform(*ranges.gps_factor)]
    draw("gps.wander_m", sky, "GPS wander, m")
    draw("gps.height_wander_m", sky)
    draw("gps.rate_hz", [chance.choice((1.0, 2.0))])
    if "rotor speed error, %" in drawn:
        report = chance.choice(("none", "none", "RAW_RPM", "ESC_STATUS"))
        settings["board.rotor_speed_report"] = report
    if plant.droop_percent:
        drawn["governor droop, %"] = min(
            plant.droop_percent * factor()[0], field_range(Plant, "droop_percent")[1]
        )
        settings["droop_percent"] = [drawn["governor droop, %"]]
    return settings, drawn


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
    settings: _Settings = {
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


def _flags(settings: _Settings) -> list[str]:
    spelt = {
        key: value if isinstance(value, str) else ",".join(f"{x:.4g}" for x in value)
        for key, value in settings.items()
    }
    return [f"plant.{key}={f'[{text}]' if ',' in text else text}" for key, text in spelt.items()]
