"""How PX4 behaves on the mixer route. Each test runs on the emulator and on real PX4 SITL."""

import math

import numpy as np
import pytest

from flightstack.link import messages
from flightstack.link.frames import Writer
from flightstack.link.messages import message
from flightstack.model.pins import PinMap
from flightstack.runtime.roles import Observer
from flightstack.setup.servos import ServoBench
from tests.flights.test_catch import UNEVEN
from tests.rig import IDLE, rig
from tests.support import fly, needs_px4, scenario

pytestmark = pytest.mark.parametrize("on", ["hil", pytest.param("px4", marks=needs_px4)])

ALIVE = {"pins": IDLE, "keep_alive": True}
PLUS = [
    f"vehicle.rotor_{n}.{key}={value}"
    for n, place in enumerate([(0.4, 0.0), (0.0, 0.4), (-0.45, 0.0), (0.0, -0.4)], 1)
    for key, value in zip(("x_m", "y_m"), place, strict=True)
]
SWITCHED = "pilot.safety_channel=13"


@pytest.fixture
def px4(on):
    with rig("px4.sitl=true", "px4.bank=MAIN", SWITCHED, on=on) as made:
        yield made.connect()


def mode_of(px4):
    custom = px4.connection.request("HEARTBEAT")["custom_mode"]
    return custom >> 16 & 255, custom >> 24


def transmit(px4, seconds, **command):
    """`command` may also hold channels by name, such as chan13_raw. The rest are centred or off."""
    pulses = {f"chan{n}_raw": 1500 if n < 5 else 1000 for n in range(1, 19)}
    pulses |= {name: command.pop(name) for name in list(command) if name in pulses}
    kind, writer = message("RC_CHANNELS_OVERRIDE"), Writer(255, 190)
    for _ in range(round(seconds / 0.016)):
        payload = kind.pack(target_system=px4.connection.system, **pulses)
        px4.connection.port.write(writer.frame(kind.id, payload))
        px4.hold(0.014, **command)


@pytest.mark.parametrize("overrides", [(), UNEVEN, PLUS], ids=["reference", "uneven", "plus"])
def test_any_four_pins_get_through_the_rate_loop_and_the_mixer(on, overrides):
    with rig(*overrides, on=on, config="sitl") as px4:
        pin_map, aircraft = PinMap(px4.config), px4.world.aircraft
        px4.connect().arm(pin_map.pins((0.0,) * 4, 0.0))
        for wanted in ([12, 12, 12, 12], [-20, 5, 0, 17], [22, 22, 22, -22], [-22, -22, -22, -22]):
            px4.hold(0.4, pins=pin_map.pins(tuple(np.radians(wanted)), 0.0), keep_alive=True)
            assert np.degrees(aircraft.servos.pitch) == pytest.approx(wanted, abs=0.15)


def test_in_a_hover_each_pin_is_within_0_3_deg_of_what_was_asked(on, capsys, monkeypatch):
    """A pin is held against the command whose thrust it carries, since PX4 passes that on exactly."""
    sent, came = [], []

    class Commands(Observer):
        def tick(self, inputs, outputs, busy):
            if outputs.estimate.time - outputs.guidance.status.progress.zero > 0.0:
                sent.append((inputs.now, *outputs.control.command.pins[:4]))

    def tap(bench):
        servos = bench.world.aircraft.servos

        def set_pins(pins, time, real=servos.set_pins):
            came.append((time, *pins[:4]))
            real(pins, time)

        monkeypatch.setattr(servos, "set_pins", set_pins)

    file = scenario({"hold": {"duration_s": 5}})
    assert fly(file, on=on, observers=[Commands()], on_bench=tap).verdict.completed
    sent, errors = np.array(sent), []
    for time, *pins in (row for row in came if sent[0, 0] + 0.1 < row[0] < sent[0, 0] + 4.9):
        recent = sent[(sent[:, 0] < time) & (sent[:, 0] > time - 0.02), 1:]
        errors.append(pins - recent[np.abs(recent.mean(axis=1) - np.mean(pins)).argmin()])
    worst = 22.0 * np.sqrt(np.mean(np.square(errors), axis=0)).max()
    with capsys.disabled():
        print(f"\n{on}: the worst pin is {worst:.3f} deg RMS from the command")
    assert len(errors) > 1000 and worst < 0.3


