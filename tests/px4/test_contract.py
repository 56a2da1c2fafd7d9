"""How PX4 behaves on the direct route. Each test runs on the emulator and on real PX4 SITL."""

import math

import pytest

from flightstack.link import messages
from flightstack.link.frames import Writer
from flightstack.link.messages import message
from flightstack.link.parameters import Parameter, read_parameters, write_parameter
from flightstack.link.streams import set_up_streams
from flightstack.model.telemetry import Command
from tests.rig import IDLE, rig
from tests.support import needs_px4

pytestmark = pytest.mark.parametrize("on", ["hil", pytest.param("px4", marks=needs_px4)])

MOVED = (0.5, -0.5, 0.2, -0.2, -1.0, 0.0)
MOVED_US = pytest.approx([1750, 1250, 1600, 1400, 1000], abs=1)


@pytest.fixture
def px4(on):
    with rig("px4.route=direct", on=on, config="sitl") as made:
        yield made.connect()


def set_parameter(px4, name, value):
    kind = read_parameters(px4.connection, [name])[name].kind
    write_parameter(px4.connection, name, Parameter(value, kind))


def test_only_do_set_actuator_moves_the_pins(px4):
    px4.arm(MOVED)
    assert px4.pulses() == MOVED_US
    px4.connection.send("SET_ACTUATOR_CONTROL_TARGET", controls=[0.9] * 8, group_mlx=3)
    px4.hold(0.2, keep_alive=True)
    assert px4.pulses() == MOVED_US
    assert px4.connection.command(messages.DO_SET_SERVO, 1, 1900) == messages.UNSUPPORTED
    assert px4.connection.command(messages.ACTUATOR_TEST, 0.9, 1, 0, 0, 1301) == messages.DENIED
    px4.hold(0.1, keep_alive=True)
    assert px4.set_actuators(math.nan, 1.0, math.nan, math.nan, math.nan) == messages.ACCEPTED
    px4.hold(0.1, keep_alive=True)
    assert px4.pulses() == pytest.approx([1750, 2000, 1600, 1400, 1000], abs=1)


def test_a_value_sent_while_disarmed_comes_out_at_arming(px4):
    px4.set_actuators(*MOVED)
    px4.hold(0.2)
    assert px4.pulses() == [900] * 5
    px4.arm(pins=())
    assert px4.pulses() == MOVED_US


def test_the_actuator_test_moves_one_pin_while_disarmed_and_times_out(px4):
    px4.hold(1.0)
    assert px4.connection.command(messages.ACTUATOR_TEST, 0.5, 0.5, 0, 0, 1302) == messages.ACCEPTED
    px4.hold(0.2)
    assert px4.pulses() == [900, 1750, 900, 900, 900]
    px4.hold(0.8)
    assert px4.pulses() == [900] * 5


def test_the_dead_man_switch_terminates_for_good(px4):
    px4.arm((0.0, 0.0, 0.0, 0.0, 0.2, 0.0))
    assert px4.world.aircraft.servos.throttle > 0.5
    assert 0.25 < px4.hold(1.0, lambda: px4.world.aircraft.servos.throttle == 0.0) < 0.5
    px4.hold(0.5, pins=MOVED, keep_alive=True, enter_offboard=True)
    assert px4.status.terminated
    assert px4.world.aircraft.servos.throttle == 0.0


def test_the_dead_man_switch_can_disarm_instead(px4):
    set_parameter(px4, "COM_OBL_RC_ACT", 7)
    px4.arm((0.0, 0.0, 0.0, 0.0, 0.2, 0.0))
    assert 0.25 < px4.hold(1.0, lambda: px4.world.aircraft.servos.throttle == 0.0) < 0.5
    px4.hold(0.3)
    assert not px4.status.armed and not px4.status.terminated


def test_outside_offboard_the_outputs_freeze(px4):
    px4.arm(MOVED)
    # PX4 refuses Hold until it has trusted the position for a while.
    px4.hold(3.0, keep_alive=True)
    px4.connection.command(messages.DO_SET_MODE, 1, 4, 3)
    px4.hold(1.5)
    assert px4.status.armed and not px4.status.offboard and not px4.status.terminated
    assert px4.pulses() == MOVED_US


def test_a_command_to_every_system_is_ignored(px4):
    px4.arm(MOVED)
    command = message("COMMAND_LONG")
    payload = command.pack(command=messages.ARM_DISARM, param2=messages.FORCE, target_system=0)
    px4.connection.port.write(px4.connection.frame(command.id, payload))
    px4.hold(0.5, keep_alive=True)
    assert px4.status.armed


