"""Start and stop the excitation of an identification flight while a pilot flies."""

from dataclasses import dataclass
from typing import Final

from flightstack.model.telemetry import Request
from flightstack.step.events import Event, Notice
from flightstack.step.guidance.records import Status
from flightstack.step.modes import Mode, PilotMode
from flightstack.step.phase.table import Phase
from flightstack.step.situation import Situation

# The excitation starts only above the first height, and stops below the second, which a vehicle that
# bobs and rocks must not come under.
START_HEIGHT_M: Final = 1.0
STOP_HEIGHT_M: Final = 0.6


@dataclass(slots=True)
class PilotedExcitation:
    """`left_s` is the time that the excitation still has to run, or zero if it is off."""

    left_s: float = 0.0

    def watch(
        self,
        now: Situation,
        mode: Mode,
        pilot_mode: PilotMode,
        guidance: Status,
        notices: list[Notice],
    ) -> None:
        """The start switch starts and stops it. So does anything that needs the pilot's attention."""
        route, footing, pilot = now.parameters.route, now.footing, now.inputs.pilot
        requests = pilot.requests if pilot.present else 0
        asked = requests & Request.START and now.parameters.model_in_doubt and footing.rules.in_air
        if route is None or not (asked or self.left_s > 0.0):
            return
        least = STOP_HEIGHT_M if self.left_s > 0.0 else START_HEIGHT_M
        obstacle = ""
        if mode != Mode.PILOT or pilot_mode not in (PilotMode.ALTITUDE, PilotMode.POSITION):
            obstacle = "it needs altitude mode"
        elif footing.phase != Phase.FLYING or footing.height < least:
            obstacle = f"it needs {START_HEIGHT_M:g} m of height"
        elif guidance.demand.inverted or guidance.turning:
            obstacle = "it is flown upright"
        if self.left_s <= 0.0:
            self.left_s = 0.0 if obstacle else route.excitation_s
            refused = Notice(Event.SCENARIO_REFUSED, obstacle)
            notices.append(refused if obstacle else Notice(Event.EXCITATION_STARTED))
        elif obstacle or requests & (Request.START | Request.START_OFF):
            self.left_s = 0.0
            notices.append(Notice(Event.EXCITATION_STOPPED, obstacle))
        else:
            self.left_s -= now.dt
            if self.left_s <= 0.0:
                notices.append(Notice(Event.EXCITATION_DONE))
