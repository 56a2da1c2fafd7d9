"""Fly sound vehicles with at most one hidden defect each, and see whether the first finding names it.

python -m tests.defects RUNS FIRST_SEED [sim|px4] [KIND...]
"""

import math
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import msgspec
from msgspec.structs import replace

from flightstack import load_config
from flightstack.config.scenario import Step
from flightstack.config.scenario_loading import ScenarioFile, with_faults
from flightstack.diagnosis.verdict import diagnose
from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.mixer import Mixer
from flightstack.plan.prepare import prepare
from hil.campaign.trials import hurry
from hil.draws.flight import DrawnFlight, load_flight
from hil.draws.plant import draw_plant
from hil.runs.flights import Target, fly_scenario, recorder_for
from hil.world import World
from tests.support import PX4_BUILD

NONE = "none"
# The `campaign` ranges of a vehicle that has been built, weighed and calibrated with care, on an ordinary day.
SOUND = (
    "campaign.mass_factor=[0.96,1.04]",
    "campaign.inertia_factor=[0.85,1.15]",
    "campaign.lift_slope_factor=[0.96,1.04]",
    "campaign.air_density_factor=[0.97,1.03]",
    "campaign.centre_of_gravity_m=0.007",
    "campaign.servo_trim_deg=0.6",
    "campaign.servo_lag_ms=[15,25]",
    "campaign.servo_frame_factor=[0.8,1.2]",
    "campaign.delay_ms=[8,16]",
    "campaign.wind_m_s=[0,4.5]",
    "campaign.vibration_factor=[0.4,1.3]",
    "campaign.shaded_percent=0",
)


@dataclass(frozen=True)
class Defect:
    """`kind` is that of the finding that should name it. The rest is as `--set` and `--fault` spell it."""

    kind: str
    rotor: int | None = None
    overrides: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()


def _listed(key, *values):
    return f"plant.{key}=[{','.join(f'{value:.4g}' for value in values)}]"


def _around(chance, size):
    bearing = chance.uniform(0.0, math.tau)
    return size * math.cos(bearing), size * math.sin(bearing)


def _trim(config, chance):
    rotor, trims = chance.randint(1, 4), list(config.plant.servo_trim_deg)
    trims[rotor - 1] = chance.choice((-1.0, 1.0)) * chance.uniform(2.5, 5.0)
    return Defect("servo_trim", rotor, (_listed("servo_trim_deg", *trims),))


def _slow(config, chance):
    rotor, factor = chance.choice((None, 1, 2, 3, 4)), chance.uniform(2.5, 3.5)
    if rotor is None:
        return Defect(
            "servo_slow", None, (f"plant.servo_lag_ms={factor * config.vehicle.servo_lag_ms:.4g}",)
        )
    return Defect("servo_slow", rotor, (), (f"slow_servo@0,rotor={rotor},size={factor:.3g}",))


def _loose(config, chance):
    rotor, play = chance.choice((None, None, None, None, 1, 2, 3, 4)), chance.uniform(2.0, 4.0)
    if rotor is None:
        return Defect("servo_backlash", None, (f"plant.servo_backlash_deg={play:.3g}",))
    return Defect("servo_backlash", rotor, (), (f"loose_servo@0,rotor={rotor},size={play:.3g}",))


def _balance(config, chance):
    offset = _around(chance, chance.uniform(0.08, 0.14) * Airframe(config.vehicle).arm)
    return Defect("balance", None, (_listed("centre_of_gravity_m", *offset),))


def _mass(config, chance):
    factor = chance.choice((chance.uniform(1.2, 1.35), chance.uniform(0.7, 0.8)))
    return Defect("mass", None, (f"plant.mass_kg={factor * config.vehicle.mass_kg:.4g}",))


def _rotor_speed(config, chance):
    return Defect(
        "rotor_speed", None, (f"plant.rotor_speed_error_percent={-chance.uniform(10.0, 18.0):.3g}",)
    )


def _vibration(config, chance):
    size = chance.uniform(0.9, 1.5)
    gyro = _listed("vibration.gyro_rad_s", size, 0.65 * size, 0.15 * size)
    force = _listed("vibration.accelerometer_m_s2", 16.0 * size, 10.0 * size, 2.5 * size)
    return Defect("vibration", None, (gyro, force))


def _wind(config, chance):
    speed = chance.uniform(7.5, 10.0)
    gusts = f"plant.gust_m_s={config.campaign.gust_factor * speed:.3g}"
    return Defect("wind", None, (_listed("wind_m_s", *_around(chance, speed), 0.0), gusts))


def _link(config, chance):
    if chance.random() < 0.5:
        return Defect("link", None, (), (f"packet_loss@0,size={chance.uniform(6.0, 25.0):.3g}",))
    return Defect(
        "link",
        None,
        (f"plant.delay_ms={config.vehicle.delay_ms + chance.uniform(22.0, 36.0):.3g}",),
    )


