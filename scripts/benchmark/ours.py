"""Our side, in one process. All of it is on `inverted`: a flip, and then the sinusoid."""

import time
from pathlib import Path

from flightstack import load_config
from flightstack.config.scenario_loading import load_scenario
from flightstack.link.autopilot import Autopilot
from flightstack.link.connection import Connection
from flightstack.link.frames import Writer
from flightstack.link.messages import message
from flightstack.link.mixer_settings import mixer_settings
from flightstack.link.sender import Sender
from flightstack.logs.recorder import Recorder
from flightstack.model.px4_mixer import Px4Mixer
from flightstack.model.state import FULL_BANDWIDTH
from flightstack.model.telemetry import Inputs
from flightstack.plan.mission import Start
from flightstack.plan.prepare import prepare
from flightstack.runtime.loop import fly
from flightstack.runtime.roles import Observer, Operator
from flightstack.setup.preflight.speed import Playback, slow_news
from flightstack.step.estimation.estimate import Feedback
from flightstack.step.estimation.estimator import Estimator
from flightstack.step.events import Event
from flightstack.step.outputs import Outputs
from flightstack.step.parameters import Parameters
from flightstack.step.phase.table import RULES, Phase
from hil.runs.flights import Target, fly_scenario
from hil.world import World


class _Kept(Observer):
    def __init__(self) -> None:
        self.ticks: list[tuple[Inputs, Outputs]] = []

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        self.ticks.append((inputs, outputs))


class _Stopwatch(Observer):
    def __init__(self) -> None:
        self.count, self.first, self.last = 0, 0.0, 0.0

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        self.last = time.perf_counter()
        self.first = self.first or self.last
        self.count += 1


class Ours:
    """One flight is kept, and its samples are given again to the parts that are timed."""

    def __init__(self, log_dir: Path) -> None:
        config = load_config("reference", [f"log.directory={log_dir}"])
        self.period = 1.0 / config.control.rate_hz
        self._mission = prepare(config, None, load_scenario("inverted"), from_ground=False)
        kept = _Kept()
        fly_scenario(World(config, 0, self._mission.route), self._mission, Target("sim"), [kept])
        self._ticks = kept.ticks
        self._chunks = [self._frames(n, inputs) for n, (inputs, _) in enumerate(kept.ticks)]

    def simulated_second(self) -> float:
        """Wall time for each: the plant with its sensors, the whole step, and the judge."""
        world = World(self._mission.config, 0, self._mission.route)
        began, start = world.aircraft.time, time.perf_counter()
        if not fly_scenario(world, self._mission, Target("sim")).completed:
            raise RuntimeError("the flight did not complete")
        return (time.perf_counter() - start) / (world.aircraft.time - began)

    def control_step(self) -> float:
        """Mean time of the filter, the servo model, the observers, the law and the allocation."""
        parameters, rules = Parameters(self._mission, Start.IN_THE_AIR), RULES[Phase.FLYING]
        law, hover = parameters.laws.ndi, parameters.airframe.hover_collective
        estimator = Estimator.start(parameters, self._ticks[0][0], hover, True)
        cases = [(inputs, outputs.guidance.setpoint) for inputs, outputs in self._ticks]
        command, start = estimator.actuators.rotors.collective, time.perf_counter()
        for inputs, setpoint in cases:
            feedback = Feedback(
                rules, False, False, 0.0, False, command, True, FULL_BANDWIDTH, False, False
            )
            estimate = estimator.estimate(parameters, inputs, feedback)
            command = law.update(estimate.state, setpoint)
        return (time.perf_counter() - start) / len(cases)

    def tick(self) -> float:
        """Mean time of the real loop, from bytes to bytes, while its log is written to disk."""
        link = Autopilot(Connection(Playback(self._chunks + self._chunks[-1:] * 5, self.period), 1))
        config = self._mission.config
        settings = {setting.name: setting.value for setting in mixer_settings(config)}
        link.sender = Sender(Px4Mixer(config, settings, 0), config.drive.output - 1)
        recorder, stopwatch = (
            Recorder(self._mission, "fly", lambda text, severity: None),
            _Stopwatch(),
        )
        outcome = fly(link, self._mission, Start.IN_THE_AIR, Operator(), [recorder, stopwatch])
        unlogged = any(notice.event is Event.REPORTING_FAILED for _, notice in outcome.notices)
        if outcome.failure or recorder.path is None or recorder.lost or unlogged:
            raise RuntimeError(f"the timed flight went wrong: {outcome.failure or 'it has no log'}")
        recorder.path.unlink()
        return (stopwatch.last - stopwatch.first) / (stopwatch.count - 1)

    def _frames(self, tick: int, inputs: Inputs) -> bytes:
        imu, position, writer = inputs.imu, inputs.position, Writer(1, 1)
        stamp, zeros = round(1e3 * imu.stamp), (0.0,) * 7
        values = {
            "ATTITUDE_QUATERNION": (stamp, *inputs.attitude.attitude, *zeros),
            "LOCAL_POSITION_NED": (stamp, *position.position, *position.velocity),
            "HIGHRES_IMU": (
                round(1e6 * imu.stamp),
                *imu.specific_force,
                *imu.body_rate,
                *zeros,
                63,
                0,
            ),
            "COMMAND_ACK": (187, 0, 0, 0, 1, 191),
        }
        frames = [
            writer.frame(message(n).id, message(n).layout.pack(*v)) for n, v in values.items()
        ]
        return b"".join([slow_news() * (tick % 25 == 0), *frames])
