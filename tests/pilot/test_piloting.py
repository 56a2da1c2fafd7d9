import math
import os
import random
from contextlib import closing

import numpy as np
import pytest

from flightstack.config.scenario import Fault
from flightstack.model import quaternion
from flightstack.model.telemetry import PilotInput, Request
from flightstack.pilot.keyboard import Keyboard
from flightstack.pilot.rc import RcSource
from flightstack.runtime.roles import Operator
from flightstack.settings import load_config
from flightstack.step.events import Event
from flightstack.step.modes import Mode
from hil.draws.plant import draw_plant
from hil.faults.schedule import Injected
from tests.pilots import Piloted, Station
from tests.rig import rig
from tests.support import fly, needs_px4, note, runs, scenario


def test_a_receiver_is_read_until_it_is_lost():
    with rig() as px4:
        px4.board.sticks.receiver = [0.2, -0.4, -0.6, 0.8, 1.0, -1.0]
        source = RcSource(px4.connect().connection, None)
        px4.hold(0.2)
        reading = source.read(px4.autopilot.now())
        names = ("roll", "pitch", "throttle", "yaw", "channel 5", "channel 6")
        assert [reading[name] for name in names] == pytest.approx(
            px4.board.sticks.receiver, abs=0.003
        )
        px4.board.sticks.receiver = None
        px4.hold(0.5)
        assert source.read(px4.autopilot.now()) is None


@pytest.mark.parametrize("on", ["hil", pytest.param("px4", marks=needs_px4)])
def test_a_pid_flight_with_no_gps_on_sticks_that_come_through_px4(on):
    with rig("plant.board.position_fix=false", on=on, config="sitl") as px4:
        station = Station(px4)
        you = Piloted(px4, station)

        def script():
            station.set(mode=-1)
            yield lambda: px4.status.height_valid
            yield from you.take_off(1.0, 0.25)
            station.set(mode=0)
            yield 2.0
            for stick in (0.6, -0.6):
                station.set(roll=stick)
                yield 1.0
                assert math.degrees(quaternion.to_euler(you.aircraft.attitude)[0]) == pytest.approx(
                    23 * stick, abs=4
                )
            station.set(roll=0, mode=1)
            yield you.heard(Event.MODE_REFUSED)
            station.set(collective=-1)
            yield lambda: not you.ticks.outputs[-1].control.command.flying
            station.set(interlock=0, arm=0)
            yield you.heard(Event.DISARMED)

        flown = you.fly(script(), RcSource(px4.connection, None), "pid", each_tick=station.send)
    assert (
        flown.verdict.completed
        and flown.landed()
        and "Mode refused: no position estimate" in flown.texts
    )
    assert not any(
        inputs.status.position_valid for inputs in flown.ticks.inputs if inputs.pilot.collective > 0
    )


@pytest.mark.parametrize(
    ("controls", "reason"),
    [
        ({"collective": 0}, "collective stick down"),
        ({"interlock": 1}, "interlock off"),
        ({"kill": 1}, "kill switch"),
    ],
)
def test_arming_is_refused_with_the_reason_and_does_not_follow_by_itself(you, controls, reason):
    def script():
        you.hands.set(**{"collective": -1, **controls})
        yield 4.0
        you.hands.set(arm=1)
        yield 2.0
        you.hands.set(collective=-1, interlock=0, kill=0)
        yield 3.0

    assert not you.fly(script()).ticks.outputs and any(
        text.startswith("Not arming") and reason in text for text in you.px4.said
    )


def test_flight_after_flight_and_a_reboot_between(you):
    def script():
        for _ in range(2):
            yield from you.take_off(0.5)
            yield from you.press("land")
            yield you.heard(Event.DISARMED)
            you.px4.board.commander.reboot_at = 0.0
            yield 9.0
            assert not you.px4.board.commander.armed
            you.px4.said.append("Ready")
            you.hands.set(interlock=0)

    flown = you.fly(script())
    assert flown.verdict.completed and flown.events.count(Event.LANDED) == 2
    assert any("rebooted" in text for text in you.px4.said)


def test_a_switch_starts_the_scenario_and_a_stick_takes_it_over(you):
    def script():
        yield from you.arm()
        yield from you.press("flip")
        yield from you.press("start")
        yield lambda: you.upright < -0.99
        yield 1.0
        you.hands.set(pitch=0.5)
        yield 2.0
        assert you.ticks.outputs[-1].decision.mode == Mode.PILOT and you.upright < -0.9
        assert you.aircraft.velocity[0] > 1 and you.height == pytest.approx(3, abs=0.1), (
            "the low stick must not count"
        )
        you.hands.set(pitch=0, arm=0, interlock=0)
        yield 1.0
        yield from you.press("land")
        yield you.heard(Event.DISARMED)

    flown = you.fly(script(), file=scenario({"takeoff": {}}, {"flip": {"duration_s": 20}}))
    assert (
        flown.landed()
        and Event.STOP_REFUSED in flown.events
        and "Flip refused: on the ground" in flown.texts
    )


