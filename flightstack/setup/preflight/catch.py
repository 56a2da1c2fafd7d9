"""Checks of what happens if the companion stops in flight."""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.model.catch import CatchHeight, is_required
from flightstack.model.px4_airframe import Px4Airframe
from flightstack.plan.clearance import lowest_inverted
from flightstack.plan.mission import Mission
from flightstack.setup.preflight.result import Check

# PX4's rate loop has no integrator, so each degree of mismatch between the rotors causes about a
# degree of tilt, and uses up blade pitch that PX4 needs to recover the vehicle.
UNEVEN_DEG: Final = 2.0
TOO_UNEVEN_DEG: Final = 4.0
# A calibration table that stops short of this output does so because the linkage would bind.
FULL_TRAVEL: Final = 0.95


def check_catch(mission: Mission, simulated: bool) -> list[Check]:
    """Check the route, the height that PX4 needs to take over, and the calibration's balance."""
    mixer = mission.config.px4.output.through_mixer
    return [catch_height(mission, simulated), *([_balance(mission.config)] if mixer else [])]


def catch_height(mission: Mission, simulated: bool) -> Check:
    """Report the height that PX4 needs to take over. An aircraft may not be inverted below it."""
    if not mission.config.px4.output.has_catch:
        finding = "none on the direct route: if the companion stops, the vehicle falls, and no safety pilot can take it"
        return Check(
            "catch", "warn", finding, "Set px4.route to mixer, and run `flightstack params apply`"
        )
    catch = CatchHeight(mission.config)
    finding = (
        f"from a hover, PX4 needs {catch.upright:g} m upright, and {catch.inverted:g} m inverted"
    )
    if mission.route and (low := lowest_inverted(mission.route, catch)):
        finding += (
            f"; at t = {low.time:.1f} s the scenario is inverted at {low.height:.1f} m, where it "
            f"needs {low.needed:g} m"
        )
        if not is_required(mission.config):
            return Check("catch", "ok", f"{finding}, which safety.catch allows")
        cure = (
            f"Fly it {low.needed - low.height + 0.049:.1f} m higher, or set safety.catch: optional"
        )
        if simulated:
            return Check("catch", "warn", f"{finding}, so `fly` would refuse it", cure)
        return Check("catch", "fail", finding, cure)
    return Check("catch", "ok", finding)


def _balance(config: Config) -> Check:
    spread, index = Px4Airframe(config).imbalance()
    degrees = math.degrees(spread)
    if degrees > UNEVEN_DEG:
        finding = (
            f"the calibration is too uneven for PX4's linear mixer: away from a hover, rotor "
            f"{index + 1} is up to {degrees:.1f} deg off the others"
        )
        cure = (
            "Bring zero pitch to mid-travel and calibrate again, or use px4.route: direct (no "
            "catch)"
        )
        return Check("mixer", "fail" if degrees > TOO_UNEVEN_DEG else "warn", finding, cure)
    for number, rotor in enumerate(config.vehicle.rotors, 1):
        outputs = [output for output, _ in rotor.calibration_deg] or [-1.0, 1.0]
        if (reach := min(max(outputs), -min(outputs))) < FULL_TRAVEL:
            finding = (
                f"rotor {number} is calibrated only to {reach:g}, and PX4 uses the whole travel"
            )
            cure = "If the linkage binds beyond that, narrow px4.servo_us and calibrate again"
            return Check("mixer", "warn", finding, cure)
    return Check(
        "mixer", "ok", f"the rotors stay within {degrees:.1f} deg of each other while PX4 flies"
    )
