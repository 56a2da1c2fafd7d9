"""What a reader of the docs has at hand: a Pixhawk, sticks, a pitch gauge and a keyboard."""

import gc
import io
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

from flightstack.cli import prompts
from flightstack.cli.display import Display
from flightstack.cli.main import run
from flightstack.cli.output import Journal
from flightstack.config.address import parse_address
from flightstack.link.connection import Connection
from flightstack.link.ports import open_port
from flightstack.model import quaternion
from flightstack.pilot.cockpit import SWITCHES
from flightstack.setup.session import READY, READY_FOR_PLANNER
from tests.rig import rig

NEEDS_A_PIXHAWK = ("params", "servo", "check", "joystick", "fly")
CHANNELS = ("roll", "pitch", "collective", "yaw", *SWITCHES)
CORNERS = ("fl", "fr", "rr", "rl")
SDL_NAMES = ("leftx", "lefty", "rightx", "righty", "start", "back", "leftshoulder", "dpup", *"abxy")
CENTRED = [0.0] * 4 + [-1.0] * 14
# On the simulated clock.
PATIENCE_S = 120.0


def values_of(words, *flags):
    return [words[i + 1] for i, word in enumerate(words[:-1]) if word in flags]


def at_the_desk(words):
    """Run `flightstack` with these arguments. Returns its exit status, and all that it said."""
    with ExitStack() as stack:
        return _Desk(stack, words).run()


class _Desk:
    def __init__(self, stack, words):
        self._stack, self._words = stack, words
        self._said, self._px4, self._client = io.StringIO(), None, None
        self._channels, self._pad_reads = [0.0, 0.0, -1.0, 0.0, *CENTRED[4:]], 0
        self._plug_in_keyboard()
        self._plug_in_gamepad()
        if words[0] in NEEDS_A_PIXHAWK:
            self._plug_in_pixhawk()
        for screen in (Journal, Display):
            self._watch(screen)

    def run(self):
        with redirect_stdout(self._said), redirect_stderr(self._said):
            status = run(self._words)
        assert self._client is None or self._client.result(), "the served Pixhawk is silent"
        return status, self._said.getvalue()

    def _patch(self, target, new):
        self._stack.enter_context(patch(target, new))

    def _plug_in_keyboard(self):
        if "keyboard" in self._words:
            self._keys, stdin = os.openpty()
        else:
            stdin, self._keys = os.pipe()
        self._stack.callback(os.close, self._keys)
        self._patch("sys.stdin", self._stack.enter_context(os.fdopen(stdin)))
        ask = prompts.ask

        def answered(question, meanwhile):
            os.write(self._keys, f"{self._answer(question, meanwhile)}\n".encode())
            return ask(question, meanwhile)

        self._patch("flightstack.cli.prompts.ask", answered)

    def _plug_in_gamepad(self):
        """SDL is kept out, since it would open whatever is plugged into this computer."""

        def read(now):
            self._pad_reads += 1
            if "show" in self._words and self._pad_reads > 3:
                raise KeyboardInterrupt
            axes = {f"axis {n}": value for n, value in enumerate(self._channels[:4])}
            buttons = {f"button {n}": float(v > 0) for n, v in enumerate(self._channels[4:])}
            # Only `hil` flies on SDL's names for the controls, since it calibrates nothing first.
            return (
                axes | buttons | (dict.fromkeys(SDL_NAMES, 0.0) if self._words[0] == "hil" else {})
            )

        pad = SimpleNamespace(read=read, close=lambda: None)
        self._patch("flightstack.pilot.gamepad.start_sdl", lambda: None)
        self._patch("flightstack.pilot.gamepad.device_names", lambda: ["A gamepad"])
        self._patch("flightstack.pilot.gamepad.Gamepad", lambda wanted: pad)

    def _plug_in_pixhawk(self):
        """`params` finds a board as it left the factory, and the other commands one that is set up."""
        words = self._words
        overrides = [*values_of(words, "--set"), f"plant.board.configured={words[0] != 'params'}"]
        config = next(iter(values_of(words, "--config")), "reference")
        px4 = self._px4 = self._stack.enter_context(rig(*overrides, config=config))
        if px4.config.pilot.rc_input == "receiver":
            px4.board.sticks.receiver = self._channels
        for module in ("check", "connect", "flights"):
            self._patch(f"flightstack.cli.{module}.open_port", lambda address: px4.bench.port)
        self._patch("flightstack.cli.connect.PoseFeed", lambda navigation: px4.bench.feed)
        # The result must not depend on this computer's speed, and the test must not take it over.
        self._patch("flightstack.setup.preflight.speed.tick_time", lambda mission: 1e-4)
        self._patch("flightstack.cli.flights.go_real_time", list)
        self._patch("flightstack.cli.flights.load_code", list)
        self._stack.callback(gc.unfreeze)

        def give_up(time):
            if time > PATIENCE_S:
                pytest.fail(f"it does not end:\n{self._said.getvalue()}")

        if words[0] == "fly":
            px4.board.pace = give_up

    def _watch(self, screen):
        """Press Ctrl-C once a command that would wait for ever says that it is up."""
        say = screen.say

        def watched(instance, text, severity):
            say(instance, text, severity)
            if text.startswith("Serving the emulated Pixhawk"):
                pool = self._stack.enter_context(ThreadPoolExecutor(1))
                self._client = pool.submit(self._hear_the_served_pixhawk)
            elif text.startswith(("Serving the plant", self._ready)):
                print(text)
                signal.raise_signal(signal.SIGINT)

        self._stack.enter_context(patch.object(screen, "say", watched))

    @property
    def _ready(self):
        return READY_FOR_PLANNER if "--setpoints" in self._words else READY

    def _hear_the_served_pixhawk(self):
        try:
            address = parse_address(values_of(self._words, "--serve")[0], 921600)
            with closing(open_port(address)) as port:
                return Connection(port, 1).bind(120.0)
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    def _answer(self, question, meanwhile):
        """Do what the prompt asks for, and return what is then typed."""
        if self._words[0] == "joystick":
            for channels in _stick_moves(question):
                self._channels[:] = channels
                for _ in range(25 if "--link" in self._words else 1):
                    meanwhile()
            return ""
        aircraft = self._px4.world.aircraft
        if "tilt" in self._words:
            aircraft.held, aircraft.attitude = True, quaternion.from_euler(0.3, 0.0, 0.0)
        for _ in range(6 if "tilt" in self._words else 2):
            meanwhile()
        pitch = np.degrees(aircraft.servos.pitch)
        moved = int(np.abs(pitch).argmax())
        if gauge := re.match(r"Rotor (\d)", question):
            return f"{pitch[int(gauge[1]) - 1]:.1f}"
        return CORNERS[moved] if "Which" in question else "up" if pitch[moved] > 0 else "down"


def _stick_moves(question):
    if "all the way round" in question:
        # With every channel low at once, the receiver would be taken to have lost its signal.
        return [[end, -end, end, -end, *CENTRED[4:]] for end in (-1.0, 1.0)]
    channels = list(CENTRED)
    if held := re.match(r"Hold the (\w+)", question):
        channels[CHANNELS.index(held[1])] = 1.0
    return [channels]
