import math
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from flightstack import FlightstackError, InputError, load_config
from flightstack.config.scenario_loading import load_scenario
from flightstack.link import messages
from flightstack.link.ports import Port
from flightstack.model import quaternion
from flightstack.runtime.systemd import Notifier
from flightstack.setup import parameters
from flightstack.setup.preflight.computer import check_computer
from flightstack.setup.preflight.result import failures
from flightstack.setup.saving import update_config
from flightstack.setup.servos import ServoBench
from flightstack.setup.unit import unit_text
from tests.rig import rig
from tests.support import fly, needs_px4

CORNERS = ["fl", "fr", "rr", "rl"]


def survey(*overrides, **more):
    with rig(*overrides, **more) as px4:
        px4.connect().hold(20.0, lambda: px4.status.position_valid)
        return px4.session().survey(True)


@pytest.mark.parametrize("on", ["hil", pytest.param("px4", marks=needs_px4)])
def test_a_good_set_up_passes(on):
    assert failures(survey(on=on)) == []


@pytest.mark.parametrize(
    ("planted", "name", "words"),
    [
        (
            "plant.board.parameters={COM_OF_LOSS_T: 1}",
            "parameters",
            "COM_OF_LOSS_T is 1, not 0.11. Run",
        ),
        ("plant.board.parameters={MC_ROLLRATE_I: 0.2}", "parameters", "MC_ROLLRATE_I"),
        ("plant.board.parameters={MC_ROLLRATE_P: 0.3}", "parameters", "MC_ROLLRATE_P"),
        ("plant.board.parameters={RC_MAP_KILL_SW: 8}", "PX4's switches", "our flip switch"),
        ("plant.board.parameters={RC_MAP_ARM_SW: 5}", "PX4's switches", "our arm switch"),
        ("plant.board.parameters={RC_MAP_FLTM_BTN: 64}", "PX4's switches", "our mode switch"),
        (
            "plant.board.parameters={RC_MAP_FLTMODE: 13, COM_FLTMODE6: 8}",
            "safety pilot",
            "negative pitch",
        ),
        ("vehicle.rotor_2.calibration_deg=[[-1, -22], [-0.5, 0], [1, 30]]", "mixer", "too uneven"),
        ("px4.bank=MAIN", "pins", "IO chip"),
        ("plant.board.adapter_latency_ms=16", "adapter", "latency_timer"),
        ("plant.delay_ms=70", "round trip", "too slow"),
        ("plant.board.firmware=1.15", "firmware", "older"),
        ("plant.board.position_fix=no", "estimator", "no position"),
        ("plant.board.parameters={MAV_1_RATE: 9000}", "streams", "reboot"),
    ],
)
def test_a_planted_fault_fails_its_check_and_stops_arming(planted, name, words):
    assert any(check.name == name and words in str(check) for check in failures(survey(planted)))
    with rig(planted) as px4:
        session = px4.session(file=load_scenario("demo"))
        session.connect(5.0)
        with pytest.raises(FlightstackError, match="not arming"):
            session.get_ready(2.0)


@pytest.mark.parametrize(("flags", "level"), [("0", "ok"), ("50000", "warn"), ("50005", "fail")])
@pytest.mark.parametrize("soc", ["soc", "soc@107c000000"], ids=["Pi 4", "Pi 5"])
def test_throttling(tmp_path, soc, flags, level):
    node = tmp_path / "sys/devices/platform" / soc / f"{soc}:firmware/get_throttled"
    node.parent.mkdir(parents=True)
    node.write_text(flags)
    assert {c.name: c.level for c in check_computer(load_config(), Port("x"), tmp_path)}[
        "throttling"
    ] == level


