"""Flights under motion capture: with the lab's own bridge, and forwarded from each vendor's server."""

import threading
from contextlib import closing

import natnet
import pytest

from flightstack import InputError
from flightstack.config.navigation import Server
from flightstack.link.parameters import read_parameters
from flightstack.mocap import optitrack
from flightstack.settings import load_config
from flightstack.setup.parameters import make_changes, needed_changes
from flightstack.step.events import Event
from hil.room.natnet_server import NatNetServer
from tests.rig import rig
from tests.support import fly, free_port, needs_px4, runs, scenario

INDOORS = ("navigation.source=motion_capture", "plant.motion_capture.take_off_m=[1, -0.5]")
BOX = ("safety.box={north_m: [-3, 3], east_m: [-2.5, 2.5]}", "safety.ceiling_m=5")
ROUTES = {
    "bridge": (),
    "optitrack": ("navigation.server=optitrack://127.0.0.1", "navigation.body=quad"),
    "qualisys": (
        *("navigation.server=qualisys://127.0.0.1", "navigation.body=quad"),
        *("navigation.marker_heading_deg=90", "plant.motion_capture.marker_heading_deg=90"),
    ),
}
MARKERS = "navigation.marker_offset_m=[0.05, 0.02, -0.08]"
PX4 = pytest.param("px4", marks=needs_px4)
# A regression bound. EKF2's own error is about 15 mm of what is measured.
TRACKING_BOUND_M = 0.03
# It flips at 3.0 s and at 6.0 s.
SHORT = (
    {"hold": {"duration_s": 3.0}},
    {"flip": {"direction": "forward", "duration_s": 1.5}},
    {"waypoints": {"points": [{"east_m": 0.5, "duration_s": 1.5}]}},
    {"flip": {}},
    {"land": {}},
)


def unpaced(bench):
    bench.board.pace = lambda time: None


def indoors(file, route, on, *overrides, **more):
    return fly(
        file, *INDOORS, *BOX, MARKERS, *ROUTES[route], *overrides, on=on, on_bench=unpaced, **more
    )


def short(*faults):
    return scenario(*SHORT, start={"height_m": 2.0}, faults=faults)


@needs_px4
@pytest.mark.parametrize("seed", range(runs(1)))
@pytest.mark.parametrize("route", ROUTES)
def test_the_demo_on_real_px4_with_no_gps(route, seed):
    flown = indoors("indoor", route, "px4", seed=seed)
    figures = flown.verdict.figures
    print(route, seed, {key: round(value, 4) for key, value in figures.items()}, flown.texts)
    assert flown.verdict.completed and flown.landed()
    assert max(figures["flip_horizontal_m"], figures["flip_vertical_m"]) < 0.08
    assert (
        figures["tracking_error_m"] < TRACKING_BOUND_M
        and Event.HEADING_REJECTED not in flown.events
    )


@pytest.mark.parametrize(
    ("route", "on"),
    [
        ("bridge", "sim"),
        *((route, "hil") for route in ROUTES),
        *(pytest.param(route, "px4", marks=needs_px4) for route in ROUTES),
    ],
)
def test_hidden_markers_in_a_flip_and_a_half_turn_of_the_pose_do_no_harm(route, on):
    hidden = {"kind": "markers_hidden", "at_s": 3.15}
    turned = {"kind": "pose_half_turn", "at_s": 0.5, "duration_s": 2.0}
    inverted = {"kind": "pose_half_turn", "at_s": 4.2, "duration_s": 3.0}
    flown = indoors(short(hidden, turned, inverted), route, on)
    print(flown.error[flown.t < 8.0].max(), flown.texts)
    assert flown.verdict.completed and flown.landed()
    assert flown.error[flown.t < 8.0].max() < 0.12
    assert Event.HEADING_REJECTED in flown.events and Event.ESTIMATE_JUMPED not in flown.events


