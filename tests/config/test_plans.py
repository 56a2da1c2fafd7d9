"""QGroundControl's .plan files."""

import json
from pathlib import Path

import pytest

from flightstack import InputError, load_config
from flightstack.config.scenario_loading import load_scenario
from flightstack.plan import paths
from flightstack.plan.prepare import prepare
from tests.support import fly

MISSION = Path(__file__).parent / "inputs" / "mission.plan"


def changed(index, insert=False, **fields):
    plan = json.loads(MISSION.read_text())
    items = plan["mission"]["items"]
    items[index : index + (not insert)] = [items[min(index, len(items) - 1)] | fields]
    Path("my.plan").write_text(json.dumps(plan))
    return "my.plan"


def legs(name):
    return [leg.path for leg in prepare(load_config(), None, load_scenario(name)).route.legs]


def test_the_mission_goes_where_it_says_at_its_speeds():
    moves = [path for path in legs(MISSION)[2:] if path.end != path.origin]
    assert [path.end for path in moves] == [
        pytest.approx(place, abs=0.002) for place in ((10, 0, -5), (10, 6, -8), (0, 0, -8))
    ]
    peaks = [sum(v * v for v in path.at(path.duration / 2).velocity) ** 0.5 for path in moves]
    assert peaks == pytest.approx([3, 2, 2], abs=0.01)
    assert [path.duration for path in legs(MISSION) if type(path) is paths.Path] == [2]


def test_the_mission_flies():
    flown = fly(MISSION)
    assert flown.verdict.completed and flown.landed()
    assert flown.trace[-1, 1:3] == pytest.approx((0, 0), abs=0.1)


def test_an_altitude_above_the_sea_counts_from_the_planned_home():
    ends = [p.end for p in legs(changed(1, frame=0, params=[0, 0, 0, 90, 47.0, 8.0, 412]))]
    assert (0.0, 0.0, -12.0) in ends


@pytest.mark.parametrize(
    ("index", "fields", "message"),
    [
        (1, {"command": 18}, "item 2, MAV_CMD_NAV_LOITER_TURNS: it cannot be flown"),
        (1, {"command": 54321}, "item 2, MAV_CMD 54321"),
        (1, {"type": "ComplexItem", "complexItemType": "survey"}, "item 2, survey"),
        (1, {"frame": 10}, "MAV_FRAME_GLOBAL_TERRAIN_ALT"),
        (1, {"autoContinue": False}, "waits to be told"),
        (1, {"params": [0, 0, 0, 0, 48.0, 8.0, 5]}, "item 2, MAV_CMD_NAV_WAYPOINT.*north_m"),
        (1, {"params": [0, 0, 0, 0, 47.0, 8.0, 80]}, "item 2, MAV_CMD_NAV_WAYPOINT.*ceiling_m"),
        (1, {"params": "none"}, "not a QGroundControl plan"),
        (0, {"command": 21}, "item 1, MAV_CMD_NAV_LAND.*before the take-off"),
        (3, {"command": 21}, "item 5, MAV_CMD_NAV_RETURN_TO_LAUNCH.*after the landing"),
    ],
)
def test_an_item_that_cannot_be_flown_is_refused_by_name(index, fields, message):
    with pytest.raises(InputError, match=message):
        legs(changed(index, **fields))


def test_a_geofence_is_not_dropped_in_silence():
    plan = json.loads(MISSION.read_text())
    plan["geoFence"]["circles"] = [{"inclusion": False}]
    Path("my.plan").write_text(json.dumps(plan))
    assert "geofence is not used" in load_scenario("my.plan").note
