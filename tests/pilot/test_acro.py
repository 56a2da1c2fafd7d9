"""Acro mode: rates and a signed collective, with rescue and the floor behind them."""

import math
import random

import numpy as np
import pytest

from flightstack.errors import InputError
from flightstack.settings import load_config
from flightstack.step.events import Event
from flightstack.step.modes import Mode, PilotMode
from tests.pilots import Hands, Piloted
from tests.rig import rig
from tests.support import runs

MODES = ("pilot.modes=[acro, altitude, position]", "drive.spool_up_s=1", "drive.settle_s=0.7")
ACRO, ALTITUDE = -1, 0
HOVER_STICK = 0.7


def piloted(script, *overrides, log=False, law=None):
    with rig(*MODES, *overrides) as px4:
        you = Piloted(px4, Hands(px4.config.pilot.rc))
        return you.fly(script(you), law=law, log=log)


def in_acro(you, height):
    """Up in altitude mode, and then the collective is brought up until it takes hold."""
    yield from you.take_off(height, 1.0)
    you.hands.set(mode=ACRO)
    for stick in np.linspace(0, HOVER_STICK, 15):
        you.hands.set(collective=stick)
        yield 0.03
    assert you.ticks.outputs[-1].decision.pilot_mode == PilotMode.ACRO


def down(you):
    you.hands.set(roll=0, pitch=0, yaw=0)
    yield from you.press("land")
    yield you.heard(Event.DISARMED)


def test_the_switch_keeps_its_three_modes_unless_told():
    assert load_config("reference").pilot.modes == ("attitude", "altitude", "position")
    with pytest.raises(InputError, match=r"pilot\.modes"):
        load_config("reference", ["pilot.modes=[acro, sport]"])


@pytest.mark.parametrize("law", ["ndi", "pid"])
def test_the_sticks_are_rates_and_signed_pitch_and_rescue_comes_upright(law):
    def script(you):
        yield from in_acro(you, 9)
        height = you.height
        you.hands.set(roll=1)
        yield 0.3
        rate = math.degrees(you.aircraft.body_rate[0])
        assert rate == pytest.approx(you.px4.config.pilot.acro_rate_deg_s, rel=0.1)
        yield lambda: you.upright < -0.9
        you.hands.set(roll=0, collective=-HOVER_STICK)
        yield 0.4
        held = you.upright
        yield 0.6
        assert you.upright == pytest.approx(held, abs=0.03) and held < -0.9
        assert max(you.aircraft.servos.pitch) < -0.1 and you.height > height - 5
        yield from you.press("rescue")
        yield 3.0
        assert you.upright > 0.99 and math.hypot(*you.aircraft.velocity) < 0.3
        yield from down(you)

    flown = piloted(script, log=True, law=law)
    assert flown.landed() and Event.ACRO_LIMIT not in flown.events and flown.replays()


def test_entering_acro_with_the_stick_at_the_centre_holds_the_height():
    def script(you):
        yield from you.take_off(2)
        height = you.height
        you.hands.set(mode=ACRO)
        yield 2.0
        assert you.height == pytest.approx(height, abs=0.25)
        yield from down(you)

    assert piloted(script).landed()


def test_leaving_acro_on_edge_comes_upright_and_gives_the_sticks_back():
    def script(you):
        yield from in_acro(you, 6)
        you.hands.set(pitch=-1)
        yield lambda: you.upright < -0.3
        you.hands.set(pitch=0, mode=ALTITUDE, collective=0)
        yield 2.5
        assert you.upright > 0.99 and abs(you.aircraft.velocity[2]) < 0.1
        assert you.ticks.outputs[-1].decision.mode == Mode.PILOT
        yield from down(you)

    assert piloted(script).landed()


def test_a_take_off_and_a_landing_in_acro():
    def script(you):
        you.hands.set(mode=ACRO)
        yield from you.arm()
        you.hands.set(collective=0)
        yield 0.5
        for wanted, done in ((0.7, lambda: you.height > 1.5), (-0.4, lambda: you.height < 0.01)):
            while not done():
                you.hands.set(collective=HOVER_STICK + 0.25 * (wanted + you.aircraft.velocity[2]))
                yield 0.05
        you.hands.set(collective=-0.1)
        yield lambda: not you.ticks.outputs[-1].control.command.flying
        you.hands.set(interlock=0, arm=0)
        yield you.heard(Event.DISARMED)

    flown = piloted(script)
    assert flown.verdict.completed and flown.landed() and Event.ACRO_LIMIT not in flown.events


@pytest.mark.parametrize("seed", range(runs(3)))
def test_the_floor_stops_any_sticks(seed):
    chance = random.Random(seed)

    def script(you):
        yield from in_acro(you, chance.uniform(0.5, 6))
        while you.ticks.outputs[-1].decision.mode == Mode.PILOT:
            if chance.random() < 0.08:
                for stick in ("roll", "pitch", "yaw", "collective"):
                    you.hands.set(**{stick: chance.choice((-1, 0, 1, chance.uniform(-1, 1)))})
            yield 0.03
        # The hands stay where they were, as a startled pilot's do.
        heights = []
        for _ in range(100):
            heights.append(you.height)
            yield 0.03
        print(f"rescued at {heights[0]:.2f} m, and lowest at {min(heights):.2f} m")
        assert you.upright > 0.8 and min(heights) > 0.1
        yield from down(you)

    flown = piloted(script, f"plant.mass_kg={chance.uniform(1.1, 1.6):.2f}")
    assert flown.landed() and Event.ACRO_LIMIT in flown.events, flown.texts