def test_the_bench_moves_reversed_servos_by_their_pins_own_values(on):
    with rig(*UNEVEN, on=on, config="sitl") as px4:
        px4.connect().hold(2.0)
        bench = ServoBench(px4.connection, px4.config)
        bench.outputs = [0.5, -0.5, -0.2, 0.8]
        bench.hold(0.3)
        fields = px4.connection.request("SERVO_OUTPUT_RAW")
        pulses = [fields[f"servo{pin}_raw"] for pin in (6, 3, 2, 4, 1)]
        assert pulses == pytest.approx([1750, 1250, 1400, 1900, 900], abs=1)


def test_without_setpoints_it_lands_and_with_them_it_comes_back_by_itself(px4):
    px4.arm()
    px4.hold(3.0, **ALIVE)
    blades = px4.world.aircraft.servos.pitch
    assert 0.1 < px4.hold(1.0, lambda: min(blades) > math.radians(1.0)) < 0.28
    assert mode_of(px4) == (messages.AUTO_MODE, 6) and px4.status.failsafe
    px4.hold(0.15, **ALIVE)
    assert mode_of(px4) == (messages.OFFBOARD_MODE, 0) and not px4.status.failsafe


def test_after_its_own_landing_it_disarms_and_keeps_the_throttle_for_the_next_arming(px4):
    px4.arm((0.0, 0.0, 0.0, 0.0, -0.6, 0.0))
    assert 1.0 < px4.hold(6.0, lambda: not px4.status.armed) < 4.5
    assert px4.world.aircraft.servos.throttle == 0.0
    px4.connection.command(messages.DO_SET_MODE, 1, messages.AUTO_MODE, 3)
    px4.hold(6.0, lambda: px4.status.armed, arm=True)
    px4.hold(0.2)
    assert px4.world.aircraft.servos.throttle == pytest.approx(0.2, abs=0.01)


def test_in_offboard_it_never_believes_that_it_has_landed(px4):
    px4.arm()
    px4.hold(3.0, pins=(-1.0, -1.0, -1.0, -1.0, -1.0, 0.0), keep_alive=True)
    assert px4.status.in_air and px4.status.armed


def test_setpoints_do_not_undo_a_pilots_switch_and_the_way_back_needs_them(px4):
    px4.arm()
    transmit(px4, 3.0, **ALIVE)
    transmit(px4, 0.4, chan13_raw=1500, **ALIVE)
    assert mode_of(px4)[0] == 3 and not px4.status.failsafe
    transmit(px4, 0.4, chan13_raw=2000)
    transmit(px4, 0.4)
    assert mode_of(px4)[0] == 2
    transmit(px4, 0.4, **ALIVE)
    assert not px4.status.offboard
    transmit(px4, 0.4, chan13_raw=2000, **ALIVE)
    transmit(px4, 0.4, **ALIVE)
    assert px4.status.offboard


def test_its_own_kill_switch_shares_our_channel(px4):
    px4.arm((0.0, 0.0, 0.0, 0.0, -0.6, 0.0))
    transmit(px4, 1.0, pins=(0.0, 0.0, 0.0, 0.0, -0.6, 0.0), keep_alive=True)
    assert px4.world.aircraft.servos.throttle > 0.0
    transmit(px4, 0.3, chan11_raw=2000, pins=(0.0, 0.0, 0.0, 0.0, -0.6, 0.0), keep_alive=True)
    assert px4.world.aircraft.servos.throttle == 0.0 and px4.status.terminated
