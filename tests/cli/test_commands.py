import json
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from flightstack import load_config
from flightstack.cli.main import BUILT_IN, run
from hil.scoring.trace import COLUMNS
from tests.support import free_port

FLIGHTSTACK = [sys.executable, "-m", "flightstack"]


def as_json(capsys, *arguments, status=0):
    assert run([*arguments, "--json"]) == status
    return json.loads(capsys.readouterr().out)


@contextmanager
def started(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*FLIGHTSTACK, *arguments], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("command", [*BUILT_IN, "campaign", "compare", "figures", "hil", "sim"])
def test_each_command_has_help(command, capsys):
    assert run([command, "--help"]) == 0 and f"flightstack {command}" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["sim", "hil"])
def test_a_flight_gives_its_figures_trace_and_log(command, capsys):
    result = as_json(capsys, command, "flip", "--trace", "trace.csv", "--log-dir", "here")
    trace = np.genfromtxt("trace.csv", delimiter=",", names=True)
    assert (
        trace.dtype.names == COLUMNS
        and trace["t"][0] < 0.004
        and trace["t"][-1] == pytest.approx(5, abs=0.02)
    )
    assert result["figures"]["flip_horizontal_m"] == pytest.approx(
        np.hypot(trace["x"], trace["y"]).max(), abs=1e-6
    )
    assert as_json(capsys, "replay", result["log"])["same"]
    assert not as_json(capsys, "replay", result["log"], "--law", "pid", status=1)["same"]


