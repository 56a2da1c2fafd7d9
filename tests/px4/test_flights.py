"""Flights on real PX4 SITL, which runs in real time."""

import json

import pytest

from flightstack.cli.main import run
from flightstack.step.events import Event
from tests.support import PX4_BUILD, fly, needs_px4, scenario

pytestmark = needs_px4


def rehearse(*faults):
    """On the direct route. tests/flights/test_catch.py has the mixer route's failures."""
    steps = ({"takeoff": {"height_m": 2.5, "speed_m_s": 2}}, {"flip": {"duration_s": 4}})
    return fly(
        scenario(*steps, faults=[{"kind": kind, "at_s": at} for kind, at in faults]),
        "px4.route=direct",
        on="px4",
        log_dir="logs",
    )


def test_the_demo():
    flown = fly("demo", on="px4", log_dir="logs")
    assert flown.verdict.completed and flown.landed() and flown.replays()
    figures = flown.verdict.figures
    assert figures["flip_horizontal_m"] < 0.10 and figures["flip_vertical_m"] < 0.07
    assert figures["tracking_error_m"] < 0.04


def test_a_minute_of_inverted_hover_is_no_landing():
    flown = fly(scenario({"takeoff": {}}, {"flip": {"duration_s": 61}}, {"land": {}}), on="px4")
    ticks = zip(flown.ticks.inputs, flown.ticks.outputs, strict=True)
    inverted = [given.status for given, outputs in ticks if max(outputs.control.collectives) < -0.1]
    assert len(inverted) > 60 * 240 and all(status.in_air and status.armed for status in inverted)
    assert flown.verdict.completed and flown.landed()


def test_a_change_of_mode_and_then_sigterm_while_inverted():
    flown = rehearse(("offboard_exit", 8.6), ("sigterm", 10))
    assert {Event.OFFBOARD_LOST, Event.SHUTDOWN} <= set(flown.events) and flown.landed()
    assert flown.ticks.inputs[-200].status.offboard and flown.replays()


def test_a_ground_station_disarms_it_as_it_spools_up():
    flown = rehearse(("px4_disarm", 1.5))
    assert Event.PX4_DISARMED in flown.events and not flown.ticks.inputs[-1].status.armed


def test_the_gps_is_lost_while_inverted():
    steps = ({"takeoff": {}}, {"flip": {"duration_s": 25}})
    flown = fly(scenario(*steps, faults=[{"kind": "position_invalid", "at_s": 11}]), on="px4")
    assert Event.POSITION_LOST in flown.events and flown.landed()


def test_a_hang_ends_in_termination_within_half_a_second(capsys):
    flown = rehearse(("hang", 9))
    with capsys.disabled():
        print(f"\nPX4 cut the motor {flown.t[-1] - 9:.3f} s after the hang")
    assert "motor was cut" in flown.verdict.crash and flown.t[-1] == pytest.approx(9.35, abs=0.15)


def test_a_campaign_flies_the_same_draws_on_px4_and_on_the_emulator(capsys):
    flags = ["--runs", "2", "--faults", "--px4", PX4_BUILD, "--set", "safety.ceiling_m=6", "--json"]
    run(["campaign", "random", *flags])
    summary = json.loads(capsys.readouterr().out)
    assert (summary["flown_on"], summary["crashes"], summary["emulated_crashes"]) == ("px4", 0, 0)
    assert f"--px4 {PX4_BUILD}" in summary["worst"][0]["command"]
