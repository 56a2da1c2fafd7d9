"""Fly `identify` on plants that the config describes badly, fit the log, and flip with the result."""

import math
import os
import subprocess
import sys
import time
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from flightstack import FlightstackError, load_config
from flightstack.config.address import Address
from flightstack.config.scenario_loading import load_scenario
from flightstack.identify.result import identify
from flightstack.identify.ticks import read_ticks
from flightstack.link.ports import open_port
from flightstack.plan.prepare import prepare
from flightstack.step.events import Event
from hil.px4.bridge import Bridge
from hil.px4.process import running_px4
from hil.runs.flights import Target, fly_scenario
from hil.world import World
from tests.identify.plants import TARGETS, errors, plant_flags, true_speed, true_vehicle, truths
from tests.support import PX4_BUILD, fly, free_port, needs_px4, note, runs

# The flight and the fit were tuned on seeds below 9000.
FIRST_SEED = 9000


def flip_excursion(believed, true, seed):
    """The larger of the two excursions. A flip that is refused or that crashes counts as endless.

    The plant is given a GPS as good as RTK, since an ordinary one wanders further than any flip does.
    """
    true = load_config(true, ["plant.gps.kind=rtk"])
    try:
        mission = prepare(believed, None, load_scenario("flip"), from_ground=False)
    except FlightstackError:
        return math.inf
    verdict = fly_scenario(World(true, seed, mission.route), mission, Target("sim"))
    sizes = [verdict.figures.get(f"flip_{way}_m", math.inf) for way in ("horizontal", "vertical")]
    return max(sizes) if verdict.completed else math.inf


def trial(folder, seed):
    flown = fly(
        "identify", *plant_flags(seed), config="field", seed=seed, log_dir=folder / str(seed)
    )
    true, outputs = flown.world.config, flown.ticks.outputs
    excited = [o.estimate.state.position for o in outputs if any(o.guidance.excitation)]
    flight = {
        "failure": flown.verdict.crash or flown.verdict.failure,
        "air_s": sum(o.estimate.state.airborne for o in outputs) / true.control.rate_hz,
        "stray_m": max((math.dist(place, (0.0, 0.0, -3.0)) for place in excited), default=0.0),
        "true_stray_m": np.nanmax(flown.error),
    }
    # A flight that gives nothing to fit leaves the config as wrong as it was.
    wrong = fitted = load_config("field")
    start, truth, held = time.process_time(), truths(true.plant), {}
    with suppress(FlightstackError):
        result = identify([flown.log])
        fitted = result.fitted
        held = {f.key: f.determined and f.low <= truth[f.key] <= f.high for f in result.findings}
    fit = {"fit_s": time.process_time() - start, "errors": errors(fitted.vehicle, true.plant)}
    flown.log.unlink()
    configs = (wrong, fitted, replace(true, vehicle=true_vehicle(true.plant)))
    return flight | fit | {"held": held, "flips": [flip_excursion(c, true, seed) for c in configs]}


