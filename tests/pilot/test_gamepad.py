"""Through SDL itself, with its virtual joystick."""

import ctypes
import signal
from contextlib import closing

import numpy as np
import pytest

from flightstack.config.schema import Config
from flightstack.pilot.cockpit import centred, input_name, shaped
from flightstack.pilot.gamepad import Gamepad, device_names, sdl2, start_sdl
from flightstack.setup.sticks import learn_mapping
from flightstack.step.events import Event
from flightstack.step.modes import Mode
from tests.pilots import Piloted
from tests.rig import rig


class VirtualPad:
    mapping = Config().pilot.joystick

    def __init__(self):
        start_sdl()
        self.plug_in()

    def plug_in(self):
        self.index = sdl2.SDL_JoystickAttachVirtual(sdl2.SDL_JOYSTICK_TYPE_GAMECONTROLLER, 6, 15, 0)
        self.stick = sdl2.SDL_JoystickOpen(self.index)

    def set(self, **controls):
        for control, value in controls.items():
            name = input_name(self.mapping, control).encode()
            if (axis := sdl2.SDL_GameControllerGetAxisFromString(name)) >= 0:
                sign = -1 if getattr(self.mapping, control)[0] == "-" else 1
                sdl2.SDL_JoystickSetVirtualAxis(self.stick, axis, round(32767 * sign * value))
            else:
                sdl2.SDL_JoystickSetVirtualButton(
                    self.stick, sdl2.SDL_GameControllerGetButtonFromString(name), value
                )

    def close(self):
        if self.stick:
            sdl2.SDL_JoystickDetachVirtual(self.index)
            sdl2.SDL_JoystickClose(self.stick)
        self.stick = None


@pytest.fixture
def pad():
    with closing(VirtualPad()) as made:
        yield made


@pytest.fixture
def source(pad):
    with closing(Gamepad("virtual")) as made:
        yield made


def test_a_whole_flight(pad, source):
    with rig("pilot.source=joystick") as px4:
        you = Piloted(px4, pad)

        def script():
            yield from you.take_off(4.0)
            for _ in ("position", "attitude", "altitude", "position"):
                pad.set(roll=0.4)
                yield 0.6
                pad.set(roll=0)
                yield from you.press("mode")
                yield 0.8
            yield from you.press("flip")
            yield 2.0
            assert you.upright < -0.95
            pad.set(roll=0.8, collective=0.8)
            yield 1.5
            assert you.aircraft.velocity[1] > 1 and you.aircraft.velocity[2] < -0.5
            yield from you.press("rescue")
            yield 3.5
            assert you.upright > 0.99 and np.linalg.norm(you.aircraft.velocity) < 0.2
            pad.set(roll=0, collective=0)
            yield from you.press("land")
            yield you.heard(Event.DISARMED)

        flown = you.fly(script(), source, "pid", log=True)
    assert flown.verdict.completed and flown.landed()
    outputs = flown.ticks.outputs
    assert {
        (o.decision.pilot_mode, o.control.law) for o in outputs if o.decision.mode == Mode.PILOT
    } >= {
        (0, "pid"),
        (1, "pid"),
        (2, "ndi"),
    }
    changes = [
        i
        for i, o in enumerate(outputs)
        if o.estimate.state.airborne and any(n.event is Event.PILOT_MODE for n in o.notices)
    ]
    steps = np.degrees(np.abs(np.diff([o.control.collectives for o in outputs], axis=0)))
    # Noise alone moves `ndi`'s command by up to 2 deg in a tick.
    assert len(changes) == 4
    assert all(steps[i - 1 : i + 1].max() < 0.5 and steps[i : i + 25].max() < 3.0 for i in changes)
    assert flown.replays()


def test_unplugged_while_inverted_it_rights_itself_and_lands(pad, source):
    with rig("pilot.source=joystick") as px4:
        you = Piloted(px4, pad)

        def script():
            yield from you.take_off()
            yield from you.press("flip")
            yield 2.0
            assert you.upright < -0.95
            pad.close()
            yield 1.5
            pad.plug_in()
            pad.set(roll=1, collective=-1)
            yield you.heard(Event.DISARMED)
            yield 3.0

        flown = you.fly(script(), source)
    assert flown.landed() and flown.events[-4:] == [
        Event.PILOT_LOST,
        Event.HOLD_OVER,
        Event.LANDED,
        Event.DISARMED,
    ]
    assert np.abs(flown.trace[:, 2]).max() < 1.0


def test_axes_that_snap_to_centre_are_not_believed_at_once(pad, source):
    pad.set(collective=-0.9)
    assert source.read(0.0)["lefty"] == pytest.approx(0.9, abs=0.01)
    pad.set(collective=0)
    assert source.read(0.01)["lefty"] > 0.8 and source.read(0.2)["lefty"] == 0


def test_sdl_needs_no_display_and_leaves_the_signals_alone(pad, source):
    assert any("irtual" in name for name in device_names()) and not sdl2.SDL_WasInit(
        sdl2.SDL_INIT_VIDEO
    )
    action = (ctypes.c_void_p * 32)()
    ctypes.CDLL(None).sigaction(signal.SIGTERM, None, action)
    assert (action[0] is None) == (signal.getsignal(signal.SIGTERM) == signal.SIG_DFL)


def test_calibration_learns_the_order_sign_and_travel():
    rest = {
        "axis 0": 0.1,
        "axis 1": 0.0,
        "axis 2": 0.0,
        "axis 3": 0.0,
        "axis 4": -1.0,
        "button 0": 0.0,
    }
    sweep = [rest | dict.fromkeys(list(rest)[:4], end) for end in (-0.8, 0.9)]
    moves = [
        {},
        {"axis 3": 0.9},
        {"axis 0": -0.8},
        {},
        {"axis 1": 0.9},
        {"axis 2": -0.8},
        {"button 0": 1},
        {},
        {"axis 4": 1},
    ]
    answers = iter([sweep, *([rest | move] for move in moves), *[[rest]] * 6])
    learnt = learn_mapping(lambda question: next(answers), lambda text: None)
    assert [learnt[key] for key in ("roll", "pitch", "collective", "arm", "interlock", "kill")] == [
        *("axis 3", "-axis 0", "-axis 2", "button 0", "axis 4", "none")
    ]
    assert learnt["momentary"] and learnt["calibration"]["axis 0"] == [-0.8, 0.1, 0.9]
    assert [centred(value, (-0.8, 0.1, 0.9)) for value in (-0.8, 0.1, 0.5)] == pytest.approx(
        [-1, 0, 0.5]
    )
    assert [shaped(value, 0.1, 0.5) for value in (0.09, -0.55, 1.0)] == pytest.approx(
        [0, -0.3125, 1]
    )


def test_axes_that_snap_to_where_they_first_were_are_not_believed_at_once_either(pad):
    pad.set(collective=-0.4)
    with closing(Gamepad("virtual")) as source:
        source.read(0.0)
        pad.set(collective=0.5)
        assert source.read(0.01)["lefty"] == pytest.approx(-0.5, abs=0.01)
        pad.set(collective=-0.4)
        assert source.read(0.02)["lefty"] < 0 < source.read(0.2)["lefty"]
