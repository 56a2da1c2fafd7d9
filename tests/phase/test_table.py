"""What follows from the tables alone, for every combination of signs and responses."""

from itertools import product

from flightstack.step.events import Event, Response
from flightstack.step.modes import Mode
from flightstack.step.phase.machine import Footing
from flightstack.step.phase.table import RULES, Phase, Sign, next_phase
from flightstack.step.safety.machine import decide

SIGNS = {name: flag for name, flag in vars(Sign).items() if name.isupper()}
EVERY_COMBINATION = range(2 * max(SIGNS.values()))


def test_the_motor_may_stop_only_after_the_thrust_is_off_and_both_signs_agree():
    entries = 0
    for phase, signs in product(Phase, EVERY_COMBINATION):
        if RULES[next_phase(phase, signs)].motor_may_stop and not RULES[phase].motor_may_stop:
            entries += 1
            assert not RULES[phase].thrust and not signs & (Sign.FALLING | Sign.WEIGHTLESS)
            assert signs & Sign.WEIGHT_CARRIED and signs & Sign.AT_REST
    assert entries > 0


def test_only_free_flight_learns():
    assert [phase for phase in Phase if RULES[phase].learns] == [Phase.FLYING]


def test_only_a_kill_disarms_where_the_motor_may_not_stop():
    flying = (Mode.SCENARIO, Mode.PILOT, Mode.HOLD, Mode.LAND, Mode.CUT, Mode.PLANNER)
    for phase, mode, response, pilot in product(Phase, flying, Response, (False, True)):
        footing = Footing(phase, RULES[phase], 1.0, 2.0, 1.0, 1.0, 0.0, True)
        if decide(mode, response, footing, pilot, Mode.PILOT) == Mode.DISARMING:
            assert response == Response.KILL or RULES[phase].motor_may_stop
    kills = {event.name for event in Event if event.response == Response.KILL}
    assert kills == {
        "KILL",
        "PX4_DISARMED",
        "PX4_KILLED",
        "PX4_REBOOTED",
        "PX4_STOPPED",
        "CUT_OVERDUE",
    }
