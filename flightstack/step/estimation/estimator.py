"""The estimation stage: the state now, and the state when this tick's command will act."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.speed import Source, Speed
from flightstack.model.state import FULL_BANDWIDTH, Disturbance, State
from flightstack.model.telemetry import Inputs, Status
from flightstack.model.vector import (
    GRAVITY,
    NO_PITCH,
    ZERO,
    Vec3,
    add,
    add_scaled,
    clamp,
    dot,
    element,
    hypot,
    limit,
    norm,
    scale,
    share,
    square,
    sub,
    total,
)
from flightstack.plan.mission import Start
from flightstack.step.estimation import prediction
from flightstack.step.estimation.actuators import Actuators
from flightstack.step.estimation.adaptation import Adaptation
from flightstack.step.estimation.clock import Clock
from flightstack.step.estimation.disturbance import DisturbanceObserver
from flightstack.step.estimation.drive_loss import DriveLoss, Readings
from flightstack.step.estimation.estimate import Estimate, Feedback
from flightstack.step.estimation.jam import JamDetector
from flightstack.step.estimation.learning import Checkpoints
from flightstack.step.estimation.navigation import Navigation
from flightstack.step.estimation.rotor_speed import RotorSpeed
from flightstack.step.estimation.servo_test import ServoTest
from flightstack.step.estimation.slow_servo import SlowServoFinder
from flightstack.step.estimation.speed_search import SLOWEST_FLYING_SHARE
from flightstack.step.parameters import Parameters
from flightstack.step.phase.table import Rules

# The model may not spin faster than a Pixhawk's gyro can read.
MAX_MODEL_RATE_RAD_S: Final = 35.0
# After lift-off or a gap, the band-pass filters need this long before the fit can use them.
SETTLE_S: Final = 0.15
# Samples this late were buffered by the port while the loop stalled, so they show no response to
# the loop's commands.
STALLED_S: Final = 0.1
# Roll and pitch take the rest of the blades' travel, so the mean pitch never reaches the limit.
NEAR_LIMIT_SHARE: Final = 0.88
# Until a jam is confirmed, its pitch is taken to be between these shares of the limit, on the side that
# lifts. After that it is corrected if it proves further off than trims and wind explain.
FLYABLE_JAM_SHARES: Final = (0.1, 0.82)
MISJUDGED_RAD: Final = math.radians(5.0)
# In a faster spin, a skid that skims the ground can look like the servo responding, and the
# four-rotor law could not take over.
SPINNING_RAD_S: Final = 8.0
# Where the torque of coasting rotors does not rise with their pitch, the yaw loop is all but off.
LEAST_YAW_SHARE: Final = 0.01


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
    gyroscopic_acceleration: Vec3
    adaptation: Adaptation = field(default_factory=Adaptation)
    observer: DisturbanceObserver = field(default_factory=DisturbanceObserver)
    rotor_speed: RotorSpeed = field(default_factory=RotorSpeed)
    drive: DriveLoss = field(default_factory=DriveLoss)
    jam: JamDetector = field(default_factory=JamDetector)
    slow_servo: SlowServoFinder = field(default_factory=SlowServoFinder)
    # Set while a servo is named as jammed.
    servo_test: ServoTest | None = None
    disturbance: Disturbance = field(default_factory=Disturbance)
    # The delay from a sample to its command reaching the servo. Negative until the first tick.
    delay: float = -1.0
    # The acceleration with no thrust: gravity, wind and drag.
    coasting_acceleration: Vec3 = ZERO
    # The airspeed along and across the thrust, and the body rate, that the last command assumed. They are
    # scaled to the configured rotor speed, which is the servo model's.
    inflow_climb: float = 0.0
    inflow_edgewise: float = 0.0
    inflow_rate: Vec3 = ZERO
    # The angular acceleration that this airspeed gives through the rotors' hubs.
    hub_acceleration: Vec3 = ZERO
    bandwidth_share: Vec3 = FULL_BANDWIDTH
    checkpoints: Checkpoints = field(default_factory=Checkpoints)
    learning: bool = False
    was_measured: bool = True
    unbroken_s: float = 0.0
    heading_turn: float = 0.0

    @staticmethod
    def start(
        parameters: Parameters, first: Inputs, collective: float, flying: bool
    ) -> "Estimator":
        """Return an estimator initialised from the first samples and an assumed collective."""
        imu, airframe, period = first.imu, parameters.airframe, parameters.gains.period
        clock = Clock(imu.stamp, period, imu.stamp, first.now, first.now, imu.body_rate)
        navigation = Navigation.start(first, clock, parameters.fence.in_room)
        if not flying:
            navigation.move_home(1.0)
        # A simulation that starts in the air represents a vehicle that has already confirmed its
        # heading.
        navigation.heading.confirmed = parameters.start is Start.IN_THE_AIR
        actuators = Actuators.start(airframe, imu.stamp, collective)
        down = quaternion.body_z(navigation.rotation.attitude)
        gyroscopic = airframe.gyroscopic_acceleration(imu.body_rate)
        estimator = Estimator(clock, navigation, actuators, imu.body_rate, down, gyroscopic)
        estimator._aim_inflow(airframe, estimator.present(flying), imu.body_rate)
        return estimator

    @property
    def velocity_known(self) -> bool:
        """Whether horizontal velocity is measured, or dead reckoning can still be trusted."""
        return self.navigation.velocity_known(self.clock.time)

    @property
    def speed_share(self) -> float:
        """The rotors' speed that the model is to use, as a share of the configured one."""
        if self.drive.lost:
            return self.drive.speed
        return max(self.rotor_speed.speed.share, SLOWEST_FLYING_SHARE)

    def estimate(self, parameters: Parameters, inputs: Inputs, feedback: Feedback) -> Estimate:
        """Run one tick."""
        airframe, gains, clock = parameters.airframe, parameters.gains, self.clock
        rules, command, predicts = feedback.rules, feedback.command, feedback.predicts
        self.bandwidth_share = self.slow_servo.limited(feedback.bandwidth_share, gains.lag)
        if self.drive.lost:
            tilt, yaw, height = self.bandwidth_share
            self.bandwidth_share = (tilt, yaw * self._yaw_left(airframe), height)
        if feedback.home_share > 0.0:
            self.navigation.move_home(feedback.home_share)
        if self.learning and not rules.learns:
            self.observer, self.adaptation.fit = self.checkpoints.roll_back()
        self.learning, self.jam.flipping = rules.learns, feedback.flipping

        clock.advance(inputs, gains.period)
        self.delay = prediction.next_delay(self.delay, airframe, inputs.status.round_trip, clock.dt)
        climb, edgewise, rate = self.inflow_climb, self.inflow_edgewise, self.inflow_rate
        self.actuators.advance(
            airframe, command, climb, edgewise, rate, clock.time, clock.dt, self.delay
        )
        speed_gain = self.adaptation.speed_gain = square(self.speed_share)
        self.adaptation.correct(self.actuators, clock.dt)
        horizon = self.delay + gains.command_lag + self.adaptation.fit.lag if predicts else 0.0
        self._filter(parameters, inputs, rules, feedback.may_be_touching)
        if rules.motor_may_stop:
            self.navigation.heading.stand()
            self.drive = DriveLoss() if self.drive.usual_s else self.drive
        elif rules.in_air and clock.measured:
            self._watch_drive(parameters, inputs.status, feedback)
            speed_gain = self.adaptation.speed_gain = square(self.speed_share)
        self._check_heading(inputs.status, rules.in_air and not feedback.flipping)
        if rules.learns and not (feedback.may_be_held or self.jam.suspects):
            self.checkpoints.keep(self.observer, self.adaptation.fit, clock.dt)

        self.disturbance = self.observer.estimate(
            self.actuators.effect[0], speed_gain, self.adaptation.gain, self.hub_acceleration
        )
        north, east, sink = self.disturbance.acceleration
        airspeed = self._known(self.navigation.translation.velocity)
        self.coasting_acceleration = airframe.with_drag(
            (north, east, sink + GRAVITY), airspeed, -1.0
        )
        state = self.present(rules.learns)
        if predicts and rules.in_air:
            state = prediction.state_ahead(state, self._motion(), gains.command_lag, horizon)
            self._aim_inflow(airframe, state, state.body_rate)
        else:
            self._aim_inflow(airframe, state, self.body_rate)
        return self._result(parameters, inputs.status, state, horizon, rules.in_air)

    def _filter(self, parameters: Parameters, inputs: Inputs, rules: Rules, paused: bool) -> None:
        """Correct the model with the samples, and learn from what it missed."""
        airframe, gains, speed_gain = (
            parameters.airframe,
            parameters.gains,
            self.adaptation.speed_gain,
        )
        clock, navigation, dt = self.clock, self.navigation, self.clock.dt
        rotation, translation, in_air = navigation.rotation, navigation.translation, rules.in_air
        thrust_impulse, roll, pitch, yaw = self.adaptation.felt
        thrust = thrust_impulse / dt
        disturbance = self.observer.estimate(
            thrust, speed_gain, self.adaptation.gain, self.hub_acceleration
        )
        lift = disturbance.thrust_gain * thrust

        gyro, velocity, down = rotation.body_rate, translation.velocity, self.down
        gyroscopic = self.gyroscopic_acceleration
        if in_air:
            unpowered = add(gyroscopic, disturbance.angular_acceleration)
            turned, force = add_scaled((roll, pitch, yaw), unpowered, dt), (0.0, 0.0, -lift)
        else:
            turned, force = ZERO, navigation.specific_force
        expected = limit(add(self.body_rate, turned), MAX_MODEL_RATE_RAD_S)
        imu = self.rotor_speed.measure(
            parameters, inputs, clock, turned, lift if in_air else 0.0, in_air, self.drive.suspected
        )
        navigation.locate(inputs, imu, clock, expected, force)
        navigation.reckon(clock, airframe.drag, in_air and not paused, rules.motor_may_stop)
        self.down = quaternion.body_z(rotation.attitude)
        self.gyroscopic_acceleration = airframe.gyroscopic_acceleration(rotation.body_rate)

        miss = sub(rotation.body_rate, expected)
        continuous = in_air and self.was_measured and clock.measured
        self.was_measured = clock.measured
        tilt = share(gains.rate_filter, dt) if continuous else 1.0
        twist = share(gains.yaw_rate_filter, dt) if continuous else 1.0
        correction = (tilt * miss[0], tilt * miss[1], twist * miss[2])
        self.body_rate = add(expected, correction)
        driven = add_scaled(
            sub(rotation.body_rate, gyro), add(gyroscopic, self.hub_acceleration), -dt
        )
        learns = continuous and rules.learns and not paused
        self.unbroken_s = self.unbroken_s + dt if learns else 0.0
        if learns:
            self.observer.learn_moment(gains, self.bandwidth_share, correction, thrust)
        if learns and gains.adaptive:
            self._learn_response(parameters, driven)
        obeyed = rules.learns and inputs.status.armed and not inputs.status.terminated
        obeyed &= not clock.ended_gap and clock.lateness < STALLED_S
        self.jam.hint(paused, translation.velocity[2])
        if not obeyed or self.rotor_speed.starting or (self.drive.lost and self.jam.rotor < 0):
            self.jam.pause()
        elif continuous and self.jam.rotor < 0:
            self._look_for_jam(parameters, driven, (roll, pitch, yaw), thrust)
        elif continuous and self.servo_test is not None:
            self._test_jam(parameters, self.servo_test, sub(driven, (roll, pitch, yaw)), lift)
        if learns and translation.settled:
            change = add_scaled(
                sub(translation.velocity, velocity), self.coasting_acceleration, -dt
            )
            surprise = add_scaled(change, add(down, self.down), 0.5 * lift * dt)
            self.observer.learn_force(
                gains,
                self.bandwidth_share,
                surprise,
                speed_gain * thrust,
                self.down,
                self.velocity_known,
                dt,
            )
            # Coasting rotors have another drag, so their push says little of the wind.
            if airframe.edgewise and not self.drive.lost:
                self.observer.learn_wind(airframe.drag, surprise, self.down, dt)

    def _yaw_left(self, airframe: Airframe) -> float:
        """Return the share of the yaw control that coasting rotors have."""
        pitch = 0.25 * total(self.actuators.rotors.collective)
        slope = airframe.yaw_slope(
            pitch, airframe.per_climb * self.inflow_climb, self.inflow_edgewise
        )
        return clamp(slope * square(self.speed_share), LEAST_YAW_SHARE, 1.0)

    def _watch_drive(self, parameters: Parameters, status: Status, feedback: Feedback) -> None:
        """Look for a loss of drive, or for its return. The thrust observer then unlearns the change."""
        airframe, drive, dt = parameters.airframe, self.drive, self.clock.dt
        drag = parameters.autorotation.body_drag * self.inflow_climb * self.speed_share
        readings = Readings(
            drag - self.navigation.specific_force[2],
            self.adaptation.felt[0] / dt,
            self.observer.thrust_gain,
            self.actuators.rotors,
            airframe.per_climb * self.inflow_climb,
            self.inflow_edgewise / airframe.tip_speed,
            self.navigation.translation.velocity[2],
            hypot(self.body_rate[0], self.body_rate[1]),
            status.volts * status.amps,
            self.rotor_speed.speed,
            self.rotor_speed.measured,
            not feedback.px4_flies,
            feedback.may_be_held or not (feedback.rules.learns or feedback.px4_flies),
            dt,
        )
        was_lost = drive.lost
        drive.watch(parameters.autorotation, readings, feedback.switched_off)
        if drive.lost != was_lost:
            self.observer.thrust_gain, self.observer.updraft = drive.usual_gain, 0.0

    def _check_heading(self, status: Status, steady: bool) -> None:
        """Correct the heading if it is wrong, and with it all that has been learnt in world axes."""
        self.heading_turn = self.navigation.check_heading(status, self.clock, steady)
        if self.heading_turn:
            self.down = quaternion.body_z(self.navigation.rotation.attitude)
            for observer in [self.observer, *[saved[0] for saved in self.checkpoints.saved]]:
                observer.turn(self.heading_turn)

    def _learn_response(self, parameters: Parameters, measured: Vec3) -> None:
        """Learn the servos' lags and the rotors' effect, from the change of body rate that they made."""
        adaptation, finder, dt = self.adaptation, self.slow_servo, self.clock.dt
        trusted = self.unbroken_s > SETTLE_S and not self.jam.suspects
        adaptation.learn(parameters.gains.authority, measured, self.actuators.felt, dt, trusted)
        if self.jam.rotor >= 0 or self.drive.lost:
            return
        shafts, delay = self.actuators.shafts, self.delay + adaptation.fit.lag
        time, unbroken = self.clock.time, self.unbroken_s > dt and not self.jam.flipping
        finder.watch(parameters, measured, shafts, adaptation.gain, time, delay, unbroken, dt)
        self.actuators.slow_down(finder.rotor, finder.lag)

    def _look_for_jam(
        self, parameters: Parameters, measured: Vec3, modelled: Vec3, thrust: float
    ) -> None:
        """Run the jam detector. On a jam, roll the observers back and put it in the model."""
        jam, adaptation, before = self.jam, self.adaptation, self.checkpoints.oldest
        airframe, dt = parameters.airframe, self.clock.dt
        lift = adaptation.speed_gain * before.thrust_gain * thrust
        jam.feel(self.navigation.specific_force, lift, airframe.drag * self.inflow_edgewise, dt)
        if not jam.gather(measured, modelled, dt):
            return
        trim = add_scaled(before.trim, before.imbalance, thrust / GRAVITY)
        delay = self.delay + adaptation.fit.lag
        rotors, speed = self.actuators.rotors, norm(self.navigation.translation.velocity)
        jam.judge(parameters, rotors, adaptation.gain, trim, speed, self.clock.time, delay)
        if self.slow_servo.rules_out_jam:
            jam.rotor = -1
        elif jam.rotor >= 0:
            # A healthy servo would go to this pitch, so it must be one that the vehicle can fly on.
            side, (least, most) = math.copysign(1.0, self.down[2]), FLYABLE_JAM_SHARES
            pitch = side * airframe.collective(jam.coefficient) / airframe.limit
            self._seize(airframe, side * clamp(pitch, least, most) * airframe.limit)
            self.servo_test, self.slow_servo = ServoTest(), SlowServoFinder()
            jam.pause()

    def _seize(self, airframe: Airframe, pitch: float) -> None:
        """Put the jam in the model, and take out of the observers what they have learnt of it."""
        self.observer, self.adaptation.fit = self.checkpoints.roll_back()
        self.actuators.seize(airframe, self.jam.rotor, pitch)

    def _test_jam(
        self, parameters: Parameters, test: ServoTest, surprise: Vec3, lift: float
    ) -> None:
        """Withdraw a jam if its servo responds. `surprise` is the unmodelled change of body rate."""
        airframe, rotor, dt = parameters.airframe, self.jam.rotor, self.clock.dt
        (ixx, iyy, _), gain = airframe.inertia, self.adaptation.gain
        ahead, right = element(airframe.ahead, rotor), element(airframe.right, rotor)
        moment = ahead * iyy * surprise[1] / gain[1] - right * ixx * surprise[0] / gain[0]
        per_degree = airframe.force_scale * airframe.thrust_per_degree
        by_moment = moment / ((ahead * ahead + right * right) * dt * per_degree)
        by_thrust = airframe.mass * (-self.navigation.specific_force[2] - lift) / per_degree
        near, far, _, _, _ = parameters.mixer.diagonals[int(element(airframe.spin, rotor) < 0.0)]
        pitches, confirmed = self.actuators.rotors.collective, test.confirmed
        answered = test.is_answered(by_moment, by_thrust, element(pitches, near + far - rotor), dt)
        misjudged = abs(test.balance - element(pitches, rotor)) > MISJUDGED_RAD
        if answered and abs(self.body_rate[2]) < SPINNING_RAD_S:
            self.jam, self.servo_test, self.actuators.jammed = JamDetector(), None, -1
        elif test.confirmed and not confirmed and misjudged:
            self._seize(airframe, test.balance)

    def _aim_inflow(self, airframe: Airframe, state: State, body_rate: Vec3) -> None:
        """Set the airflow for the servo model's next step from the control law's state."""
        north, east, sink = sub(self._known(state.velocity), self.observer.wind)
        per_speed = 1.0 / self.speed_share
        airspeed = scale((north, east, sink + self.observer.updraft), per_speed)
        climb = self.inflow_climb = -dot(airspeed, quaternion.body_z(state.attitude))
        self.inflow_edgewise = math.sqrt(max(dot(airspeed, airspeed) - climb * climb, 0.0))
        self.inflow_rate = scale(body_rate, per_speed)
        if airframe.edgewise:
            roll, pitch, _ = airframe.hub_acceleration(
                0.25 * total(state.rotors.collective),
                0.25 * state.rotors.wrench[0] / airframe.force_scale,
                quaternion.to_body(state.attitude, airspeed),
            )
            gain = self.adaptation.gain
            self.hub_acceleration = (gain[0] * roll, gain[1] * pitch, 0.0)

    def _result(
        self, parameters: Parameters, status: Status, state: State, horizon: float, in_air: bool
    ) -> Estimate:
        airframe, gains = parameters.airframe, parameters.gains
        clock, navigation, before = self.clock, self.navigation, self.checkpoints.oldest
        rotation, translation = navigation.rotation, navigation.translation
        per_climb = airframe.pitch_per_climb
        a, b, c, d = state.rotors.collective
        # The pitch at which four equal rotors would give the same thrust, corrected for updraft.
        pitch = airframe.collective(0.25 * state.rotors.wrench[0] / airframe.force_scale)
        pitch -= per_climb * self.observer.updraft * self.down[2]
        median = 0.5 * (a + b + c + d - max(max(a, b), max(c, d)) - min(min(a, b), min(c, d)))
        gain = self.adaptation.speed_gain * before.thrust_gain
        hover = airframe.collective(airframe.hover_coefficient / gain)
        thrust, roll_effort, pitch_effort, _ = self.adaptation.effect
        trim = add_scaled(
            add(before.trim, self.hub_acceleration), before.imbalance, thrust / GRAVITY
        )
        px4_rate, test, speed = rotation.body_rate, self.servo_test, self.rotor_speed.speed
        if self.drive.lost:
            speed = Speed(Source.MODELLED, self.drive.speed)
        if in_air:
            px4_rate = prediction.px4_body_rate(self._motion(), airframe, gains, self.delay)
        return Estimate(
            clock.time,
            clock.dt,
            horizon,
            state,
            translation.position,
            translation.velocity,
            rotation.attitude,
            rotation.body_rate,
            navigation.specific_force,
            self.down[2],
            pitch / airframe.hover_collective,
            (hover - per_climb * before.updraft) / airframe.hover_collective,
            max(median - 0.25 * (a + b + c + d), 0.0) / airframe.hover_collective,
            0.25 * abs(a + b + c + d) > NEAR_LIMIT_SHARE * airframe.limit,
            abs(roll_effort + trim[0]) / gains.authority[0]
            + abs(pitch_effort + trim[1]) / gains.authority[1],
            self.observer.steady_push,
            clock.measured,
            navigation.rejected,
            navigation.jumped,
            clock.time - min(clock.imu_stamp, rotation.stamp),
            translation.position_valid,
            translation.height_valid,
            self.velocity_known,
            px4_rate,
            translation.position_valid and status.dead_reckoning,
            translation.relocation,
            speed,
            self.slow_servo.proven,
            self.jam.rotor,
            self.jam.probe,
            NO_PITCH if test is None else test.signal(self.jam.rotor),
            test is not None and test.confirmed,
            translation.origin if parameters.fence.in_room else translation.home,
            gain,
            gains.height_softness,
            status.range_m,
            self.heading_turn,
            navigation.px4_heading_error,
            navigation.heading.compass_error,
            translation.position_valid
            and status.gps_stamp >= 0.0
            and not navigation.heading.confirmed,
            self.drive.lost,
            self.drive.motor_stirs,
            self.drive.usual_speed,
            self.observer.wind,
        )

    def present(self, airborne: bool) -> State:
        """Return the state at the last sample, with the measured body rate and no prediction."""
        rotation, translation = self.navigation.rotation, self.navigation.translation
        return State(
            translation.position,
            translation.velocity,
            rotation.attitude,
            rotation.body_rate,
            airborne,
            self.actuators.rotors,
            self.disturbance,
            self.navigation.doubt,
            self.bandwidth_share,
        )

    def _motion(self) -> prediction.Motion:
        return prediction.Motion(
            self.body_rate,
            self.down,
            add(self.gyroscopic_acceleration, self.disturbance.angular_acceleration),
            self.coasting_acceleration,
            self.adaptation.pending,
            self.adaptation.effect,
        )

    def _known(self, velocity: Vec3) -> Vec3:
        return velocity if self.velocity_known else (0.0, 0.0, velocity[2])