def test_a_crash_is_exit_status_1(capsys):
    assert run(["sim", "flip", "--fault", "px4_kill@2"]) == 1
    assert "CRASHED: the motor was cut" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sim flop", "did you mean flip"),
        ("sim flip --set vehicle.mass=1", "--set: vehicle.mass: unknown key"),
        ("sim flip --fault gap@1", "--fault: kind"),
        ("sim flip --trace nowhere/t.csv", "cannot write"),
        ("hil demo --px4 .", "not a PX4 SITL build"),
        ("hil", "give a SCENARIO"),
        ("fly", "no link"),
        ("fly --link udpin:x", "expected a device or an address"),
        ("fly --link /dev/serial0,57600", "control.rate_hz, link.url"),
        ("fly --link udpin://:1 --arm", "--arm needs --scenario"),
        ("fly --link udpin://:1 --scenario upset --arm", "letting go"),
        ("servo calibrate --link udpin://:1", "a file of your own"),
        ("params restore", "needs a FILE"),
        ("params --reboot", "goes with apply"),
        ("sim flip --fault push@2,sise=3", "did you mean size"),
    ],
)
def test_bad_usage_is_exit_status_2_with_the_cause(line, message, capsys):
    assert run(line.split()) == 2 and message in capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    [
        "sim path.csv --trace path.csv",
        "hil tour.yaml --trace path.csv",
        "sim flip --trace my.yaml",
        "params export my.yaml --config my.yaml",
        "service --link /dev/serial0 -o my.yaml",
    ],
)
def test_no_output_writes_over_an_input(line, capsys):
    files = {
        "path.csv": "t,x,y,z\n0,0,0,-3\n1,0,0,-3\n",
        "my.yaml": "extends: reference\n",
        "tour.yaml": "steps: [{table: {file: path.csv}}]\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    assert run(line.split()) == 2 and "write over" in capsys.readouterr().err
    assert all(Path(name).read_text() == text for name, text in files.items())


def test_a_law_that_prints_and_raises_leaves_the_json_whole_and_is_named(capsys):
    Path("law.py").write_text(
        "class Law:\n    def __init__(self, config): print('hello')\n"
        "    def update(self, *given): return 1 / 0\n"
    )
    result = as_json(capsys, "sim", "flip", "--law", "law.py:Law", status=1)
    assert "law.py:3: ZeroDivisionError" in result["failure"] and not result["crashed"]


def test_a_faults_size_can_be_given_with_its_flag(capsys):
    result = as_json(capsys, "sim", "flip", "--fault", "push@2,size=20", status=1)
    assert "Far off the path" in result["failure"] and not result["crashed"]


def test_the_resolved_config_is_itself_a_config(capsys):
    assert run(["config", "paper", "--set", "plant.mass_kg=1.5"]) == 0
    Path("printed.yaml").write_text(printed := capsys.readouterr().out)
    assert load_config("printed.yaml") == load_config("paper", ["plant.mass_kg=1.5"])
    assert "hover_collective_deg: 12.44" in printed


def test_a_campaigns_worst_run_is_repeated_by_its_command(capsys):
    summary = as_json(
        capsys, "campaign", "flip", "--runs", "3", "--set", "campaign.mass_factor=[1.1, 1.15]"
    )
    again = as_json(capsys, *shlex.split(summary["worst"][0]["command"])[1:])
    assert (summary["runs"], summary["crashes"]) == (3, 0)
    assert again["figures"]["flip_vertical_m"] == summary["percentiles"]["flip_vertical_m"]["worst"]
    assert all(
        t["drawn"]["mass factor"] >= 1.1
        for t in json.loads(Path(summary["file"]).read_text())["trials"]
    )


def test_the_table_of_figures_gives_the_same_as_a_flight(capsys, patch_plain):
    # test_experiments.py flies the other columns.
    patch_plain.setattr(
        "hil.cli.figures.COLUMNS", {"reference: ndi, hil": ("reference", "ndi", True)}
    )
    table = as_json(capsys, "figures", "--seeds", "1", "--jobs", "1")
    flown = as_json(capsys, "hil", "flip")["figures"]
    assert table["figures"]["reference: ndi, hil"]["flip time"]["worst"] == flown["flip_time_s"]
    assert not table["missed"] and 0 < table["pid"]["error_deg"] < 1.5


def test_a_missing_pixhawk_is_a_failure(capsys):
    assert run(["params", "--link", "./ttyGone", "--timeout", "0.2"]) == 1
    assert "No such file" in capsys.readouterr().err


@pytest.mark.parametrize("link", ["serial", "udp", "tcp"])
@pytest.mark.real_time
def test_parameters_over_each_kind_of_link_to_an_emulator_in_another_process(link, capsys):
    number = free_port()
    far, near = {
        "serial": ("./pixhawk", "./pixhawk,921600"),
        "udp": (f"udpout:127.0.0.1:{number}", f"udpin://127.0.0.1:{number}"),
        "tcp": (f"tcpin:127.0.0.1:{number}", f"tcp:127.0.0.1:{number}"),
    }[link]
    with started(
        "hil", "--serve", far, "--set", "plant.board.parameters={FD_FAIL_R: 60}"
    ) as emulator:
        flags = ("--link", near, "--timeout", "120")
        applied = as_json(capsys, "params", "apply", *flags)
        assert applied["changes"] == [{"name": "FD_FAIL_R", "was": 60, "wanted": 0}]
        assert "FD_FAIL_R\t60\t6" in Path(applied["backup"]).read_text()
        assert run(["params", "apply", "--reboot", *flags]) == 0
        assert "PX4 is rebooting" in capsys.readouterr().out
        emulator.send_signal(signal.SIGTERM)
        assert emulator.wait(60) == 0


def test_the_service_is_ready_before_the_pixhawk_and_stops_cleanly(patch_plain, capsys):
    assert run(["service", "--link", f"udpin:127.0.0.1:{free_port()}", "--user", "pi"]) == 0
    line = next(
        line for line in capsys.readouterr().out.splitlines() if line.startswith("ExecStart=")
    )
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.settimeout(120)
        patch_plain.setenv("NOTIFY_SOCKET", "notify")
        with started(*shlex.split(line)[3:]) as service:
            heard = [systemd.recv(500)]
            while heard[-1] != b"WATCHDOG=1":
                heard.append(systemd.recv(500))
            service.send_signal(signal.SIGTERM)
            assert b"READY=1" in heard and service.wait(60) == 0


def test_the_onboard_loop_imports_no_simulation_or_plotting():
    code = "import sys, flightstack.cli.fly; print([m for m in ('hil', 'plotly', 'sdl2', 'rich') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
