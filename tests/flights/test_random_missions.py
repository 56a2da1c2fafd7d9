"""What `random` draws, and that a run can be repeated."""

import json
import math
import shlex
from itertools import groupby, pairwise

import pytest

from flightstack import load_config
from flightstack.cli.main import run
from flightstack.config.scenario import Step
from flightstack.config.scenario_loading import parse_fault
from flightstack.plan.prepare import prepare
from flightstack.step.modes import Mode, PilotMode
from hil.crew.roster import PILOT_MODES, Roster
from hil.draws.fault import Openings, draw_faults, survivable_kinds
from hil.draws.flight import load_flight
from hil.draws.plant import draw_plant
from hil.draws.roster import draw_roster
from hil.faults.kinds import KINDS
from hil.runs.flights import Target, fly_scenario
from hil.world import World
from tests.support import EXAMPLES, Ticks, runs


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


def test_the_draws_cover_the_servos_the_air_and_the_antenna():
    def drawn(config, name):
        return [draw_plant(load_config(config), seed)[1][name] for seed in range(40)]

    for name in ("servo rate, deg/s", "servo frames, Hz", "drag, 1/s", "air density, kg/m3"):
        assert max(drawn("field", name)) > 1.1 * min(drawn("field", name))
    assert set(drawn("field", "shaded antenna")) == set(drawn("paper", "edgewise flow")) == {0, 1}
    assert set(drawn("field", "edgewise flow")) == {1}


def test_everyone_steers_and_hands_over_to_everyone_who_can_take_the_vehicle():
    rosters = [roster for seed in range(2000) if (roster := draw_roster(30.0, seed))]
    pairs = {(a[1], b[1]) for roster in rosters for a, b in pairwise(roster.turns)}
    takers = (*PILOT_MODES, "planner", "rescue")
    assert pairs == {(a, b) for a in ("scenario", *takers) for b in takers if a != b}
    assert {roster.turns[0][1] for roster in rosters} == {"scenario", "planner", *PILOT_MODES}
    assert min(roster.turns[1][0] for roster in rosters if len(roster.turns) > 1) < 1.0


@pytest.mark.parametrize("on", ["sim", "hil"])
def test_the_crew_flies_its_roster(on):
    names = ("planner", "position", "rescue", "planner", "altitude", "attitude", "acro")
    roster = Roster(
        tuple((5.0 + 3.0 * n if n else 0.0, name) for n, name in enumerate(names)), 24.0
    )
    config = load_config()
    world = World(config, 0, None)
    ticks = Ticks(world)
    assert fly_scenario(world, prepare(config), Target(on), [ticks], roster=roster).completed
    steering = [
        PilotMode(o.decision.pilot_mode).name
        if o.decision.mode == Mode.PILOT
        else o.decision.mode.name
        for o in ticks.outputs
    ]
    flown = [name.lower().replace("hold", "rescue") for name, _ in groupby(steering)]
    assert flown[1:9] == [*names, "land"]
    assert max(math.hypot(*outputs.estimate.state.velocity) for outputs in ticks.outputs) > 1.5


def test_missions_fit_the_box():
    config = load_config(EXAMPLES / "room.yaml", ["plant.motion_capture.take_off_m=[2, -1]"])
    for seed in range(runs(6)):
        assert not prepare(config, None, load_flight("random", config, seed).file).reach.misfit(
            (2, -1, 0)
        )
    assert run(["campaign", "random", "--config", str(EXAMPLES / "room.yaml"), "--runs", "2"]) == 0


def test_every_survivable_kind_is_drawn_with_its_size_length_and_rotor():
    kinds, openings = (
        survivable_kinds(load_config(EXAMPLES / "room.yaml")),
        Openings([20.0], [25.0]),
    )
    runs = [
        [parse_fault(text) for text in draw_faults(kinds, 2, 10.0, seed, lambda faults: openings)]
        for seed in range(400)
    ]
    faults = [fault for pair in runs for fault in pair]
    left_out = {
        "motor_stop",
        "belt_break",
        "px4_disarm",
        "px4_kill",
        "px4_reboot",
        "line_noise",
        "foreign_traffic",
        "loose_servo",
    }
    assert len(faults) == 800 and {fault.kind for fault in faults} == set(KINDS) - left_out
    jams, hangs = ([f for f in faults if f.kind == kind] for kind in ("jammed_servo", "hang"))
    assert {(f.at_s, f.rotor) for f in jams} == {(25.0, n) for n in (1, 2, 3, 4)}
    assert len({f.size for f in jams}) > 5 and len({f.duration_s for f in hangs}) > 5
    assert all((f.at_s == 20.0) == (f.duration_s > 0.1) for f in hangs)
    assert sum(abs(a.at_s - b.at_s) < 1.0 for a, b in runs) > 120


def test_a_campaign_counts_crashes_by_cause_and_needless_failsafes(capfd):
    def campaign(*flags):
        run(["campaign", "track", "--runs", "2", "--jobs", "1", *flags, "--json"])
        result = json.loads(capfd.readouterr().out)
        return result["crashes_by_cause"], result["needless_failsafes"], result

    assert campaign("--fault", "px4_kill@1")[:2] == ({"motor cut in the air, in a scenario": 2}, 0)
    assert campaign("--set", "safety.tracking_error_m=0.1", "--fault", "delay@0")[:2] == ({}, 2)
    crashes, needless, result = campaign("--fault-count", "3", "--fault-kind", "low_battery")
    assert (crashes, needless, result["not_completed"]) == ({}, 0, 2)
    assert result["worst"][0]["command"].count("low_battery@") == 3
