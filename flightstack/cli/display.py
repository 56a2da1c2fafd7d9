"""The pilot's live display."""

import math
import textwrap
from collections import deque
from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from flightstack.console import plain
from flightstack.model import quaternion
from flightstack.model.telemetry import Inputs, Status
from flightstack.model.vector import clamp
from flightstack.plan.mission import Mission
from flightstack.runtime.roles import Observer
from flightstack.step.modes import Mode, PilotMode
from flightstack.step.outputs import Outputs
from flightstack.step.safety.battery import in_words

WIDTH, HEIGHT = 27, 11
BAR = 8
_COLOURS = {3: "red", 4: "yellow"}


def bar(value: float) -> str:
    """Draw a value from -1 to 1 as a bar that grows from the middle."""
    cells = round(clamp(value, -1.0, 1.0) * BAR) if value == value else 0
    return ("█" * -cells).rjust(BAR, "·") + "│" + ("█" * cells).ljust(BAR, "·")


def horizon(attitude: quaternion.Quat) -> Text:
    """Draw an artificial horizon: sky, ground and an aircraft symbol."""
    picture = Text()
    for row in range(HEIGHT):
        for column in range(WIDTH):
            ray = (1.0, (column - WIDTH // 2) / 16.0, (row - HEIGHT // 2 + 0.3) / 8.0)
            ground = quaternion.to_world(attitude, ray)[2] > 0.0
            wing = row == HEIGHT // 2 and abs(column - WIDTH // 2) <= 4
            mark = ("o" if column == WIDTH // 2 else "─") if wing else "░" if ground else " "
            picture.append(mark, f"bold white on {'dark_orange3' if ground else 'dodger_blue2'}")
        picture.append("\n" * (row < HEIGHT - 1))
    return picture


class Display(Observer):
    """The live display. The loop only stores its newest values, and another thread draws them."""

    def __init__(self, mission: Mission, hints: Sequence[str]) -> None:
        self._vehicle, self._hints = mission.config.vehicle, hints
        self._inputs: Inputs | None = None
        self._outputs: Outputs | None = None
        self._lines: deque[tuple[str, int]] = deque([("", 6)] * 5, maxlen=5)
        self._times: deque[float] = deque(maxlen=250)

    def say(self, text: str, severity: int) -> None:
        """Add a message to the display."""
        self._lines.extend((line, severity) for line in textwrap.wrap(plain(text), 76))

    def idle(self, inputs: Inputs) -> None:
        """Store a sample that arrives between flights."""
        self._inputs, self._outputs = inputs, None
        self._times.append(inputs.now)

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        self._inputs, self._outputs = inputs, outputs
        self._times.append(inputs.now)
        for notice in outputs.notices:
            self.say(notice.text, notice.event.severity)

    def __rich__(self) -> RenderableType:
        inputs, outputs = self._inputs, self._outputs
        news = [
            Text(text, _COLOURS.get(level, ""), no_wrap=True) for text, level in list(self._lines)
        ]
        if inputs is None:
            return Panel(Group(*news), title="setting up", width=80)
        columns = Table.grid(padding=(0, 2))
        columns.add_row(
            horizon(inputs.attitude.attitude), "\n".join(self._readings(inputs, outputs))
        )
        hints = [Text(hint, "dim") for hint in self._hints]
        return Panel(Group(columns, *news, *hints), title=self._title(inputs, outputs), width=80)

    def _title(self, inputs: Inputs, outputs: Outputs | None) -> Text:
        if outputs is None or outputs.decision.mode == Mode.DONE:
            return Text(
                f"DISARMED · {PilotMode(inputs.pilot.mode).name.lower()} mode", "bold green"
            )
        flying = f"{PilotMode(outputs.decision.pilot_mode).name.lower()} mode"
        mode = flying if outputs.decision.mode == Mode.PILOT else outputs.decision.mode.name.lower()
        inverted = " · INVERTED" * (quaternion.body_z(outputs.estimate.state.attitude)[2] < 0.0)
        return Text(f"ARMED · {mode} · {plain(outputs.control.law)}{inverted}", "bold red")

    def _readings(self, inputs: Inputs, outputs: Outputs | None) -> list[str]:
        status, pilot, times = inputs.status, inputs.pilot, list(self._times)
        roll, pitch, yaw = map(math.degrees, quaternion.to_euler(inputs.attitude.attitude))
        north, east, down = outputs.estimate.state.position if outputs else inputs.position.position
        place = (
            f"north {north:+6.1f}  east {east:+6.1f} m" if status.position_valid else "no position"
        )
        lines = [
            f"roll {roll:+5.0f}  pitch {pitch:+4.0f}  heading {round(yaw) % 360:3} deg",
            f"height {-down:+5.1f} m   climb {-inputs.position.velocity[2]:+4.1f} m/s",
            place,
        ]
        collectives = outputs.control.collectives if outputs else (0.0,) * 4
        for rotor, value in zip(self._vehicle.rotors, map(math.degrees, collectives), strict=True):
            lines.append(
                f"{rotor.place:11} {bar(value / self._vehicle.collective_limit_deg)} {value:+5.1f} deg"
            )
        rate = (len(times) - 1) / (times[-1] - times[0]) if times[-1] > times[0] else 0.0
        stick = f"{bar(pilot.collective)} collective" if pilot.present else "NONE"
        throttle = 100.0 * outputs.control.throttle if outputs else 0.0
        return [
            *lines,
            f"{'stick':11} {stick}",
            f"interlock {'on ' if pilot.interlock else 'off'}  motor {throttle:3.0f} %",
            _battery(status, outputs.decision.time_left_s if outputs else math.nan),
            f"link {rate:3.0f} Hz, round trip {1000.0 * status.round_trip:.0f} ms",
            f"{max(status.frames_lost, 0)} frames lost",
        ]


def _battery(status: Status, time_left_s: float) -> str:
    if math.isnan(status.battery):
        return "battery unknown"
    charge = (
        f"{status.battery:.0f} %"
        if math.isnan(time_left_s)
        else in_words(status.battery, time_left_s)
    )
    return f"battery {charge}, {status.volts:.1f} V" + f", {status.amps:.0f} A" * (
        status.amps >= 0.0
    )
