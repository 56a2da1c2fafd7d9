"""`compare`, and what it shares with `campaign`: resuming, and a cluster."""

import csv
import json
import signal
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

from flightstack import InputError
from flightstack.cli.main import run
from hil.campaign.comparison import compared
from hil.campaign.dispatch import fly_runs
from hil.campaign.ledger import Ledger, code_digest
from hil.campaign.trials import Plan, Trial
from tests.support import free_port

SHORT = "start: {height_m: 1, upset_deg: [20, 0, 0]}\nsteps: [{hold: {duration_s: 2}}]"
LAW = """
import dataclasses, os, pathlib, flightstack
class Law:
    @dataclasses.dataclass
    class Parameters:
        mode: str = "fly"
    def __init__(self, config, parameters): self.mode = parameters.mode
    def update(self, state, setpoint, dt):
        if self.mode == "raise": raise ValueError("=1+1")
        if self.mode == "die" and (mark := pathlib.Path("doomed")).exists():
            mark.unlink()
            os.kill(os.getpid(), 9)
        return flightstack.USE_NDI
"""
QUICK = ("--set", "plant.law_time_factor=0", "--set", "safety.hold_s=0")


@pytest.fixture(autouse=True)
def _files(_own_folder):
    Path("short.yaml").write_text(SHORT)
    Path("=law.py").write_text(LAW)


def as_json(capfd, *words, status=0):
    assert run([*words, *QUICK, "--json"]) == status
    return json.loads(capfd.readouterr().out)


def test_laws_and_a_sweep_fly_the_same_draws_and_a_law_that_raises_fails(capfd):
    laws = ("--law", "ndi", "--law", "=law.py:Law", "--sweep", "law.mode=fly,raise")
    result = as_json(capfd, "compare", "short.yaml", *laws, "--runs", "3", status=1)
    ndi, same, raising = result["arms"]
    assert [arm["law_failures"]["count"] for arm in result["arms"]] == [0, 0, 3]
    assert same["name"] == "=law.py:Law law.mode=fly" and not raising["figures"]
    peak, twin = (arm["figures"]["peak_collective_deg"] for arm in (ndi, same))
    assert peak["low"] < peak["mean"] < peak["high"] and abs(twin["difference"]["mean"]) < 0.5
    rows = list(csv.DictReader(Path(result["csv"]).read_text().splitlines()))
    assert len(rows) == 9 and rows[3]["arm"].startswith("'=")
    assert rows[0]["mass factor"] == rows[3]["mass factor"] != rows[1]["mass factor"]
    assert "law.mode=raise" in Path(result["page"]).read_text()
    assert sorted(path.name for path in Path("logs").iterdir()) == [
        "compare-1.csv",
        "compare-1.html",
    ]


def test_a_campaign_of_a_law_that_raises_fails(capfd):
    law = ("--law", "=law.py:Law", "--set", "law.mode=raise")
    result = as_json(capfd, "campaign", "short.yaml", *law, "--runs", "1", status=1)
    assert (result["law_failures"], result["crashes"]) == (1, 0)


def test_a_swept_plant_setting_holds_against_the_draw():
    plan = Plan("short.yaml", "reference", (), None, pinned=("plant.delay_ms=150",))
    assert fly_runs(plan, [0], code_digest())[0].overrides[-1] == "plant.delay_ms=150"


@pytest.mark.parametrize(
    "words",
    [
        ("--law", "ndi"),
        ("--sweep", "control.rate_hz"),
        ("--sweep", "control.rate=1,2"),
        ("--law", "ndi", "--law", "pid", "--set", "law.gain=1"),
        ("--law", "ndi", "--law", "pid", "--cluster", "tcp://127.0.0.1:1", "--jobs", "1"),
    ],
)
def test_a_bad_comparison_is_refused(words):
    assert run(["compare", "short.yaml", *words]) == 2


def test_the_intervals_cover_the_truth():
    def arm(values):
        return [
            Trial(0, [], [], {}, "", "", False, {"flip_time_s": v}, False, "", "") for v in values
        ]

    chance, covered = np.random.default_rng(0), 0
    for _ in range(200):
        plants = chance.normal(5.0, 1.0, 6)
        _, second = compared("ab", [arm(plants), arm(plants + chance.normal(0.1, 0.01, 6))], 6)
        difference = second["figures"]["flip_time_s"]["difference"]
        covered += difference["low"] < 0.1 < difference["high"] < 0.15
    assert 180 <= covered < 200 and second["crashes"]["high"] == pytest.approx(0.39, abs=0.01)


def test_an_interrupted_campaign_resumes_unless_its_files_have_changed(capfd):
    def plan():
        return Plan("short.yaml", "reference", QUICK[1::2], None)

    marked = Trial(1, [], [], {}, "kept", "", False, {}, False, "kept", "")
    for changed in (False, True):
        with closing(Ledger([plan()], range(2), Path("logs"))) as ledger:
            ledger.add(0, [marked])
        Path("short.yaml").write_text(SHORT.replace("20", "21") if changed else SHORT)
        result = as_json(capfd, "campaign", "short.yaml", "--runs", "2", status=int(not changed))
        assert (result["runs"], result["crashes_by_cause"]) == (2, {} if changed else {"kept": 1})


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(InputError, match="another version"):
        fly_runs(Plan("short.yaml", "reference", (), None), [0], "other")


def test_a_cluster_that_loses_a_worker_gives_the_same_results(capfd):
    """The workers run in another folder, so they have none of the files."""
    port, elsewhere = free_port(), Path("elsewhere")
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny"]
    elsewhere.mkdir()
    (elsewhere / "doomed").touch()
    words = [
        "campaign",
        "short.yaml",
        "--law",
        "=law.py:Law",
        "--set",
        "law.mode=die",
        "--runs",
        "4",
    ]
    with ExitStack() as stack:
        started = []
        for command in ([*dask, "scheduler", "--port", str(port)], worker, worker):
            command = [
                *command,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL)
            started.append(stack.enter_context(process))
            stack.callback(process.kill)
        here = as_json(capfd, *words)
        there = as_json(capfd, *words, "--cluster", address)
        assert [process.poll() for process in started].count(-signal.SIGKILL) == 1
    files = [json.loads(Path(result["file"]).read_text()) for result in (here, there)]
    assert files[0] == files[1] and len(files[0]["trials"]) == 4
