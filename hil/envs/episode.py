"""One episode: the plant and sensors of `sim`, and the estimator and inner loop of `fly`.

It leaves out what a policy never meets while it flies well: the ground, guidance, safety and PX4's modes.
"""

import random
from typing import Final

from flightstack.config.schema import Config
from flightstack.laws.spaces import Spaces
from flightstack.model.state import FULL_BANDWIDTH
from flightstack.model.telemetry import Inputs, Status
from flightstack.model.vector import NO_PITCH, Collectives, distance, square
from flightstack.runtime.roles import NOBODY
from flightstack.step.estimation.estimate import Feedback
from flightstack.step.estimation.estimator import Estimator
from flightstack.step.parameters import Parameters
from flightstack.step.phase.table import RULES, Phase
from hil.envs import tasks
from hil.plant.aircraft import Aircraft
from hil.plant.cameras import Cameras
from hil.plant.pose_fusion import PoseFusion
from hil.plant.sensors import Sensors

# PX4 is not said to be armed, so the estimator does not look for a jammed servo, which no episode has.
_HEALTHY: Final = Status(attitude_valid=True, height_valid=True, position_valid=True, in_air=True)
_FLYING: Final = RULES[Phase.FLYING]


class Episode:
    """`parameters` are what the controller believes, and `world` is the config with the true plant."""

    def __init__(
        self, parameters: Parameters, spaces: Spaces, world: Config, task: str, seed: int
    ) -> None:
        self._parameters, self._spaces, self._chance = parameters, spaces, random.Random(seed)
        self._task, self._aircraft = (
            tasks.Task(task, self._chance),
            Aircraft(world, seed, 0.0, True),
        )
        aircraft, plant = self._aircraft, world.plant
        aircraft.has_ground = False
        self._task.place(aircraft, self._chance)
        self._cameras = Cameras(aircraft, world, seed) if world.navigation.indoors else None
        self._fusion = None if self._cameras is None else PoseFusion(aircraft, self._cameras)
        self._sensors = Sensors(aircraft, plant, seed, self._fusion)
        self._delay, self._jitter = plant.delay_ms / 1000.0, plant.delay_jitter_ms / 1000.0
        self._arrival, self._ticks = 0.0, 0
        hover = parameters.airframe.hover_collective
        self._command: Collectives = (hover, hover, hover, hover)
        self._action: Collectives = NO_PITCH
        inputs = self._sample()
        self._estimator = Estimator.start(parameters, inputs, hover, True)
        self._estimate = self._estimator.estimate(parameters, inputs, self._feedback())
        self.error = distance(aircraft.position, self._task.setpoint(0.0).position)

    @property
    def lost(self) -> bool:
        """Whether the vehicle has strayed too far to go on."""
        return not self.error < tasks.LOST_M

    @property
    def over(self) -> bool:
        """Whether the time is up."""
        return self._aircraft.time > tasks.SECONDS - 1e-9

    def observe(self) -> list[float]:
        """Return what a policy would be given in flight."""
        estimate = self._estimate
        setpoint = self._task.setpoint(self._aircraft.time + estimate.horizon)
        return self._spaces.observe(estimate.state, setpoint)

    def step(self, action: Collectives, by_rates: bool, ticks: int) -> float:
        """Hold the action for this many of the loop's ticks, and return the reward."""
        parameters, aircraft = self._parameters, self._aircraft
        change = 0.0
        if self._ticks:
            last = self._action
            change = square(action[0] - last[0]) + square(action[1] - last[1])
            change += square(action[2] - last[2]) + square(action[3] - last[3])
        self._action, self._command = action, self._spaces.collectives(action)
        rates = self._spaces.rates(action)
        for _ in range(ticks):
            if by_rates:
                self._command = parameters.laws.ndi.follow_rates(self._estimate.state, rates)
            self._tick()
        setpoint = self._task.setpoint(aircraft.time)
        self.error = distance(aircraft.position, setpoint.position)
        return tasks.reward(aircraft, setpoint, change)

    def _tick(self) -> None:
        parameters, aircraft, sensors = self._parameters, self._aircraft, self._sensors
        throttle = parameters.throttle.at(self._command, parameters.least_load)
        delay = self._delay + self._jitter * (2.0 * self._chance.random() - 1.0)
        self._arrival = max(self._arrival, aircraft.time + max(delay, 0.0))
        aircraft.servos.set_pins(parameters.pins.pins(self._command, throttle), self._arrival)
        self._ticks += 1
        aircraft.advance(self._ticks * parameters.gains.period)
        if self._cameras is not None and self._fusion is not None and self._cameras.frame_due():
            self._fusion.take(self._cameras.pose())
        if sensors.navigation is not None:
            sensors.navigation.advance(True)
        self._estimate = self._estimator.estimate(parameters, self._sample(), self._feedback())

    def _sample(self) -> Inputs:
        sensors, time = self._sensors, self._aircraft.time
        return Inputs(
            time,
            sensors.imu(time),
            sensors.attitude(time),
            sensors.position(time),
            _HEALTHY,
            NOBODY,
        )

    def _feedback(self) -> Feedback:
        return Feedback(
            _FLYING, False, False, 0.0, False, self._command, True, FULL_BANDWIDTH, False, False
        )
