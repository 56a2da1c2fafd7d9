"""Trajectory tables of each kind that labs have."""

import math
from pathlib import Path

import numpy as np
import pytest

from flightstack import InputError, load_config
from flightstack.config.scenario_loading import load_scenario
from flightstack.config.tables.reading import read_table
from flightstack.plan.prepare import prepare
from flightstack.plan.table_path import TablePath
from tests.support import fly

INPUTS = Path(__file__).parent / "inputs"
TABLE = "t,x,y,z\n0,0,1.5,-3\n1,0.25,1.5,-3\n"
ROWS = [[0, 0, 1.5, -3], [1, 0.25, 1.5, -3]]


def written(content, name="a.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(name)


def move(t):
    """The move of the sample files: 2 m north and 1 m east, rising from 2 m to 3 m."""
    u = t / 4.0
    share = u**4 * (35 - 84 * u + 70 * u**2 - 20 * u**3)
    return np.array([2 * share, share, -2 - share])


@pytest.mark.parametrize(
    ("name", "frame", "heading"),
    [
        ("clean.csv", None, None),
        ("hash_header.txt", None, None),
        ("tum_poses.txt", "enu", 0.0),
        ("planner_states.csv", "nwu", 0.0),
        ("nanoseconds.csv", "nwu", None),
        ("units_row.csv", None, None),
        ("polynomial.csv", None, 0.0),
    ],
)
def test_each_kind_of_file_gives_the_same_move(name, frame, heading):
    file = load_scenario(INPUTS / name, frame=frame)
    path = prepare(load_config(), None, file).route.legs[-1].path
    assert path.duration == pytest.approx(4.0)
    for t in np.linspace(0.0, 4.0, 41):
        assert math.dist(path.at(t).position, move(t)) < 0.003
    assert path.heading(2.0) == (heading if heading is None else pytest.approx((0, 0), abs=1e-3))
    assert "heights 2.00 to 3.00 m, 4.0 s long" in file.note


def test_a_show_from_the_ground_takes_off_and_flies_its_part_above_the_floor():
    file = load_scenario(INPUTS / "z_up_from_ground.csv", frame="enu")
    assert "heights 0.00 to 2.00 m" in file.note and "left to the take-off" in file.note
    flown = fly(file)
    assert flown.verdict.completed and flown.landed()
    assert flown.trace[flown.height.argmax(), 1:4] == pytest.approx((2, 1, -2), abs=0.1)


def test_a_show_that_returns_to_the_ground_is_left_to_the_landing():
    t = np.linspace(0.0, 8.0, 81)
    rows = np.column_stack([t, 0.0 * t, 0.0 * t, 1.0 - np.cos(t * math.pi / 4.0)])
    np.savetxt("show.txt", rows, header="t x y z")
    file = load_scenario("show.txt", frame="nwu")
    assert "left to the landing" in file.note
    flown = fly(file)
    assert flown.verdict.completed and flown.landed()


def test_where_the_up_axis_is_in_doubt_the_table_is_refused_and_the_frame_settles_it():
    with pytest.raises(InputError, match=r"up axis is in doubt.*--frame"):
        load_scenario(INPUTS / "z_up_from_ground.csv")
    file = load_scenario(INPUTS / "z_up_from_ground.csv", frame="ned")
    assert prepare(load_config(), None, file).route.legs[-1].path.end == (1.0, 2.0, -1.0)
    bare = written("".join((INPUTS / "motive_marker_y_up.csv").read_text().splitlines(True)[6:]))
    with pytest.raises(InputError, match="y looks like its height"):
        load_scenario(bare)
    assert "heights 1.50 to 1.50 m" in load_scenario(bare, frame="nue").note


@pytest.mark.parametrize(
    ("name", "frame", "height"),
    [
        ("motive_marker_y_up.csv", None, 1.5),
        ("motive_rigid_body.csv", None, 1.5),
        ("px4_local_position_us.csv", None, 2.0),
        ("plotjuggler_export.csv", "enu", 1.5),
    ],
)
def test_other_tools_exports_fly_level_for_8_s(name, frame, height):
    file = load_scenario(INPUTS / name, frame=frame)
    assert f"heights {height:.2f} to {height:.2f} m, 8.0 s long" in file.note
    assert fly(file).verdict.completed


def motive(columns, rows, units="Millimeters"):
    """Each column is a type, a name, what it gives and an axis."""
    kinds, names, whats, axes = (",".join(each) for each in zip(*columns, strict=True))
    head = f"Format Version,1.25,Length Units,{units}\n\n,Type,{kinds}\n,Name,{names}\n,,{whats}\n"
    return written(f"{head}Frame,Time (Seconds),{axes}\n" + "\n".join(rows))


def test_motives_export_has_the_axes_of_live_poses_and_its_own_units_and_may_have_gaps():
    body = [("Rigid Body", "quad", "Position", axis) for axis in "XYZ"]
    marker = [("Rigid Body Marker", "quad:1", "Position", axis) for axis in "XYZ"]
    rows = ["0,0,9,9,9,100,2000,300", "1,0.5,9,9,9,,,", "2,1,9,9,9,200,2000,400"]
    reading = read_table(motive(marker + body, rows))
    assert reading.rows == pytest.approx(np.array([[0, 0.1, 0.3, -2], [1, 0.2, 0.4, -2]]))
    assert "1 rows with no position are left out" in reading.remarks
    other = [("Rigid Body", "wand", "Position", axis) for axis in "XYZ"]
    with pytest.raises(InputError, match="positions of 'wand', 'quad': export one"):
        read_table(motive(other + body, rows))


def test_a_topics_path_gives_only_its_position_as_the_position():
    topics = [
        f"/odom/{part}/{axis}"
        for part in ("twist/twist/angular", "pose/pose/position")
        for axis in "xyz"
    ]
    table = written(f"__time,{','.join(topics)}\n0,7,7,7,0,1.5,-3\n1,7,7,7,0.25,1.5,-3\n")
    assert read_table(table, "ned").rows.tolist() == ROWS


def test_latitudes_and_longitudes_are_sent_to_the_formats_that_take_them():
    with pytest.raises(InputError, match=r"latitudes and longitudes.*\.plan.*\.waypoints"):
        load_scenario(INPUTS / "lat_lon_table.csv")


def test_an_optional_column_that_is_empty_counts_as_absent():
    reading = read_table(written("t,x,y,z,yaw_deg,vx,vy,vz\n0,0,1.5,-3,,,,\n1,0.25,1.5,-3,,,,\n"))
    assert reading.rows.tolist() == ROWS and not any("disagree" in each for each in reading.remarks)
    with pytest.raises(InputError, match=r"a.csv:3: yaw_deg: the rows above have none"):
        read_table(written("t,x,y,z,yaw_deg\n0,0,1.5,-3,\n1,0.25,1.5,-3,10\n"))


def test_an_optional_key_that_is_empty_counts_as_absent():
    steps = "description:\nsteps:\n  - takeoff: {height_m: 2, speed_m_s: }\n  - flip:\n      direction:\n"
    file = load_scenario(written(steps, "a.yaml"))
    assert (file.scenario.steps[0].takeoff.speed_m_s, file.scenario.steps[1].flip.direction) == (
        1.5,
        "right",
    )
    assert load_config(written("extends: field\nplant:\n  gust_m_s:\n", "b.yaml")) == load_config(
        "field"
    )
    with pytest.raises(InputError, match="duration_s: has no value"):
        load_scenario(written("steps:\n  - hold: {duration_s: }\n", "c.yaml"))


@pytest.mark.parametrize("name", ["tum_poses.txt", "planner_states.csv", "nanoseconds.csv"])
def test_a_table_under_the_ground_is_refused_with_the_cure(name):
    with pytest.raises(InputError, match=r"3\.00 m under the ground.*--frame"):
        load_scenario(INPUTS / name)


def test_a_scenario_gives_each_table_its_frame():
    written("t,x,y,z\n0,0,0,3\n4,1,0,3\n")
    steps = "steps:\n- table: {file: a.csv, frame: enu}\n- table: {file: a.csv}\n"
    file = load_scenario(written(steps, "my.yaml"), frame="nwu")
    legs = prepare(load_config(), None, file).route.legs
    ends = [leg.path.end for leg in legs if isinstance(leg.path, TablePath)]
    assert ends == [(0.0, 1.0, -3.0), (1.0, 0.0, -3.0)]
    assert "enu" in file.note and "nwu" in file.note
    with pytest.raises(InputError, match="demo has none"):
        load_scenario("demo", frame="enu")


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", ";").replace(".", ","),
        "My path;;;\r\n\r\nT;X;Y;Z\r\n0;0;1,5;-3\r\n;;;\r\n1;0,25;1,5;-3\r\n",
        'z,t,x,y,note\n-3,0,0,"1,5",a\n-3,1,"0,25","1,5",b\n',
        TABLE.replace(",", "\t").encode("utf-16"),
        "# t,x,y,z\n0 0 1.5 -3\n1 0.25 1.5 -3\n",
        "# t x y z\n0,0,1.5,-3\n1,0.25,1.5,-3\n",
        "% t [s]  x [m]\ty [m] z [m]\n 0\t0 1.5  -3\n 1\t0.25 1.5  -3 \n",
        "# t x y z\n1 0 0 1.5 -3\n2 1 0.25 1.5 -3\n",
        "#,t,x,y,z\n1,0,0,1.5,-3\n2,1,0.25,1.5,-3\n",
        "# columns: t x y z\n" + TABLE,
        "# columns are: t x y z\n0 0 1.5 -3\n1 0.25 1.5 -3\n",
        TABLE.replace("z\n", "z\n-,m,m,m\n"),
        "time,t,x (cmd),x,y,z,vx\n9,0,7,0,1.5,-3,fast\n8,1,7,0.25,1.5,-3,\n",
        "Time [msec],x [mm],y [cm],z [m],Red\n0,0,150,-3,255\n1000,250,150,-3,0\n",
        "time_ms,altitude_m,east_m,north_m\n0,3,1.5,0\n1000,3,1.5,0.25\n",
        "t,px,py,pz\n[s],[m],[m],[m]\n0,0,1.5,-3\n1,0.25,1.5,-3\n",
        "%time,field.pose.position.x,field.pose.position.y,field.pose.position.z\n"
        "1700000000000000000,0,1.5,-3\n1700000001000000000,0.25,1.5,-3\n",
        "0 0 1.5 -3 1 0 0 0\n1 0.25 1.5 -3 1 0 0 0\n",
    ],
)
def test_other_ways_of_saving_a_table_read_as_the_clean_one(text):
    assert read_table(written(text)).rows == pytest.approx(np.array(ROWS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + "1,0,0,-3\n", "a.csv:4: t: 1 is not after"),
        (TABLE + "2,0,5,1,5,-3\n", "a.csv:4: more cells"),
        (TABLE + "2,nan,0,-3\n", "a.csv:4: x: "),
        (TABLE + "#DIV/0!,0,0,-3\n", "a.csv:4: t: expected a number"),
        (TABLE + "#N/A,0,0,-3\n", "a.csv:4: t: expected a number"),
        ("t;x;y;z\n0;0.5;0;-3\n1,200;0;0;-3\n", "a.csv:3: t: 1,200 has ','"),
        (TABLE.replace("x", "x (yards)"), r"x \(yards\): unknown unit"),
        (TABLE.replace("x", "q"), "missing: x"),
        (TABLE.replace("t,x,y,z\n", ""), "no header row"),
        ("t,x,x,y,z\n", "x: the column is given twice"),
        (TABLE + "20000,0,0,-3\n", r"name their unit, as in `t \[ms\]`"),
        ("t,x,y,z,yaw\n0,0,0,-3,0\n60,0,0,-3,90\n", "name it yaw_deg or yaw_rad"),
        (TABLE + "2,0,0,0\n" * 1_000_000, "limit of 1,000,000 rows"),
    ],
    ids=range(13),
)
def test_a_bad_table_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        load_scenario(written(text))


