"""What a ground station can and cannot do, on a clock that the test moves."""

import json
import math
import random
import struct
from pathlib import Path

import pytest

from flightstack import load_config
from flightstack.link.frames import Writer
from flightstack.link.messages import (
    CRC_EXTRA,
    decode_parameter,
    encode_parameter,
    message,
    name_of,
    text_of,
)
from flightstack.planner.report import PortSettings, Report
from flightstack.planner.server import Server
from flightstack.setup.launch import Launch
from flightstack.station.records import StationSettings, ToStation
from flightstack.station.server import StationServer
from flightstack.step.modes import Mode

CONFIG = "extends: reference\nstation: {scenarios: flights}\n"


class Talk:
    def __init__(self, source="my.yaml", **launch):
        Path("flights").mkdir(exist_ok=True)
        Path("flights/hop.yaml").write_text("steps: [takeoff, land]")
        Path("flights/it's bad.yaml").write_text(
            "steps: [takeoff]\nfaults: [{kind: hang, at_s: 1}]"
        )
        Path("flights/notes.md").write_text("")
        Path("my.yaml").write_text(CONFIG)
        self.server = StationServer(StationSettings(Launch(source, **launch), True))
        self.now, self.power, self._writer = 0.0, "", Writer(255, 190)
        self.report()

    def report(self, armed=False, state=("Ready",)):
        self.server.note(ToStation(b"", 1, armed, state, 921600), self.now)

    def send(self, name, seconds=1.0, **fields):
        to = (
            {"target_system": 1, "target_component": 191}
            if name not in ("HEARTBEAT", "RADIO_STATUS")
            else {}
        )
        self.server.hear(
            self._writer.frame(message(name).id, message(name).pack(**to | fields)), self.now
        )
        return self.wait(seconds)

    def wait(self, seconds):
        self.got = []
        for _ in range(round(seconds / 0.004)):
            self.now += 0.004
            self.server.hear(b"", self.now)
            if due := self.server.for_loop(self.now):
                self.got += [
                    (name_of(n), message(name_of(n)).unpack(payload)) for n, payload in due.messages
                ]
                self.power = self.power or due.power
        return self

    def all(self, kind):
        return [fields for name, fields in self.got if name == kind]

    @property
    def text(self):
        return b"".join(fields["text"].rstrip(b"\0") for fields in self.all("STATUSTEXT")).decode()

    def set(self, name, value):
        self.send(
            "PARAM_SET",
            3.0,
            param_id=name.encode(),
            param_value=encode_parameter(value, 9),
            param_type=9,
        )
        return decode_parameter(self.all("PARAM_VALUE")[-1]["param_value"], 9)

    def ftp(self, opcode, data=b"", session=0, offset=0):
        head = struct.pack("<HBBBBBxI", 7, session, opcode, len(data), 0, 0, offset)
        self.send("FILE_TRANSFER_PROTOCOL", 0.1, payload=(head + data).ljust(251, b"\0"))
        answer = bytes(self.all("FILE_TRANSFER_PROTOCOL")[0]["payload"])
        return answer[3], answer[2], answer[12 : 12 + answer[4]]

    def file(self, uri):
        (_, session, size), content = self.ftp(4, uri.removeprefix("mftp://").encode()), b""
        while len(content) < int.from_bytes(size, "little"):
            content += self.ftp(15, session=session, offset=len(content))[2]
        return json.loads(content)


def test_the_whole_state_is_told_to_a_station_that_comes_late_and_again_while_it_stays():
    talk, reasons = Talk(), ("Will not arm: " + "a long reason, " * 15, "Will not arm: another")
    talk.report(state=reasons)
    assert not talk.wait(30).got
    assert talk.send("HEARTBEAT", type=6).text == "".join(reasons)
    assert [talk.send("HEARTBEAT", type=6).text for _ in range(11)].count("".join(reasons)) == 1
    talk.report(state=("Ready",))
    assert talk.send("HEARTBEAT", type=6).text == "Ready"


def test_parameters_have_names_units_and_ranges_and_none_is_a_safety_setting():
    talk = Talk()
    names = [
        text_of(each["param_id"])
        for each in talk.send("PARAM_REQUEST_LIST", target_component=0).all("PARAM_VALUE")
    ]
    assert "FS_SCENARIO 1 is hop.yaml" in talk.text and "notes" not in talk.text
    uri = talk.send("COMMAND_LONG", command=512, param1=397).all("COMPONENT_METADATA")[0]["uri"]
    described = talk.file(talk.file(text_of(uri))["metadataTypes"][0]["uri"])["parameters"]
    assert [each["name"] for each in described] == names and described[1]["units"] == "rad/s"
    assert described[0]["values"][1] == {"value": 1, "description": "hop.yaml"}
    before = load_config("my.yaml")
    for each in described[1:]:
        assert talk.set(each["name"], each["min"]) == each["min"], talk.text
    after = load_config("my.yaml")
    assert after.control != before.control and (after.safety, after.px4) == (
        before.safety,
        before.px4,
    )


@pytest.mark.parametrize(
    ("launch", "name", "value", "cause"),
    [
        ({}, "FS_ATT_RAD_S", 150, "takes 5"),
        ({}, "FS_ATT_RAD_S", math.nan, "not nan"),
        ({}, "FS_SCENARIO", 0.5, "takes 0 to 2"),
        ({}, "FS_SCENARIO", 2, "never for an aircraft"),
        ({"scenario": "demo"}, "FS_SCENARIO", 1, "fixed by --scenario"),
        ({"overrides": ("pilot.expo=0.1",)}, "FS_EXPO", 0.5, "fixed by --set"),
        ({"source": "reference"}, "FS_EXPO", 0.5, "built in"),
    ],
)
def test_a_change_that_is_refused_says_why_and_leaves_the_file_alone(launch, name, value, cause):
    talk = Talk(**launch)
    assert talk.set(name, value) != value and cause in talk.text
    assert Path("my.yaml").read_text() == CONFIG


