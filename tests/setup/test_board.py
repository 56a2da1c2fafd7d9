"""What only a real board shows, as far as the emulator plays it from PX4's source."""

from itertools import pairwise

import pytest

from flightstack import load_config
from flightstack.link.aiding import GLITCH_FLAG, Aiding
from flightstack.link.px4_settings import imu_rates
from flightstack.setup import parameters
from flightstack.setup.preflight.result import failures
from flightstack.step.events import Event
from tests.rig import rig
from tests.setup.test_bench import survey
from tests.support import fly, needs_px4, scenario


def imu_steps(*overrides):
    """The steps between the stamps that the loop gets, in ms; and the position's rate."""
    with rig(*overrides) as px4:
        telemetry, stamps = px4.connect().connection.telemetry, []
        before, start = telemetry.counts[32], px4.autopilot.now()
        while px4.autopilot.now() < start + 2.0:
            px4.autopilot.wait(0.1)
            stamps.append(telemetry.imu.stamp)
        steps = {round(1e3 * (b - a), 1) for a, b in pairwise(stamps[5:])}
        return steps, (telemetry.counts[32] - before) / 2.0


def test_the_imus_rate_divides_so_that_no_sample_is_skipped():
    assert imu_steps() == ({4.0}, pytest.approx(250, abs=3))
    steps, position = imu_steps(
        "plant.board.parameters={IMU_INTEG_RATE: 500, IMU_GYRO_RATEMAX: 800}"
    )
    assert 5.0 in steps and position == pytest.approx(200, abs=3)
    assert [imu_rates(rate) for rate in (50, 200, 333, 400)] == [
        (800, 100),
        (800, 200),
        (1000, 333),
        (800, 400),
    ]


def test_what_a_board_needs_beyond_sitl():
    def wanted(*overrides):
        found = parameters.wanted_parameters(load_config(overrides=overrides))
        return {name: parameter.value for name, parameter in found.items()}

    analogue = wanted("vehicle.servo_frame_hz=50", "px4.throttle_frame_hz=200")
    names = (
        "PWM_AUX_TIM0",
        "PWM_AUX_TIM1",
        "GPS_UBX_DYNMODEL",
        "MAV_1_FLOW_CTRL",
        "RC_MAP_KILL_SW",
    )
    assert [analogue[name] for name in names] == [50, 200, 8, 0, 11]
    assert wanted("vehicle.servo_frame_hz=50", "px4.timers=[0,1]")["PWM_AUX_TIM1"] == 50


def test_px4_must_have_a_kill_switch_of_its_own_and_keeps_the_users():
    assert [
        c.name
        for c in failures(
            survey("pilot.rc.kill=aux 1", "plant.board.parameters={RC_MAP_KILL_SW: 0}")
        )
    ] == ["PX4's switches"]
    assert not failures(survey("plant.board.parameters={RC_MAP_KILL_SW: 14}"))


def test_gains_that_are_a_little_off_are_undone_as_the_board_has_them():
    tuned = "plant.board.parameters={MC_ROLLRATE_P: 0.077, CA_ROTOR0_PX: 0.31}"
    assert {c.name: c.level for c in survey(tuned)}["parameters"] == "warn"
    flown = fly("flip", tuned, on="hil")
    assert flown.verdict.completed and flown.verdict.figures["flip_horizontal_m"] < 0.08


@pytest.mark.parametrize("config", ["reference", "sitl"])
def test_parameters_that_v1_18_renamed_are_applied_under_their_new_names(config):
    with rig("plant.board.firmware=1.18", "plant.board.configured=no", config=config) as px4:
        connection, board = px4.connect().connection, px4.board.commander.parameters
        parameters.make_changes(connection, parameters.needed_changes(connection, px4.config))
        assert board["MAN_OVERRIDE_SPD"] == -1 and board["SENS_GPS0_DELAY"] == 110 * (
            config != "sitl"
        )
        assert not parameters.needed_changes(connection, px4.config)


@pytest.mark.parametrize("on", ["hil", pytest.param("px4", marks=needs_px4)])
def test_dead_reckoning_is_seen_long_before_px4_admits_it(on):
    file = scenario({"hold": {"duration_s": 8}}, faults=[{"kind": "position_invalid", "at_s": 1}])
    flown = fly(file, on=on)
    assert flown.time_of(Event.DEAD_RECKONING) == pytest.approx(1.55, abs=0.2)
    assert flown.time_of(Event.POSITION_LOST) == pytest.approx(4.0, abs=0.3) and flown.landed()


def test_a_lasting_glitch_is_a_lost_position_and_an_ordinary_gps_is_not():
    def lost(accuracy, glitching):
        aiding = Aiding()
        for n in range(100):
            aiding.take(0.1 * n, accuracy(n), 0.0, GLITCH_FLAG * glitching(n), True)
            yield from [n] * aiding.lost

    assert not set(lost(lambda n: 0.6 + 0.02 * (n % 2) + 0.01 * n, lambda n: 20 <= n < 30))
    # It lasts for a second beyond the glitch, in which PX4 moves back onto the fixes.
    glitch = set(lost(lambda n: 0.6, lambda n: 20 <= n < 60))
    assert set(range(36, 68)) <= glitch <= set(range(34, 70))
