import os
import random
import socket
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from flightstack import FlightstackError
from flightstack.config.address import Address
from flightstack.config.scenario import Fault
from flightstack.link import diagnosis, messages, ports
from flightstack.link.autopilot import Autopilot
from flightstack.link.connection import Connection
from flightstack.link.frames import Writer
from flightstack.link.messages import message
from flightstack.link.parameters import Parameter, read_parameters, write_parameter
from flightstack.link.ports import open_port
from flightstack.setup.preflight.speed import Playback, swaying_hover
from hil.emulator.serve import serving_port
from hil.emulator.terminal import PseudoTerminal
from tests.rig import IDLE, rig
from tests.support import free_port


def heartbeat(system, component=1, autopilot=12, **fields):
    return Writer(system, component).frame(
        0, message("HEARTBEAT").pack(autopilot=autopilot, **fields)
    )


def hearing(*chunks, system_id=None, baud=0):
    port = Playback(list(chunks), 0.1)
    port.baud = baud
    return Connection(port, system_id)


def eventually(port):
    """Real ports need real time, but only to be done. None of it is measured."""
    return next((data for _ in range(400) if (data := port.read(0.05))), b"")


def test_it_binds_to_the_autopilot_and_hears_nobody_else():
    armed = {"base_mode": messages.ARMED_FLAG}
    connection = hearing(
        heartbeat(255, 190, 8), heartbeat(7, 154, 8), heartbeat(7), heartbeat(7, 100, 12, **armed)
    )
    assert connection.bind(5.0) and (connection.system, connection.component) == (7, 1)
    assert not connection.telemetry.status.armed


def test_two_autopilots_are_refused_by_name_unless_one_is_chosen():
    with pytest.raises(FlightstackError, match="system 1 and system 2"):
        hearing(heartbeat(2), b"", heartbeat(1)).bind(5.0)
    chosen = hearing(heartbeat(2), heartbeat(1), system_id=1)
    assert chosen.bind(5.0) and chosen.system == 1


def test_only_the_autopilots_ack_to_us_counts():
    ack = message("COMMAND_ACK")
    foreign = Writer(2, 1).frame(ack.id, ack.pack(command=400))
    for_another = Writer(1, 1).frame(ack.id, ack.pack(command=400, target_component=190))
    ours = Writer(1, 1).frame(ack.id, ack.pack(command=400, result=2, target_component=191))
    connection = hearing(heartbeat(1), foreign, for_another, ours, system_id=1)
    assert connection.bind(1.0) and connection.command(400, 1.0) == 2


def test_a_backlog_gives_one_tick_on_its_newest_sample():
    link = Autopilot(hearing(b"".join(swaying_hover(500, 0.004)), system_id=1))
    assert link.wait(0.01) and link.samples()[0].stamp == pytest.approx(101.996)
    assert not link.wait(0.01)


@pytest.mark.parametrize(
    ("chunks", "cause"),
    [
        ([], "is silent: check the power"),
        ([random.Random(1).randbytes(2000)], "SER_TELn_BAUD"),
        (
            [b"\r\nNuttShell (NSH) NuttX-11.0.0\r\nnsh> \x1b[K\x07"],
            'a console is on playback, not MAVLink. It says "NuttShell (NSH) NuttX-11.0.0"',
        ),
        ([heartbeat(1, 1, 3)], "runs ArduPilot, which is not supported"),
        ([heartbeat(255, 190, 8)], "no autopilot"),
    ],
)
def test_silence_is_told_from_garbage(chunks, cause):
    connection = hearing(*chunks, baud=921600)
    assert not connection.bind(1.0) and cause in diagnosis.silence(connection)


def test_a_login_console_and_another_program_are_named(tmp_path):
    for folder in ("dev", "proc/77/fd"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "dev/serial0").symlink_to("ttyAMA0")
    device = tmp_path / "dev/ttyAMA0"
    assert diagnosis.other_holder(device, tmp_path) == ""
    (tmp_path / "proc/77/fd/3").symlink_to(device)
    (tmp_path / "proc/77/comm").write_text("gpsd\n")
    assert "gpsd (process 77)" in diagnosis.other_holder(device, tmp_path)
    (tmp_path / "proc/cmdline").write_text("console=serial0,115200 root=x")
    assert "raspi-config" in diagnosis.other_holder(device, tmp_path)


def test_commands_and_parameters_get_through_a_lossy_link():
    with rig(faults=(Fault("packet_loss", 0.0, size=15.0),)) as px4:
        px4.world.start_faults()
        px4.connect()
        write_parameter(px4.connection, "FD_FAIL_R", Parameter(-1, messages.INT32))
        assert px4.board.commander.parameters["FD_FAIL_R"] == -1
        assert len(read_parameters(px4.connection, list(px4.board.commander.parameters)[:60])) == 60


