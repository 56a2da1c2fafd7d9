"""All that the step remembers from one tick to the next, as one tree of typed records."""

from dataclasses import dataclass

from flightstack.model import quaternion
from flightstack.model.telemetry import Inputs
from flightstack.plan.mission import Start
from flightstack.step.backup.lander import Lander
from flightstack.step.control.actuation import Actuation
from flightstack.step.control.controller import Controller
from flightstack.step.control.motor import Motor
from flightstack.step.control.own_law import OwnLaw
from flightstack.step.estimation.estimator import Estimator
from flightstack.step.guidance.director import Director
from flightstack.step.guidance.flip import Flipper
from flightstack.step.guidance.records import Status
from flightstack.step.guidance.sources.scenario import ScenarioSource
from flightstack.step.guidance.tracker import Tracker
from flightstack.step.modes import Mode
from flightstack.step.parameters import Parameters
from flightstack.step.phase.machine import PhaseMachine
from flightstack.step.phase.table import Phase
from flightstack.step.safety.drive import DriveMonitor
from flightstack.step.safety.fix import FixMonitor
from flightstack.step.safety.handover import Handover
from flightstack.step.safety.supervisor import Supervisor
from flightstack.step.safety.system import SystemMonitor


@dataclass(slots=True)
class Memory:
    """One branch per stage, written only by that stage. It holds plain data and no parameters."""

    estimation: Estimator
    phase: PhaseMachine
    safety: Supervisor
    guidance: Director
    control: Actuation
    # Set once a stage has raised an exception. The backup then flies in place of all the stages.
    backup: Lander | None = None


def initial_memory(parameters: Parameters, first: Inputs) -> Memory:
    """Build the memory from the first inputs, which must pass `can_start`."""
    start, route = parameters.start, parameters.route
    flying = start in (Start.IN_THE_AIR, Start.TAKE_OVER, Start.CAUGHT)
    inverted = start == Start.TAKE_OVER and quaternion.body_z(first.attitude.attitude)[2] < 0.0
    pitch = parameters.airframe.hover_collective * (-1.0 if inverted else float(flying))
    estimator = Estimator.start(parameters, first, pitch, flying)
    time, status = first.imu.stamp, first.status

    found = {
        Start.TAKE_OVER: Mode.HOLD,
        Start.FOUND_ARMED: Mode.HOLD,
        Start.CAUGHT: Mode.PX4_FAILSAFE,
    }
    mode = found.get(start, Mode.ARMING)
    tracker, flipper = Tracker.start(estimator.present(flying)), Flipper()
    flipper.turner.settle(inverted)
    director = Director(
        tracker, flipper, Status(motion=tracker.motion, heading=tracker.heading.angle)
    )
    if start == Start.IN_THE_AIR and route is not None:
        mode, director.scenario = Mode.SCENARIO, ScenarioSource(time - route.begin)
    system = SystemMonitor(status.reboots)
    fix = FixMonitor(status.position_valid, status.height_valid, status.position_valid)
    drive = DriveMonitor(status.clipped, flying)
    law, motor = parameters.laws.chosen, Motor(parameters.throttle.ready_s * flying, flying)
    own = None if parameters.laws.own is None else OwnLaw()
    return Memory(
        estimator,
        PhaseMachine(Phase.FLYING if flying else Phase.LANDED, float(flying)),
        Supervisor(mode, time, system, Handover(first.now), drive, fix, flying),
        director,
        Actuation(Controller(law, (pitch, pitch, pitch, pitch)), motor, own=own),
    )
