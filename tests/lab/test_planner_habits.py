"""What ordinary scripts do: the port does as PX4 does, or says why not."""

import math

import numpy as np
import pytest

from flightstack.config.scenario_loading import parse_fault
from flightstack.link.frames import Writer
from flightstack.link.messages import (
    DENIED,
    FAILED,
    TEMPORARILY_REJECTED,
    UNSUPPORTED,
    decode_parameter,
    encode_parameter,
    message,
)
from flightstack.model import quaternion
from flightstack.step.events import Event
from tests.planners import ARM, LAND, MODE, RETURN, TAKE_OFF, planned

GO_TO, SPEED, MISSION_START, WAYPOINT = 192, 178, 300, 16
HOLD, MISSION, NAN = (4, 3), (4, 4), math.nan


def up(planner):
    yield planner.healthy
    yield from planner.accepted(ARM, 1)
    yield from planner.accepted(TAKE_OFF, *[NAN] * 7)
    yield lambda: planner.mode == HOLD and planner.height > 2


def square(planner):
    corners = [planner.geodetic(*place) for place in ((8, 0, 4), (8, 8, 4), (0, 8, 6))]
    points = [{"command": WAYPOINT, **corner} for corner in corners]
    slower, camera = (
        {"command": SPEED, "frame": 2, "param1": 1, "param2": 1.5},
        {"command": 2000, "frame": 2},
    )
    return [
        points[0],
        camera,
        slower,
        points[1] | {"param1": 2},
        points[2],
        {"command": RETURN, "frame": 2},
    ]


def test_no_request_on_the_ground_goes_unanswered_and_the_console_hears_each_refusal():
    def script(planner):
        yield planner.healthy
        assert planner.latest["HEARTBEAT"]["base_mode"] == 29
        planner.send(
            "PARAM_REQUEST_READ", target_system=1, param_id=b"MPC_XY_CRUISE", param_index=-1
        )
        planner.send("MISSION_CLEAR_ALL", target_system=1)
        yield 0.1
        assert decode_parameter(planner.latest["PARAM_VALUE"]["param_value"], 9) == 5.0
        assert planner.latest["MISSION_ACK"]["type"] == 0
        planner.send(
            "PARAM_SET",
            param_id=b"MPC_XY_VEL_MAX",
            param_value=encode_parameter(20, 9),
            param_type=9,
        )
        planner.send("PARAM_REQUEST_READ", param_id=b"MC_ROLL_P", param_index=-1)
        planner.send("VISION_POSITION_ESTIMATE")
        planner.send("LOG_REQUEST_LIST", target_system=1)
        planner.send("MISSION_COUNT", target_system=1, count=4, mission_type=1)
        assert (yield from planner.command(511, 65, 1e5)) == FAILED
        assert (yield from planner.command(2000)) == UNSUPPORTED
        assert (yield from planner.command(MODE, 1, *MISSION)) == DENIED
        assert decode_parameter(planner.latest["PARAM_VALUE"]["param_value"], 9) == 10.0
        console = " ".join(text for text, _ in planner.server.component.console)
        for words in (
            *(
                "control.max_speed_m_s",
                "no parameter MC_ROLL_P",
                "poses to PX4",
                "LOG_REQUEST_LIST is not",
            ),
            *(
                "the fence is the config's",
                "message 65",
                "IMAGE_START_CAPTURE is not",
                "no mission to fly",
            ),
        ):
            assert planner.said(words) == 1 and words in console

    assert not planned(script).events


def test_arming_is_answered_at_speed_so_a_timed_climb_is_not_spent_on_the_spool_up():
    def script(planner):
        yield planner.healthy
        yield from planner.accepted(ARM, 1)
        assert planner.aircraft.drive.speed > 0.9
        planner.stream(velocity=(0.0, 0.0, -1.0))
        yield 0.2
        yield from planner.accepted(MODE, 1, 6)
        yield 5.0
        assert 4.0 < planner.height < 5.2

    assert planned(script, config="field").landed()


def test_a_take_off_height_counts_in_its_frame_and_one_that_is_replaced_is_told():
    def script(planner):
        yield planner.healthy
        yield from planner.accepted(ARM, 1)
        yield from planner.accepted(TAKE_OFF, 0, 0, 0, NAN, NAN, NAN, 4.0)
        yield lambda: planner.mode == HOLD and planner.height > 2
        assert planner.height < 2.7 and planner.said("Taking off to MIS_TAKEOFF_ALT, 2.5 m")
        assert (yield from planner.command_int(TAKE_OFF, 6, 0, 0, 0, NAN, place=(0, 0, 5.0))) == 0
        yield 4.0
        assert planner.height == pytest.approx(5.0, abs=0.1)

    assert planned(script).landed()


