"""Scripted pilots: hands on a source, and a flight that a generator steers."""

from flightstack.link.frames import Writer
from flightstack.link.messages import message
from flightstack.model import quaternion
from flightstack.pilot.cockpit import STICKS, SWITCHES, Cockpit, input_name
from flightstack.plan.prepare import prepare
from flightstack.step.events import Event
from hil.runs.flights import Target, recorder_for
from hil.runs.linked import run_linked
from hil.runs.run import Run
from hil.scoring.trace import TraceArrays
from tests.support import Flown, Ticks, loud


class Hands:
    """A source whose controls are set by their names."""

    def __init__(self, mapping):
        self.mapping, self.present, self.reading = mapping, True, {}
        self.set(**dict.fromkeys(STICKS + SWITCHES, 0.0))

    def set(self, **controls):
        self.reading = self.reading | {
            input_name(self.mapping, control): -value
            if getattr(self.mapping, control)[0] == "-"
            else float(value)
            for control, value in controls.items()
        }

    def read(self, now):
        return self.reading if self.present else None


class Station(Hands):
    """A ground station's joystick, which reaches the loop only through PX4."""

    def __init__(self, px4):
        super().__init__(px4.config.pilot.rc)
        self._px4, self._due, self._writer = px4, 0.0, Writer(255, 190)

    def send(self, now):
        if self.present and now >= self._due:
            self._due, kind, given = now + 0.02, message("MANUAL_CONTROL"), self.reading
            axes = {
                "x": given["pitch"],
                "y": given["roll"],
                "r": given["yaw"],
                "z": 0.5 + 0.5 * given["throttle"],
            }
            axes |= {f"aux{n}": given[f"aux {n}"] for n in range(1, 7)}
            whole = {name: round(1000 * value) for name, value in axes.items()}
            payload = kind.pack(target=self._px4.connection.system, enabled_extensions=252, **whole)
            self._px4.connection.port.write(self._writer.frame(kind.id, payload))


class Scripted(Cockpit):
    """The script yields seconds to wait, or a condition to wait for. When it ends, so does the session."""

    def __init__(self, px4, source, mapping, script, each_tick):
        super().__init__(source, px4.config.pilot, mapping)
        self._script, self._each_tick = script, each_tick
        self._until, self._deadline = lambda: True, 1e9

    @loud
    def pilot(self, now, mode):
        self._each_tick(now)
        assert now < self._deadline or self.stop, "the script waited in vain"
        if not self.stop and (self._until() if callable(self._until) else now >= self._until):
            wait = next(self._script, None)
            self.stop, self._deadline = wait is None, now + 40
            self._until = wait if callable(wait) or wait is None else now + wait
        return super().pilot(now, mode)


class Piloted:
    """What a script can see and do."""

    def __init__(self, px4, hands):
        self.px4, self.hands, self.ticks = px4, hands, Ticks()
        self.aircraft = px4.world.aircraft

    @property
    def upright(self):
        return quaternion.body_z(self.aircraft.attitude)[2]

    @property
    def height(self):
        return -self.aircraft.position[2]

    def heard(self, event):
        seen = len(self.ticks.outputs)
        return lambda: any(
            n.event is event
            for outputs in self.ticks.outputs[max(seen, len(self.ticks.outputs) - 3) :]
            for n in outputs.notices
        )

    def press(self, control):
        self.hands.set(**{control: 1})
        yield 0.1
        self.hands.set(**{control: 0})
        yield 0.1

    def arm(self):
        self.hands.set(collective=-1, arm=0)
        yield lambda: any(text.startswith("Ready") for text in self.px4.said)
        yield 0.2
        self.hands.set(arm=1)
        yield self.heard(Event.ARMED)
        if self.hands.mapping.momentary:
            self.hands.set(arm=0)
            yield from self.press("interlock")
        else:
            self.hands.set(interlock=1)
        yield self.heard(Event.AT_SPEED)
        yield 0.1

    def take_off(self, height=3.0, stick=0.7):
        yield from self.arm()
        self.hands.set(collective=stick)
        yield lambda: self.height > height
        self.hands.set(collective=0)
        yield 1.5

    def fly(
        self,
        script,
        source=None,
        law=None,
        file=None,
        each_tick=lambda now: None,
        log=False,
        planner=None,
    ):
        px4 = self.px4
        mission, arrays = prepare(px4.config, law, file), TraceArrays()
        px4.world.judge.sinks.append(arrays.add)
        cockpit = Scripted(px4, source or self.hands, self.hands.mapping, script, each_tick)
        recorders = [
            recorder_for(px4.world, mission, Target("hil"), lambda text, severity: None)
        ] * log
        cockpit.planner = planner or cockpit.planner
        run = Run(px4.world, mission, cockpit, [self.ticks, *recorders, *[planner] * bool(planner)])
        verdict = run_linked(run, px4.bench, lambda text, severity: px4.said.append(text), True)
        return Flown(
            verdict, arrays.table(), self.ticks, px4.world, recorders[0].path if log else None
        )