def _compass(config, chance):
    angle = chance.choice((-1.0, 1.0)) * chance.uniform(30.0, 180.0)
    return Defect("compass", None, (f"plant.compass_error_deg={angle:.4g}",))


def _position(config, chance):
    wander, noise = chance.uniform(1.5, 3.0), chance.uniform(0.2, 0.4)
    poor = (f"plant.gps.wander_m={wander:.3g}", f"plant.gps.height_wander_m={1.5 * wander:.3g}")
    return Defect("position", None, (*poor, f"plant.gps.velocity_m_s={noise:.3g}"))


def _gains(config, chance):
    airframe = Airframe(config.vehicle)
    usual = Gains(config, airframe, Mixer(airframe)).attitude_bandwidth
    return Defect(
        "gains", None, (f"control.attitude_rad_s={usual * chance.uniform(2.0, 3.0):.3g}",)
    )


def _hard_landing(config, chance):
    return Defect(
        "hard_landing", None, (f"plant.terrain.landing_height_m={chance.uniform(3.0, 4.5):.3g}",)
    )


DEFECTS = {
    NONE: lambda config, chance: Defect(NONE),
    "servo_trim": _trim,
    "servo_slow": _slow,
    "servo_backlash": _loose,
    "balance": _balance,
    "mass": _mass,
    "rotor_speed": _rotor_speed,
    "vibration": _vibration,
    "wind": _wind,
    "link": _link,
    "compass": _compass,
    "position": _position,
    "gains": _gains,
    "hard_landing": _hard_landing,
}


def dived(file, speed):
    """The scenario with a quick descent before its landing, for ground that is higher than it expects."""
    dive = msgspec.convert({"waypoints": {"points": [{"height_m": 1}], "speed_m_s": speed}}, Step)
    *steps, land = file.scenario.steps
    return ScenarioFile(file.name, replace(file.scenario, steps=(*steps, dive, land)))


def fly_with_defect(kind, name, seed, folder, on="sim"):
    """Return the defect and the log. `name` is demo or random."""
    chance, target = random.Random(f"defect {seed}"), Target(on, PX4_BUILD)
    believed = target.adapt(
        load_config("field", [*SOUND, "safety.catch=optional", f"log.directory={folder}"])
    )
    flight = load_flight("demo" if kind == "hard_landing" else name, believed, seed)
    if flight.config is believed:
        flight = DrawnFlight(flight.file, load_config(believed, draw_plant(believed, seed)[0]))
    defect = DEFECTS[kind](flight.config, chance)
    file = dived(flight.file, chance.uniform(1.5, 3.0)) if kind == "hard_landing" else flight.file
    config = load_config(flight.config, defect.overrides)
    flight = DrawnFlight(with_faults(file, defect.faults), config, roster=flight.roster)
    mission = prepare(config, None, flight.scenario, from_ground=target.real, checked=False)
    world = World(config, seed, mission.route, flight.file.scenario.faults)
    recorder = recorder_for(world, mission, target, lambda text, severity: None)
    more = {"on_bench": hurry} if target.real else {}
    fly_scenario(world, mission, target, [recorder], roster=flight.roster, **more)
    return defect, recorder.path


def drawn(seed, kinds=()):
    """The kind and the scenario of a run. Unless the kinds are given, a quarter of the vehicles are sound."""
    chance = random.Random(f"kind {seed}")
    kinds = kinds or [*DEFECTS, NONE, NONE, NONE]
    return kinds[seed % len(kinds)], chance.choice(("demo", "random"))


def trial(on, kinds, seed):
    with tempfile.TemporaryDirectory() as folder:
        defect, log = fly_with_defect(*drawn(seed, kinds), seed, folder, on)
        verdict = diagnose(log)
    first = verdict.findings[0] if verdict.findings else None
    if first is None:
        return defect.kind, NONE if verdict.state == "healthy" else "too little"
    return defect.kind, first.kind + " (wrong rotor)" * (
        first.kind == defect.kind and first.rotor != defect.rotor
    )


def main(runs, first, on="sim", *kinds):
    seeds = range(int(first), int(first) + int(runs))
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(trial, on, kinds), seeds))
    for kind in dict.fromkeys(kinds or DEFECTS):
        said = Counter(found for defect, found in outcomes if defect == kind)
        print(
            f"| {kind} | {said.total()} | {said.pop(kind, 0)} | {', '.join(f'{k} {n}' for k, n in said.items())} |"
        )
    print("Missed:", [(seed, *o) for seed, o in zip(seeds, outcomes, strict=True) if o[0] != o[1]])


if __name__ == "__main__":
    main(*sys.argv[1:])
