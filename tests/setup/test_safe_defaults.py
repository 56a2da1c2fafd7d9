"""What a real board, a real Pi and a careless user would do, and how the defaults meet it."""

from pathlib import Path

import pytest

from flightstack import FlightstackError, load_config
from flightstack.cli.main import run
from flightstack.config import shipped
from flightstack.config.scenario_loading import load_scenario
from flightstack.link.ports import Port
from flightstack.link.px4_settings import required_settings
from flightstack.plan.mission import Start
from flightstack.plan.prepare import prepare
from flightstack.setup.preflight.catch import catch_height
from flightstack.setup.preflight.computer import check_computer
from flightstack.setup.preflight.result import failures
from flightstack.step.events import Event
from tests.rig import rig
from tests.support import fly, needs_px4, scenario

ON_BOTH = pytest.mark.parametrize("on", ["hil", pytest.param("px4", marks=needs_px4)])


def survey(*overrides, **more):
    with rig(*overrides, **more) as px4:
        px4.connect().hold(20.0, lambda: px4.status.position_valid)
        px4.world.start_faults()
        return {check.name: check for check in px4.session().survey(False)}


def test_every_sample_of_a_boards_imu_is_sent():
    assert survey()["streams"].finding.startswith(("IMU 249", "IMU 250", "IMU 251"))


@ON_BOTH
def test_px4s_own_objection_fails_the_check_and_explains_a_refusal_to_arm(on):
    uncalibrated = "plant.board.parameters={CAL_ACC0_ID: 0}"
    with rig(uncalibrated, on=on) as px4:
        px4.connect().hold(20.0, lambda: px4.status.position_valid)
        session = px4.session(file=load_scenario("demo"))
        assert "Accel 0 uncalibrated" in "".join(map(str, failures(session.survey(True))))
        assert session.fly(Start.UNATTENDED).failure == "PX4 did not arm"
        assert any(text.startswith("PX4 objects: Accel 0") for text in px4.said)


@ON_BOTH
def test_a_mode_that_lacks_its_position_is_no_objection(on):
    assert survey("plant.board.position_fix=false", on=on)["PX4's own checks"].level == "ok"


def test_lost_frames_are_measured():
    lossy = scenario({"land": {}}, faults=[{"kind": "packet_loss", "at_s": 0, "size": 4}])
    assert survey()["lost frames"].level == "ok"
    found = survey(faults=lossy.scenario.faults)["lost frames"]
    assert found.level == "warn" and 2 < float(found.finding.split()[0]) < 6


def test_a_board_with_no_kill_switch_is_refused_on_the_direct_route_too():
    checks = survey("px4.route=direct", "plant.board.parameters={RC_MAP_KILL_SW: 0}")
    assert "RC_MAP_KILL_SW is 0" in str(failures(list(checks.values()))[0])


def test_forwarded_poses_stay_off_the_radio():
    room = ("navigation={source: motion_capture, server: 'optitrack://127.0.0.1', body: quad}",)
    for more, copied in (((), False), (("px4.parameters={MAV_1_FORWARD: 1}",), True)):
        with rig(*room, *more) as px4:
            px4.connect().hold(20.0, lambda: px4.status.position_valid)
            assert px4.status.position_valid and bool(px4.board.poses_on_radio) == copied


@ON_BOTH
def test_a_safety_pilots_position_mode_falls_back_to_a_descent(on):
    faults = [
        {"kind": "safety_pilot", "at_s": 9, "duration_s": 60},
        {"kind": "position_invalid", "at_s": 11},
    ]
    flown = fly(scenario({"takeoff": {}}, {"hold": {"duration_s": 30}}, faults=faults), on=on)
    assert flown.events.index(Event.PX4_CATCHES) > flown.events.index(Event.PX4_PILOT)
    assert flown.landed()


def test_the_parameters_that_are_out_of_range_say_why():
    settings = required_settings(load_config(overrides=["navigation.source=motion_capture"]))
    said = {setting.name for setting in settings if "out of range on purpose" in setting.why}
    assert said == {"MPC_MANTHR_MIN", "MPC_Z_VEL_I_ACC", "EKF2_EVA_NOISE"}


def test_a_fast_pulse_rate_is_written_only_if_the_user_has_chosen_it(capsys):
    assert run(["params", "export", "a.params"]) == 2 and not Path("a.params").exists()
    assert "50 for analogue servos" in capsys.readouterr().err
    Path("my.yaml").write_text("extends: reference\nvehicle: {servo_frame_hz: 333}\n")
    assert run(["params", "export", "a.params", "--config", "my.yaml"]) == 0
    assert "PWM_AUX_TIM0\t333" in Path("a.params").read_text()
    assert run(["params", "export", "b.params", "--config", "sitl"]) == 0


@pytest.mark.parametrize(
    ("settings", "level"),
    [
        ("{max_total_mb: 300}", "fail"),
        ("{max_total_mb: 300, delete_oldest: true}", "ok"),
        ("{max_total_mb: 100, delete_oldest: true}", "fail"),
        ("{directory: logs/flight-00001-20260101T000000.ulg/more}", "fail"),
    ],
)
def test_it_does_not_arm_without_room_for_the_log(settings, level):
    Path("logs").mkdir()
    with Path("logs/flight-00001-20260101T000000.ulg").open("wb") as sparse:
        sparse.truncate(100_000_000)
    checks = check_computer(load_config(overrides=[f"log={settings}"]), Port("none", 0))
    assert next(check.level for check in checks if check.name == "disk") == level


def test_every_shipped_scenario_but_the_indoor_one_is_high_enough_for_a_catch():
    names = set(shipped.names(shipped.SCENARIOS)) - {"upset"}
    missions = {name: prepare(load_config(), None, load_scenario(name)) for name in names}
    assert {n for n, mission in missions.items() if catch_height(mission, False).level != "ok"} == {
        "indoor"
    }


def test_an_aircraft_refuses_a_scenario_that_a_simulation_flies_with_a_warning():
    said = []
    assert fly("indoor", on="hil", say=lambda text, severity: said.append(text)).verdict.completed
    assert any("`fly` would refuse it" in text for text in said)
    for catch in ("required", "optional"):
        with rig(f"safety.catch={catch}") as px4:
            session = px4.session(file=load_scenario("indoor"))
            session.connect(5.0)
            if catch == "optional":
                session.get_ready(20.0)
                continue
            with pytest.raises(
                FlightstackError, match=r"inverted at .* m higher, or set safety.catch"
            ):
                session.get_ready(20.0)