@pytest.mark.parametrize("at_s", [1.0, 3.2, 5.0], ids=["upright", "in a flip", "inverted"])
def test_with_the_poses_lost_for_good_it_lands(at_s):
    """On real PX4 the touchdown can be too hard, which the manual lists as not survivable."""
    flown = indoors(
        short({"kind": "markers_hidden", "at_s": at_s, "duration_s": 100}), "bridge", "sim"
    )
    print(abs(flown.trace[:, 1:3]).max(), flown.verdict.notices, flown.verdict.figures)
    assert flown.landed() and abs(flown.trace[:, 1:3]).max() < 2.0
    assert flown.time_of(Event.POSITION_LOST) < at_s + 2.0


@pytest.mark.parametrize("on", ["hil", PX4])
def test_px4_catches_the_vehicle_indoors(on):
    flown = indoors(
        scenario(
            {"hold": {"duration_s": 9}},
            {"land": {}},
            faults=[{"kind": "hang", "at_s": 1, "duration_s": 60}],
        ),
        "bridge",
        on,
    )
    assert not flown.verdict.crash and flown.world.aircraft.touching
    assert abs(flown.trace[:, 1:3]).max() < 1.0


def test_params_apply_sets_the_estimator_up_for_a_room_and_back_again():
    names = ["EKF2_EV_CTRL", "EKF2_HGT_REF", "EKF2_GPS_CTRL", "EKF2_GPS_DELAY", "EKF2_EV_DELAY"]

    def after_applying(*overrides):
        make_changes(
            px4.connection, needed_changes(px4.connection, load_config("reference", overrides))
        )
        return [found.value for found in read_parameters(px4.connection, names).values()]

    with rig() as px4:
        px4.connect()
        assert after_applying(*INDOORS, "navigation.delay_ms=35") == [11, 3, 0, 0, 35]
        assert after_applying() == [8, 1, 7, 110, 35]


def test_a_users_own_set_up_of_vision_is_left_alone():
    with rig("plant.board.parameters={EKF2_EV_CTRL: 11, EKF2_HGT_REF: 3, EKF2_GPS_CTRL: 0}") as px4:
        assert not needed_changes(px4.connect().connection, px4.config)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            ("safety.box.north_m=[-1, 1]",),
            r"does not fit in safety.box: at t = .* at the south wall",
        ),
        (
            ("plant.motion_capture.take_off_m=[2.5, 0]",),
            r"needs 0\.\d\d m more room at the north wall",
        ),
        (("safety.box.east_m=[2, -2]",), "the lower end comes first"),
        (("navigation.server=vicon://pc",), "expected optitrack://HOST or qualisys://HOST"),
        (("navigation.server=optitrack://127.0.0.1",), "name the vehicle's rigid body"),
    ],
)
def test_a_room_that_cannot_be_flown_in_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        indoors("indoor", "bridge", "sim", *overrides)


def test_scripted_sticks_and_a_push_are_stopped_short_of_the_wall():
    sticks = scenario({"sticks": {"duration_s": 4, "pitch_deg": -30}}, {"land": {}})
    flown = fly(sticks, *BOX)
    assert flown.verdict.completed and 2.5 < flown.trace[:, 1].max() < 2.9
    push = {"kind": "push", "at_s": 0.5, "size": 25, "duration_s": 0.15}
    flown = fly(scenario({"hold": {"duration_s": 3}}, start={"east_m": 1.4}, faults=[push]), *BOX)
    assert Event.WALL in flown.events and flown.trace[:, 2].max() < 2.5


def test_a_description_that_the_natnet_library_does_not_know_is_named(monkeypatch):
    monkeypatch.setattr("hil.room.natnet_server.RIGID_BODY_MODEL", 99)
    navigation = load_config(
        overrides=["navigation.source=motion_capture", *ROUTES["optitrack"]]
    ).navigation
    port, done = free_port(), threading.Event()
    with closing(NatNetServer(port, "quad", "y")) as server:

        def serve():
            while not done.wait(0.005):
                server.poll()

        thread = threading.Thread(target=serve)
        thread.start()
        try:
            with pytest.raises(natnet.NatNetProtocolError, match="Unknown data type 99"):
                optitrack.stream(Server("optitrack", "127.0.0.1", port), navigation, print)
        finally:
            done.set()
            thread.join()