@pytest.mark.timeout(0)
def test_drawn_plants_are_identified(tmp_path):
    seeds = range(FIRST_SEED, FIRST_SEED + runs(1))
    with ProcessPoolExecutor(min(len(seeds), os.cpu_count())) as pool:
        trials = list(pool.map(partial(trial, tmp_path), seeds))
    worst = {
        key: max(t[key] for t in trials) for key in ("air_s", "stray_m", "true_stray_m", "fit_s")
    }
    sizes = {key: np.abs([t["errors"][key] for t in trials]) for key in TARGETS}
    good = np.all([sizes[key] <= most for key, most in TARGETS.items()], axis=0)
    held = {key: np.mean([t["held"].get(key, False) for t in trials]) for key in trials[0]["held"]}
    wrong, fitted, true = np.array([t["flips"] for t in trials]).T
    print(
        "not completed",
        [(s, t["failure"]) for s, t in zip(seeds, trials, strict=True) if t["failure"]],
    )
    print(
        "worst",
        worst,
        "\nwithin every target",
        good.sum(),
        "of",
        len(good),
        "\nintervals held",
        held,
    )
    print(
        "missed", [(s, t["errors"]) for s, t, ok in zip(seeds, trials, good, strict=True) if not ok]
    )
    print("true stray: median, p90", np.percentile([t["true_stray_m"] for t in trials], (50, 90)))
    for key, size in sizes.items():
        scale = 1.0 if TARGETS[key] >= 1.0 else 100.0
        for column, at in (("median", 50), ("worst", 100)):
            words = "{:.1f} ms" if TARGETS[key] >= 1.0 else "{:.1f} %"
            note(f"error of `{key}`", column, words, scale * np.percentile(size, at))
    for name, flips in (("wrong", wrong), ("fitted", fitted), ("true", true)):
        for column, at in (("median", 50), ("worst", 100)):
            excursion = np.percentile(flips, at, method="higher")
            note(f"a flip's excursion with the {name} config", column, "{:.2f} m", excursion)
    ratio = np.median((fitted / true)[np.isfinite(true)])
    print("fitted over true, median", ratio)
    assert not any(t["failure"] for t in trials)
    assert worst["air_s"] <= 60.0 and worst["stray_m"] <= 1.0
    assert good.mean() >= 0.95
    # A few plants cannot show each interval's coverage, so the values are then pooled.
    assert (min(held.values()) if len(trials) >= 50 else np.mean(list(held.values()))) >= 0.85
    assert ratio <= 1.2


@pytest.mark.parametrize(
    ("inertia", "slope"),
    [pytest.param(0.0175, 6.5, id="light"), pytest.param(0.07, 3.95, id="heavy")],
)
def test_the_worst_corners_fly_in_a_strong_wind(inertia, slope, tmp_path):
    (tmp_path / "short.yaml").write_text("steps: [takeoff: {}, excite: {duration_s: 10}, land]")
    corner = [
        f"plant.inertia_kg_m2=[{inertia}, {inertia}, 0.065]",
        f"plant.lift_slope_per_rad={slope}",
    ]
    corner += ["plant.servo_lag_ms=50", "plant.delay_ms=40", "plant.wind_m_s=[6, 0, 0]"]
    for seed in range(runs(1)):
        flown = fly("short.yaml", *corner, config="field", seed=seed)
        assert flown.verdict.completed and flown.landed()


@needs_px4
def test_through_real_px4_with_the_plant_in_another_process(monkeypatch):
    """This process is the plant and the cable. `flightstack fly` runs beside it, in real time."""
    Path("my.yaml").write_text(
        "extends: field\npx4: {sitl: true, bank: MAIN}\npilot: {source: none}\n"
    )
    world, port = (
        World(load_config("my.yaml", plant_flags(FIRST_SEED)), FIRST_SEED, None),
        free_port(),
    )
    plant, aircraft, applied, rates = world.config.plant, world.aircraft, [], []
    set_pins = aircraft.servos.set_pins

    def noted(pins, at):
        applied.append((at, np.mean(pins[:4])))
        set_pins(pins, at)

    monkeypatch.setattr(aircraft.servos, "set_pins", noted)
    command = [sys.executable, "-m", "flightstack", "fly", "--config", "my.yaml", "--arm"]
    command += ["--link", f"udpin:127.0.0.1:{port}", "--scenario", "identify"]
    with (
        running_px4(Path(PX4_BUILD), world.config, {}) as sitl,
        closing(open_port(Address("udpout", "127.0.0.1", port))) as cable,
        subprocess.Popen(command) as loop,
    ):
        bridge, on_the_way = Bridge(world, sitl.simulator, sitl.companion), deque()
        bridge.await_px4(30.0)
        try:
            while loop.poll() is None and aircraft.time < 200.0:
                if frames := bridge.step():
                    cable.write(b"".join(frames))
                while data := cable.read(0.0):
                    on_the_way.append((aircraft.time + plant.delay_ms / 1000.0, data))
                while on_the_way and on_the_way[0][0] <= aircraft.time:
                    bridge.receive(on_the_way.popleft()[1], aircraft.time)
                rates.append((aircraft.time, aircraft.body_rate[0]))
        finally:
            loop.kill()
    assert loop.returncode == 0
    log = next(Path("logs").glob("*.ulg"))
    result, (_, ticks, _) = identify([log]), read_ticks(log, 9)
    # The true delay includes PX4's and the two processes' own, so it is measured on the plant's side.
    # PX4's rate loop leaves the mean of the four pins alone.
    sent = ticks["time"] + world.judge.clock_offset
    (set_at, pins), (felt_at, rate) = np.transpose(applied), np.transpose(rates)
    middle = 0.5 * np.median(np.diff(set_at)) - 0.5 * np.median(np.diff(sent))
    to_pins = shift(sent, ticks["pins"][:, :4].mean(axis=1), set_at, pins) + middle
    from_gyro = -shift(
        ticks["imu_stamp"] + world.judge.clock_offset, ticks["gyro"][:, 0], felt_at, rate
    )
    plant = replace(plant, delay_ms=1e3 * (to_pins + from_gyro))
    sizes = errors(result.fitted.vehicle, plant)
    print(
        sizes, "true delay", to_pins, from_gyro, "misfit", result.misfit, *result.findings, sep="\n"
    )
    assert all(abs(sizes[key]) <= most for key, most in TARGETS.items())