@pytest.mark.parametrize(
    ("columns", "cells", "frame", "heading"),
    [
        ("yaw_deg", "30", "ned", 30),
        ("yaw_deg", "30", "enu", 60),
        ("yaw_rad", "0.5236", "nwu", -30),
        ("yaw", "0.5236", "ned", 30),
        ("yaw", "30", "ned", 30),
        ("heading [deg]", "30", "enu", 30),
        ("qw,qx,qy,qz", "0.9659,0,0,0.2588", "enu", 60),
    ],
)
def test_a_yaw_is_in_the_tables_frame_and_a_heading_is_from_north(columns, cells, frame, heading):
    rows = read_table(written(f"t,x,y,z,{columns}\n0,0,0,3,{cells}\n1,0,0,3,{cells}\n"), frame).rows
    assert rows[:, 4] == pytest.approx([heading] * 2, abs=0.01)


def test_our_own_columns_keep_the_heading_that_they_flew_with():
    reading = read_table(written("t,x,y,z,qw,qx,qy,qz\n0,0,0,-3,1,0,0,0\n1,0,0,-3,0,0,0,1\n"))
    assert reading.rows.shape == (2, 4) and "attitude is not used" in reading.remarks[0]


def circle(t, sign=1.0):
    w, zero = math.pi / 2.0, 0.0 * t
    c, s = np.cos(w * t), np.sin(w * t)
    rates = [-w * s * sign, w * c, zero, -w * w * c, -w * w * s, zero]
    return np.column_stack([t, c, s, zero - 3.0, *rates])


