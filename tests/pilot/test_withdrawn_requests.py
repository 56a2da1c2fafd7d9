"""A pilot who changes their mind, a receiver that fails, and others who arm."""

import pytest

from flightstack.pilot.cockpit import Cockpit
from flightstack.pilot.rc import RcSource
from flightstack.setup.session import Stopped
from flightstack.step.events import Event
from tests.pilots import Hands, Piloted
from tests.rig import rig
from tests.support import Ticks, scenario


def ready(you):
    you.hands.set(collective=-1)
    yield lambda: any(text.startswith("Ready") for text in you.px4.said)
    yield 0.3


@pytest.mark.parametrize("change", [{"arm": 0}, {"interlock": 1}, {"collective": 0.5}])
def test_a_gesture_that_is_withdrawn_during_the_last_checks_does_not_arm(you, change):
    def script():
        yield from ready(you)
        you.hands.set(arm=1)
        yield 1.01
        you.hands.set(**change)
        yield 2.0

    assert not you.fly(script()).ticks.outputs
    assert any(text.startswith("Not arming") for text in you.px4.said)


@pytest.mark.parametrize("change", [{"interlock": 0}, {"rescue": 1}])
def test_a_scenario_can_be_stopped_as_it_spools_up(you, change):
    def script():
        yield from you.arm()
        yield from you.press("start")
        you.hands.set(**change)
        yield you.heard(Event.DISARMED)

    flown = you.fly(script(), file=scenario({"takeoff": {}}, {"land": {}}))
    assert Event.SCENARIO_STARTED in flown.events and flown.landed() and flown.height.max() < 0.01


def test_rescue_calls_a_landing_off(you):
    def script():
        yield from you.take_off()
        yield from you.press("land")
        yield 1.0
        yield from you.press("rescue")
        height = you.height
        yield 3.0
        assert you.height == pytest.approx(height, abs=0.15)

    assert you.fly(script()).landed()


def test_a_vehicle_that_somebody_else_arms_in_the_hand_is_disarmed_with_no_throttle(you):
    def script():
        yield from ready(you)
        you.aircraft.held, you.aircraft.velocity = True, (0.8, 0.0, 0.0)
        you.px4.board.commander.arm(you.aircraft.time)
        yield you.heard(Event.DISARMED)

    flown = you.fly(script())
    assert Event.FOUND_ARMED in flown.events and not any(
        o.control.throttle for o in flown.ticks.outputs
    )


@pytest.mark.parametrize(("kill", "failsafe"), [(1.0, 1.0), (-1.0, -1.0), (1.0, 0.0)])
def test_a_receivers_failsafe_values_are_not_taken_for_switches(kill, failsafe):
    with rig(f"pilot.rc.kill={'-' * (kill < 0)}channel 11") as px4:
        you, sticks = Piloted(px4, Hands(px4.config.pilot.rc)), px4.board.sticks
        channels = sticks.receiver = [0, 0, -1, 0, -1, -1, 0, -1, -1, -1, -kill] + [-1] * 7

        def script():
            yield from ready(you)
            channels[4] = 1
            yield you.heard(Event.ARMED)
            channels[5] = 1
            yield you.heard(Event.AT_SPEED)
            channels[2] = 0.7
            yield lambda: you.height > 1.5
            channels[2] = 0
            # PX4 passes the failsafe's channels on, while it repeats the last good sticks.
            channels[4:12], sticks.signal_lost = [failsafe] * 8, True
            yield you.heard(Event.DISARMED)

        flown = you.fly(script(), RcSource(px4.connection, None))
    assert flown.landed() and flown.verdict.failure == Event.PILOT_LOST.words
    assert not any(inputs.pilot.requests for inputs in flown.ticks.inputs)


def test_switches_that_move_together_count_once_the_sticks_have_outlasted_the_doubt():
    with rig() as px4:
        px4.board.sticks.receiver = [0.0] * 4 + [-1.0] * 4
        px4.connect().connection.identify()
        source, seen = RcSource(px4.connection, None), []
        for step in range(20):
            px4.hold(0.1)
            seen.append(source.read(px4.autopilot.now())["channel 5"])
            px4.board.sticks.receiver[4:] = [1.0 if step >= 1 else -1.0] * 4
    assert seen[:12] == [-1.0] * 12 and seen[-3:] == [1.0] * 3


@pytest.mark.parametrize("route", ["mixer", "direct"])
def test_the_kill_switch_works_in_a_flight_that_was_found_under_way(route):
    with rig(f"px4.route={route}", "plant.board.parameters={RC_MAP_KILL_SW: 18}") as px4:
        px4.board.sticks.receiver = [0, 0, 0, 0, 1, 1, 0, -1, -1, -1, 1, -1]
        px4.connect()
        aircraft, pilot, ticks = px4.world.aircraft, px4.config.pilot, Ticks()
        aircraft.held, aircraft.position, aircraft.velocity = True, (0, 0, -3.0), (0.8, 0, 0)
        px4.board.commander.arm(aircraft.time)
        px4.hold(0.3)
        cockpit = Cockpit(RcSource(px4.connection, None), pilot, pilot.rc)
        outcome = px4.session(cockpit, observers=[ticks]).connect(10)
    assert Event.KILL in {notice.event for _, notice in outcome.notices} and not px4.status.armed
    assert len(ticks.outputs) < 250


def test_a_signal_is_obeyed_after_the_link_died_with_the_vehicle_armed(monkeypatch):
    with rig() as px4:
        px4.connect().arm()
        session = px4.session()
        session.operator.stop = True
        monkeypatch.setattr(px4.connection.parser, "feed", lambda data: [])
        with pytest.raises(Stopped):
            px4.connection.pause(3.0)
