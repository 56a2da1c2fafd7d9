"""Planned courses, tables with an attitude, and the 3-D figures."""

import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flightstack.cli.main import run
from flightstack.config.scenario_loading import load_scenario
from flightstack.errors import FlightstackError, InputError
from flightstack.model.catch import CatchHeight
from flightstack.plan.clearance import lowest_inverted
from flightstack.plan.prepare import flip_plans, prepare
from flightstack.settings import load_config
from flightstack.step.events import Event
from tests.courses import course, gate, planned
from tests.interruptions import WAYS, Interruptible
from tests.support import EXAMPLES, fly, needs_px4, note, runs, scenario

HOLD = {"hold": {"duration_s": 1}}
HIGH = {"height_m": 8}
COURSES = {
    "square": course(gate(5, 0, 5), gate(5, 5, 5), gate(0, 5, 5), gate(0, 0, 5), height=5),
    "slalom": course(gate(4, 2, 6), gate(8, -2, 7), gate(12, 2, 5), gate(16, 0, 6), height=6),
    "knife": course(gate(6, 0, roll_deg=90, speed_m_s=5), gate(12, 0)),
}
EVERYWHERE = pytest.mark.parametrize("on", ["sim", "hil", pytest.param("px4", marks=needs_px4)])


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder, made = tmp_path_factory.mktemp("courses"), {}
    return lambda name: (
        made.get(name) or made.setdefault(name, planned(COURSES[name], folder / f"{name}.csv")[1])
    )


def flights(file, on, *overrides):
    """Real PX4 flies under motion capture."""
    room = ("navigation.source=motion_capture", "safety.catch=optional") * (on == "px4")
    for seed in range(100, 100 + runs(1)):
        flown = fly(file, *overrides, *room, on=on, seed=seed)
        assert flown.verdict.completed, flown.verdict
        yield flown


def nearest(flown, place):
    away = np.linalg.norm(
        flown.trace[:, 1:4] - (place.north_m, place.east_m, -place.height_m), axis=1
    )
    later = np.where(flown.t > 0.5, away, np.inf)
    return int(later.argmin()), later.min()


def attitudes(flown):
    return Rotation.from_quat(flown.trace[:, [5, 6, 7, 4]])


@EVERYWHERE
@pytest.mark.parametrize(("name", "seconds"), [("square", 4.3), ("slalom", 4.7)][: runs(1)])
def test_target_for_a_course(tables, name, seconds, on):
    for flown in flights(tables(name), on):
        miss = max(nearest(flown, place)[1] for place in COURSES[name].course.gates)
        taken = flown.verdict.figures["course_time_s"]
        note(f"a planned {name}", on, "{:.2f} s, {:.3f} m from a gate", taken, miss)
        assert flown.verdict.figures["course_time_s"] < seconds and miss < 0.15


@EVERYWHERE
def test_target_for_a_knife_edge_gate(tables, on):
    for flown in flights(tables("knife"), on):
        row, miss = nearest(flown, COURSES["knife"].course.gates[0])
        roll = attitudes(flown)[row].as_euler("ZYX", degrees=True)[2]
        speed = math.dist(*flown.trace[[row - 2, row + 2], 1:4]) / (
            flown.t[row + 2] - flown.t[row - 2]
        )
        note("a knife-edge gate at 5 m/s", on, "{:.3f} m, {:.1f} deg", miss, abs(roll - 90))
        assert miss < 0.1 and abs(roll - 90) < 8 and speed == pytest.approx(5, abs=0.3)


@EVERYWHERE
def test_target_for_ten_tic_tocs(on):
    for flown in flights(load_scenario(EXAMPLES / "tic_toc.yaml"), on):
        during = ~np.isnan(flown.error)
        tilt, height = np.degrees(np.arccos(flown.upright.clip(-1, 1))), flown.height[during]
        note(
            "ten tic-tocs",
            on,
            "{:.2f} m of height, {:.3f} m",
            np.ptp(height),
            np.nanmax(flown.error),
        )
        assert np.count_nonzero(np.diff(tilt > 135)) == 20 == np.count_nonzero(np.diff(tilt < 45))
        assert np.ptp(height) < 0.5 and np.nanmax(flown.error) < 0.15
        assert flown.trace[tilt > 135, 15:19].mean() < -10


@pytest.mark.parametrize("on", ["sim", "hil"])
def test_target_for_a_figure_of_eight_at_13_m_s(on):
    file = scenario(
        {"eight": {"length_m": 40, "width_m": 16, "period_s": 12.3, "turns": 2}}, start=HIGH
    )
    for flown in flights(file, on, "control.max_speed_m_s=15", "control.max_tilt_deg=65"):
        rms = np.sqrt(np.nanmean(flown.error**2))
        note("a figure of eight at 13 m/s", on, "{:.0f} mm RMS", 1000 * rms)
        assert (
            max(math.hypot(*o.guidance.setpoint.velocity) for o in flown.ticks.outputs) > 13
            and rms < 0.03
        )


