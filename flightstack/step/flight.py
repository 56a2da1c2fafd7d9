"""The step: samples in, a command out, with no I/O and no clock.

`fly`, `hil`, `sim` and `replay` all run it. Each stage runs once, reads the results of the stages
before it, and writes only its own memory. What a stage needs from a later one, it reads from that
stage's memory as the last tick left it.
"""

import math

from flightstack.errors import describe
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import NO_PITCH
from flightstack.step.backup.lander import Lander
from flightstack.step.estimation.estimate import Feedback
from flightstack.step.memory import Memory
from flightstack.step.outputs import Outputs
from flightstack.step.parameters import Parameters


def tick(parameters: Parameters, memory: Memory, inputs: Inputs) -> Outputs:
    """One tick. After an exception in any stage, the backup lands the vehicle."""
    if memory.backup is None:
        try:
            return _run_stages(parameters, memory, inputs)
        except Exception as error:
            memory.backup = Lander.take_over(
                parameters, inputs, memory.estimation, memory.phase, memory.safety, describe(error)
            )
    return memory.backup.update(parameters, inputs)


def _run_stages(parameters: Parameters, memory: Memory, inputs: Inputs) -> Outputs:
    phase, guidance, control = memory.phase, memory.guidance, memory.control
    law, at_speed = control.controller, control.motor.at_speed

    feedback = Feedback(
        phase.rules,
        phase.may_be_touching,
        phase.signs.may_be_held,
        guidance.home_share,
        guidance.demand.flipping,
        law.collectives,
        law.predicts,
        control.oscillation.bandwidth_share,
    )
    estimate = memory.estimation.update(parameters, inputs, feedback)
    footing = phase.update(parameters.airframe, estimate, guidance.demand, at_speed)
    decision = memory.safety.update(parameters, inputs, estimate, footing, guidance, control)
    setpoint = guidance.update(
        parameters, inputs, estimate, footing, decision, at_speed, law.follows_plans, law.saturated
    )
    excitation = guidance.excitation
    added = NO_PITCH if excitation is None else excitation.pitch
    command = control.update(parameters, inputs, estimate, footing, decision, setpoint, added)

    return Outputs(
        command,
        estimate.time,
        math.nan if guidance.sequencer is None else guidance.sequencer.zero,
        0.0 if guidance.sequencer is None else guidance.sequencer.pacing.delay,
        estimate.horizon,
        decision.mode,
        footing.phase,
        decision.pilot_mode,
        control.law,
        estimate.state,
        setpoint,
        law.collectives,
        control.throttle,
        law.saturated,
        guidance.shaper.asked_position,
        guidance.shaper.asked_attitude,
        decision.notices,
        0.0 if guidance.sequencer is None else guidance.sequencer.pacing.waited,
        estimate.rotor_speed,
        estimate.body_rate,
        estimate.origin,
        decision.task,
        NO_PITCH if excitation is None else excitation.signal,
    )