def test_while_armed_nothing_changes_and_a_download_waits():
    talk = Talk()
    Path("logs").mkdir()
    Path("logs/flight-00007-20260101T000000.ulg").write_bytes(
        content := random.Random(0).randbytes(900)
    )
    talk.report(armed=True)
    assert talk.set("FS_EXPO", 0.5) == 0.3 and "only while the vehicle is disarmed" in talk.text
    assert (
        talk.send("COMMAND_LONG", command=246, param2=2).all("COMMAND_ACK")[0]["result"] == 1
        and not talk.power
    )
    assert talk.send("LOG_REQUEST_LIST", end=65535).all("LOG_ENTRY")[0]["size"] == 900
    assert (
        not talk.send("LOG_REQUEST_DATA", id=7, count=2**32 - 1).all("LOG_DATA")
        and "waits" in talk.text
    )
    talk.report(armed=False)
    parts = talk.wait(1).all("LOG_DATA")
    assert (
        b"".join(bytes(part["data"][: part["count"]]) for part in parts) == content
        and not parts[-1]["count"]
    )
    assert talk.send("COMMAND_LONG", command=246, param2=1).power == "reboot"


def test_a_download_keeps_within_the_serial_link_and_within_what_the_radio_reports():
    def rate(seconds=1.0, **radio):
        got = (talk.send("RADIO_STATUS", seconds, **radio) if radio else talk.wait(seconds)).all(
            "LOG_DATA"
        )
        return 109 * len(got) / seconds

    talk = Talk()
    Path("logs").mkdir()
    Path("logs/flight-00001-20260101T000000.ulg").write_bytes(b"\1" * 500_000)
    talk.send("LOG_REQUEST_DATA", id=1, count=2**32 - 1)
    assert rate() == pytest.approx(25_000, rel=0.02)
    assert rate(5, txbuf=70) == pytest.approx(1000, rel=0.05)
    assert [rate(txbuf=100) for _ in range(20)][-1] == pytest.approx(3500, rel=0.05)
    assert [rate(txbuf=10) for _ in range(10)][-1] < 450


def test_nothing_can_name_or_remove_a_file_and_every_request_is_answered():
    talk = Talk()
    for name in (b"my.yaml", b"../my.yaml", str(Path("my.yaml").absolute()).encode()):
        assert [talk.ftp(opcode, name)[0] for opcode in (3, 4, 6, 8, 11)] == [129] * 5
    assert "not erased" in talk.send("LOG_ERASE").text
    assert talk.send("LOG_REQUEST_DATA", id=3, count=90).all("LOG_DATA") and "no log 3" in talk.text
    assert talk.send("LOG_REQUEST_LIST", end=65535).all("LOG_ENTRY")[0]["num_logs"] == 0
    assert talk.send("COMMAND_LONG", command=400, param1=1).all("COMMAND_ACK")[0]["result"] == 3
    assert "MISSION_REQUEST_LIST is not supported" in talk.send("MISSION_REQUEST_LIST").text
    assert "no parameter X" in talk.send("PARAM_REQUEST_READ", param_id=b"X", param_index=-1).text
    assert not talk.send("COMMAND_LONG", command=246, param1=1, param2=2, target_component=1).got


def test_a_config_that_breaks_is_named_and_its_mending_is_seen():
    talk = Talk()
    Path("my.yaml").write_text(CONFIG + "pilot: {expo: 7}")
    talk.wait(1)
    assert "pilot.expo: 7 is outside" in talk.send("PARAM_REQUEST_LIST").text
    Path("my.yaml").write_text(CONFIG + "pilot: {expo: 0.75}")
    talk.wait(1)
    assert talk.set("FS_EXPO", 0.75) == 0.75 and not talk.text


def test_random_messages_raise_nothing_in_either_component_and_change_no_file():
    talk, chance, writer = Talk(), random.Random(1), Writer(255, 190)
    port = Server(PortSettings("", True, load_config()))
    for component, server in ((191, talk.server), (1, port)):
        taken = [
            message(name).id for name in (*server.component.handlers, "COMMAND_LONG", "COMMAND_INT")
        ]
        for n in range(6000):
            kind = message(name_of(chance.choice(taken if n % 4 else list(CRC_EXTRA))))
            fields = kind.unpack(chance.randbytes(kind.layout.size))
            for name, value in fields.items():
                if isinstance(value, float):
                    fields[name] = chance.choice([0.0, 1.0, 3.0, -1.0, 1e30, math.inf, math.nan])
                elif isinstance(value, int):
                    fields[name] = chance.choice([0, 1, 3, 6, value])
            fields |= {
                k: v
                for k, v in (("target_system", 1), ("target_component", component))
                if k in fields
            }
            if kind.name.startswith(("COMMAND", "MISSION_ITEM")) and "command" in fields:
                fields["command"] = chance.choice([16, *server.component.commands])
            if server is port:
                report = Report(
                    geodetic_origin=(47.0, 8.0, 400.0), mode=Mode.PLANNER, task=4, in_air=True
                )
                port.report(report, 0.01 * n)
            server.hear(writer.frame(kind.id, kind.pack(**fields)), 0.01 * n)
            server.for_loop(0.01 * n)
    assert Path("my.yaml").read_text() == CONFIG and port.for_planner()