def shift(times, values, later_times, later_values):
    """How much later the second signal shows the first, in s."""
    shifts = np.arange(-0.02, 0.1, 0.0002)
    misses = [np.var(np.interp(times + s, later_times, later_values) - values) for s in shifts]
    return float(shifts[np.argmin(misses)])


def built(inertia, slope, lag_ms, delay_ms, wind_m_s=0.0):
    """The settings of a plant that its config describes badly."""
    values = {
        "inertia_kg_m2": list(inertia),
        "lift_slope_per_rad": slope,
        "servo_lag_ms": lag_ms,
        "delay_ms": delay_ms,
        "wind_m_s": [wind_m_s, 0, 0],
        "gust_m_s": 0.3 * wind_m_s,
    }
    return [f"plant.{key}={value}" for key, value in values.items()]


def test_the_excitation_does_not_drag_the_rotor_speed_off_a_faint_vibration():
    """A light vehicle answers the sweeps so strongly that they could hide the rotors' line."""
    light = [*built((0.0187, 0.0218, 0.129), 6.27, 20, 37), "plant.droop_percent=0"]
    flown = fly("identify", *light, "plant.vibration.gyro_rad_s=[0.15, 0.1, 0.025]", config="field")
    shares = [
        o.estimate.rotor_speed.share for o in flown.ticks.outputs if any(o.guidance.excitation)
    ]
    true = true_speed(flown.world.config.plant) / flown.world.config.vehicle.rotor_speed_rad_s
    assert flown.verdict.completed and np.median(shares) == pytest.approx(true, abs=0.01)


SLOW = built((0.022, 0.035, 0.047), 4.36, 44, 31)


def test_a_far_longer_lag_is_not_taken_for_a_jam():
    assert fly("identify", *SLOW, config="field").verdict.completed


@pytest.mark.parametrize("at_s", range(18, 18 + runs(3)))
def test_a_jam_is_landed_and_never_named_early_although_the_lag_is_far_longer(at_s):
    flown = fly("identify", *SLOW, config="field", faults=[f"jammed_servo@{at_s}"])
    named = [t for t, notice in flown.verdict.notices if notice.event is Event.JAMMED_SERVO]
    assert flown.landed() and min(named, default=math.inf) > at_s


@pytest.mark.parametrize("seed", range(runs(2)))
def test_a_gust_is_not_taken_for_a_tether_or_the_ground_under_the_soft_height_loop(seed):
    sluggish = built((0.066, 0.067, 0.104), 5.2, 45, 36, wind_m_s=5.5)
    assert fly("identify", *sluggish, config="field", seed=seed).verdict.completed