def miss_of_circle(rows, header):
    np.savetxt("a.csv", rows, header=header, delimiter=",")
    reading = read_table(Path("a.csv"))
    path = TablePath((1.0, 0.0, -3.0), reading.rows)
    miss = max(math.dist(path.asked(row[0]), row[1:4]) for row in circle(np.arange(0, 4, 0.02)))
    return miss, " ".join(reading.remarks)


def test_velocities_and_accelerations_shape_the_path_between_the_rows():
    rows, names = circle(np.linspace(0.0, 4.0, 11)), "t,x,y,z,vx,vy,vz,ax,ay,az"
    bare, fast, whole = (miss_of_circle(rows[:, :n], names[: 3 * n - 5])[0] for n in (4, 7, 10))
    assert whole < 1e-5 < fast < 1e-3 < 0.01 < bare


def test_velocities_that_disagree_are_left_out_and_named():
    rows = circle(np.linspace(0.0, 4.0, 11), -1.0)
    miss, remarks = miss_of_circle(rows, "t,x,y,z,vx,vy,vz,ax,ay,az")
    assert miss == miss_of_circle(rows[:, :4], "t,x,y,z")[0]
    assert "velocities disagree" in remarks and "accelerations are not used" in remarks


def pieces(*rows):
    return "\n".join(",".join(map(str, [2, *x, *[0] * (32 - len(x))])) + "," for x in rows)


def test_polynomial_pieces_follow_each_other_and_a_level_one_flies_from_a_hover():
    file = load_scenario(written(pieces([0, 0, 0.25], [1, 1, -0.25])))
    path = prepare(load_config(), None, file).route.legs[-1].path
    assert [path.asked(t)[0] for t in (1, 2, 3, 4)] == pytest.approx([0.25, 1, 1.75, 2])
    assert path.end[2] == -3.0 and "from a hover" in file.note
    with pytest.raises(InputError, match=r"piece 2 starts 0\.50 m from"):
        load_scenario(written(pieces([0, 0, 0.25], [1.5])))


def test_a_table_with_velocities_replays(tmp_path):
    assert fly(load_scenario(INPUTS / "polynomial.csv"), log_dir=tmp_path).replays()
