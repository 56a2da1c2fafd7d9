"""A scripted planner that speaks MAVLink to the port's server, on the simulation's clock."""

import math

import msgspec
import numpy as np

from flightstack.link.frames import Parser, Writer
from flightstack.link.messages import IN_PROGRESS, message, name_of, text_of
from flightstack.planner.gateway import Gateway
from flightstack.planner.report import PortSettings, Report
from flightstack.planner.server import Server
from tests.pilots import Hands, Piloted
from tests.rig import rig

ARM, MODE, TAKE_OFF, LAND, RETURN, FLIP = 400, 176, 22, 21, 20, 31010
ARMABLE = 1 << 28
QUICK = ("drive.spool_up_s=1", "drive.settle_s=0.7")
FREE = (math.nan,) * 3


class InProcess:
    """Stands in for the socket to the port's process, and for that process."""

    def __init__(self, server, clock):
        self.server, self._clock, self.frames = server, clock, []

    def send(self, report):
        self.server.report(msgspec.msgpack.decode(report, type=Report), self._clock())
        self.frames += self.server.for_planner()

    def receive(self):
        self.server.is_bound(self._clock())
        wanted = self.server.for_loop(self._clock())
        return [] if wanted is None else [msgspec.msgpack.encode(wanted)]


class Planned(Piloted):
    """`stream` is a function of the time since it was set, and gives `setpoint`'s arguments."""

    def __init__(self, px4, may_arm=True, pilot=False):
        super().__init__(px4, Hands(px4.config.pilot.joystick))
        self.hands.present = pilot
        settings = PortSettings("", may_arm, px4.config)
        self.server, self.now = Server(settings), px4.bench.port.now
        self._process = InProcess(self.server, self.now)
        self.gateway = Gateway(self._process, settings)
        self.latest, self.texts, self.results, self.reached = {}, [], {}, []
        self.alive, self.period = True, 0.02
        self._stream, self.since, self._due, self._beat_at = None, 0.0, 0.0, 0.0
        self._writer, self._parser = Writer(245, 190), Parser()

    def send(self, name, writer=None, **fields):
        kind = message(name)
        self.server.hear((writer or self._writer).frame(kind.id, kind.pack(**fields)), self.now())

    def setpoint(self, position=FREE, velocity=FREE, acceleration=FREE, yaw=math.nan, **more):
        names = ("x", "y", "z", "vx", "vy", "vz", "afx", "afy", "afz")
        motion = dict(zip(names, (*position, *velocity, *acceleration), strict=True))
        fields = {"coordinate_frame": 1, "yaw": yaw, "yaw_rate": math.nan} | motion | more
        self.send("SET_POSITION_TARGET_LOCAL_NED", **fields)

    def stream(self, function=None, **fixed):
        self._stream, self.since, self._due = function or (lambda t: fixed), self.now(), 0.0

    def command(self, number, *values, writer=None):
        self.results.pop(number, None)
        given = {f"param{n}": value for n, value in enumerate(values, 1)}
        self.send("COMMAND_LONG", writer, command=number, target_system=1, **given)
        yield lambda: self.results.get(number, IN_PROGRESS) != IN_PROGRESS
        return self.results[number]

    def command_int(self, number, frame, *values, place):
        self.results.pop(number, None)
        given = {f"param{n}": value for n, value in enumerate(values, 1)}
        self.send(
            "COMMAND_INT",
            command=number,
            target_system=1,
            frame=frame,
            **given,
            **self.geodetic(*place),
        )
        yield lambda: self.results.get(number, IN_PROGRESS) != IN_PROGRESS
        return self.results[number]

    def geodetic(self, north, east, height):
        """A place from home, as the x, y and z of a command or a mission item."""
        home = self.latest["HOME_POSITION"]
        per_metre = 1e7 * math.degrees(1 / 6_371_000)
        across = per_metre / math.cos(math.radians(1e-7 * home["latitude"]))
        return {
            "x": round(home["latitude"] + north * per_metre),
            "y": round(home["longitude"] + east * across),
            "z": height,
        }

    def upload(self, items, lose=()):
        """Return the MAV_MISSION_RESULT. The first request for each index in `lose` gets no answer."""
        lose = set(lose)
        self.latest.pop("MISSION_ACK", None)
        self.send("MISSION_COUNT", target_system=1, count=len(items))
        while "MISSION_ACK" not in self.latest:
            yield lambda: {"MISSION_ACK", "MISSION_REQUEST_INT"} & set(self.latest)
            if (asked := self.latest.pop("MISSION_REQUEST_INT", None)) and asked["seq"] not in lose:
                usual = {"frame": 6, "autocontinue": 1, "param4": math.nan, "target_system": 1}
                self.send("MISSION_ITEM_INT", seq=asked["seq"], **usual | items[asked["seq"]])
            lose -= {asked and asked["seq"]}
        return self.latest["MISSION_ACK"]["type"]

    def said(self, words):
        return "".join(self.texts).replace(" ", "").count(words.replace(" ", ""))

    @property
    def mode(self):
        custom = self.latest["HEARTBEAT"]["custom_mode"]
        return custom >> 16 & 255, custom >> 24

    def accepted(self, number, *values):
        assert (yield from self.command(number, *values)) == 0, self.texts

    @property
    def position(self):
        return np.array([self.latest["LOCAL_POSITION_NED"][axis] for axis in "xyz"])

    @property
    def armed(self):
        return bool(self.latest["HEARTBEAT"]["base_mode"] & 128)

    def healthy(self):
        return self.latest.get("SYS_STATUS", {}).get("onboard_control_sensors_health", 0) & ARMABLE

    def near(self, place, within=0.05):
        return lambda: np.linalg.norm(self.position - place) < within

    def offboard_at(self, place):
        """Arm, and lift off in offboard mode."""
        yield self.healthy
        self.stream(position=place)
        yield 0.1
        yield from self.accepted(MODE, 1, 6)
        yield from self.accepted(ARM, 1)
        yield self.near(place)

    def land(self):
        yield from self.accepted(LAND)
        yield lambda: not self.armed

    def run(self, script, **more):
        return self.fly(script, each_tick=self._each_tick, planner=self.gateway, **more)

    def _each_tick(self, now):
        frames, self._process.frames = self._process.frames + self.server.for_planner(), []
        for frame in self._parser.feed(b"".join(frames)):
            name = name_of(frame.id)
            fields = self.latest[name] = message(name).unpack(frame.payload)
            if name == "COMMAND_ACK":
                self.results[fields["command"]] = fields["result"]
            elif name == "MISSION_ITEM_REACHED":
                self.reached.append((fields["seq"], self.aircraft.position))
            elif name == "STATUSTEXT":
                self.texts.append(text_of(fields["text"]))
        if self.alive and now >= self._beat_at:
            self._beat_at = now + 1.0
            self.send("HEARTBEAT", type=6, autopilot=8)
        while self.alive and self._stream is not None and now >= self._due:
            self._due = max(self._due, now - 0.004) + self.period
            self.setpoint(**self._stream(now - self.since))


def planned(script, *overrides, on="hil", log=False, faults=(), config="reference", **more):
    with rig(
        *overrides, *QUICK * (config == "reference"), on=on, faults=faults, config=config
    ) as px4:
        planner = Planned(px4, **more)
        return planner.run(script(planner), log=log)


def circle(centre, radius=1.0, period=4.0):
    w = 2.0 * math.pi / period

    def at(t):
        c, s = radius * math.cos(w * t), radius * math.sin(w * t)
        return {
            "position": (centre[0] + c, centre[1] + s, centre[2]),
            "velocity": (-w * s, w * c, 0.0),
            "acceleration": (-w * w * c, -w * w * s, 0.0),
        }

    return at
