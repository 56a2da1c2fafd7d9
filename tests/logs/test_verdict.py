"""The verdict on a flight. `python -m tests.defects` flies the long campaign."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from flightstack.cli.main import run
from flightstack.config.scenario_loading import with_faults
from flightstack.diagnosis.verdict import diagnose
from flightstack.model.airframe import Airframe
from tests.defects import DEFECTS, NONE, fly_with_defect
from tests.support import EXAMPLES, fly, needs_px4, scenario

# The other kinds have tests of their own below.
SAMPLED = [
    kind
    for kind in DEFECTS
    if not kind.startswith("servo") and kind not in (NONE, "balance", "mass")
]


def first_finding(log):
    return diagnose(log).findings[0]


@pytest.mark.parametrize(
    ("kind", "on"),
    [*((kind, "sim") for kind in SAMPLED), pytest.param("servo_trim", "px4", marks=needs_px4)],
)
def test_each_kind_of_defect_is_named_first(kind, on, tmp_path):
    defect, log = fly_with_defect(kind, "demo", 1, tmp_path, on)
    found = first_finding(log)
    assert (found.kind, found.rotor) == (kind, defect.rotor)


@pytest.mark.parametrize(
    ("given", "kind", "rotor", "size"),
    [
        ("plant.servo_trim_deg=[0,-4,0,0]", "servo_trim", 2, -4),
        ("loose_servo@0,rotor=3,size=3", "servo_backlash", 3, 3),
        ("slow_servo@0,rotor=4,size=3", "servo_slow", 4, 40),
        ("plant.centre_of_gravity_m=[0.03,0.04]", "balance", None, 50),
        ("plant.delay_ms=42", "link", None, 30),
        ("plant.inertia_kg_m2=[0.035,0.07,0.09]", "inertia", None, 2),
        ("jammed_servo@9,rotor=2,size=12", "servo_jammed", 2, 12),
    ],
)
def test_the_rotor_and_the_size_are_given_with_no_flip_to_help(given, kind, rotor, size):
    file, is_fault = scenario({"circle": {"radius_m": 2, "period_s": 5, "turns": 2}}), "@" in given
    file = with_faults(file, [given] * is_fault)
    found = first_finding(fly(file, *[given] * (not is_fault), config="field", log_dir="logs").log)
    assert (found.kind, found.rotor, found.size) == (kind, rotor, pytest.approx(size, rel=0.2))


@pytest.mark.parametrize(
    "config", ["reference", EXAMPLES / "small.yaml"], ids=["reference", "small"]
)
def test_a_vehicle_that_does_not_shake_is_healthy_and_its_flips_pass_for_no_rotor_speed(config):
    verdict = diagnose(fly("demo", config=str(config), seed=2, log_dir="logs").log)
    assert verdict.state == "healthy" and np.isnan(verdict.windows["rotor_speed"]).all()


def test_the_gps_noise_of_a_long_wait_on_the_ground_does_not_blame_the_compass(tmp_path):
    assert diagnose(fly_with_defect(NONE, "demo", 68, tmp_path)[1]).state == "healthy"


def test_the_verdict_does_not_read_the_simulations_truth(capsys):
    log = fly(scenario({"hold": {"duration_s": 8}}), "plant.mass_kg=1.75", log_dir="logs").log
    data = log.read_bytes()
    assert data.count(b'"mass_kg": 1.75') == 1
    lied = data.replace(b'"mass_kg": 1.75', b'"mass_kg": 1.34').replace(
        b"_groundtruth", b"_xxxxxxxxxxx"
    )
    Path("lied.ulg").write_bytes(lied)
    assert run(["report", "lied.ulg", "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["findings"]
    assert found["kind"] == "mass" and found["text"] == first_finding(log).text


def test_a_flight_that_shows_too_little_is_not_called_healthy():
    verdict = diagnose(fly(scenario({"hold": {"duration_s": 1}}), log_dir="logs").log)
    assert verdict.state == "unknown" and "too little of the trims" in verdict.headline


def test_a_blow_from_the_ground_is_a_hard_landing():
    dive = {"waypoints": {"points": [{"height_m": 1}], "speed_m_s": 2}}
    file = scenario(dive, {"land": {}}, start={"height_m": 7})
    found = first_finding(
        fly(file, "plant.terrain.landing_height_m=4", judged=False, log_dir="logs").log
    )
    assert found.kind == "hard_landing" and "blow" in found.evidence and 1.5 < found.size < 2.3


@pytest.mark.parametrize("height", [0.35, 1.5], ids=["slack", "taut"])
def test_a_tethered_hover_gives_the_hover_collective(height):
    file = scenario(
        {"takeoff": {"height_m": height, "speed_m_s": 0.4}},
        {"hold": {"duration_s": 6}},
        {"land": {}},
    )
    flags = ("plant.tether_m=0.5", "plant.mass_kg=1.55", "safety.floor_m=0.2")
    flown = fly(file, *flags, law="pid", judged=False, log_dir="logs")
    true = math.degrees(Airframe(flown.world.config.plant).hover_collective)
    assert diagnose(flown.log).hover_collective_deg == pytest.approx(true, abs=0.5)
