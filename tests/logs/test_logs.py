import errno
import os
import threading
from pathlib import Path

import numpy as np
import pytest
from pymavlink.dialects.v20 import common
from pyulog import ULog

from flightstack import InputError, load_config
from flightstack.config.schema import Log
from flightstack.logs import reader, spool
from flightstack.logs.recorder import Recorder
from flightstack.logs.replay import replay
from flightstack.logs.store import Store
from flightstack.plan.prepare import prepare
from flightstack.runtime.roles import Observer
from tests.support import EXAMPLES, fly, scenario, shared_data

FAULTS = [
    "nan@0.2",
    "imu_gap@1.3",
    "packet_loss@0",
    "position_jump@2",
    "overrun@2.2",
    "law_raises@3",
]


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    start = {"upset_deg": [10, 0, 0]}
    return fly(
        scenario({"hold": {"duration_s": 0.2}}, start=start),
        log_dir=tmp_path_factory.mktemp("logs"),
    )


@pytest.mark.parametrize("on", ["sim", "hil"])
def test_replay_is_bit_exact_with_faults(on):
    flown = fly("flip", on=on, faults=FAULTS, log_dir="logs")
    result = replay(flown.log)
    assert (result.ticks, result.differing, result.stopped) == (len(flown.ticks.outputs), 0, "")


def test_a_table_is_in_the_log_and_other_settings_show_their_difference(patch_plain):
    patch_plain.setattr(reader, "PIECE_BYTES", 50_000)
    flown = fly(EXAMPLES / "figure_eight.csv", log_dir="logs")
    log = flown.log
    assert flown.replays()
    for changed in (replay(log, ["vehicle.mass_kg=1.4"]), replay(log, law="pid")):
        assert changed.differing > 3000 and min(changed.rms_deg) > 0.01


def test_a_log_cannot_run_the_law_that_it_names():
    law = f"{EXAMPLES}/own_law.py:Geometric"
    flown = fly("upset", law=law, log_dir="logs")
    with pytest.raises(InputError, match="give that with --law"):
        replay(flown.log)
    assert flown.replays(law=law)


def test_pyulog_reads_it_and_agrees_with_our_reader(short):
    theirs = ULog(str(short.log))
    ours = next(reader.LogReader(short.log).pieces(["vehicle_attitude"]))["vehicle_attitude"]
    assert not theirs.file_corruption and theirs.msg_info_dict["sys_name"] == "flightstack"
    assert np.array_equal(theirs.get_dataset("vehicle_attitude").data["q[1]"], ours["q"][:, 1])
    assert {"vehicle_local_position_setpoint", "vehicle_attitude_groundtruth"} <= {
        d.name for d in theirs.data_list
    }
    assert theirs.logged_messages[-1].message == "[SCENARIO_OVER] Scenario done"


def test_our_reader_agrees_with_pyulog_on_a_log_of_px4s():
    path, name = shared_data("px4_cubeorange_hop.ulg"), "vehicle_local_position"
    ours = np.concatenate([piece[name] for piece in reader.LogReader(path).pieces([name])])
    assert np.array_equal(ULog(str(path), [name]).get_dataset(name).data["z"], ours["z"])
    with pytest.raises(InputError, match="lacks flightstack's config"):
        replay(path)


def test_a_log_cut_at_any_byte_replays_up_to_the_cut(short):
    data = short.log.read_bytes()
    first, counts = (
        data.index(b"vehicle_local_position_groundtruth", data.rindex(b"flightstack_input")),
        [],
    )
    for size in [*range(first, first + 1700), *range(first + 1700, len(data), 997)]:
        Path("cut.ulg").write_bytes(data[:size])
        result = replay(Path("cut.ulg"))
        assert result.differing == 0 and "cut short" in result.stopped
        counts.append(result.ticks)
    assert (
        counts == sorted(counts) and counts[0] == 0 and counts[-1] >= len(short.ticks.outputs) - 2
    )


def test_a_tlog_holds_both_directions():
    log = fly("upset", "log.tlog=yes", on="hil", log_dir="logs").log
    data, parser, kinds, at = log.with_suffix(".tlog").read_bytes(), common.MAVLink(None), set(), 0
    while at < len(data):
        assert 1.5e15 < int.from_bytes(data[at : at + 8], "big") < 4e15
        end = at + 20 + data[at + 9]
        kinds.add(parser.parse_buffer(data[at + 8 : end])[0].get_type())
        at = end
    assert {"HIGHRES_IMU", "COMMAND_LONG"} <= kinds


