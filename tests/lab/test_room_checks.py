"""What `check` finds in a motion capture room, at rest and with the vehicle carried around."""

import math

import pytest

from flightstack.model import quaternion
from flightstack.model.pose import Pose
from flightstack.model.vector import GRAVITY, scale
from flightstack.plan.prepare import prepare
from flightstack.setup.preflight.carry import check_carried
from flightstack.setup.preflight.room import await_poses, check_room
from tests.lab.test_motion_capture import INDOORS, ROUTES
from tests.rig import rig
from tests.support import needs_px4

HEADING_NOT_FUSED = (
    "plant.board.parameters={EKF2_EV_CTRL: 3}",
    "plant.motion_capture.marker_heading_deg=40",
)


def through_bridge(px4, mistake):
    send = px4.world.on_pose
    px4.world.on_pose = lambda pose: send(mistake(pose))


def millimetres(pose):
    return Pose(scale(pose.position, 1000.0), pose.attitude)


def left_in_enu(pose):
    north, east, down = pose.position
    return Pose((east, north, -down), pose.attitude)


def mirrored(pose):
    north, east, down = pose.position
    return Pose((north, -east, down), pose.attitude)


def upside_down(pose):
    return Pose(pose.position, quaternion.multiply(pose.attitude, quaternion.ROLLED_OVER))


def at_rest(*overrides, mistake=None):
    with rig(*INDOORS, *overrides) as px4:
        if mistake:
            through_bridge(px4, mistake)
        await_poses(px4.connect().connection)
        px4.hold(2.5)
        return check_room(px4.connection, prepare(px4.config), False)[0]


@pytest.mark.parametrize(
    ("overrides", "mistake", "level", "words"),
    [
        ((), None, "ok", "Hz, at north 1.00, east -0.50"),
        ((), lambda pose: None, "fail", "none reach PX4. Start the bridge"),
        ((), millimetres, "fail", "not millimetres"),
        (("plant.motion_capture.take_off_m=[0, 0]",), millimetres, "fail", "not millimetres"),
        ((), upside_down, "fail", "axes are swapped. The bridge must send north, east and down"),
        (
            HEADING_NOT_FUSED,
            None,
            "fail",
            "deg from PX4's. Run `flightstack params apply",
        ),
        (("plant.motion_capture.rate_hz=20",), None, "warn", "Stream at 100 Hz"),
        (
            (*ROUTES["optitrack"], "plant.motion_capture.body=Quad 1"),
            None,
            "fail",
            "one of 'wand', 'Quad 1'",
        ),
        (
            (*ROUTES["qualisys"], "plant.motion_capture.body=a<b"),
            None,
            "fail",
            "one of 'wand', 'a<b'",
        ),
        (
            (*ROUTES["optitrack"], "plant.motion_capture={up_axis: z, take_off_m: [0, 2]}"),
            None,
            "warn",
            "set navigation.up_axis to z",
        ),
    ],
)
def test_at_rest(overrides, mistake, level, words):
    check = at_rest(*overrides, mistake=mistake)
    assert check.level == level and words in str(check), check


def carry(monkeypatch, aircraft, size):
    """A hand's motion, in place of the aircraft's own."""
    start, rates = aircraft.time, (3.1, 3.9, 4.7)

    def state(t):
        grown = size * (1.0 - math.exp(-t * t)) ** 2
        north, east, up = (0.2 * grown * math.sin(rate * t) for rate in rates)
        angles = (0.3 * grown * math.sin(0.83 * rate * t + 1.0) for rate in reversed(rates))
        return (north, east, -up - 0.6 * grown), quaternion.from_euler(*angles)

    def advance(time):
        t, dt = time - start, 1e-3
        (before, was), (position, attitude), (after, will) = (state(t + n * dt) for n in (-1, 0, 1))
        x, y, z = (
            (a - 2.0 * b + c) / dt**2 for a, b, c in zip(before, position, after, strict=True)
        )
        aircraft.velocity = tuple((c - a) / (2.0 * dt) for a, c in zip(before, after, strict=True))
        aircraft.body_rate = scale(quaternion.between(was, will)[1:], 1.0 / dt)
        aircraft.time, aircraft.position, aircraft.attitude = time, position, attitude
        aircraft._felt = (attitude, (x, y, z - GRAVITY))

    monkeypatch.setattr(aircraft, "advance", advance)
    aircraft.held = True


def carried(monkeypatch, *overrides, mistake=None, size=1.0, on="hil"):
    with rig(*INDOORS, *overrides, on=on) as px4:
        px4.board.pace = lambda time: None
        if mistake:
            through_bridge(px4, mistake)
        px4.connect().hold(1.0 if on == "hil" else 8.0)
        carry(monkeypatch, px4.world.aircraft, size)
        return check_carried(px4.autopilot, px4.config, px4.said.append)


@pytest.mark.parametrize(
    ("overrides", "mistake", "level", "words"),
    [
        ((), None, "ok", "agree with the IMU"),
        ((), left_in_enu, "fail", "north shows as east, east shows as north, down shows as up"),
        ((), mirrored, "fail", "east shows as west"),
        ((), millimetres, "fail", "not millimetres"),
        (("plant.motion_capture.delay_ms=55",), None, "fail", "Set navigation.delay_ms to 5"),
        (("plant.motion_capture.delay_ms=150",), None, "fail", "That is too much"),
        ((*ROUTES["optitrack"], "plant.motion_capture.up_axis=z"), None, "fail", "up_axis to z"),
        (
            (*ROUTES["qualisys"], "plant.motion_capture.marker_heading_deg=60"),
            None,
            "fail",
            "marker_heading_deg to 60",
        ),
    ],
)
def test_carried(overrides, mistake, level, words, monkeypatch):
    check = carried(monkeypatch, *overrides, mistake=mistake)
    print(check)
    assert check.level == level and words in str(check), check


def test_a_vehicle_that_is_hardly_moved_gets_no_verdict(monkeypatch):
    assert "too little" in carried(monkeypatch, size=0.1).finding


@needs_px4
@pytest.mark.parametrize(
    ("overrides", "mistake", "words"),
    [
        ((), None, "agree with the IMU"),
        (ROUTES["optitrack"], None, "agree with the IMU"),
        ((), mirrored, "east shows as west"),
        (("plant.motion_capture.delay_ms=60",), None, "Set navigation.delay_ms to"),
        (("plant.motion_capture.marker_heading_deg=90",), None, "right of the nose"),
    ],
)
def test_carried_on_real_px4_where_a_bridges_poses_are_not_seen(
    overrides, mistake, words, monkeypatch
):
    check = carried(monkeypatch, *overrides, mistake=mistake, on="px4")
    print(check)
    assert words in str(check)
