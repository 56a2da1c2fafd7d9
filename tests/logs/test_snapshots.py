"""The memory in the log is the whole memory."""

from pathlib import Path

import msgspec
import pytest

from flightstack import InputError
from flightstack.cli.main import run
from flightstack.logs import snapshots
from flightstack.logs.replay import replay
from flightstack.runtime.roles import Observer
from flightstack.step.control.actuation import Actuation
from flightstack.step.estimation.estimator import Estimator
from flightstack.step.guidance.director import Director
from flightstack.step.phase.machine import PhaseMachine
from flightstack.step.safety.supervisor import Supervisor
from tests.support import EXAMPLES, fly, scenario

QUICK = [
    "drive.spool_up_s=0.5",
    "drive.settle_s=0.5",
    "plant.wind_m_s=[2,0,0]",
    "plant.gust_m_s=0.5",
]
STEPS = (
    {"takeoff": {"height_m": 1.6, "speed_m_s": 5}},
    {"sticks": {"duration_s": 0.5, "roll_deg": 10}},
    {"sinusoid": {"duration_s": 1.5, "amplitude_m": [0.5, 0, 0], "flips": [{"at_s": 0.1}]}},
    {"land": {}},
)
FAULTS = [
    {"kind": kind, "at_s": at}
    for kind, at in (("packet_loss", 0), ("heading_jump", 3), ("imu_gap", 4.9), ("law_raises", 6.5))
]


@pytest.mark.parametrize(
    ("file", "law", "on"),
    [
        (scenario(*STEPS, faults=FAULTS), "ndi", "hil"),
        (scenario({"flip": {"duration_s": 1.5}}), "ndi-paper", "sim"),
    ],
    ids=["ground to ground", "the paper's law"],
)
def test_a_replay_from_every_snapshot_is_bit_exact(file, law, on):
    stride = snapshots.INTERVAL_S + 0.02
    flown = fly(file, *QUICK, law=law, on=on, log_dir="logs")
    outputs = flown.ticks.outputs
    length, starts = outputs[-1].estimate.time - outputs[0].estimate.time, set()
    for n in range(int(length / stride) + 1):
        result = replay(flown.log, from_s=min(stride * n + 0.01, length))
        assert (result.differing, result.stopped, result.note) == (0, "", "")
        assert outputs[-result.ticks].estimate.time - outputs[0].estimate.time == pytest.approx(
            result.started_s, abs=1e-5
        )
        starts.add(result.ticks)
    assert len(starts) == n + 1 > 3


def test_an_own_law_is_replayed_from_the_beginning():
    law = f"{EXAMPLES}/own_law.py:Geometric"
    flown = fly("upset", law=law, log_dir="logs")
    result = replay(flown.log, law=law, from_s=3)
    assert (result.ticks, result.differing) == (
        len(flown.ticks.outputs),
        0,
    ) and "own law" in result.note


def test_a_damaged_snapshot_and_a_bad_time_get_clear_answers(capsys):
    log = fly("upset", log_dir="logs").log
    Path("renamed.ulg").write_bytes(log.read_bytes().replace(b"velocity_bias", b"velocity_bios"))
    result = replay(Path("renamed.ulg"), from_s=3)
    assert result.differing == 0 and "another version" in result.note
    with pytest.raises(InputError, match=r"only 5\.\d s long"):
        replay(log, from_s=60)
    assert [run(["replay", str(log), "--from", time]) for time in ("-1", "nan", "2.5")] == [2, 2, 0]
    assert "from the snapshot at 2.0" in capsys.readouterr().out


class Keeper(Observer):
    memory = None

    def watch_memory(self, memory):
        self.memory = memory


def test_each_stage_runs_once_in_a_tick_and_writes_only_its_own_memory(monkeypatch):
    keeper, calls = Keeper(), []
    stages = {"estimation": Estimator, "phase": PhaseMachine, "safety": Supervisor}
    stages |= {"guidance": Director, "control": Actuation}

    def branches(but):
        return [
            msgspec.msgpack.encode(getattr(keeper.memory, name)) for name in stages if name != but
        ]

    def watched(name, real):
        def update(*arguments):
            before, result = branches(name), real(*arguments)
            calls.append((name, branches(name) == before))
            return result

        return update

    methods = ("estimate", "find_footing", "supervise", "steer", "actuate")
    for (name, stage), method in zip(stages.items(), methods, strict=True):
        monkeypatch.setattr(stage, method, watched(name, getattr(stage, method)))
    flown = fly(scenario(*STEPS, faults=FAULTS), *QUICK, observers=[keeper])
    assert flown.landed() and calls == [(name, True) for name in stages] * len(flown.ticks.outputs)
