"""One plain flight for each kind of crash that a campaign has found. Each must land."""

import pytest

from flightstack.config.scenario_loading import with_faults
from flightstack.step.events import Event
from tests.support import fly, scenario

HEAVY = ("plant.mass_kg=1.55", "plant.lift_slope_per_rad=4.6")
LATE = ("plant.servo_lag_ms=32", "plant.delay_ms=26")
SLUGGISH = ("plant.inertia_kg_m2=[0.045, 0.044, 0.07]",)
WINDY = ("plant.wind_m_s=[4, 3.5, 0]", "plant.gust_m_s=1.3")


def ground(height):
    """Higher ground, on a slope."""
    return (f"plant.terrain={{landing_height_m: {height}, slope_deg: 8}}", "plant.skids.grip=true")


def flip(at_s, direction="right", half_turns=1):
    return [{"at_s": at_s, "direction": direction, "half_turns": half_turns}]


def hold(seconds, flips=()):
    return {"hold": {"duration_s": seconds, "flips": flips}}


def sticks(seconds, flips=(), **held):
    return {"sticks": {"duration_s": seconds, "flips": flips, **held}}


def move(height, seconds, flips=(), **more):
    point = {"height_m": height, "duration_s": seconds, **more}
    return {"waypoints": {"points": [point], "flips": flips}}


def case(name, height, steps, plant, *faults, failsafes=()):
    """The steps begin after 2 s of hover. `failsafes` are those that the faults may call for."""
    file = scenario(hold(2), *steps, {"land": {}}, start={"height_m": height})
    return pytest.param(with_faults(file, faults), plant, failsafes, id=name)


