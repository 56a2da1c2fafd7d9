"""The step: samples in, a command out, with no I/O and no clock.

`fly`, `hil`, `sim` and `replay` all run it. Each stage runs once, reads the results of the stages
before it, and writes only its own memory. What a stage needs from a later one, it reads as the
last tick left it.
"""

from flightstack.errors import describe
from flightstack.model.telemetry import Inputs
from flightstack.step.backup.lander import Lander
from flightstack.step.estimation.estimate import Feedback
from flightstack.step.memory import Memory
from flightstack.step.outputs import Outputs
from flightstack.step.parameters import Parameters
from flightstack.step.situation import Situation, present_limits


def tick(parameters: Parameters, memory: Memory, inputs: Inputs) -> Outputs:
    """One tick. After an exception in any stage, the backup lands the vehicle."""
    if memory.backup is None:
        try:
            return _run_stages(parameters, memory, inputs)
        except Exception as error:
            memory.backup = Lander.take_over(
                parameters, inputs, memory.estimation, memory.phase, memory.safety, describe(error)
            )
    return memory.backup.land(parameters, inputs)


def _run_stages(parameters: Parameters, memory: Memory, inputs: Inputs) -> Outputs:
    phase, status, actuation = memory.phase, memory.guidance.status, memory.control
    law, own, at_speed = actuation.controller, actuation.own, actuation.motor.at_speed
    feedback = Feedback(
        phase.rules,
        phase.may_be_touching,
        phase.signs.may_be_held,
        status.home_share,
        status.demand.flipping,
        law.collectives,
        actuation.predicts(parameters.laws),
        actuation.oscillation.bandwidth_share,
        status.demand.px4_flies,
        memory.safety.pilot.practising,
    )
    estimate = memory.estimation.estimate(parameters, inputs, feedback)
    footing = phase.find_footing(parameters.airframe, estimate, status.demand, at_speed)
    now = Situation(
        parameters,
        inputs,
        estimate,
        footing,
        present_limits(parameters, estimate, footing, status.posed),
        estimate.state,
        estimate.dt,
        at_speed,
        law.saturated,
        actuation.follows_plans(parameters.laws),
        own is not None and own.commands,
        own is not None and own.countdown == 0,
    )
    decision = memory.safety.supervise(now, status, actuation)
    guidance = memory.guidance.steer(now, decision)
    control = actuation.actuate(now, decision, guidance)
    return Outputs(
        estimate, footing, decision, guidance, control, decision.notices + guidance.notices
    )
