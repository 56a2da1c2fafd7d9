"""The state now, and the state when this tick's command will act."""

from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.state import Disturbance, State
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Collectives,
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
from flightstack.step.estimation.adaptation import Adaptation
from flightstack.step.estimation.clock import Clock
from flightstack.step.estimation.disturbance import DisturbanceObserver
from flightstack.step.estimation.navigation import Navigation

# The longest round trip that is predicted over, which is the most that `vehicle.delay_ms` takes.
MAX_DELAY_S: Final = 0.2
# The delay changes by at most this share of the time that passes, so the prediction never jumps.
DELAY_SLEW: Final = 0.05
# The model may not spin faster than a Pixhawk's gyro can read.
MAX_MODEL_RATE_RAD_S: Final = 35.0
# How long inertial velocity is trusted after the position is lost.
DEAD_RECKONING_S: Final = 12.0
# After lift-off or a gap, the band-pass filters need this long before the fit can use them.
SETTLE_S: Final = 0.15


@dataclass(slots=True)
class Estimator:
    """Navigation, the servo model and the observers, which every law shares.

    They run whichever law flies, so a change of law finds them settled.
    """

    clock: Clock
    navigation: Navigation
    actuators: Actuators
    # The gyro, filtered against the model.
    body_rate: Vec3
    # The body's z axis in world axes.
    down: Vec3
    # The modelled thrust per mass that the sensors have just felt.
    thrust: float
    gyroscopic_acceleration: Vec3
    adaptation: Adaptation = field(default_factory=Adaptation)
    observer: DisturbanceObserver = field(default_factory=DisturbanceObserver)
    disturbance: Disturbance = field(default_factory=Disturbance)
    # From a sample to its command at the servo. It is negative until the first tick.
    delay: float = -1.0
    # From a sample to the middle of its command's effect.
    horizon: float = 0.0
    # The acceleration with no thrust: gravity, wind and drag.
    coasting_acceleration: Vec3 = ZERO
    # The airspeed along the thrust and the body rate that the last command was worked out for.
    inflow_climb: float = 0.0
    inflow_rate: Vec3 = ZERO
    was_measured: bool = True
    unbroken_s: float = 0.0

    @staticmethod
    def start(airframe: Airframe, period: float, first: Inputs, collective: float) -> "Estimator":
        """From the first samples, and the collective that the rotors are taken to be at."""
        imu = first.imu
        clock = Clock(imu.stamp, period, imu.stamp, first.now, first.now, imu.body_rate)
        navigation = Navigation.start(first, clock)
        actuators = Actuators.start(airframe, imu.stamp, collective)
        down = quaternion.body_z(navigation.rotation.attitude)
        gyroscopic = airframe.gyroscopic_acceleration(imu.body_rate)
        return Estimator(
            clock, navigation, actuators, imu.body_rate, down, actuators.effect[0], gyroscopic
        )

    @property
    def velocity_known(self) -> bool:
        """Whether horizontal velocity is measured, or was so recently."""
        return self.clock.time - self.navigation.translation.last_valid_time < DEAD_RECKONING_S

    def update(
        self, airframe: Airframe, gains: Gains, inputs: Inputs, command: Collectives, airborne: bool
    ) -> None:
        """Take in one tick's samples, and the command that the last tick sent."""
        clock, navigation = self.clock, self.navigation
        actuators, adaptation = self.actuators, self.adaptation
        rotation, translation = navigation.rotation, navigation.translation
        clock.advance(inputs, gains.period)
        dt = clock.dt
        self._follow_delay(airframe, inputs.status.round_trip, dt)
        climb, rate = self.inflow_climb, self.inflow_rate
        actuators.advance(airframe, command, climb, rate, clock.time, dt, self.delay)
        adaptation.correct(actuators, dt)
        self.horizon = self.delay + gains.command_lag + adaptation.fit.lag
        thrust_impulse, roll, pitch, yaw = adaptation.felt
        thrust = self.thrust = thrust_impulse / dt
        disturbance = self.observer.estimate(thrust, adaptation.gain)
        lift = disturbance.thrust_gain * thrust

        gyro, velocity, down = rotation.body_rate, translation.velocity, self.down
        gyroscopic = self.gyroscopic_acceleration
        if airborne:
            unpowered = add(gyroscopic, disturbance.angular_acceleration)
            turned, force = add_scaled((roll, pitch, yaw), unpowered, dt), (0.0, 0.0, -lift)
        else:
            turned, force = ZERO, navigation.specific_force
        expected = limit(add(self.body_rate, turned), MAX_MODEL_RATE_RAD_S)
        navigation.update(inputs, clock, expected, force)
        self.down = quaternion.body_z(rotation.attitude)

        self.gyroscopic_acceleration = airframe.gyroscopic_acceleration(rotation.body_rate)
        miss = sub(rotation.body_rate, expected)
        continuous = airborne and self.was_measured and clock.measured
        self.was_measured = clock.measured
        tilt = share(gains.rate_filter, dt) if continuous else 1.0
        twist = share(gains.yaw_rate_filter, dt) if continuous else 1.0
        correction = (tilt * miss[0], tilt * miss[1], twist * miss[2])
        self.body_rate = add(expected, correction)
        if continuous:
            self.observer.learn_moment(gains, correction, thrust)
            self.unbroken_s += dt
        else:
            self.unbroken_s = 0.0
        if continuous and gains.adaptive:
            driven = add_scaled(sub(rotation.body_rate, gyro), gyroscopic, -dt)
            adaptation.learn(
                gains.authority, driven, actuators.felt, dt, self.unbroken_s > SETTLE_S
            )
        if continuous and translation.settled:
            change = add_scaled(
                sub(translation.velocity, velocity), self.coasting_acceleration, -dt
            )
            surprise = add_scaled(change, add(down, self.down), 0.5 * lift * dt)
            self.observer.learn_force(
                gains, surprise, thrust, self.down, translation.position_valid
            )

        self.disturbance = self.observer.estimate(actuators.effect[0], adaptation.gain)
        north, east, sink = self.disturbance.acceleration
        self.coasting_acceleration = add_scaled(
            (north, east, sink + GRAVITY), self._airspeed(translation.velocity), -airframe.drag
        )

    def aim_inflow(self, state: State, predicted: bool) -> None:
        """The servo model's next step uses the airflow of the state that the law is given."""
        self.inflow_climb = -dot(self._airspeed(state.velocity), quaternion.body_z(state.attitude))
        self.inflow_rate = state.body_rate if predicted else self.body_rate

    def present(self, airborne: bool) -> State:
        """The state at the last sample, with the gyro as it read."""
        rotation, translation = self.navigation.rotation, self.navigation.translation
        return State(
            translation.position,
            translation.velocity,
            rotation.attitude,
            rotation.body_rate,
            airborne,
            self.actuators.rotors,
            self.disturbance,
        )

    def predicted(self, gains: Gains) -> State:
        """The state in the air, `horizon` ahead: the commands under way, and then the last held."""
        translation, disturbance = self.navigation.translation, self.disturbance
        pending, effect = self.adaptation.pending, self.adaptation.effect
        held, horizon, rate = gains.command_lag, self.horizon, self.body_rate
        driven = (
            pending[1] + held * effect[1],
            pending[2] + held * effect[2],
            pending[3] + held * effect[3],
        )
        unpowered = add(self.gyroscopic_acceleration, disturbance.angular_acceleration)
        body_rate = add_scaled(add(rate, driven), unpowered, horizon)
        attitude = quaternion.turned(
            self.navigation.rotation.attitude, add(rate, body_rate), 0.5 * horizon
        )
        impulse = disturbance.thrust_gain * (pending[0] + held * effect[0])
        coasting = add_scaled(translation.velocity, self.coasting_acceleration, horizon)
        velocity = add_scaled(coasting, add(self.down, quaternion.body_z(attitude)), -0.5 * impulse)
        travel = add(translation.velocity, velocity)
        position = add_scaled(translation.position, travel, 0.5 * horizon)
        return State(
            position, velocity, attitude, body_rate, True, self.actuators.rotors, disturbance
        )

    def _airspeed(self, velocity: Vec3) -> Vec3:
        return velocity if self.velocity_known else (0.0, 0.0, velocity[2])

    def _follow_delay(self, airframe: Airframe, round_trip: float, dt: float) -> None:
        measured = round_trip if round_trip > airframe.delay else airframe.delay
        wanted = min(measured, MAX_DELAY_S) + airframe.frame_wait
        most = DELAY_SLEW * dt
        first = self.delay < 0.0
        self.delay = wanted if first else self.delay + clamp(wanted - self.delay, -most, most)