@pytest.mark.parametrize("inverted", [False, True])
def test_a_funnel_is_steep_and_faces_its_centre_whichever_way_the_nose_began(inverted):
    steps = [{"flip": {}}] * inverted + [{"funnel": {"radius_m": 2, "turns": 2}}]
    flown = fly(scenario(*steps, start=HIGH | {"heading_deg": 120}))
    steep = np.abs(flown.upright) < math.cos(math.radians(40))
    steep &= flown.t > 2.5
    nose, inward = attitudes(flown).apply((1, 0, 0))[steep, :2], (2, 0) - flown.trace[steep, 1:3]
    facing = (
        (nose * inward).sum(axis=1) / np.linalg.norm(nose, axis=1) / np.linalg.norm(inward, axis=1)
    )
    assert (
        flown.verdict.completed and steep.sum() > 500 and facing.min() > math.cos(math.radians(12))
    )
    assert ((flown.upright[steep] < 0) == inverted).all()


def test_a_pirouette_flip_turns_once_about_each_axis_on_the_spot(tmp_path):
    flown = fly(scenario({"pirouette_flip": {}}, HOLD, start=HIGH), log_dir=tmp_path)
    turns = (attitudes(flown)[:-1].inv() * attitudes(flown)[1:]).as_rotvec(degrees=True)
    assert turns[:, 2].sum() == pytest.approx(360, abs=10) and flown.upright.min() < -0.97
    assert np.abs(flown.trace[:, 1:4] - flown.trace[0, 1:4]).max() < 0.4 and flown.replays()


def test_a_vehicle_that_cannot_fly_a_figure_is_told_what_it_lacks():
    file = scenario({"tic_toc": {}}, HOLD, start=HIGH)
    with pytest.raises(InputError, match=r"tic_toc: this vehicle cannot fly it: .*vehicle\.\w+"):
        fly(file, "vehicle.mass_kg=2.1")
    flown = fly(file, "plant.mass_kg=2.1")
    assert (
        Event.FIGURE_SKIPPED in flown.events
        and flown.upright.min() > 0.9
        and not flown.verdict.crash
    )


def test_a_weak_vehicle_flies_a_course_more_slowly(tables):
    flown = fly(tables("square"), "plant.mass_kg=1.7", "plant.wind_m_s=[3,3,0]")
    assert flown.verdict.completed and Event.PATH_SLOWED in flown.events
    assert max(nearest(flown, place)[1] for place in COURSES["square"].course.gates) < 0.5


@pytest.mark.parametrize("law", ["pid", f"{EXAMPLES}/own_law.py:Geometric"], ids=["pid", "own"])
def test_the_other_laws_fly_a_course(tables, law):
    assert fly(tables("square"), law=law).verdict.completed


@pytest.mark.parametrize(("way", "time"), list(zip(WAYS, (0.5, 0.9, 1.3, 1.6), strict=True)))
def test_a_tic_toc_can_be_interrupted(way, time):
    flight = Interruptible(scenario({"tic_toc": {}}, start={"height_m": 3}))
    assert flight.fly_until(time)
    verdict, lowest = flight.interrupt(way, time)
    assert (
        not verdict.crash and lowest > 1.0 and Event.LANDED in [n.event for _, n in verdict.notices]
    )


def test_a_course_stays_inside_the_box_and_turns_its_nose_straight_up_and_ends_inverted(tmp_path):
    box = ("safety.box.north_m=[-4,7]", "safety.box.east_m=[-2,2]")
    file = course(gate(2.5, 0, 9, pitch_deg=90), gate(5, 0, roll_deg=180, at_s=4))
    plan, table = planned(file, tmp_path / "plan.csv", *box)
    flown = fly(table, *box)
    assert flown.verdict.completed and plan.passes[-1] == pytest.approx(4.04, abs=0.01)
    assert attitudes(flown).apply((1, 0, 0))[:, 2].min() < -0.99 and flown.upright[-1] < -0.99
    assert np.nanmax(flown.error) < 0.15


def loop_table(path, frame="ned"):
    """A lab's own table: a whole roll on a ballistic arc, with no drag, no velocities and rounded cells."""
    t = np.arange(0, 3.001, 0.02)
    u = np.clip(t - 1.0, 0, 1)
    roll = math.tau * u**3 * (10 - 15 * u + 6 * u * u)
    raised = np.sin(math.pi * np.clip((t - 0.5) / 2, 0, 1)) ** 2
    thrust = np.cos(roll) * (1 + raised * (np.sin(roll) ** 2).sum() / (raised @ np.cos(roll) ** 2))
    fine = np.linspace(0, 3, 3001)
    pushes = [np.interp(fine, t, a) for a in (thrust * np.sin(roll), 1 - thrust * np.cos(roll))]
    east, down = (np.interp(t, fine, 9.81e-6 * a.cumsum().cumsum()) for a in pushes)
    sign = 1 if frame == "ned" else -1
    rows = [
        t,
        0 * t,
        sign * east,
        sign * (down - 8),
        np.cos(roll / 2),
        np.sin(roll / 2),
        0 * t,
        0 * t,
    ]
    # A quaternion's sign means nothing.
    rows[4:8] = [part * np.where(rows[4] < 0, -1, 1) for part in rows[4:8]]
    header = "t,x,y,z,qw,qx,qy,qz,thrust_n"
    np.savetxt(
        path, np.column_stack([*rows, 13.15 * thrust]), "%.4f", ",", header=header, comments=""
    )
    return load_scenario(path, frame=frame)


