"""What `random` draws, and that a run can be repeated."""

import json
import shlex

import pytest

from flightstack import load_config
from flightstack.cli.main import run
from flightstack.config.scenario import Step
from flightstack.step.mission import prepare
from hil.campaign.trials import Plan, run_trial
from hil.draws.flight import load_flight

# Runs of `campaign random --faults`, one for each kind of crash that it has found, and how each ends now.
ONCE_CRASHED = {
    # It was knocked along the ground during the spool-up.
    (1000095, "push@3.666"): "Sliding on the ground",
    # A steep stick took the thrust that a whole roll needed for its climb.
    (1000165, "bad_quaternion@5.279"): "",
    # A whole roll began in a fast descent; and so did the second of two loops, too low.
    (1001706, "slow_servo@6.961"): "",
    (1001780, "stuck_servo@14.303"): "",
    # A flip began while the vehicle yawed fast: with a slow servo, and over a late link.
    (2000916, "slow_servo@1.743"): "Far off the path",
    (3000007, "delay@26.532"): "",
    # Scripted sticks went on descending after the route's end, while a flip finished.
    (4002815, "bad_quaternion@1.463"): "",
    # A low flip was flown in a descent; and under a steep stick.
    (4013787, "slow_servo@1.225"): "",
    (4100761, "bad_quaternion@11.935"): "",
    # A weak vehicle flipped at the least height; began a whole roll while it still spun; and sank
    # through a chain of loops.
    (4011269, "weak_drive@4.695"): "Far off the path",
    (4015486, "weak_drive@5.791"): "Far off the path",
    (4104751, "weak_drive@10.280"): "Out of blade pitch",
    # A plunge began from well below its path.
    (4204557, "weak_drive@29.021"): "",
    # A plunge that ended near higher ground was pulled out late by a slow servo.
    (5009811, "slow_servo@17.478"): "",
    # It was pushed sideways as it lifted off; and just above the ground in its landing.
    (4007293, "push@3.871"): "Far off the path",
    (4008118, "push@15.021"): "",
}


def test_the_draws_cover_every_kind_of_step_and_pass_the_feasibility_check():
    flights = [load_flight("random", load_config(), seed) for seed in range(30)]
    missions = [flight.file.scenario.steps for flight in flights]
    assert {step.kinds[0] for steps in missions for step in steps} | {"excite"} == set(
        Step.__struct_fields__
    )
    assert {len(steps) for steps in missions} == set(range(2, 9))
    heights = [steps[0].takeoff.height_m for steps in missions]
    levels = [flight.config.plant.terrain.landing_height_m for flight in flights]
    assert 1 <= min(heights) < 5 and 35 < max(heights) <= 40
    assert -2 <= min(levels) < -1.5 and 1.5 < max(levels) <= 2
    for flight in flights:
        assert prepare(flight.config, None, flight.file).route.lands


def test_sim_repeats_a_campaigns_run_with_its_fault(capfd):
    low = ["--set", "safety.ceiling_m=4", "--fault", "packet_loss@1,size=20"]
    assert run(["campaign", "random", "--runs", "1", "--seed", "8", *low, "--json"]) == 0
    campaign = json.loads(capfd.readouterr().out)
    assert [campaign[key] for key in ("runs", "crashes", "refused_flips", "not_completed")] == [
        1,
        0,
        0,
        0,
    ]
    command = shlex.split(campaign["worst"][0]["command"])
    assert "packet_loss@1,size=20" in command and run([*command[1:], "--json"]) == 0
    figures = json.loads(capfd.readouterr().out)["figures"]
    assert figures["touchdown_m_s"] == campaign["percentiles"]["touchdown_m_s"]["worst"]


def test_a_bad_fault_and_a_config_with_no_room_are_refused(capfd):
    assert run(["campaign", "flip", "--fault", "imu_gup@1"]) == 2
    assert run(["campaign", "random", "--set", "safety={floor_m: 0, ceiling_m: 0.8}"]) == 2
    said = capfd.readouterr().err
    assert "imu_gap" in said and "accepts no take-off" in said


@pytest.mark.parametrize(("seed", "fault"), ONCE_CRASHED)
def test_a_run_that_once_crashed_lands(seed, fault):
    trial = run_trial(Plan("random", "reference", (), None, given_faults=(fault,)), seed)
    assert not trial.crash and trial.failure.partition(":")[0] == ONCE_CRASHED[seed, fault]
