import codecs
from pathlib import Path

import pytest

from flightstack import InputError, load_config
from flightstack.config.address import Address, parse_address
from flightstack.config.loading import as_values, from_values
from flightstack.config.reference import settings_reference
from flightstack.config.scenario_loading import load_scenario
from flightstack.config.schema import Config
from flightstack.setup.saving import update_config
from tests.support import ROOT

CLEAN = "extends: reference\n# Größe\nvehicle:\n  mass_kg: 1.5\n"


def written(content, name="my.yaml"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def test_the_reference_file_is_the_schemas_defaults():
    assert load_config("reference") == Config()


def test_the_plant_follows_the_vehicle_unless_it_says_otherwise():
    config = load_config(written(CLEAN + "  servo_lag_ms: 30\nplant: {servo_lag_ms: 10}\n"))
    assert (config.plant.mass_kg, config.plant.servo_lag_ms, config.vehicle.servo_lag_ms) == (
        1.5,
        10,
        30,
    )
    assert from_values(as_values(config)) == config


def test_a_value_means_what_its_key_needs():
    text = (
        "vehicle: {profile_drag: 1e-3, servo_lag_ms: 010, axial_inflow: off}\npilot: {device: no}\n"
    )
    config = load_config(written(text))
    assert (config.vehicle.profile_drag, config.vehicle.servo_lag_ms) == (0.001, 10.0)
    assert (config.vehicle.axial_inflow, config.pilot.device) == (False, "no")


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
    ],
)
def test_each_encoding_reads_and_is_edited_as_the_clean_file(data):
    assert load_config(written(data)) == load_config(written(CLEAN, "clean.yaml"))
    update_config(Path("my.yaml"), {"vehicle.rotor_1.calibration_deg": [[-1, -20], [1, 21]]})
    assert load_config("my.yaml").vehicle.rotor_1.calibration_deg == ((-1, -20), (1, 21))
    assert Path("my.yaml").read_bytes()[:30] == data[:30]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vehicle:\n  mass_kg: 1\n  mass_kg: 2", "my.yaml:3: vehicle.mass_kg: given twice"),
        ("vehicle:\n  mas_kg: 1", "my.yaml:2: vehicle.mas_kg: unknown key; did you mean mass_kg"),
        ("vehicle:\n  mass_kg: .inf", "my.yaml:2: vehicle.mass_kg: .* not a finite"),
        ("vehicle:\n  mass_kg: .nan", "my.yaml:2: vehicle.mass_kg: .* not a finite"),
        ("vehicle:\n  mass_kg: 1,34", "my.yaml:2: vehicle.mass_kg: .* has a comma"),
        ("vehicle:\n\tmass_kg: 1", "my.yaml:2: mass_kg: the line has a tab"),
        ("vehicle:\n  mass_kg: 1340", "my.yaml:2: vehicle.mass_kg: .*a thousand times too large"),
        ("vehicle:\n  mass_kg: 2.7", "my.yaml:2: vehicle.mass_kg, .*cannot hover"),
        (
            "vehicle:\n  rotor_2: {output: 1}",
            "my.yaml:2: vehicle.rotor_1.output, vehicle.rotor_2.output: both",
        ),
        ("vehicle:\n  rotor_2: {spin: ccw}", "rotor_2.spin.*opposite"),
        ("vehicle:\n  rotor_speed_rad_s: 1900", "rpm"),
        (
            "vehicle:\n  rotor_1: {calibration_deg: [[-1, -9], [0, 9], [1, 5]]}",
            "only rise or only fall",
        ),
        ("link:\n  baud: 115200", "my.yaml:2: control.rate_hz, link.baud: the streams need"),
        ("pilot:\n  rc: {kill: channel 5}", "pilot.rc.arm, pilot.rc.kill"),
        ("version: 2\nnew: 1", "reads up to version 1"),
        ("extends: my.yaml", "my.yaml:1: extends: .*extends itself"),
        ("#" * 1_100_000, "limit of 1 MB"),
        (
            "a: &a [1,1,1,1,1,1,1,1,1]\n"
            + "".join(
                f"{b}: &{b} [{f'*{a},' * 9}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
            ),
            "limit of 100000 values",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_config_is_refused_with_its_line_key_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        load_config(written(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("steps:\n  - hodl: {}", "my.yaml:2: steps.1.hodl: unknown key; did you mean hold"),
        ("steps:\n  - hold: {}", "needs duration_s"),
        ("steps:\n  - land\n  - flip", "my.yaml:2: steps.1: land can only be the last"),
        ("steps: [flip]\nfaults: [{kind: gap, at_s: 1}]", "faults.1.kind: expected one of"),
    ],
)
def test_a_bad_scenario_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        load_scenario(written(text))


def test_an_edit_keeps_comments_and_other_settings():
    before = (
        "# mine\nextends: reference  # base\nvehicle:\n  servo_lag_ms: 010\n  rotor_1:\n    calibration_deg:\n"
        "      - [-1, -22]\n      - [1, 22]\n\n# the drive\ndrive:\n  kind: curve\n"
    )
    update_config(Path(written(before)), {"vehicle.rotor_1.calibration_deg": [[-1, -20], [1, 21]]})
    after = Path("my.yaml").read_text()
    assert all(
        part in after
        for part in ("# mine", "# base", "010", "# the drive", "kind: curve", "[1, 21]")
    )
    assert [path.name for path in Path().iterdir()] == ["my.yaml"]


def test_an_edit_that_would_not_load_changes_nothing():
    with pytest.raises(InputError, match=r"left as it was.*cannot hover"):
        update_config(Path(written(CLEAN)), {"vehicle.rotor_1.calibration_deg": [[-1, -5], [1, 5]]})
    assert Path("my.yaml").read_text() == CLEAN


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("/dev/serial0", ("serial", "/dev/serial0", 57600)),
        ("/dev/serial0,921600", ("serial", "/dev/serial0", 921600)),
        ("serial:///dev/serial0:921600", ("serial", "/dev/serial0", 921600)),
        ("udpin:127.0.0.1:14540", ("udpin", "127.0.0.1", 14540)),
        ("udp://:14540", ("udpin", "127.0.0.1", 14540)),
        ("udpout://localhost:1", ("udpout", "localhost", 1)),
        ("tcpout://127.0.0.1:5760", ("tcp", "127.0.0.1", 5760)),
    ],
)
def test_links_are_spelt_as_in_pymavlink_or_mavsdk(url, address):
    assert parse_address(url, 57600) == Address(*address)


def test_the_settings_reference_in_the_docs_is_current():
    assert (ROOT / "docs" / "settings.md").read_text() == settings_reference()