@pytest.mark.parametrize("frame", ["ned", "nwu"])
def test_a_labs_own_table_is_flown_in_its_attitude(tmp_path, frame):
    flown = fly(loop_table(tmp_path / "roll.csv", frame))
    off = np.degrees(
        (attitudes(flown).inv() * Rotation.from_quat(flown.trace[:, [12, 13, 14, 11]])).magnitude()
    )
    assert flown.verdict.completed and flown.upright.min() < -0.99
    assert np.nanmax(flown.error) < 0.1 and off.max() < 15


def test_a_table_is_checked_again_for_the_vehicle_that_is_to_fly_it(tables):
    assert "planned for a vehicle of 1.34 kg" in tables("square").note
    with pytest.raises(InputError, match="deg of collective"):
        fly(tables("square"), "vehicle.mass_kg=1.8")
    with pytest.raises(InputError, match="ndi-paper cannot"):
        fly(tables("square"), law="ndi-paper")
    config = load_config()
    low = prepare(config, None, scenario({"tic_toc": {}}, start={"height_m": 3})).route
    assert lowest_inverted(low, CatchHeight(config)) is not None
    assert (
        lowest_inverted(prepare(config, None, tables("square")).route, CatchHeight(config)) is None
    )


@pytest.mark.parametrize(
    ("gates", "cause"),
    [
        ([gate(3, 0), gate(5, 0, 0.2)], "gate 2: it is below safety.floor_m"),
        ([gate(3, 0, speed_m_s=12), gate(9, 0)], "gate 1: its speed is over control.max_speed_m_s"),
        ([gate(3, 0, roll_deg=90)], "gate 1: the course ends in a hover"),
        ([gate(1, 0), gate(8, 0, at_s=1)], "gate 2: its time cannot be met: the limit is vehicle"),
    ],
)
def test_a_course_with_no_solution_names_the_gate_and_the_limit(tmp_path, gates, cause):
    with pytest.raises(FlightstackError, match=cause):
        planned(course(*gates), tmp_path / "plan.csv")


def test_the_command_writes_a_table_and_a_picture_and_never_over_its_course(tmp_path, capsys):
    path = tmp_path / "<b>.yaml"
    path.write_text(
        "start: {north_m: 0, east_m: 0, height_m: 5}\ngates: [{north_m: 3, east_m: 0, height_m: 5}]"
    )
    assert run(["plan", str(path), "--out", str(tmp_path / "a.csv"), "--json"]) == 0
    assert 1.0 < json.loads(capsys.readouterr().out)["duration_s"] < 2.0
    assert "&lt;b&gt;.yaml" in (tmp_path / "a.csv.svg").read_text()
    assert run(["plan", str(path), "--out", str(path)]) == 2 and path.read_text().startswith(
        "start"
    )


def test_waypoints_are_flown_through_unless_one_has_a_hold():
    corners = [{"north_m": 5}, {"east_m": 5}, {"north_m": 0, "hold_s": 0.2}, {"east_m": 0}]
    flown = fly(scenario({"waypoints": {"points": corners, "speed_m_s": 3}}, start=HIGH))
    speed = np.linalg.norm(np.gradient(flown.trace[:, 1:4], flown.t, axis=0), axis=1)
    passes = [
        nearest(flown, place) for place in course(gate(5, 0), gate(5, 5), gate(0, 5)).course.gates
    ]
    assert max(miss for _, miss in passes) < 0.27 and speed.max() < 3.05
    assert min(speed[row] for row, _ in passes[:2]) > 1.0 and speed[passes[2][0]] < 0.1


def test_more_pitch_range_never_gives_a_slower_flip():
    limits = (17, 18, 20, 22, 26, 35)
    configs = [
        load_config("reference", [f"vehicle.collective_limit_deg={limit}"]) for limit in limits
    ]
    assert (np.diff([flip_plans(config).choose("right").turn_s for config in configs]) < 1e-3).all()


def test_a_refusal_quotes_the_worst_point_and_a_setting():
    dashes = [{"north_m": 4, "duration_s": 1.5}, {"north_m": -4, "duration_s": 1.5}]
    with pytest.raises(
        InputError, match=r"t = 2.2\d s: it needs 11.7 m/s, over control.max_speed_m_s = 5"
    ):
        fly(scenario({"waypoints": {"points": dashes}}), "control.max_speed_m_s=5")
