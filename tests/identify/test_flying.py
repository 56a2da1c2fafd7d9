"""The excitation under a pilot, its limits, and the margins against the flown loop."""

import numpy as np
import pytest
from msgspec.structs import replace

from flightstack import load_config
from flightstack.config.scenario_loading import load_scenario
from flightstack.identify.margins import loop_margins
from flightstack.identify.result import identify
from flightstack.step.events import Event
from tests.identify.plants import confidently_wrong
from tests.pilots import Hands, Piloted
from tests.rig import rig
from tests.support import fly, scenario


def test_a_pilot_excites_under_pid_with_no_position_and_stops_with_the_switch(tmp_path):
    wrong = ("plant.inertia_kg_m2=[0.02, 0.06, 0.08]", "plant.servo_lag_ms=40")
    with rig("plant.board.position_fix=false", f"log.directory={tmp_path}", *wrong) as px4:
        hands = Hands(px4.config.pilot.rc)
        pilot = Piloted(px4, hands)

        def excited():
            return any(pilot.ticks.outputs[-1].guidance.excitation)

        def script():
            yield from pilot.take_off(0.3, 0.3)
            yield from pilot.press("start")
            assert not excited()
            hands.set(collective=0.7)
            yield lambda: pilot.height > 2.0
            hands.set(collective=0, start=1)
            yield 15.0
            assert excited()
            hands.set(start=0)
            yield 0.05
            assert not excited()
            # A spring-loaded switch starts it with one press, and stops it with the next.
            for control in ("start", "rescue"):
                yield from pilot.press("start")
                assert excited()
                yield from pilot.press(control)
                assert not excited()
            yield from pilot.press("land")
            yield pilot.heard(Event.DISARMED)

        flown = pilot.fly(script(), law="pid", file=load_scenario("identify"), log=True)
    assert flown.landed() and flown.replays()
    assert "Scenario refused: it needs 1 m of height" in flown.texts
    found = identify([flown.log]).findings
    determined = {finding.key for finding in found if finding.determined}
    assert {"roll_inertia", "pitch_inertia", "lift_slope_per_rad", "delay_ms"} <= determined
    assert "drag_per_s" not in determined and not confidently_wrong(found, px4.config.plant)


def test_the_excitation_starts_gently_and_stays_small_on_a_lively_vehicle():
    def roll_signal(config):
        flown = fly(scenario({"excite": {"duration_s": 10}}), config=config)
        rates = np.abs([outputs.estimate.state.body_rate[:2] for outputs in flown.ticks.outputs])
        assert flown.verdict.completed and rates.max() < 3.0
        return np.abs(
            [o.guidance.excitation[1] for o in flown.ticks.outputs if any(o.guidance.excitation)]
        )

    usual, lively = roll_signal("reference"), roll_signal("paper")
    assert usual[:250].max() < 0.1 * usual.max()
    assert lively[-750:].max() < 0.5 * usual[-750:].max()


@pytest.mark.parametrize("law", ["ndi", "pid"])
def test_the_gain_margin_is_where_the_flown_loop_starts_to_ring(law):
    """Less inertia is more gain. It also adds to the rotors' damping, so the margin is found for each."""
    config = load_config("reference", ["control.adaptive=false"])

    def margin(inertia):
        vehicle = replace(config.vehicle, inertia_kg_m2=(inertia, 0.035, 0.065))
        return loop_margins(config, vehicle, 0.0)[f"{law} roll"].gain_db

    def ringing(inertia):
        flags = ("control.adaptive=false", f"plant.inertia_kg_m2=[{inertia}, 0.035, 0.065]")
        flown = fly(scenario({"hold": {"duration_s": 1}}), *flags, law=law)
        # The oscillation monitor soon ends it, so the worst 0.2 s counts.
        rates = [inputs.imu.body_rate[0] for inputs in flown.ticks.inputs[-750:]]
        return np.reshape(rates, (-1, 50)).std(axis=1).max()

    critical = next(i for i in np.geomspace(0.035, 0.001, 200).tolist() if margin(i) < 0.0)
    assert ringing(1.2 * critical) < 0.3 < 1.0 < ringing(critical / 1.5)
