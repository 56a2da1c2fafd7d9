"""Files that earlier releases wrote or accepted still open, whole. They are never regenerated."""

import json
from pathlib import Path

import msgspec
import numpy as np
import pytest
from pyulog import ULog
from ruamel.yaml import YAML

import hil
from flightstack import FlightstackError, load_config
from flightstack.cli.main import run
from flightstack.logs.replay import replay
from flightstack.setup.parameters import read_file, wanted_parameters
from flightstack.step.flight import tick
from tests.support import fly, needs_px4

KEPT = Path(__file__).with_name("release-0.1.0")
RELEASES = sorted(Path(__file__).parent.glob("release-*"))
every_release = pytest.mark.parametrize("kept", RELEASES, ids=lambda path: path.name)


def leaves(tree, prefix=""):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


@every_release
def test_a_config_keeps_every_value(kept):
    stored = dict(leaves(YAML(typ="safe").load((kept / "config.yaml").read_text())))
    loaded = dict(leaves(json.loads(msgspec.json.encode(load_config(kept / "config.yaml")))))
    assert len(stored) > 100 and {key: loaded[key] for key in stored} == stored


def test_a_scenario_with_every_kind_of_step_flies_on_the_same_clock():
    result = hil.simulate(KEPT / "scenario.yaml")
    times = {text: time for time, text in result.events}
    assert result.completed
    assert [
        times[text] for text in ("Flip: to inverted", "Flip: to upright", "Scenario done: landing")
    ] == pytest.approx([7.444, 8.744, 21.444], abs=0.01)


@pytest.mark.parametrize(
    "log",
    [log for kept in RELEASES for log in sorted(kept.glob("*.ulg"))],
    ids=lambda log: f"{log.parent.name}/{log.name}",
)
def test_a_log_replays_whole_and_says_how_todays_commands_differ(log, patch_plain, capsys):
    """PX4's own reader says what the log holds."""
    ulog, given, commanded = ULog(str(log)), [], []

    def stored(topic, name, size):
        return np.transpose([ulog.get_dataset(topic).data[f"{name}[{i}]"] for i in range(size)])

    def watched(parameters, memory, inputs):
        outputs = tick(parameters, memory, inputs)
        imu, position = inputs.imu, inputs.position
        given.append((*imu.body_rate, *imu.specific_force, *inputs.attitude.attitude))
        given[-1] += (*position.position, *position.velocity)
        commanded.append(outputs.control.collectives)
        return outputs

    with patch_plain.context() as patch:
        patch.setattr("flightstack.logs.replay.tick", watched)
        result = replay(log)
    sizes = {"gyro": 3, "accelerometer": 3, "q": 4, "position": 3, "velocity": 3}
    samples = np.hstack([stored("flightstack_input", *field) for field in sizes.items()])
    assert np.array_equal(given, samples) and (result.ticks, result.stopped) == (len(samples), "")
    differences = np.degrees(np.abs(commanded - stored("flightstack_output", "collective", 4)))
    assert result.largest_deg == pytest.approx(differences.max(axis=0), abs=1e-12)
    assert run(["replay", str(log)]) == 1
    said = capsys.readouterr().out
    assert f"recorded by version {log.parent.name.removeprefix('release-')}," in said
    assert f"{differences.max():.3g} deg" in said
    assert run(["report", str(log), "-o", "flight.html"]) == 0


def test_a_log_without_snapshots_replays_from_its_beginning(capsys):
    assert run(["replay", str(KEPT / "flight.ulg"), "--from", "0.1"]) == 1
    assert "from the beginning, because the log has no snapshot" in capsys.readouterr().out


@every_release
def test_a_campaign_reports(kept):
    assert run(["report", str(kept / "campaign.json"), "-o", "campaign.html"]) == 0
    page, saved = (
        Path("campaign.html").read_text(),
        json.loads((kept / "campaign.json").read_text()),
    )
    assert "3 runs: 0 crashes" in page and f"Seed {saved['worst'][0]['seed']}" in page


@pytest.mark.parametrize("on", ["hil", pytest.param("px4", marks=needs_px4)])
def test_a_pixhawk_that_the_release_set_up_is_refused_until_the_upgrade_step_is_taken(on):
    """The board has the release's values, so it is on the direct route, and has no kill switch."""
    stored = read_file(KEPT / ("sitl.params" if on == "px4" else "parameters.params"))
    board = ("plant.board.configured=no", f"plant.board.parameters={json.dumps(stored)}")
    more = {"on": on, "config": "sitl" if on == "px4" else "reference"}
    with pytest.raises(FlightstackError, match=r"on the direct route.* set px4\.route to direct"):
        fly("demo", *board, **more)
    with pytest.raises(FlightstackError, match=r"parameters: .*Run `flightstack params apply`"):
        fly("demo", *board, "px4.route=direct", **more)


def test_the_direct_route_still_writes_what_the_release_wrote():
    config = load_config(overrides=["px4.route=direct"])
    wanted = {name: found.value for name, found in wanted_parameters(config).items()}
    stored = read_file(KEPT / "parameters.params")
    # PX4 rounded the release's 500 Hz to 400.
    assert stored | {"IMU_INTEG_RATE": 250} == pytest.approx(
        {name: wanted[name] for name in stored}
    )
