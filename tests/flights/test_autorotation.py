"""The drive is lost in flight. FLIGHTSTACK_RUNS=20 flies the table of docs/results.md."""

import json

import pytest
from click.testing import CliRunner

from flightstack.diagnosis.verdict import diagnose
from flightstack.model.airframe import Airframe
from flightstack.model.autorotation import Autorotation
from flightstack.plan.height_velocity import softest
from flightstack.plan.layout import lay_out
from flightstack.settings import load_config
from flightstack.step.events import Event
from hil.cli.campaign import campaign
from tests.pilots import Hands, Piloted
from tests.rig import rig
from tests.support import fly, needs_px4, note, runs, scenario

BOX = ("safety.box.north_m=[-3,3]", "safety.box.east_m=[-3,3]")
NO_CURRENT = "plant.board.current_sensor=false"
# The height, whether it is inverted, its settings, and the speeds that are allowed down and along.
CASES = {
    "1 m": (1, False, (), 2.2, 0.5),
    "5 m": (5, False, (), 5.0, 2.6),
    "30 m in a box": (30, False, BOX, 4.8, 1.5),
    "30 m": (30, False, (), 1.5, 3.0),
    "30 m inverted": (30, True, (), 1.5, 3.0),
}


def lose(case, *overrides, seed=0, faults=(), fault=None, **more):
    """On `field` and on PX4 it takes off first, so that the estimates have their real errors."""
    height, inverted, settings, _, _ = CASES[case]
    steps, at = [{"flip" if inverted else "hold": {"duration_s": 30}}], 1.0 + 1.5 * inverted
    if more.get("on") == "px4" or "config" in more:
        steps.insert(0, {"takeoff": {"height_m": height, "speed_m_s": min(height, 3)}})
        at += lay_out(scenario(*steps), load_config(), True).legs[-1].start + 4.0
    first = {"kind": "motor_stop", "at_s": at + 0.013 * (seed % 7)} | (fault or {})
    later = [other | {"at_s": at + other["at_s"]} for other in faults]
    file = scenario(*steps, start={"height_m": height}, faults=[first, *later])
    return fly(file, *settings, *overrides, seed=seed, **more)


def touchdown(flown):
    figures = flown.verdict.figures
    assert figures["touchdown_tilt_deg"] < 20.0
    return figures["touchdown_down_m_s"], figures["touchdown_along_m_s"]


@pytest.mark.parametrize("on", ["sim", "hil"])
@pytest.mark.parametrize("case", CASES)
def test_target_for_the_speed_at_the_ground(case, on):
    for seed in range(100, 100 + runs(1)):
        flown = lose(case, seed=seed, on=on)
        down, along = touchdown(flown)
        noticed = flown.verdict.figures["autorotation_after_s"]
        note(case, on, "{:.2f}, {:.2f}; {:.2f} s", down, along, noticed)
        assert down < CASES[case][3] and along < CASES[case][4]
        assert noticed < 0.3
        assert flown.trace[:, 19].max() < 1.25 * 282.7
        assert not CASES[case][2] or abs(flown.trace[:, 1:3]).max() < 3.0


@needs_px4
def test_target_through_real_px4():
    speeds = [touchdown(lose("30 m", seed=seed, on="px4")) for seed in range(runs(1))]
    for speed in speeds:
        note("30 m", "px4", "{:.2f}, {:.2f}", *speed)
    assert all(down < 2.5 for down, _ in speeds)


@pytest.mark.parametrize("range_finder", ["false", "true"])
@pytest.mark.parametrize("case", CASES if runs(1) > 1 else ["30 m"])
def test_target_for_a_built_vehicle_is_a_third_less_than_a_fall(case, range_finder):
    speeds = [
        touchdown(lose(case, f"plant.range_finder={range_finder}", config="field", seed=seed))
        for seed in range(100, 100 + runs(1))
    ]
    print(
        f"{case}, range finder {range_finder}: at worst",
        [max(each) for each in zip(*speeds, strict=True)],
    )
    assert max(speeds)[0] < 2 / 3 * (2 * 9.81 * CASES[case][0]) ** 0.5


@pytest.mark.parametrize(
    ("kind", "settings", "within_s"),
    [
        ("motor_stop", [NO_CURRENT], 0.35),
        ("motor_stop", [NO_CURRENT, "plant.board.rotor_speed_report=RAW_RPM"], 0.3),
        ("motor_stop", ["plant.board.rotor_speed_report=ESC_STATUS"], 0.3),
        ("belt_break", ["plant.board.rotor_speed_report=ESC_STATUS"], 0.3),
        ("motor_stop", ["drive.freewheel=false", "control.law=pid"], 0.3),
    ],
)
def test_it_is_noticed_and_landed_whatever_the_sensors(kind, settings, within_s):
    flown = lose("30 m", *settings, fault={"kind": kind})
    assert flown.verdict.figures["autorotation_after_s"] < within_s and touchdown(flown)[0] < 1.5


