"""The served emulator's transmitter, and the start switch, on the simulated clock."""

import os
import select
from pathlib import Path

import pytest

from flightstack import InputError
from flightstack.config.scenario_loading import load_scenario
from flightstack.pilot.cockpit import Cockpit
from flightstack.pilot.rc import RcSource
from flightstack.step.events import Event
from hil.emulator.transmitter import CHANNELS, KeyboardTransmitter, ScriptedTransmitter
from tests.rig import rig
from tests.support import EXAMPLES


def flown_by(path, file=None):
    transmitter = ScriptedTransmitter(path)
    with rig() as px4:

        def work(time):
            assert time < 90, px4.said
            px4.board.sticks.receiver = transmitter.channels(time, "".join(px4.board.heard))
            px4.board.heard.clear()

        px4.board.pace, pilot = work, px4.config.pilot
        cockpit = Cockpit(RcSource(px4.connection, None), pilot, pilot.rc)
        outcome = px4.session(cockpit, file).serve(30.0, once=True)
        assert not (px4.world.judge.crash or outcome.failure)
    return {notice.event: time for time, notice in outcome.notices}


def test_the_example_script_flies_a_first_hover():
    assert {Event.AIRBORNE, Event.LANDED} <= set(flown_by(EXAMPLES / "transmitter.yaml"))


@pytest.mark.parametrize("after", ["after: Rotors at speed", "collective: -1"])
def test_the_start_switch_does_not_sit_through_a_second_spool_up(after):
    moves = [
        '{after: "Ready: arm", arm: on}',
        "{after: Armed, interlock: on}",
        f"{{{after}, wait_s: 1, start: on}}",
    ]
    Path("moves.yaml").write_text(f"moves: [{', '.join(moves)}]")
    times = flown_by(Path("moves.yaml"), load_scenario("indoor"))
    assert (
        0.3
        < times[Event.AIRBORNE] - max(times[Event.SCENARIO_STARTED], times[Event.AT_SPEED])
        < 1.5
    )
    assert Event.SCENARIO_DONE in times


def test_a_slip_in_a_script_is_named():
    Path("moves.yaml").write_text("moves:\n  - {colective: 1}\n")
    with pytest.raises(InputError, match=r"moves.yaml:2: .*did you mean collective"):
        ScriptedTransmitter(Path("moves.yaml"))


def test_the_keyboards_switches_latch_or_spring_back(monkeypatch):
    keys, terminal = os.openpty()
    with os.fdopen(terminal) as stdin, os.fdopen(keys, "wb", 0) as typed:
        monkeypatch.setattr("sys.stdin", stdin)
        transmitter = KeyboardTransmitter()

        def press(key, now):
            typed.write(key)
            select.select([stdin], [], [], 5)
            channels = transmitter.channels(now, "")
            return channels and dict(zip(CHANNELS, channels, strict=True))

        assert (
            press(b"imfw", 0.0).items()
            >= {"interlock": 1, "mode": 0, "flip": 1, "collective": -0.75}.items()
        )
        assert (
            press(b"p", 1.0).items() >= {"interlock": 1, "mode": 0, "flip": -1, "safety": 0}.items()
        )
        assert press(b"o", 2.0) is None
        transmitter.close()
