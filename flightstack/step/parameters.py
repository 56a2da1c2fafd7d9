"""Everything that stays fixed from arming to disarming."""

from flightstack.model.airframe import Airframe
from flightstack.model.autorotation import Autorotation
from flightstack.model.catch import CatchHeight, is_required, offboard_timeout
from flightstack.model.fence import Fence
from flightstack.model.flip_plans import FlipPlans
from flightstack.model.gains import Gains, cautious
from flightstack.model.mixer import Mixer
from flightstack.model.pins import PinMap
from flightstack.plan.endurance import charge_needed
from flightstack.plan.mission import Mission, Start
from flightstack.step.control.controller import Laws
from flightstack.step.control.motor import ThrottleCurve


class Parameters:
    """The constants of a flight, which no stage modifies. All mutable state is in `Memory`."""

    def __init__(self, mission: Mission, start: Start) -> None:
        config = self.config = mission.config
        self.start = start
        self.route = mission.route
        self.reach = mission.reach
        self.fence = Fence(config, self.route.file.scenario.fence if self.route else ())
        # A loop that starts in flight may have had no time to plan whole turns. It never flies them, so
        # that its log replays alike.
        found = start in (Start.TAKE_OVER, Start.FOUND_ARMED, Start.CAUGHT)
        self.plans = FlipPlans(mission.plans.half, [] if found else mission.plans.whole)
        self.airframe = Airframe(config.vehicle)
        self.mixer = Mixer(self.airframe)
        self.hover_drain = self.airframe.power_train.drain(self.airframe.hover_power)
        self.route_charge = charge_needed(config, self.route)
        self.autorotation = Autorotation(config, self.airframe)
        # An identification flight is flown because the config's inertias and lags are only guessed.
        self.model_in_doubt = self.route is not None and self.route.excitation_s > 0.0
        tuning = cautious(config) if self.model_in_doubt else config
        self.gains = Gains(tuning, self.airframe, self.mixer)
        self.laws = Laws(tuning, mission.law)
        self.throttle = ThrottleCurve(config.drive, self.airframe.thrust_to_weight)
        self.pins = PinMap(config)
        self.through_mixer = config.px4.output.through_mixer
        self.offboard_timeout = offboard_timeout(config)
        self.catch_height, self.needs_catch = CatchHeight(config), is_required(config)
        # PX4 keeps the last throttle when it takes over, so that must always sustain a hover.
        self.least_load = self.airframe.hover_collective * self.through_mixer