def test_a_parameter_is_read_through_a_slow_link():
    with rig("plant.delay_ms=150") as px4:
        px4.connect()
        assert "FD_FAIL_R" in read_parameters(px4.connection, ["FD_FAIL_R"])


def test_past_its_budget_the_emulator_slows_the_streams():
    with rig("plant.board.parameters={MAV_1_RATE: 20000}") as px4:
        telemetry = px4.connect().connection.telemetry
        before = telemetry.counts[105]
        px4.hold(2.0, pins=IDLE)
        assert 90 < (telemetry.counts[105] - before) / 2.0 < 125


def test_a_serial_device_may_come_late_go_and_come_back_under_another_name(tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "BY_ID", tmp_path / "by-id")
    monkeypatch.setattr(ports, "RETRY_S", 0.0)
    ports.BY_ID.mkdir()
    with closing(open_port(Address("serial", str(tmp_path / "ttyACM0"), 921600))) as port:
        assert port.read(0.0) == b"" and "No such file" in port.problem
        for name in ("ttyACM0", "ttyACM1"):
            with closing(PseudoTerminal(tmp_path / name, 921600)) as board:
                (ports.BY_ID / "usb-PX4").unlink(missing_ok=True)
                (ports.BY_ID / "usb-PX4").symlink_to(board.name)
                board.write(b"stale")
                port.read(0.0)
                board.write(name.encode())
                assert eventually(port).endswith(name.encode())
            assert port.read(1.0) == b"" and port.problem == "it was disconnected"


@pytest.mark.parametrize("kind", ["serial", "udpin", "udpout", "tcp", "tcpin"])
def test_a_second_program_on_the_same_port_is_refused(kind):
    with closing(PseudoTerminal(None, 921600)) as board:
        address = (
            Address(kind, board.name, 921600)
            if kind == "serial"
            else Address(kind, "127.0.0.1", free_port())
        )
        with closing(open_port(address)), pytest.raises(FlightstackError, match="in use"):
            open_port(address)
        open_port(address).close()


def test_a_udp_link_keeps_to_its_peer():
    where = ("127.0.0.1", free_port())
    with (
        closing(open_port(Address("udpin", *where))) as port,
        socket.socket(type=socket.SOCK_DGRAM) as px4,
        socket.socket(type=socket.SOCK_DGRAM) as stranger,
    ):
        stranger.sendto(heartbeat(255, 190, 8), where)
        px4.sendto(heartbeat(1), where)
        assert Connection(port, 1).bind(30.0)
        stranger.sendto(b"stranger", where)
        px4.sendto(b"px4", where)
        assert eventually(port) == b"px4" and port.peer[1] == px4.getsockname()[1]


def test_tcp_connects_late_and_again():
    number = free_port()
    with closing(open_port(Address("tcp", "127.0.0.1", number))) as client:
        for greeting in (b"one", b"two"):
            with closing(open_port(Address("tcpin", "127.0.0.1", number))) as server:
                heard = b""
                for _ in range(400):
                    server.read(0.01)
                    server.write(greeting)
                    if greeting in (heard := client.read(0.02)):
                        break
                assert greeting in heard


def test_a_full_line_drops_commands_and_does_not_block():
    with (
        closing(PseudoTerminal(None, 921600)) as board,
        closing(open_port(Address("serial", board.name, 921600))) as port,
    ):
        for _ in range(20_000):
            port.write(os.urandom(44))
        assert 0 < len(board.read(1.0)) < 100_000 and Path(board.name).exists()


@pytest.mark.parametrize(("major", "sent"), [(4, False), (166, True)])
def test_a_backlog_drops_commands_except_where_usb_overstates_it(major, sent, monkeypatch):
    with closing(PseudoTerminal(None, 921600)) as board:
        monkeypatch.setattr(os, "major", lambda device: major)
        with closing(open_port(Address("serial", board.name, 921600))) as port:
            earlier = bytes(1280)
            port.write(earlier)
            queued = len(earlier).to_bytes(4, "little")
            monkeypatch.setattr(ports, "fcntl", SimpleNamespace(ioctl=lambda *arguments: queued))
            port.write(b"late")
            monkeypatch.undo()
            port.write(b"!")
            heard = b""
            while not heard.endswith(b"!"):
                heard += board.read(1.0)
    assert heard == earlier + b"late" * sent + b"!"


@pytest.mark.parametrize("left_behind", [False, True])
def test_serving_uses_a_linked_terminal_unless_the_link_is_older(tmp_path, left_behind):
    link = tmp_path / "pixhawk"
    with closing(PseudoTerminal(None, 921600)) as terminal:
        link.symlink_to(terminal.name)
        if left_behind:
            os.utime(link, (1, 1), follow_symlinks=False)
        with closing(serving_port(str(link), 921600)):
            assert (str(link.readlink()) != terminal.name) == left_behind
