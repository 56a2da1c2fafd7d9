"""Files that release 0.1.0 wrote or accepted still open, whole. They are never regenerated."""

import json
from pathlib import Path

import pytest
import yaml

import hil
from flightstack import load_config
from flightstack.cli.main import run
from flightstack.config.loading import as_values
from flightstack.logs.replay import replay
from flightstack.setup.parameters import read_file, wanted_parameters
from tests.support import fly, needs_px4

KEPT = Path(__file__).with_name("release-0.1.0")


def leaves(tree, prefix=""):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def test_a_config_keeps_every_value():
    stored = dict(leaves(yaml.safe_load((KEPT / "config.yaml").read_text())))
    loaded = dict(leaves(as_values(load_config(KEPT / "config.yaml"))))
    assert len(stored) > 100 and {key: loaded[key] for key in stored} == stored


def test_a_scenario_with_every_kind_of_step_flies_on_the_same_clock():
    result = hil.simulate(KEPT / "scenario.yaml")
    times = {text: time for time, text in result.events}
    assert result.completed
    assert [
        times[text] for text in ("Flip: to inverted", "Flip: to upright", "Scenario done: landing")
    ] == pytest.approx([7.444, 8.744, 21.444], abs=0.01)


def test_a_log_replays_and_reports():
    result, earlier = replay(KEPT / "flight.ulg"), replay(KEPT / "earlier-flight.ulg")
    assert (result.recorded_with, result.ticks, result.stopped) == ("0.1.0", 51, "")
    assert (earlier.ticks, earlier.stopped) == (51, "")
    # The rotor model has changed since, so a hover is flown nearly as it was.
    assert max(result.largest_deg) < 0.05
    assert run(["report", str(KEPT / "flight.ulg"), "-o", "flight.html"]) == 0


def test_a_replay_that_differs_names_the_version_that_wrote_the_log(capsys):
    flags = ["--set", "vehicle.mass_kg=1.5", "--from", "0.1"]
    assert run(["replay", str(KEPT / "flight.ulg"), *flags]) == 1
    said = capsys.readouterr().out
    assert "recorded by version 0.1.0" in said and "largest difference" in said
    assert "from the beginning, because the log has no snapshot" in said


def test_a_campaign_reports():
    assert run(["report", str(KEPT / "campaign.json"), "-o", "campaign.html"]) == 0
    page, saved = (
        Path("campaign.html").read_text(),
        json.loads((KEPT / "campaign.json").read_text()),
    )
    assert "3 runs: 0 crashes" in page and f"Seed {saved['worst'][0]['seed']}" in page


@pytest.mark.parametrize("on", ["hil", pytest.param("px4", marks=needs_px4)])
def test_a_pixhawk_that_the_release_set_up_flies_the_demo_with_no_new_parameters(on):
    """The config is today's default, whose route is the mixer. The board has the release's values."""
    stored = read_file(KEPT / ("sitl.params" if on == "px4" else "parameters.params"))
    board = ("plant.board.configured=no", f"plant.board.parameters={json.dumps(stored)}")
    flown = fly(
        "demo", *board, on=on, log_dir="logs", config="sitl" if on == "px4" else "reference"
    )
    assert flown.verdict.completed and flown.landed() and flown.replays()
    assert not any(any(outputs.command.body_rate) for outputs in flown.ticks.outputs)


def test_the_direct_route_still_writes_what_the_release_wrote():
    config = load_config(overrides=["px4.route=direct"])
    wanted = {name: found.value for name, found in wanted_parameters(config).items()}
    stored = read_file(KEPT / "parameters.params")
    # PX4 rounded the release's 500 Hz to 400.
    assert stored | {"IMU_INTEG_RATE": 250} == pytest.approx(
        {name: wanted[name] for name in stored}
    )