def test_the_kill_switch_cuts_the_motor(you):
    def script():
        yield from you.take_off(0.3, 0.4)
        yield from you.press("flip")
        yield from you.press("kill")

    flown = you.fly(script())
    assert "motor was cut" in flown.verdict.crash and any(
        text.endswith("m up, needs 1.5") for text in flown.texts
    )


@pytest.mark.parametrize("inverted", [False, True])
def test_with_position_lost_the_pilot_gets_altitude_mode_upright(you, inverted):
    def script():
        you.hands.set(mode=1)
        yield from you.take_off()
        if inverted:
            yield from you.press("flip")
            yield 1.5
        schedule = you.px4.world.schedule
        schedule.zero = you.aircraft.time
        schedule.active = {"position_invalid": Injected(Fault("position_invalid", 0.0))}
        yield 5.5
        outputs = you.ticks.outputs[-1]
        assert (
            (outputs.decision.mode, outputs.decision.pilot_mode) == (Mode.PILOT, 1)
            and you.upright > 0.99
            and you.height > 2.5
        )

    assert you.fly(script()).landed()


def test_attitude_mode_keeps_the_sticks_sense_when_inverted(you):
    def script():
        yield from you.take_off(6.0)
        you.hands.set(mode=-1)
        yield 0.3
        yield from you.press("flip")
        yield 1.2
        you.hands.set(roll=0.6, collective=0.6)
        yield 1.2
        assert (
            you.upright < -0.9 and you.aircraft.velocity[1] > 1 and you.aircraft.velocity[2] < -0.5
        )
        you.hands.set(roll=0, collective=0)

    assert you.fly(script()).landed()


class Rescuer(Operator):
    """Presses rescue on the first tick, and lets go of the flight after 3 s."""

    def __init__(self):
        super().__init__()
        self.since = None

    def pilot(self, now, mode):
        first, self.since = self.since is None, self.since or now
        return PilotInput(
            True, requests=Request.RESCUE * first | Request.KILL * (now > self.since + 3.5)
        )


def rescued(seed, rate_deg_s, *plant):
    chance = np.random.default_rng(seed)
    euler = np.degrees(quaternion.to_euler(quaternion.normalised(tuple(chance.normal(size=4)))))
    axis = chance.normal(size=3)
    rates = axis / np.linalg.norm(axis) * rate_deg_s
    start = {"height_m": 5, "upset_deg": euler.tolist(), "upset_deg_s": rates.tolist()}
    file = scenario({"hold": {"duration_s": 9}}, start=start)
    return fly(file, *plant, seed=seed, operator=Rescuer())


def test_rescue_from_a_fast_tumble_on_a_drawn_plant():
    losses = []
    # Seeds 156 and 234 spin about the rotor axis, and wobble unless the tilt is closed gently.
    for seed in (156, 234, *range(1000, 1000 + runs(2))):
        flown = rescued(seed, 360, *draw_plant(load_config(), seed)[0])
        assert flown.t[-1] > 3.4 and flown.upright[-20] > 0.9, (seed, flown.verdict)
        losses.append(5 - flown.height.min())
    note(
        "a rescue from a tumble at 360 deg/s, on drawn plants", "sim", "{:.2f} m lost", max(losses)
    )


def test_rescue_from_any_attitude():
    losses = []
    # Seed 435 spins fast about the rotor axis, and wobbles if all of that is cancelled.
    for seed in {*range(runs(12)), 435}:
        flown = rescued(seed, random.Random(seed).uniform(0, 360))
        assert flown.t[-1] > 3.4 and flown.upright[-20] > 0.98, (seed, flown.verdict)
        assert abs(flown.height[-20] - flown.height[-70]) < 0.05, seed
        losses.append(5 - flown.height.min())
    note("a rescue from any attitude", "sim", "{:.2f} m lost", max(losses))
    assert max(losses) < 0.8


def test_the_keyboard():
    near, far = os.openpty()
    with closing(Keyboard(far)) as keys:
        os.write(near, b"wwW\x1b[Cfq")
        reading = next(r for _ in range(10**6) if (r := keys.read(0.0)) and keys.quit)
        assert (reading["collective"], reading["roll"], reading["flip"]) == (-0.25, 0.7, 1.0)
        assert [keys.read(1.0)[name] for name in ("collective", "roll", "flip")] == [
            -0.25,
            0.0,
            0.0,
        ]
    os.close(near)
    os.close(far)


def test_a_pilot_who_takes_over_ends_a_chain_of_rolls(you):
    rolls = scenario({"takeoff": {"speed_m_s": 3}}, {"flip": {"half_turns": 20, "duration_s": 15}})

    def script():
        yield from you.arm()
        yield from you.press("start")
        yield lambda: you.upright < -0.9
        you.hands.set(pitch=0.6)
        yield 1.5
        assert you.ticks.outputs[-1].decision.mode == Mode.PILOT
        for _ in range(30):
            assert you.upright > 0.8
            yield 0.05
        you.hands.set(pitch=0)
        yield from you.press("land")
        yield you.heard(Event.DISARMED)

    assert you.fly(script(), file=rolls).landed()
