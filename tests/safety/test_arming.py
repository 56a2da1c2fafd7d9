"""Nothing arms but the pilot's gesture or --arm."""

from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from flightstack import load_config
from flightstack.model.telemetry import (
    AttitudeSample,
    ImuSample,
    Inputs,
    PilotInput,
    PositionSample,
    Request,
    Status,
)
from flightstack.pilot.cockpit import Cockpit
from flightstack.plan.mission import Start
from flightstack.plan.prepare import prepare
from flightstack.step.events import Response
from flightstack.step.flight import tick
from flightstack.step.memory import initial_memory
from flightstack.step.modes import STEERED, Mode
from flightstack.step.parameters import Parameters
from flightstack.step.phase.machine import Footing
from flightstack.step.phase.table import RULES, Phase
from flightstack.step.safety.machine import decide
from tests.pilots import Hands
from tests.support import scenario

MISSION = prepare(load_config(), None, scenario({"takeoff": {}}))
flags, axis = st.booleans(), st.floats(-1, 1)
statuses = st.builds(
    Status,
    armed=flags,
    offboard=flags,
    terminated=st.sampled_from([False] * 9 + [True]),
    height_valid=flags,
    position_valid=flags,
)
pilots = st.builds(
    PilotInput, flags, axis, axis, axis, axis, flags, st.integers(0, 2), st.integers(0, 255)
)


def test_no_response_leads_back_to_arming_or_out_of_disarming():
    for mode, response, phase, *rest in product(Mode, Response, Phase, (False, True), STEERED):
        after = decide(
            mode, response, Footing(phase, RULES[phase], 1.0, 2.0, 1.0, 1.0, 0.0, True), *rest
        )
        assert after != Mode.ARMING or mode == Mode.ARMING
        assert mode not in (Mode.DISARMING, Mode.DONE) or after in (mode, Mode.DONE)


@settings(max_examples=150)
@given(
    st.sampled_from(Start),
    st.lists(
        st.tuples(statuses, pilots, st.sampled_from([0.004, 0.1, 2.0])), min_size=1, max_size=25
    ),
)
def test_no_sequence_of_inputs_arms_unasked_or_twice(start, steps):
    parameters = Parameters(MISSION, start)
    memory, now, may_arm = None, 10.0, start in (Start.PILOT, Start.UNATTENDED, Start.PLANNER)
    for status, pilot, dt in steps:
        now += dt
        samples = (
            ImuSample(now, specific_force=(0.0, 0.0, -9.81)),
            AttitudeSample(now),
            PositionSample(now),
        )
        inputs = Inputs(now, *samples, status, pilot)
        memory = memory or initial_memory(parameters, inputs)
        command = tick(parameters, memory, inputs).control.command
        assert memory.backup is None
        assert may_arm or not command.arm
        assert not (command.arm and command.pins[4] > -1.0)
        may_arm &= not (status.armed and status.offboard)


@given(
    st.sampled_from(["joystick", "rc"]),
    st.lists(st.tuples(flags, flags, flags, flags, st.sampled_from([-1.0, 0.0])), max_size=30),
)
def test_the_gesture_needs_a_second_of_low_collective_and_no_interlock(kind, moments):
    pilot = MISSION.config.pilot
    hands = Hands(getattr(pilot, kind))
    cockpit, good_s, asked = Cockpit(hands, pilot, hands.mapping), 0.0, 0
    for step, (present, arm, interlock, kill, collective) in enumerate(moments):
        hands.present = present
        hands.set(arm=arm, interlock=interlock, kill=kill, collective=collective)
        heard = cockpit.pilot(0.6 * step, Mode.DONE)
        good = present and arm and collective < 0 and not (heard.interlock or kill)
        good_s, asked = (good_s + 0.6, asked) if good else (0.0, 0)
        if heard.requests & Request.ARM:
            asked += 1
            assert good_s > 1.5 and asked == 1