WEAK = (Event.TRACKING_ERROR, Event.SATURATION)
CASES = [
    case(
        "a steep stick takes the thrust that a low whole roll needs",
        1.8,
        [sticks(0.85, flip(0.3, "left", 2), roll_deg=-40)],
        (*SLUGGISH, *LATE, *WINDY, *ground(0.3)),
        failsafes=(Event.FLOOR,),
    ),
    case(
        "a whole roll in a fast descent",
        6.3,
        [move(0.8, 2.8, flip(1.5, "left", 2)), hold(3)],
        (*HEAVY, *WINDY, "plant.servo_lag_ms=34"),
        "slow_servo@0",
    ),
    case(
        "the second of two loops comes too low",
        4.5,
        [move(0.62, 1.6, flip(0.07, "forward", 4)), hold(3)],
        (*HEAVY, "plant.delay_ms=24", *ground(0.1)),
    ),
    case(
        "flips in a fast yaw with a slow servo",
        13,
        [
            {"flip": {}},
            sticks(2.9, flip(1.5, "forward"), roll_deg=-13, yaw_rate_deg_s=130, climb_m_s=2),
            {"flip": {"direction": "forward", "half_turns": 3, "duration_s": 4}},
        ],
        ("plant.mass_kg=1.55", *SLUGGISH, *WINDY),
        "slow_servo@0",
    ),
    case(
        "flips after a yaw, over a late link",
        3.9,
        [
            sticks(2, yaw_rate_deg_s=40),
            move(3.57, 0.56, flip(0.47, "back", 2)),
            sticks(0.8, flip(0.05), roll_deg=55, pitch_deg=52, yaw_rate_deg_s=-40),
        ],
        (*SLUGGISH, *LATE),
        "delay@0",
    ),
    case(
        "sticks still descend while the last flip finishes",
        2.4,
        [sticks(0.3, flip(0.26), yaw_rate_deg_s=117, climb_m_s=-2.8)],
        ground(0.13),
    ),
    case(
        "a low flip in a descent",
        3.0,
        [move(1.24, 1.36, flip(0.4, "forward"))],
        (*HEAVY, *WINDY, *ground(0.74)),
        "slow_servo@0",
        failsafes=(Event.FLOOR,),
    ),
    case(
        "a low loop under a steep, descending stick",
        3.3,
        [{"flip": {}}, sticks(1.2, flip(0.05, "back", 2), pitch_deg=55, climb_m_s=-1.7)],
        (*LATE, *WINDY, "plant.inertia_kg_m2=[0.027, 0.029, 0.08]", *ground(0.5)),
        failsafes=(Event.FLOOR,),
    ),
    case(
        "a weak vehicle flips at the least height",
        1.9,
        [hold(5, flip(2.5, "forward"))],
        ("plant.mass_kg=1.45", "plant.lift_slope_per_rad=4.6", "plant.delay_ms=25", *ground(0.4)),
        "weak_drive@0",
        failsafes=WEAK,
    ),
    case(
        "a weak vehicle begins a whole roll while it still spins",
        3.2,
        [sticks(1.8, pitch_deg=19, yaw_rate_deg_s=170), hold(4, flip(0.6, "right", 4))],
        ("plant.lift_slope_per_rad=4.7", "plant.delay_ms=29", *ground(1.7)),
        "weak_drive@0",
        failsafes=WEAK,
    ),
    case(
        "a weak vehicle sinks through a chain of loops",
        4.9,
        [
            {"flip": {"duration_s": 1}},
            {"flip": {"direction": "back", "half_turns": 4, "duration_s": 5}},
        ],
        (*HEAVY, *WINDY, *ground(1.2)),
        "weak_drive@4",
        failsafes=WEAK,
    ),
    case(
        "a plunge begins from well below its path",
        5.9,
        [
            sticks(0.42, flip(0.17, "right", 2), pitch_deg=50, climb_m_s=2),
            sticks(1.3, yaw_rate_deg_s=80, climb_m_s=2.3),
            move(2.74, 2.1),
        ],
        ("plant.lift_slope_per_rad=4.85",),
        "weak_drive@3.7",
    ),
    case(
        "a slow servo pulls out late over higher ground",
        2.76,
        [move(1.76, 0.8)],
        (*SLUGGISH, "plant.delay_ms=22", *ground(1.26)),
        "slow_servo@0",
    ),
    case(
        "a stick's lean on failing thrust",
        1.9,
        [sticks(1.85, pitch_deg=45, yaw_rate_deg_s=-36)],
        ("plant.mass_kg=1.5", "plant.servo_lag_ms=33", *WINDY, *ground(0.4)),
        "weak_drive@2.3",
    ),
    case(
        "lost commands in an inverted plunge",
        10,
        [{"flip": {}}, move(9.6, 0.53), move(8.25, 0.96), hold(1)],
        (
            "plant.mass_kg=1.08",
            "plant.inertia_kg_m2=[0.029, 0.035, 0.085]",
            "plant.servo_lag_ms=33",
        ),
        "corruption@0",
    ),
    case(
        "a steep stick just above higher ground",
        1.22,
        [sticks(1.15, roll_deg=-59, pitch_deg=-44, yaw_rate_deg_s=90), hold(3)],
        ("plant.mass_kg=1.11", "plant.lift_slope_per_rad=6", *WINDY, *ground(0.72)),
    ),
    case(
        "no thrust to spare on a low path",
        1.8,
        [move(0.86, 4), {"eight": {"length_m": 10.4, "width_m": 0.33, "period_s": 7.9}}],
        ("plant.mass_kg=1.6", "plant.lift_slope_per_rad=4.6", *ground(0.36)),
        "weak_drive@0",
        failsafes=WEAK,
    ),
    case(
        "sticks lean at the end of a descent to raised ground",
        3.4,
        [move(0.9, 1.6), sticks(1.5, pitch_deg=40)],
        ("plant.mass_kg=1.5", *ground(0.39)),
    ),
    case(
        "a weak vehicle that stops its fall after a flip is not wedged",
        2.0,
        [{"flip": {"duration_s": 3.3}}],
        ("plant.mass_kg=1.54", "plant.lift_slope_per_rad=4.85", *ground(0.49)),
        "weak_drive@0,size=11",
        failsafes=WEAK,
    ),
]


@pytest.mark.parametrize(("file", "plant", "failsafes"), CASES)
def test_it_lands(file, plant, failsafes):
    flown = fly(file, *plant)
    assert flown.landed(), flown.verdict
    assert not flown.verdict.failure or flown.verdict.failure.startswith(
        tuple(event.words for event in failsafes)
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_fix_that_returns_between_two_samples_ends_the_drift(seed):
    lossy = {"kind": "packet_loss", "at_s": 0, "size": 50}
    blind = {"kind": "position_invalid", "at_s": 1, "duration_s": 9}
    file = scenario({"hold": {"duration_s": 12}}, start={"height_m": 12}, faults=[lossy, blind])
    flown = fly(file, config="field", seed=seed)
    assert flown.landed() and Event.POSITION_BACK in flown.events
    assert Event.ESTIMATE_JUMPED not in flown.events[flown.events.index(Event.POSITION_LOST) :]
