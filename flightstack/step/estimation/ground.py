"""Lift-off and touchdown, from thrust and motion alone."""

from typing import Final

from flightstack.model.vector import GRAVITY, clamp, share
from flightstack.step.estimation.estimator import Estimator

STILL_M_S: Final = 0.2
MOVING_M_S: Final = 0.35
MOVED_M: Final = 0.12
CONFIRM_S: Final = 0.3
# Shares of the thrust that hovering takes.
RESTING_THRUST: Final = 0.5
LIGHT_THRUST: Final = 0.8
# An estimate that has gone wrong may never show the vehicle still. So little thrust for so long,
# with the weight still borne and no fast descent, is the ground all the same.
IDLE_THRUST: Final = 0.35
IDLE_M_S: Final = 1.5
IDLE_S: Final = 1.5


class GroundContact:
    """`airborne` lets the integrators run, and `resting` lets the motor stop.

    In between, the vehicle is light on its skids and neither may happen. Too little thrust to
    hover and yet no descent means that something else carries it. Height is not used for
    touchdown, because the ground may not be where the flight began.
    """

    def __init__(self, airborne: bool) -> None:
        self.airborne = airborne
        self.resting = not airborne
        self._hover = GRAVITY
        self._thrust = GRAVITY if airborne else 0.0
        self._support = GRAVITY
        self._level = 0.0
        self._carried_s = 0.0
        self._unloaded_s = 0.0
        self._idle_s = 0.0

    def update(self, estimator: Estimator, lowering: bool) -> None:
        """`lowering` is whether a descent may be what is asked for. Only then can it touch down."""
        navigation = estimator.navigation
        dt, upright = estimator.clock.dt, estimator.down[2]
        sink, down = navigation.translation.velocity[2], navigation.translation.position[2]
        quick = share(15.0, dt)
        self._thrust += quick * (estimator.thrust * upright - self._thrust)
        self._support += quick * (-navigation.specific_force[2] - self._support)
        load = self._thrust / self._hover
        level = upright > 0.85 and self._support > 0.85 * GRAVITY
        still = abs(sink) < STILL_M_S
        may_touch = level and lowering and estimator.clock.measured
        carried = may_touch and still and load < LIGHT_THRUST
        self._carried_s = self._carried_s + dt if carried else 0.0
        self._unloaded_s = self._unloaded_s + dt if carried and load < RESTING_THRUST else 0.0
        idle = may_touch and abs(sink) < IDLE_M_S and load < IDLE_THRUST
        self._idle_s = self._idle_s + dt if idle else 0.0

        if self._idle_s > IDLE_S:
            self.airborne, self.resting, self._level = False, True, down
        elif self.airborne:
            self._level = down
            if level and not carried:
                # Thrust that moves the vehicle, or holds it up on request, is surely its own.
                hover = clamp(self._thrust * GRAVITY / self._support, 0.5 * GRAVITY, 1.5 * GRAVITY)
                self._hover += share(0.3 if still and lowering else 2.0, dt) * (hover - self._hover)
            self.airborne = self._carried_s < CONFIRM_S
        elif self.resting:
            self._level = down
            self.resting = load < RESTING_THRUST + 0.05
        else:
            self.resting = self._unloaded_s > CONFIRM_S
            moved = abs(sink) > MOVING_M_S or abs(down - self._level) > MOVED_M
            self.airborne = moved and not self.resting