def test_yaw_counts_in_the_body_frame_and_each_limit_is_announced_once():
    def script(planner):
        yield from up(planner)
        planner.stream(velocity=(0.3, 0.0, 0.0), coordinate_frame=8, yaw=1.5)
        yield 0.1
        yield from planner.accepted(MODE, 1, 6)
        yield 3.0
        assert quaternion.heading_of(planner.aircraft.attitude) == pytest.approx(1.5, abs=0.05)
        assert not planner.said("held back")
        for velocity in ((0, 0, 0.7), (0, 0, -1), (0, 0, 0.7), (14, 0, 0)):
            planner.stream(velocity=velocity)
            yield 4.0
        for limit in ("floor. Send Land to land", "speed limit, 10 m/s", "fence"):
            assert planner.said(f"held back by: the {limit}") == 1
        assert planner.said("held back") == 3

    assert planned(script, "safety.fence_radius_m=12").landed()


def test_a_go_to_flies_straight_at_its_speed_and_one_beyond_a_limit_is_refused():
    def script(planner):
        yield from up(planner)
        yield from planner.accepted(SPEED, 1, 2, -1)
        assert (
            yield from planner.command_int(GO_TO, 6, -1, 1, 0, NAN, place=(150, 0, 5))
        ) == DENIED
        assert planner.said("beyond where the fence")
        assert (yield from planner.command_int(GO_TO, 6, -1, 1, 0, NAN, place=(0, 30, 8))) == 0
        # A script that has sent its go-to may say nothing more for a long time.
        planner.alive = False
        yield 6.0
        assert (
            planner.aircraft.velocity == pytest.approx((0, 2, -2 * 5.5 / 30), abs=0.1)
            and planner.mode == HOLD
        )
        yield planner.near((0, 30, -8))
        planner.alive = True
        assert quaternion.heading_of(planner.aircraft.attitude) == pytest.approx(
            math.pi / 2, abs=0.05
        )
        yield from planner.accepted(GO_TO, -1, 1, 0, 0.0, NAN, NAN, 488 + 5)
        yield planner.near((0, 30, -5), 0.1)
        yield from planner.land()

    flown = planned(script, log=True)
    assert flown.verdict.completed and flown.landed() and flown.replays()


def test_a_mission_is_uploaded_over_a_lossy_link_paused_resumed_and_flown_to_its_landing():
    def script(planner):
        yield planner.healthy
        items = square(planner)
        assert (yield from planner.upload(items, lose=[2])) == 0 and planner.said(
            "camera items are left out"
        )
        assert (yield from planner.upload([items[0] | {"z": 80}])) == 14 and planner.said(
            "the ceiling"
        )
        planner.send("MISSION_REQUEST_INT", target_system=1, seq=3)
        yield 0.1
        assert planner.latest["MISSION_ITEM_INT"]["x"] == items[3]["x"]
        yield from planner.accepted(MISSION_START, 0, 0)
        yield lambda: planner.aircraft.position[1] > 3
        assert planner.mode == MISSION and planner.latest["MISSION_CURRENT"]["seq"] == 3
        assert np.linalg.norm(planner.aircraft.velocity) == pytest.approx(1.5, abs=0.1)
        yield from planner.accepted(MODE, 1, *HOLD)
        yield 3.0
        assert np.linalg.norm(planner.aircraft.velocity) < 0.1
        yield from planner.accepted(MODE, 1, *MISSION)
        planner.alive = False
        yield lambda: not planner.armed
        assert [seq for seq, _ in planner.reached] == list(range(6))
        assert math.dist(planner.reached[3][1], (8, 8, -4)) < 0.5
        assert planner.latest["MISSION_CURRENT"]["mission_state"] == 5

    flown = planned(script, log=True)
    assert flown.verdict.completed and flown.landed() and flown.replays()
    assert math.hypot(*flown.trace[-1, 1:3]) < 0.4


def test_a_planner_calls_off_its_own_landing_and_return_but_not_a_failsafes():
    def script(planner):
        yield from up(planner)
        assert (yield from planner.command_int(GO_TO, 6, -1, 1, 0, NAN, place=(20, 0, 4))) == 0
        yield planner.near((20, 0, -4), 0.2)
        for command in (LAND, RETURN):
            yield from planner.accepted(command)
            yield 1.0
            yield from planner.accepted(MODE, 1, *HOLD)
            yield 2.0
            assert planner.mode == HOLD and np.linalg.norm(planner.aircraft.velocity) < 0.1
        yield from planner.accepted(LAND)
        planner.px4.world.schedule.zero = planner.aircraft.time - 1000
        yield 1.0
        assert (yield from planner.command(MODE, 1, *HOLD)) == TEMPORARILY_REJECTED
        yield lambda: not planner.armed

    flown = planned(script, faults=(parse_fault("low_battery@1000"),))
    assert flown.landed() and flown.trace[-1, 1] > 10 and Event.LOW_BATTERY in flown.events


def test_a_restarted_script_is_known_by_its_ids_once_the_old_one_is_silent():
    def script(planner):
        def beat(system):
            return Writer(system, 190).frame(0, message("HEARTBEAT").pack(type=6))

        yield from planner.offboard_at((0.0, 0.0, -2.0))
        assert not planner.server.is_restarted(beat(245), planner.now())
        planner.alive = False
        yield 1.5
        assert planner.server.is_restarted(beat(245), planner.now())
        assert not planner.server.is_restarted(beat(246), planner.now())

    assert planned(script).landed()