def test_a_check_that_could_not_look_says_so(tmp_path, patch_plain):
    (tmp_path / "proc/device-tree").mkdir(parents=True)
    (tmp_path / "proc/device-tree/model").write_bytes(b"Raspberry Pi 5 Model B Rev 1.0\0")
    patch_plain.setenv("PATH", str(tmp_path))

    def throttling():
        return next(
            c for c in check_computer(load_config(), Port("x"), tmp_path) if c.name == "throttling"
        )

    assert throttling().level == "warn" and "could not be read" in throttling().finding
    (tmp_path / "vcgencmd").write_text("#!/bin/sh\necho throttled=0x50005\n")
    (tmp_path / "vcgencmd").chmod(0o755)
    assert throttling().level == "fail" and "under-voltage" in throttling().finding


def test_parameters_are_applied_saved_and_restored():
    with rig(
        "plant.board.configured=no", "vehicle.rotor_2.calibration_deg=[[-1, -24], [1, 20]]"
    ) as px4:
        connection, board = px4.connect().connection, px4.board.commander
        factory, changes = dict(board.parameters), parameters.needed_changes(connection, px4.config)
        Path("old").write_bytes(parameters.as_file({c.name: c.present for c in changes}, 1))
        parameters.make_changes(connection, changes)
        connection.pause(2.0)
        assert parameters.needed_changes(connection, px4.config) == [] and any(
            c.reboot for c in changes
        )
        pins = [
            board.parameters[f"PWM_AUX_{name}"]
            for name in ("FUNC5", "FUNC6", "DIS1", "FAIL2", "FAIL5", "TIM0")
        ]
        assert pins == [305, 0, 1500, 1545, 1000, 333] and board.parameters["MAV_1_RATE"] == 80000
        exported = parameters.wanted_parameters(px4.config)
        assert all(board.parameters[name] == p.value for name, p in exported.items())
        assert all(
            isinstance(board.parameters[name], int) == (p.kind == messages.INT32)
            for name, p in exported.items()
        )
        parameters.make_changes(
            connection,
            parameters.changes_to(connection, px4.config, parameters.read_file(Path("old"))),
        )
        assert board.parameters == factory


def watcher(px4, bench):
    """Answers each prompt from the plant's true blades, as someone with a pitch gauge would."""

    def ask(question):
        for _ in range(3):
            bench.hold()
        pitch = np.degrees(px4.world.aircraft.servos.pitch)
        assert px4.world.aircraft.servos.throttle == 0.0
        moved = int(np.abs(pitch).argmax())
        if gauge := re.match(r"Rotor (\d)", question):
            return f"{pitch[int(gauge[1]) - 1]:.1f}".replace(".", ",")
        return CORNERS[moved] if "Which" in question else "up" if pitch[moved] > 0 else "down"

    return ask


@pytest.mark.parametrize(
    ("planted", "found"),
    [
        ([], []),
        (["plant.rotor_3.calibration_deg=[[-1, 22], [1, -22]]"], ["Reversed: the servo on pin 3"]),
        (
            ["plant.rotor_1.output=2", "plant.rotor_2.output=1"],
            ["vehicle.rotor_2.output to 1", "rotor_1.output to 2"],
        ),
    ],
)
def test_identify_finds_what_is_miswired(planted, found):
    with rig(*planted) as px4:
        bench = ServoBench(px4.connect().connection, px4.config)
        faults = [text for right, text in bench.identify(watcher(px4, bench)) if not right]
    assert len(faults) == len(found) and all(
        part in text for part, text in zip(found, faults, strict=True)
    )


def test_no_servo_moves_while_a_pin_could_be_the_throttle():
    with (
        rig("plant.board.parameters={PWM_AUX_FUNC5: 301}") as px4,
        pytest.raises(FlightstackError, match="FUNC5"),
    ):
        ServoBench(px4.connect().connection, px4.config)


def test_the_low_side_rises_when_it_is_tilted_by_hand():
    with rig() as px4:
        aircraft, bench = px4.world.aircraft, ServoBench(px4.connect().connection, px4.config)
        aircraft.held, aircraft.attitude = True, quaternion.from_euler(0.3, 0.0, 1.0)
        for _ in range(4):
            said = bench.follow_tilt()
            bench.hold()
    assert said.startswith("right low") and np.sign(aircraft.servos.pitch).tolist() == [
        -1,
        1,
        1,
        -1,
    ]


