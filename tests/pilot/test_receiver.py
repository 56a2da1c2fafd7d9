"""Bad frames, failsafe frames and a dead link, as a receiver gives them."""

import pytest

from flightstack.link.messages import message
from flightstack.model.telemetry import Request
from flightstack.pilot.cockpit import Cockpit
from flightstack.pilot.rc import RcSource
from flightstack.setup.preflight.radio import check_radio
from flightstack.step.modes import Mode
from hil.emulator.sticks import FRAME_S
from tests.rig import rig

# Armed, with the interlock on and in altitude mode.
FLYING = (0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0, -1.0, -1.0, -1.0, -1.0, -1.0)
ARM, INTERLOCK, FLIP, LAND, KILL = 4, 5, 7, 9, 10


class Radio:
    """Every frame goes through the emulated board, and what the step would be given is kept."""

    def __init__(self, px4):
        self.px4, self.sticks, self.seen = px4, px4.board.sticks, []
        self.sticks.receiver = list(FLYING)
        px4.connect().connection.identify()
        self.cockpit = Cockpit(
            RcSource(px4.connection, None), px4.config.pilot, px4.config.pilot.rc
        )
        self.wait(0.3)
        self.seen.clear()

    def wait(self, seconds, **changes):
        for name, value in changes.items():
            setattr(self.sticks, name, value)
        autopilot = self.px4.autopilot
        end = autopilot.now() + seconds
        while autopilot.now() < end:
            autopilot.wait(0.004)
            self.seen.append(self.cockpit.pilot(autopilot.now(), Mode.PILOT))

    def flipped(self, channel):
        return [-value if n == channel else value for n, value in enumerate(FLYING)]

    @property
    def undisturbed(self):
        return all(p.interlock and p.mode == 1 and not p.requests for p in self.seen if p.present)


@pytest.fixture
def radio():
    with rig() as px4:
        yield Radio(px4)


@pytest.mark.parametrize("frames", [1, 2])
@pytest.mark.parametrize("channel", [ARM, INTERLOCK, FLIP, LAND, KILL])
def test_a_bad_frame_or_two_does_nothing(radio, channel, frames):
    for _ in range(7):
        radio.wait(frames * FRAME_S, receiver=radio.flipped(channel))
        radio.wait(0.101, receiver=list(FLYING))
    assert radio.undisturbed and all(pilot.present for pilot in radio.seen)


def test_a_real_kill_acts_within_a_tenth_of_a_second(radio):
    # The rest of the tenth is for the receiver's next frame, and for the command to reach PX4.
    radio.wait(0.1 - FRAME_S - 0.008, receiver=radio.flipped(KILL))
    assert radio.seen[-1].requests & Request.KILL


@pytest.mark.parametrize("lead", [0, 1, 2])
@pytest.mark.parametrize("channel", [ARM, FLIP, KILL])
def test_a_switch_that_moves_with_the_loss_or_just_before_it_is_ignored(radio, channel, lead):
    radio.wait(lead * FRAME_S, receiver=radio.flipped(channel))
    radio.wait(3.0, signal_lost=True, rssi=0)
    assert radio.undisturbed and not radio.seen[-1].present
    radio.wait(0.3, receiver=list(FLYING), signal_lost=False, rssi=80)
    assert radio.undisturbed and radio.seen[-1].present


@pytest.mark.parametrize("level", [-0.8, -1.0, -1.25])
def test_all_channels_low_is_a_lost_pilot_for_as_long_as_it_lasts(radio, level):
    radio.wait(5.0, receiver=[level] * 12)
    assert radio.undisturbed and not any(pilot.present for pilot in radio.seen[72:])
    assert sum(pilot.collective < -0.5 for pilot in radio.seen) <= 3
    assert radio.px4.connection.telemetry.heard("MANUAL_CONTROL", radio.px4.autopilot.now() - 0.1)


def test_a_bad_value_in_a_ground_stations_aux_field_does_nothing():
    with rig(config="sitl") as px4:
        px4.connect().connection.identify()
        source, kills = RcSource(px4.connection, None), []
        for step in range(60):
            on = step == 20 or step >= 50
            kind = message("MANUAL_CONTROL")
            fields = kind.unpack(kind.pack(enabled_extensions=128, aux6=1000 * on))
            px4.board.sticks.take_joystick(fields, px4.world.aircraft.time)
            px4.hold(0.02)
            kills.append((source.read(px4.autopilot.now()) or {}).get("aux 6", 0.0))
    assert not any(kills[:50]) and kills[-1] == 1.0


KILL_HIGH = [1.0 if n == KILL else value for n, value in enumerate(FLYING)]


@pytest.mark.parametrize(
    ("when_off", "level", "words"),
    [
        ({"receiver": None}, "ok", "no switch moves"),
        ({"signal_lost": True}, "ok", "no switch moves"),
        ({"receiver": KILL_HIGH, "signal_lost": True, "rssi": 0}, "warn", "moves the kill switch"),
        ({"receiver": KILL_HIGH, "signal_lost": True}, "fail", "works the kill switch"),
        ({"receiver": KILL_HIGH, "rssi": 0}, "fail", "PX4's kill switch"),
        ({"receiver": [-1.0] * 12}, "fail", "PX4 goes on obeying"),
        ({}, "fail", "repeats its last frame"),
    ],
)
def test_check_has_the_radio_turned_off_and_looks_at_what_comes(radio, when_off, level, words):
    asked = []

    def obey(text):
        asked.append(text)
        for name, value in when_off.items():
            setattr(radio.sticks, name, value)

    found = check_radio(radio.px4.connection, radio.px4.config, obey)
    assert (found.level, len(asked)) == (level, 2) and words in found.finding


def test_with_the_link_down_the_sticks_are_not_blamed(radio, monkeypatch):
    session = radio.px4.session(radio.cockpit)
    monkeypatch.setattr(radio.px4.connection.parser, "feed", lambda data: [])
    radio.wait(1.0)
    assert [(check.name, check.level) for check in session.survey(False)] == [("link", "fail")]