def test_a_change_of_mode_is_acknowledged_twice(px4):
    acks = []
    ack = message("COMMAND_ACK")

    def tap(raw):
        if (
            raw[7] == ack.id
            and (fields := ack.unpack(raw[10:-2]))["command"] == messages.DO_SET_MODE
        ):
            acks.append(fields["result"])

    px4.hold(0.5, keep_alive=True)
    px4.connection.tap = tap
    px4.autopilot.send(Command(enter_offboard=True))
    px4.hold(0.3, keep_alive=True)
    assert len(acks) == 2 and acks[0] == messages.ACCEPTED


def test_offboard_does_not_arm_without_the_keep_alive(px4):
    px4.hold(30.0, lambda: px4.status.position_valid)
    px4.connection.command(messages.DO_SET_MODE, 1, 6)
    px4.hold(0.5)
    assert px4.status.offboard
    assert px4.connection.command(messages.ARM_DISARM, 1) == messages.TEMPORARILY_REJECTED


def test_the_keep_alives_thrust_decides_whether_it_has_landed(px4):
    px4.arm()
    px4.hold(2.0, pins=IDLE, keep_alive=True, flying=True)
    assert px4.status.in_air
    assert px4.connection.command(messages.ARM_DISARM, 0) == messages.TEMPORARILY_REJECTED
    px4.hold(4.0, lambda: px4.status.on_ground, pins=IDLE, keep_alive=True)
    assert px4.status.on_ground and px4.status.armed


def test_force_disarms_in_the_air(px4):
    px4.arm()
    px4.hold(2.0, pins=IDLE, keep_alive=True, flying=True)
    assert px4.connection.command(messages.ARM_DISARM, 0, messages.FORCE) == messages.ACCEPTED
    px4.hold(0.3, keep_alive=True)
    assert not px4.status.armed


def test_an_integer_parameter_travels_as_its_bits(px4):
    connection = px4.connection
    assert read_parameters(connection, ["CBRK_SUPPLY_CHK", "COM_OF_LOSS_T", "NO_SUCH"]) == {
        "CBRK_SUPPLY_CHK": Parameter(894281, messages.INT32),
        "COM_OF_LOSS_T": Parameter(0.3, messages.REAL32),
    }
    cast = messages.encode_parameter(5.0, messages.REAL32)
    target = {"target_system": connection.system, "target_component": 1, "param_id": b"FD_FAIL_R"}
    connection.send("PARAM_SET", param_value=cast, param_type=messages.REAL32, **target)
    connection.pause(0.2)
    assert read_parameters(connection, ["FD_FAIL_R"])["FD_FAIL_R"].value == 0
    connection.send("PARAM_SET", param_value=cast, param_type=messages.INT32, **target)
    connection.pause(0.2)
    assert read_parameters(connection, ["FD_FAIL_R"])["FD_FAIL_R"].value == 1084227584


def test_streams_come_at_the_rates_asked_and_every_command_is_acknowledged(px4):
    px4.hold(30.0, lambda: px4.status.position_valid)
    set_up_streams(px4.connection, px4.config)
    px4.connection.identify()
    assert px4.connection.firmware[:2] == (1, 16)
    before = px4.connection.telemetry.counts.copy()
    px4.hold(2.0, pins=IDLE)
    heard = {
        messages.name_of(n): count / 2.0
        for n, count in (px4.connection.telemetry.counts - before).items()
    }
    for name in ("HIGHRES_IMU", "ATTITUDE_QUATERNION", "LOCAL_POSITION_NED"):
        assert heard[name] == pytest.approx(250, rel=0.1)
    assert heard["COMMAND_ACK"] > 0.9 * heard["HIGHRES_IMU"]
    assert "ATTITUDE" not in heard and "ODOMETRY" not in heard and "MANUAL_CONTROL" not in heard


def test_sticks_are_passed_on_only_while_they_are_valid(px4):
    station, kind = Writer(255, 190), message("MANUAL_CONTROL")
    sticks = kind.pack(
        target=px4.connection.system, x=200, y=-300, z=250, enabled_extensions=4, aux1=1000
    )
    for _ in range(25):
        px4.connection.port.write(station.frame(kind.id, sticks))
        px4.hold(0.02)
    heard = px4.connection.telemetry.heard("MANUAL_CONTROL")
    assert [heard[key] for key in ("x", "y", "z", "aux1")] == pytest.approx(
        [200, -300, 250, 1000], abs=1
    )
    px4.hold(1.0)
    since = px4.autopilot.now()
    px4.hold(0.5)
    assert px4.connection.telemetry.heard("MANUAL_CONTROL", since) is None