def test_it_glides_into_the_wind_and_stops_the_motor_on_the_ground(tmp_path):
    flown = lose("30 m", "plant.wind_m_s=[0,5,0]", log_dir=tmp_path, judged=False)
    assert flown.trace[-1, 2] < -2.0 and abs(flown.trace[-1, 1]) < 2.0
    assert flown.events[-2:] == [Event.LANDED, Event.DISARMED] and flown.upright[-1] > 0.99
    assert flown.replays()
    assert diagnose(flown.log).findings[0].kind == "drive_lost"


def test_it_glides_away_from_a_near_wall():
    flown = lose("30 m", "safety.box.north_m=[-80,2]", "safety.box.east_m=[-2,2]")
    assert flown.trace[-1, 1] < -15.0 and touchdown(flown)[0] < 1.5


@pytest.mark.parametrize(
    ("case", "seconds", "lowest"), [("30 m in a box", 1.0, 18.0), ("30 m", 2.5, 3.0)]
)
def test_when_the_motor_returns_so_does_powered_flight(case, seconds, lowest):
    flown = lose(case, fault={"duration_s": seconds})
    back = flown.time_of(Event.DRIVE_BACK)
    assert back < 2.2 + seconds and flown.height[flown.t < back + 3.0].min() > lowest
    assert flown.landed()


def test_with_no_sensor_to_show_its_return_the_motor_still_softens_the_landing():
    flown = lose("30 m in a box", NO_CURRENT, fault={"duration_s": 1.0})
    assert flown.verdict.figures["touchdown_m_s"] < 2.5


def practise(script, allowed=True):
    quick = ("drive.spool_up_s=1", "drive.settle_s=0.7", "pilot.max_climb_m_s=5")
    with rig(*quick, f"pilot.practice_autorotation={allowed}") as px4:
        you = Piloted(px4, Hands(px4.config.pilot.rc))

        def flight():
            yield from you.take_off(25, 1.0)
            you.hands.set(interlock=0)
            yield 0.5
            yield from script(you)

        return you.fly(flight())


def test_a_pilot_steers_a_practice_and_calls_it_off():
    def script(you):
        you.hands.set(roll=1)
        yield 1.2
        assert you.aircraft.velocity[1] > 2.0 and you.aircraft.servos.throttle == 0.0
        you.hands.set(roll=0, interlock=1)
        yield you.heard(Event.DRIVE_BACK)
        yield 2.5
        assert you.height > 8.0 and abs(you.aircraft.velocity[2]) < 0.3
        yield from you.press("kill")

    flown = practise(script)
    assert Event.PRACTICE in flown.events and Event.AUTOROTATION not in flown.events


def test_the_kill_switch_still_means_kill():
    def script(you):
        yield from you.press("kill")
        yield 0.3

    flown = practise(script)
    assert flown.events.index(Event.KILL) > flown.events.index(Event.PRACTICE)
    assert flown.ticks.outputs[-1].control.collectives == (0.0,) * 4


def test_the_interlock_is_refused_in_the_air_unless_the_config_allows_it():
    def script(you):
        assert you.aircraft.servos.throttle == 1.0
        yield from you.press("kill")

    assert Event.STOP_REFUSED in practise(script, allowed=False).events


def test_it_takes_the_vehicle_back_from_px4_which_cannot_autorotate():
    flown = lose("30 m", faults=[{"kind": "hang", "at_s": 1.0, "duration_s": 0.4}])
    assert Event.TAKEN_BACK_UNPOWERED in flown.events and touchdown(flown)[0] < 2.5


def test_the_diagram_predicts_the_flight():
    config = load_config()
    law = Autorotation(config, Airframe(config.vehicle))
    for case in ("1 m", "5 m", "30 m"):
        predicted = softest(law, CASES[case][0], 0.0).down
        assert touchdown(lose(case))[0] == pytest.approx(predicted, abs=0.4)


def test_a_campaign_gives_the_speeds_against_height(tmp_path):
    words = ["demo", "--runs", "3", "--jobs", "1", "--fault", "belt_break@9", "--json"]
    result = CliRunner().invoke(campaign, [*words, "--log-dir", str(tmp_path)])
    bands = json.loads(result.stdout)["touchdowns_by_height"]
    assert sum(band["runs"] for band in bands) == 3
    assert all(0.0 < band["touchdown_down_m_s"]["worst"] < 7.0 for band in bands)