def test_uneven_linkages_are_calibrated_within_a_fifth_of_a_degree_and_fly():
    outputs = np.linspace(-1, 1, 81)
    shapes = [(29, 1.5, 2), (-30, -2, -3), (31, 3, -2), (28, -1, 3)]
    linkages = []
    for n, (gain, offset, bend) in enumerate(shapes, 1):
        pitch = offset + gain * np.sin(outputs) + bend * outputs**2 * 0.6
        linkages.append(
            f"plant.rotor_{n}.calibration_deg={np.column_stack([outputs, pitch]).round(4).tolist()}"
        )
    Path("my.yaml").write_text("extends: reference # mine\n")
    with rig(*linkages, config="my.yaml") as px4:
        bench = ServoBench(px4.connect().connection, px4.config)
        for i in range(4):
            table = bench.calibrate(i, 11, watcher(px4, bench), print)
            update_config(Path("my.yaml"), {f"vehicle.rotor_{i + 1}.calibration_deg": table})
    with rig(*linkages, config="my.yaml") as px4:
        bench = ServoBench(px4.connect().connection, px4.config)
        for degrees in np.linspace(-20, 20, 23):
            bench.set_collectives((math.radians(degrees),) * 4)
            bench.hold(0.3)
            assert np.degrees(px4.world.aircraft.servos.pitch) == pytest.approx(
                [degrees] * 4, abs=0.2
            )
    assert fly("demo", *linkages, config="my.yaml", on="hil").verdict.completed


def test_the_unit_keeps_users_text_as_text_and_systemd_accepts_it():
    command = [
        sys.executable,
        "-m",
        "flightstack",
        "fly",
        "--config",
        '/home/a b/100%i "$HOME" \\;.yaml',
        ";",
    ]
    text = unit_text(load_config(), command, "pi", ["dialout"])
    assert r'"/home/a b/100%%i \"$$HOME\" \\;.yaml" ";"' in text and "TimeoutStopSec=92" in text
    for bad in (
        {"command": ["x", "a\nUser=root"], "user": "pi"},
        {"command": ["x"], "user": "root"},
    ):
        with pytest.raises(InputError):
            unit_text(load_config(), groups=[], **bad)
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    Path("flightstack.service").write_text(text)
    verified = subprocess.run(
        ["systemd-analyze", "verify", "./flightstack.service"], capture_output=True, text=True
    )
    assert (verified.returncode, "flightstack.service" in verified.stderr) == (0, False), (
        verified.stderr
    )


def test_the_watchdog_is_petted_by_the_flight_and_a_stop_is_extended(patch_plain):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.setblocking(False)
        patch_plain.setenv("NOTIFY_SOCKET", "notify")
        heard = []

        class Listening(Notifier):
            def tick(self, *arguments):
                super().tick(*arguments)
                try:
                    heard.append(systemd.recv(200))
                except BlockingIOError:
                    return

        notifier = Listening()
        flown = fly("flip", faults=["sigterm@0.5"], observers=[notifier])
        notifier.close()
        assert systemd.recv(200) == b"STOPPING=1"
    assert heard[0] == b"WATCHDOG=1" and heard[-1] == b"WATCHDOG=1\nEXTEND_TIMEOUT_USEC=10000000"
    assert len(heard) == pytest.approx(4 * (flown.t[-1] + 2), rel=0.05)


def test_one_rotors_calibration_does_not_lock_the_next_one_out():
    moved = "plant.board.parameters={PWM_AUX_DIS3: 1476}"
    with rig(moved) as px4:
        assert len(ServoBench(px4.connect().connection, px4.config).servos) == 4
    with rig(moved.replace("DIS3", "DIS5")) as px4, pytest.raises(FlightstackError, match="DIS5"):
        ServoBench(px4.connect().connection, px4.config)
