"""`flightstack identify` on good logs and on bad ones."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from flightstack import load_config
from flightstack.cli.main import run
from flightstack.identify.response import behind_backlash
from flightstack.identify.result import identify
from flightstack.identify.ticks import read_ticks
from tests.identify.plants import TARGETS, confidently_wrong, errors
from tests.support import ROOT, fly, scenario, shared_data

WRONG = [
    "plant.inertia_kg_m2=[0.022, 0.05, 0.09]",
    "plant.lift_slope_per_rad=4.4",
    "plant.delay_ms=27",
]
SHORT = "steps: [excite: {duration_s: 16}]"


def answer(capsys, *arguments):
    status = run(["identify", *map(str, arguments), "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_from_a_flight_to_a_config_that_flies(capsys):
    own = "# Mine.\nextends: reference\nvehicle: {mass_kg: 1.4}\nsafety: {ceiling_m: 30}\n"
    Path("my: 1.yaml").write_text(own)
    Path("short.yaml").write_text(SHORT)
    flags = [word for flag in WRONG for word in ("--set", flag)]
    assert run(["hil", "short.yaml", "--config", "my: 1.yaml", *flags, "--json"]) == 0
    log, plant = json.loads(capsys.readouterr().out)["log"], load_config("my: 1.yaml", WRONG).plant

    Path("out").mkdir()
    status, said = answer(capsys, log, "--out", "out/fitted.yaml")
    fitted, text = load_config("out/fitted.yaml"), Path("out/fitted.yaml").read_text()
    assert status == 0 and "extends: '../my: 1.yaml'" in text and len(text.splitlines()) < 50
    assert fitted.safety.ceiling_m == 30 and Path("my: 1.yaml").read_text() == own
    assert all(abs(size) <= TARGETS[key] for key, size in errors(fitted.vehicle, plant).items())
    # A plant that does not shake hides its rotor speed, which is then left alone and named.
    assert said["values"]["rotor_speed_rad_s"]["value"] is None and "#   rotor speed" in text
    before, after = (said["margins"]["ndi roll"][when]["phase_deg"] for when in ("before", "after"))
    assert after > max(before, 30.0) and "Roll acceleration" in Path(said["report"]).read_text()
    assert run(["hil", "flip", "--config", "out/fitted.yaml"]) == 0
    capsys.readouterr()

    for out, cause in (
        ("out/fitted.yaml", "exists"),
        (log, "give a name"),
        ("no/a.yaml", "no folder"),
    ):
        status, said = answer(capsys, log, "--out", out)
        assert status == 2 and cause in said["error"]
    assert Path("out/fitted.yaml").read_text() == text
    # Cut short, and with the truth in its header spoilt, it still gives the same vehicle.
    data = Path(log).read_bytes()
    assert data.count(b"[0.022, 0.05, 0.09]") == 1
    Path("cut.ulg").write_bytes(
        data.replace(b"[0.022, 0.05, 0.09]", b"[0.099, 0.01, 0.01]")[:-700_001]
    )
    status, said = answer(capsys, "cut.ulg", "--out", "my: 1.yaml", "--force")
    assert status == 2 and "extends this file" in said["error"]
    assert Path("my: 1.yaml").read_text() == own
    Path("my: 1.yaml").unlink()
    status, said = answer(capsys, "cut.ulg", "--out", "out/fitted.yaml", "--force")
    again = load_config("out/fitted.yaml")
    assert status == 0 and any("ends before" in note for note in said["notes"])
    assert (again.vehicle.mass_kg, again.safety.ceiling_m) == (1.4, 30)
    assert again.vehicle.inertia_kg_m2[:2] == pytest.approx(plant.inertia_kg_m2[:2], rel=0.1)


def test_a_quiet_hover_determines_nothing(capsys, tmp_path):
    hover = scenario({"hold": {"duration_s": 14}})
    flown = fly(hover, "plant.mass_kg=1.75", "plant.delay_ms=25", config="field", log_dir=tmp_path)
    status, said = answer(capsys, flown.log, "--out", "fitted.yaml")
    assert status == 1 and not Path("fitted.yaml").exists()
    assert all(v["value"] is None and "identify" in v["flight"] for v in said["values"].values())


def test_logs_of_a_simulation_and_a_real_flight_or_of_two_vehicles_are_never_mixed(
    capsys, tmp_path
):
    hover = scenario({"hold": {"duration_s": 0.2}})
    usual, windy, heavy, bent = (
        fly(hover, flag, on="hil", log_dir=tmp_path).log
        for flag in (
            "plant.gust_m_s=0",
            "plant.gust_m_s=1",
            "vehicle.mass_kg=1.5",
            "plant.servo_trim_deg=[2,0,0,0]",
        )
    )
    emulator = b"emulator".hex().encode()
    for name, board in (("served", emulator), ("real", b"1" * 16), ("other", b"2" * 16)):
        as_fly = usual.read_bytes().replace(b'"source": "hil"', b'"source": "fly"')
        Path(f"{name}.ulg").write_bytes(as_fly.replace(emulator, board))
    for logs, cause in (
        (
            (usual, "real.ulg"),
            f"only some are simulated: {usual.name} (simulated); real.ulg (real)",
        ),
        (("served.ulg", "real.ulg"), "only some are simulated"),
        (("real.ulg", "other.ulg"), "the Pixhawk's id differs"),
        ((usual, heavy), "vehicle.mass_kg differs"),
        ((usual, bent), "plant.servo_trim_deg differs"),
        ((usual, windy), "nothing to fit"),
    ):
        status, said = answer(capsys, *logs, "--config", "reference", "--out", "fitted.yaml")
        assert status and cause in said["error"] and not Path("fitted.yaml").exists()


@pytest.mark.parametrize("fault", ["px4_kill@9", "jammed_servo@9,size=-15", "slow_servo@0,size=4"])
def test_a_crash_or_a_bad_servo_gives_no_confident_wrong_value(fault, tmp_path):
    Path("short.yaml").write_text(SHORT.replace("16", "11"))
    flown = fly("short.yaml", *WRONG, faults=[fault], log_dir=tmp_path)
    result = identify([flown.log])
    assert not confidently_wrong(result.findings, flown.world.config.plant)
    if fault.startswith("slow"):
        assert any("does not explain" in note for note in result.notes)
    else:
        assert not flown.verdict.completed


def test_logs_that_hold_nothing_to_fit(capsys, tmp_path):
    log = fly(scenario({"hold": {"duration_s": 0.5}}), log_dir=tmp_path).log
    Path("header.ulg").write_bytes(log.read_bytes()[:900])
    Path("text.ulg").write_text("time,x\n0,1\n")
    for name, wanted, cause in (
        (log, 1, "nothing to fit"),
        ("header.ulg", 2, "cut off"),
        ("text.ulg", 2, "not a ULog"),
        ("absent.ulg", 2, "cannot read"),
    ):
        status, said = answer(capsys, name, "--out", "fitted.yaml")
        assert status == wanted and cause in said["error"] and not Path("fitted.yaml").exists()


def test_a_log_of_px4_is_refused(capsys):
    status, said = answer(capsys, shared_data("px4_cubeorange_hop.ulg"), "--out", "fitted.yaml")
    assert status == 2 and "another program" in said["error"]


def test_a_log_of_the_first_release_is_read(capsys):
    shutil.copy(ROOT / "tests" / "promises" / "release-0.1.0" / "flight.ulg", "old.ulg")
    setup, ticks, cut = read_ticks(Path("old.ulg"), 1)
    assert setup.version == "0.1.0" and not cut and len(ticks["time"]) > 0
    assert "nothing to fit" in answer(capsys, "old.ulg", "--out", "fitted.yaml")[1]["error"]


def test_backlash_agrees_with_a_plain_loop():
    shaft, blade, expected = np.random.default_rng(0).normal(size=300).cumsum(), 0.0, []
    shaft[1] = shaft[0] + 5.0
    for position in shaft:
        blade = min(max(blade, position - 1.5), position + 1.5)
        expected.append(blade)
    assert behind_backlash(shaft[None], 3.0)[0, 1:] == pytest.approx(expected[1:])