class Disk(Observer):
    """Stalls or is full from 1 s to 6 s of flight. The flight waits until the writer has met it."""

    essential = True

    def __init__(self, monkeypatch, full):
        self.met, self.well, self.ticks = threading.Event(), threading.Event(), 0
        self.well.set()
        self.drained, real, drain = threading.Event(), os.pwrite, spool.Spool._drain

        def write(descriptor, data, offset):
            if not self.well.is_set():
                self.met.set()
                if full:
                    real(descriptor, data[:100], offset)
                    raise OSError(errno.ENOSPC, "No space left on device")
                assert self.well.wait(60), "the flight waited for the disk"
            return real(descriptor, data, offset)

        def drain_and_tell(*arguments):
            drain(*arguments)
            self.drained.set()

        monkeypatch.setattr(spool.Spool, "_drain", drain_and_tell)
        monkeypatch.setattr(os, "pwrite", write)
        monkeypatch.setattr(spool, "FLUSH_S", 0.01)

    def tick(self, inputs, outputs, busy):
        self.ticks += 1
        if self.ticks == 250:
            self.well.clear()
        elif self.ticks == 300:
            assert self.met.wait(60)
        elif self.ticks == 1500:
            self.well.set()
        if self.well.is_set() and self.ticks % 100 == 0:
            # However slow this computer's writer is, it keeps up while the disk is well.
            self.drained.clear()
            assert self.drained.wait(60)


def recorded(*overrides, observers=()):
    said = []
    recorder = Recorder(
        prepare(
            load_config("reference", overrides),
            None,
            scenario({"flip": {"duration_s": 6}}),
            from_ground=False,
        ),
        "fly",
        lambda text, severity: said.append(text),
    )
    flown = fly(scenario({"flip": {"duration_s": 6}}), *overrides, observers=[recorder, *observers])
    assert flown.verdict.completed
    return recorder, said


def test_a_disk_that_stalls_for_5_s_costs_nothing(patch_plain):
    recorder, _ = recorded(observers=[Disk(patch_plain, full=False)])
    assert recorder.lost == 0 and replay(recorder.path).ticks >= 2000


def test_a_longer_stall_and_a_full_disk_cost_data_which_is_counted(patch_plain):
    def ticks(log):
        return len(log.get_dataset("flightstack_input").data["tick"])

    whole = ticks(ULog(str(recorded()[0].path)))
    for full in (False, True):
        with patch_plain.context() as patch:
            patch.setattr(spool, "MAX_RECORDS", 15_000 if full else 600)
            recorder, said = recorded(observers=[Disk(patch, full)])
        log = ULog(str(recorder.path))
        assert log.dropouts and not log.file_corruption and f"{recorder.lost} of " in said[-1]
        assert ticks(log) + recorder.lost == pytest.approx(whole, abs=1)


def test_a_missing_disk_costs_only_the_log():
    Path("file").touch()
    recorder, said = recorded("log.directory=file/logs")
    assert recorder.path is None and "Not a directory" in said[-1]


@pytest.mark.parametrize("deletes", [False, True])
def test_at_the_cap_old_flights_go_only_if_asked(deletes):
    Path("logs").mkdir()
    for name in (
        "flight-00007-20991231T000000.ulg",
        "flight-00008-19700101T000000.ulg",
        "mine.ulg",
    ):
        Path("logs", name).write_bytes(bytes(1_000_000))
    recorder, _ = recorded("log.max_total_mb=3", f"log.delete_oldest={deletes}")
    names = sorted(path.name[:12] for path in Path("logs").iterdir())
    assert names == ["flight-00007"] * (not deletes) + ["flight-00008", "flight-00009", "mine.ulg"]
    assert (recorder.lost == 0) == deletes and sum(
        p.stat().st_size for p in Path("logs").glob("fl*")
    ) <= 3e6


def test_log_names_never_collide():
    made = [Store(Log()).create(".ulg") for _ in range(3)]
    assert len({path for path, descriptor in made if os.close(descriptor) is None}) == 3
