"""`hil --pixhawk`, with a pseudo-terminal for the board's cable. No real board has been tried."""

import select
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from flightstack import load_config
from flightstack.cli.main import run
from flightstack.config.address import Address
from flightstack.link.frames import Parser, Writer
from flightstack.link.messages import ARMED_FLAG, message, name_of
from flightstack.link.ports import open_port
from hil.emulator.terminal import PseudoTerminal
from hil.px4.bridge import Bridge
from hil.px4.process import running_px4
from hil.world import World
from tests.support import PX4_BUILD, needs_px4

CONTROLS = message("HIL_ACTUATOR_CONTROLS")


def test_sensors_go_out_and_pins_come_in_over_the_loops_own_port():
    world, writer, parser = World(load_config(), 0, None), Writer(1, 1), Parser()
    with (
        closing(PseudoTerminal(None, 921600)) as board,
        closing(open_port(Address("serial", board.name, 921600))) as port,
    ):
        bridge = Bridge(world, port, port)
        bridge.pace = lambda time: None

        def exchange(pins, steps):
            heard, passed = [], []
            for _ in range(steps):
                if pins:
                    payload = CONTROLS.pack(controls=[*pins, *[0.0] * 11], mode=ARMED_FLAG)
                    board.write(writer.frame(CONTROLS.id, payload) + writer.frame(0, b"\1"))
                    select.select([port._fd], [], [], 60)
                passed += bridge.step()
                heard += parser.feed(board.read(60))
            return heard, passed

        heard, passed = exchange((0.1, 0.2, -0.1, -0.2, -0.5), 50)
        assert {name_of(frame.id) for frame in heard} == {"HIL_SENSOR", "HIL_GPS"}
        assert {raw[7] for raw in passed} == {0}
        servos = world.aircraft.servos
        assert np.degrees(servos.pitch) == pytest.approx([2.2, 4.4, -2.2, -4.4], abs=0.01)
        assert servos.throttle == 0.25
        exchange((0.0,) * 5, 3)
        assert servos.throttle == 0.0, "killed pins read 0.0, which is not half throttle"
        exchange((0.1, 0.2, -0.1, -0.2, -0.5), 3)
        exchange(None, 30)
        assert servos.throttle == 0.0, "after a termination the message stops"


@needs_px4
def test_a_flip_with_px4_sitl_standing_in_for_the_board():
    done = threading.Event()
    with (
        running_px4(Path(PX4_BUILD), load_config("sitl"), {}) as sitl,
        closing(PseudoTerminal(None, 921600)) as cable,
    ):

        def relay():
            up, simulator = Parser(), Parser()
            greeting = Writer(1, 200).frame(0, b"\1")
            while not done.is_set():
                for frame in up.feed(cable.read(0.0003)):
                    simulated = name_of(frame.id).startswith("HIL_")
                    (sitl.simulator if simulated else sitl.companion).write(frame.raw)
                frames = simulator.feed(sitl.simulator.read(0.0))
                pins = b"".join(frame.raw for frame in frames if frame.id == CONTROLS.id)
                waiting = simulator.frames and not up.frames
                cable.write(greeting if waiting else pins + sitl.companion.read(0.0))

        thread = threading.Thread(target=relay)
        thread.start()
        try:
            assert run(["hil", "flip", "--pixhawk", cable.name, "--config", "sitl"]) == 0
        finally:
            done.set()
            thread.join()
