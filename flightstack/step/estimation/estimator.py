"""The state now, and the state when this tick's command will act."""

from typing import Final

from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.state import Disturbance, State
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Vec3,
    add,
    add_scaled,
    clamp,
    dot,
    limit,
    share,
    sub,
)
from flightstack.step.estimation.actuators import Actuators
from flightstack.step.estimation.disturbance import DisturbanceObserver
from flightstack.step.estimation.navigation import Navigation
from flightstack.step.estimation.response import Response

MAX_DELAY: Final = 0.2
DELAY_SLEW: Final = 0.05
MAX_MODEL_RATE: Final = 35.0
# How long inertial velocity is trusted after the position is lost.
DEAD_RECKONING_S: Final = 12.0
# After lift-off or a gap, the filters need this long before the response is learnt from them.
SETTLE_S: Final = 0.15


class Estimator:
    """Navigation, the servo model and the observers, which every law shares.

    They run whichever law flies, so a change of law finds them warm.
    """

    def __init__(
        self, airframe: Airframe, gains: Gains, navigation: Navigation, collective: float
    ) -> None:
        self._airframe = airframe
        self._gains = gains
        self.navigation = navigation
        self.actuators = Actuators(airframe, navigation.time, collective)
        self.response = Response(gains.authority)
        self.observer = DisturbanceObserver(gains)
        self.disturbance = Disturbance()
        self.delay = -1.0
        self.horizon = 0.0
        self._beyond = gains.allocation_lag + 0.5 * gains.period
        self._unbroken_s = 0.0
        self.body_rate: Vec3 = navigation.body_rate
        self.down: Vec3 = quaternion.body_z(navigation.attitude)
        # The modelled thrust per mass that the sensors have just felt.
        self.thrust = self.actuators.effect[0]
        self._drift: Vec3 = ZERO
        self._climb = 0.0
        self._swing = airframe.swing(navigation.body_rate)
        self._hub_rate: Vec3 = ZERO
        self._was_measured = True

    @property
    def velocity_known(self) -> bool:
        """Whether horizontal velocity is measured, or was so recently."""
        return self.navigation.time - self.navigation.position_time < DEAD_RECKONING_S

    def update(self, inputs: Inputs, airborne: bool) -> None:
        """Take in one tick's samples."""
        airframe, gains, navigation = self._airframe, self._gains, self.navigation
        navigation.advance_clock(inputs)
        dt = navigation.dt
        self._follow_delay(inputs.status.round_trip, dt)
        self.actuators.advance(navigation.time, dt, self.delay, self._climb, self._hub_rate)
        actuators, response = self.actuators, self.response
        response.correct(actuators.felt, actuators.pending, actuators.effect, dt)
        self.horizon = self.delay + self._beyond + response.lag
        thrust_impulse, roll, pitch, yaw = response.felt
        thrust = self.thrust = thrust_impulse / dt
        disturbance = self.observer.estimate(thrust, response.gain)
        lift = disturbance.thrust_gain * thrust

        gyro, velocity, down = navigation.body_rate, navigation.velocity, self.down
        swing = self._swing
        if airborne:
            turned = add_scaled(
                (roll, pitch, yaw), add(swing, disturbance.angular_acceleration), dt
            )
            force = (0.0, 0.0, -lift)
        else:
            turned, force = ZERO, navigation.specific_force
        expected = limit(add(self.body_rate, turned), MAX_MODEL_RATE)
        navigation.update(inputs, expected, force)
        self.down = quaternion.body_z(navigation.attitude)

        self._swing = self._airframe.swing(navigation.body_rate)
        miss = sub(navigation.body_rate, expected)
        continuous = airborne and self._was_measured and navigation.measured
        self._was_measured = navigation.measured
        tilt = share(gains.rate_filter, dt) if continuous else 1.0
        twist = share(gains.yaw_rate_filter, dt) if continuous else 1.0
        correction = (tilt * miss[0], tilt * miss[1], twist * miss[2])
        self.body_rate = add(expected, correction)
        if continuous:
            self.observer.learn_moment(correction, thrust)
            self._unbroken_s += dt
        else:
            self._unbroken_s = 0.0
        if continuous and gains.adaptive:
            driven = add_scaled(sub(navigation.body_rate, gyro), swing, -dt)
            response.learn(driven, actuators.felt, dt, self._unbroken_s > SETTLE_S)
        if continuous and navigation.settled:
            change = add_scaled(sub(navigation.velocity, velocity), self._drift, -dt)
            surprise = add_scaled(change, add(down, self.down), 0.5 * lift * dt)
            self.observer.learn_force(surprise, thrust, self.down, navigation.position_valid)

        self.disturbance = self.observer.estimate(actuators.effect[0], response.gain)
        north, east, sink = self.disturbance.acceleration
        self._drift = add_scaled((north, east, sink + GRAVITY), self._airspeed(), -airframe.drag)

    def present(self, airborne: bool) -> State:
        """The state at the last sample, with the gyro as it read."""
        navigation = self.navigation
        self._climb, self._hub_rate = -dot(self._airspeed(), self.down), self.body_rate
        return State(
            navigation.position,
            navigation.velocity,
            navigation.attitude,
            navigation.body_rate,
            airborne,
            self.actuators.rotors,
            self.disturbance,
        )

    def predicted(self, airborne: bool) -> State:
        """The state `horizon` ahead: the commands under way, and then the last one held."""
        if not airborne:
            return self.present(airborne)
        navigation, disturbance, horizon = self.navigation, self.disturbance, self.horizon
        pending, effect = self.response.pending, self.response.effect
        beyond = self._beyond
        driven = (
            pending[1] + beyond * effect[1],
            pending[2] + beyond * effect[2],
            pending[3] + beyond * effect[3],
        )
        rate = self.body_rate
        body_rate = add_scaled(
            add(rate, driven), add(self._swing, disturbance.angular_acceleration), horizon
        )
        attitude = quaternion.turned(navigation.attitude, add(rate, body_rate), 0.5 * horizon)
        down = quaternion.body_z(attitude)
        impulse = disturbance.thrust_gain * (pending[0] + beyond * effect[0])
        coasting = add_scaled(navigation.velocity, self._drift, horizon)
        velocity = add_scaled(coasting, add(self.down, down), -0.5 * impulse)
        travel = add(navigation.velocity, velocity)
        position = add_scaled(navigation.position, travel, 0.5 * horizon)
        self._climb = -dot(velocity if self.velocity_known else (0.0, 0.0, velocity[2]), down)
        self._hub_rate = body_rate
        return State(
            position, velocity, attitude, body_rate, airborne, self.actuators.rotors, disturbance
        )

    def _airspeed(self) -> Vec3:
        velocity = self.navigation.velocity
        return velocity if self.velocity_known else (0.0, 0.0, velocity[2])

    def _follow_delay(self, round_trip: float, dt: float) -> None:
        airframe = self._airframe
        measured = round_trip if round_trip > airframe.delay else airframe.delay
        wanted = min(measured, MAX_DELAY) + airframe.frame_wait
        if wanted == self.delay:
            return
        most = DELAY_SLEW * dt
        first = self.delay < 0.0
        self.delay = wanted if first else self.delay + clamp(wanted - self.delay, -most, most)
