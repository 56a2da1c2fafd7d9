"""A field day against the service's own command line, through pymavlink alone, in real time."""

import importlib.util
import os
import re
import shlex
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from pymavlink import mavutil  # noqa: TID251
from pyulog import ULog

from flightstack import load_config
from flightstack.cli.main import run
from hil.px4.process import COMPANION_PORT, running_px4
from hil.px4.serve import serve_plant
from hil.world import World
from tests.support import EXAMPLES, PX4_BUILD, free_port, needs_px4

US, PX4_STATION_PORT, PATIENCE_S = 191, 18570, 120
FLIGHTSTACK = [sys.executable, "-m", "flightstack"]
SWITCHES = {"arm": 5, "interlock": 6, "start": 12}
# A busy test machine must not pass for a failing loop, so it is slow and patient.
CONFIG = """\
extends: {base}  # the user's comment
drive: {{spool_up_s: 1, settle_s: 0.7}}
control:
  rate_hz: 125
pilot: {{source: rc}}
link: {{url: "{url}", shared: {routed}}}
station:
  scenarios: flights
"""


class GroundStation:
    """It also stands in for the transmitter, with RC_CHANNELS_OVERRIDE."""

    def __init__(self, url):
        os.environ["MAVLINK20"] = "1"
        self.link = mavutil.mavlink_connection(url, dialect="common", source_component=190)
        self.channels, self.text, self.latest, self.system = (
            [1500, 1500, 1000, 1500] + [1000] * 14,
            "",
            {},
            0,
        )
        self.flood, self._sent_at = False, 0.0

    def until(self, condition):
        deadline, mav = time.monotonic() + PATIENCE_S, self.link.mav
        while not condition():
            assert time.monotonic() < deadline, self.text[-1500:]
            if time.monotonic() - self._sent_at > 0.02:
                self._sent_at = time.monotonic()
                mav.heartbeat_send(6, 8, 0, 0, 4)
                mav.rc_channels_override_send(self.system, 1, *self.channels)
                for _ in range(5 * self.flood):
                    mav.param_request_list_send(self.system, US)
                    mav.log_request_data_send(self.system, US, 1, 0, 2**32 - 1)
            got = self.link.recv_match(blocking=True, timeout=0.02)
            if got and got.get_srcComponent() == US:
                self.system, self.latest[got.get_type()] = got.get_srcSystem(), got
                self.text += getattr(got, "text", "").replace(" ", "")

    def hears(self, words):
        self.until(lambda: words.replace(" ", "") in self.text)
        self.text = self.text.partition(words.replace(" ", ""))[2]

    def sees_status(self, status):
        self.until(lambda: getattr(self.latest.get("HEARTBEAT"), "system_status", None) == status)

    def answer(self, kind, ask, fits=lambda got: True):
        """Ask again every two seconds, as a ground station does."""
        self.latest.pop(kind, None)
        for _ in range(10):
            ask()
            end = time.monotonic() + 2
            self.until(
                lambda end=end: (
                    (kind in self.latest and fits(self.latest[kind])) or time.monotonic() > end
                )
            )
            if kind in self.latest and fits(self.latest[kind]):
                return self.latest[kind]
        pytest.fail(f"no {kind}")

    def set(self, name, value):
        def ask():
            self.link.mav.param_set_send(self.system, US, name.encode(), value, 9)

        return self.answer("PARAM_VALUE", ask, lambda got: got.param_id == name).param_value

    def shut_down(self):
        def ask():
            self.link.mav.command_long_send(self.system, US, 246, 0, 0, 2, 0, 0, 0, 0, 0)

        return self.answer("COMMAND_ACK", ask, lambda got: got.command == 246).result

    def switch(self, **on):
        for name, value in on.items():
            self.channels[SWITCHES[name] - 1] = 2000 if value else 1000

    def start_flight(self, scenario):
        self.hears(f"Ready, with the scenario {scenario}")
        self.switch(arm=True)
        self.hears("Armed")
        self.switch(interlock=True)
        self.hears("Rotors at speed")
        self.switch(start=True)
        self.hears("Airborne")
        self.switch(start=False)

    def end_flight(self):
        self.hears("Scenario done")
        self.flood = False
        self.hears("Disarmed")
        self.switch(interlock=False, arm=False)


def started(stack, *command, **more):
    process = stack.enter_context(subprocess.Popen(command, **more))
    stack.callback(process.kill)
    return process


def emulator(stack):
    """Behind a router, so that the logs come quickly."""
    ours, theirs = free_port(), free_port()
    Path("my.yaml").write_text(
        CONFIG.format(base="reference", url=f"udpin:127.0.0.1:{ours}", routed=True)
    )
    links = ("--serve", f"udpout:127.0.0.1:{ours}", "--station", f"udpout:127.0.0.1:{theirs}")
    Path("board.yaml").write_text(Path("my.yaml").read_text())
    started(stack, *FLIGHTSTACK, "hil", "--config", "board.yaml", *links, stderr=subprocess.DEVNULL)
    return GroundStation(f"udpin:127.0.0.1:{theirs}")


