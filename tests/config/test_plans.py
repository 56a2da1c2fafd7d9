"""QGroundControl's and Mission Planner's missions."""

import json
import math
from pathlib import Path

import pytest

from flightstack import InputError, load_config
from flightstack.config.scenario_loading import load_scenario, with_faults
from flightstack.model.fence import Fence
from flightstack.plan import paths
from flightstack.plan.prepare import prepare
from flightstack.step.events import Event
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
        pytest.approx(place, abs=cut)
        for place, cut in (((10, 0, -5), 0.002), ((10, 6, -8), 0.25), ((0, 0, -8), 0.002))
    ]
    peaks = [sum(v * v for v in path.at(path.duration / 2).velocity) ** 0.5 for path in moves]
    assert peaks == pytest.approx([3, 2, 2], abs=0.01)
    assert [path.duration for path in legs(MISSION) if type(path) is paths.Path] == [2]


@pytest.mark.parametrize("name", ["square.waypoints", "square.txt"])
def test_mission_planners_square_flies_and_returns_with_its_heading_left_alone(name):
    Path(name).write_bytes((MISSION.parent / "square.waypoints").read_bytes())
    ends = [path.end for path in legs(name)[2:] if path.end != path.origin]
    # It cuts each corner.
    assert ends == [
        pytest.approx(place, abs=0.25) for place in ((6, 0, -4), (6, 6, -4), (0, 6, -4), (0, 0, -4))
    ]
    steps = load_scenario(name).scenario.steps
    assert all(step.waypoints.points[0].heading_deg is None for step in steps if step.waypoints)
    assert fly(name).landed()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("3\t0\t3\t16", "3\t0\t3\t177"), r"waypoints:5: MAV_CMD_DO_JUMP: it cannot be flown"),
        (("\t4.00\t1\n3", "\t1\n3"), r"waypoints:4: expected 12 numbers, not 11"),
        (("10.0000000\t20.0000000\t100", "0\t0\t100"), "the first item must be the home"),
        (("\n4\t0", "\n7\t0"), "number 7, where 4 was expected"),
    ],
)
def test_a_bad_line_of_mission_planners_is_named(change, cause):
    Path("a.waypoints").write_text(
        (MISSION.parent / "square.waypoints").read_text().replace(*change)
    )
    with pytest.raises(InputError, match=cause):
        load_scenario("a.waypoints")


@pytest.mark.parametrize(("name", "moves"), [("camera_items.plan", 3), ("survey.plan", 5)])
def test_camera_items_are_left_out_in_so_many_words_and_a_surveys_waypoints_are_flown(name, moves):
    path = MISSION.parent / name
    assert len([leg for leg in legs(path)[2:] if math.dist(leg.end, leg.origin) > 0.01]) == moves
    assert "camera items are left out" in load_scenario(path).note
    assert fly(path).verdict.completed


def test_the_mission_flies():
    flown = fly(MISSION)
    assert flown.verdict.completed and flown.landed()
    assert flown.trace[-1, 1:3] == pytest.approx((0, 0), abs=0.1)


def test_an_altitude_above_the_sea_counts_from_the_planned_home():
    ends = [p.end for p in legs(changed(1, frame=0, params=[0, 0, 0, 90, 47.0, 8.0, 412]))]
    assert pytest.approx((0.0, 0.0, -12.0), abs=0.25) in ends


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


def fenced(**fence):
    """A plan that flies 30 m north at 5 m, with this geofence, which is given in metres."""
    plan = json.loads(MISSION.read_text())
    latitude, longitude, _ = plan["mission"]["plannedHomePosition"]

    def place(north, east):
        return [
            latitude + north / 111_180,
            longitude + east / (111_520 * math.cos(math.radians(latitude))),
        ]

    first = plan["mission"]["items"][0]
    plan["mission"]["items"] = [
        first | {"command": 16, "params": [0, 0, 0, None, *place(30, 0), 5]}
    ]
    plan["geoFence"]["circles"] = [
        {
            "circle": {"center": place(north, east), "radius": radius},
            "inclusion": inside,
            "version": 1,
        }
        for north, east, radius, inside in fence.get("circles", ())
    ]
    plan["geoFence"]["polygons"] = [
        {"polygon": [place(*corner) for corner in corners], "inclusion": inside, "version": 1}
        for corners, inside in fence.get("polygons", ())
    ]
    Path("my.plan").write_text(json.dumps(plan))
    return load_scenario("my.plan")


ELL = [(-5, -5), (40, -5), (40, 6), (10, 6), (10, 30), (-5, 30)]


@pytest.mark.parametrize(
    "fence",
    [
        {"circles": [(0, 0, 25, True)]},
        {"circles": [(15, 1, 3, False)]},
        {"circles": [(50, 0, 30, True)]},
        {"polygons": [([(-5, -5), (20, -5), (20, 5), (-5, 5)], True)]},
        {"polygons": [([(14, -5), (14.2, -5), (14.2, 5)], False)]},
    ],
)
def test_a_mission_that_breaks_its_own_geofence_is_refused(fence):
    with pytest.raises(InputError, match=r"item 1.*the scenario's own fence"):
        prepare(load_config(), None, fenced(**fence))


def test_a_mission_inside_its_geofence_is_flown_and_a_push_toward_it_is_stopped():
    file = fenced(polygons=[(ELL, True)], circles=[(20, -12, 5, False)])
    assert "Its geofence holds" in file.note
    flown = fly(file, log_dir="logs")
    assert flown.verdict.completed and flown.replays()
    pushed = fly(
        with_faults(file, ["push@18,size=22,duration_s=0.6"]), "safety.tracking_error_m=20"
    )
    assert Event.FENCE in pushed.events and pushed.landed() and pushed.trace[:, 2].max() < 6


def test_the_room_in_a_concave_geofence_and_the_way_home():
    file = fenced(polygons=[(ELL, True)])
    fence = Fence(load_config(), file.scenario.fence)
    rooms = lambda north, east: min(w.room((north, east, 0)) for w in fence.zones((north, east, 0)))  # noqa: E731
    assert [rooms(20, 0), rooms(0, 20), rooms(20, 10)] == pytest.approx([5, 5, -4], abs=0.1)
    assert fence.bars_the_way_home((35, 28, 0)) and not fence.bars_the_way_home((35, 0, 0))


@pytest.mark.parametrize(
    ("fence", "words"),
    [
        ({"polygons": [([(0, 0), (1, 1)], True)]}, "at least three points"),
        ({"polygons": [([(n, n * n % 7) for n in range(101)], False)]}, "limit of 100 points"),
        ({"circles": [(0, 0, -1, True)]}, "geofence cannot be used"),
    ],
)
def test_a_geofence_that_makes_no_sense_is_refused(fence, words):
    with pytest.raises(InputError, match=words):
        fenced(**fence)