def real_px4(stack):
    Path("my.yaml").write_text(
        CONFIG.format(base="reference\npx4: {sitl: true, bank: MAIN}", url="", routed=False)
    )
    config, stop = load_config("my.yaml"), threading.Event()
    px4 = stack.enter_context(running_px4(Path(PX4_BUILD), config, {}))
    px4.companion.close()
    plant = threading.Thread(
        target=serve_plant, args=(World(config, 0, None), px4.simulator, stop.is_set, print)
    )
    plant.start()
    stack.callback(plant.join)
    stack.callback(stop.set)
    url = f"udpin:127.0.0.1:{COMPANION_PORT + px4.instance}"
    Path("my.yaml").write_text(
        CONFIG.format(base="reference\npx4: {sitl: true, bank: MAIN}", url=url, routed=False)
    )
    return GroundStation(f"udpout:127.0.0.1:{PX4_STATION_PORT + px4.instance}")


def unit_line(key):
    return shlex.split(
        re.search(rf"(?m)^{key}=\+?(.*)", Path("unit").read_text())[1].replace("$$", "$")
    )


def tick_times(path):
    busy = (
        1e6 * ULog(str(path), ["flightstack_output"]).get_dataset("flightstack_output").data["busy"]
    )
    return f"median {np.median(busy):.0f} us, 99th percentile {np.percentile(busy, 99):.0f} us"


@pytest.mark.parametrize("pixhawk", [emulator, pytest.param(real_px4, marks=needs_px4)])
@pytest.mark.real_time
def test_a_field_day(pixhawk):
    Path("flights").mkdir()
    for name, height in (("high", 99), ("hop", 0.8)):
        Path(f"flights/{name}.yaml").write_text(
            f"steps: [takeoff: {{height_m: {height}}}, hold: {{duration_s: 1}}, land]"
        )
    with ExitStack() as stack:
        station = pixhawk(stack)
        stack.callback(station.link.close)
        assert run(["service", "--config", "my.yaml", "--user", "pi", "-o", "unit"]) == 0
        good = Path("my.yaml").read_text()
        Path("my.yaml").write_text(good + "safety: {celing_m: 20}\n")
        with Path("journal").open("w") as journal:
            service = started(stack, *unit_line("ExecStart"), stderr=journal)

        station.hears("safety.celing_m: unknown key; did you mean ceiling_m?")
        station.sees_status(0)
        Path("my.yaml").write_text(good)
        station.hears("Ready, with no scenario")
        station.sees_status(3)
        assert station.set("FS_SCENARIO", 1) == 0
        station.hears("ceiling")
        assert station.set("FS_SCENARIO", 2) == 2
        station.start_flight("hop")
        assert station.set("FS_ATT_RAD_S", 8) != 8 and station.shut_down() == 1
        station.end_flight()
        station.until(lambda: "Verdict:" in station.text)

        station.hears("Ready, with the scenario hop")
        assert station.set("FS_ATT_RAD_S", 8) == 8
        station.start_flight("hop")
        station.flood = True
        station.end_flight()
        station.hears("Ready, with the scenario hop")

        spec = importlib.util.spec_from_file_location("fetch_logs", EXAMPLES / "fetch_logs.py")
        spec.loader.exec_module(fetch := importlib.util.module_from_spec(spec))
        began, sizes = time.monotonic(), fetch.list_logs(station.link, station.system)
        fetched = [fetch.download(station.link, station.system, *each) for each in sizes.items()]
        print(f"{sum(sizes.values()) / 1e3:.0f} kB in {time.monotonic() - began:.0f} s")
        logs = sorted(Path("logs").glob("*.ulg"))
        assert len(logs) == 2 and fetched == [path.read_bytes() for path in logs]
        assert [b'"attitude_rad_s": 8.0' in content for content in fetched] == [False, True]
        print(f"tick: {tick_times(logs[0])}; in a flood: {tick_times(logs[1])}")

        assert station.shut_down() == 0
        status = service.wait(PATIENCE_S)
    Path("systemctl").write_text('#!/bin/sh\necho "$@"\n')
    Path("systemctl").chmod(0o755)
    stand_in = {"EXIT_STATUS": str(status), "PATH": str(Path.cwd())}
    assert (
        subprocess.check_output(unit_line("ExecStopPost"), env=stand_in, text=True)
        == "--no-block poweroff\n"
    )
    assert "# the user's comment" in Path("my.yaml").read_text()
    assert (
        "Saved for ground station 255/190: control.attitude_rad_s is now 8"
        in Path("journal").read_text()
    )
