"""Move the blades with the motor held off, to find wiring faults and to calibrate the servos."""

import math
from collections.abc import Callable, Iterator
from typing import Final

from flightstack.config.schema import Config
from flightstack.errors import FlightstackError
from flightstack.link import messages
from flightstack.link.connection import Connection
from flightstack.link.parameters import read_parameters
from flightstack.link.px4_settings import FIRST_ACTUATOR_SET, MOTOR_1, pin_prefix
from flightstack.link.routes import as_on_board, throttle_frame
from flightstack.model import quaternion
from flightstack.model.pins import PinMap
from flightstack.model.state import Lean, Setpoint, State
from flightstack.model.vector import Collectives
from flightstack.setup.gauge import Ask, Gauging, Table
from flightstack.setup.parameters import needed_changes
from flightstack.step.control.pid import Pid, PidMemory
from flightstack.step.estimation.screening import attitude_is_sane

TEST_PITCH: Final = math.radians(10.0)
# If this program dies, PX4 releases the servos after this long.
TEST_TIMEOUT_S: Final = 1.0
_CORNERS: Final = {"fl": "front left", "fr": "front right", "rr": "rear right", "rl": "rear left"}


class ServoBench:
    """Moves the servos, never the throttle, by PX4's actuator test. PX4 must be disarmed."""

    def __init__(self, connection: Connection, config: Config) -> None:
        self._connection, self._config = connection, config
        self.servos = PinMap(config).servos
        self.outputs = [servo.output(0.0) for servo in self.servos]
        # The pin parameters must be right first: with a wrong function, a servo test could reach
        # the ESC. The servos' disarmed and failsafe pulses and their direction are exempt, since
        # they do not matter here and each calibration changes them.
        prefix = pin_prefix(config)
        config = as_on_board(connection, config)
        mixer, backward = config.px4.output.through_mixer, f"{prefix}_REV"
        free = {f"{prefix}_{kind}{s.pin + 1}" for s in self.servos for kind in ("DIS", "FAIL")}
        free |= {backward} if mixer else set()
        for change in needed_changes(connection, config):
            if change.name.startswith(prefix) and change.name not in free and change.needed:
                raise FlightstackError(
                    f"no servo is moved until PX4 is set up: {change.name} is "
                    f"{change.present.value:g}, not {change.wanted:g}. Run `flightstack params apply`"
                )
        found = read_parameters(connection, [backward])
        if backward not in found:
            raise FlightstackError(f"PX4 does not give {backward}")
        # `outputs` are the values wanted at the pins, so PX4's reversing has to be cancelled.
        self._signs = [
            -1.0 if int(found[backward].value) >> s.pin & 1 else 1.0 for s in self.servos
        ]
        self._functions = [
            MOTOR_1 + n if mixer else FIRST_ACTUATOR_SET + servo.pin
            for n, servo in enumerate(self.servos)
        ]
        connection.port.write(throttle_frame(connection, config.drive.output - 1, -1.0))

    def hold(self, seconds: float = 0.15) -> None:
        """Send `outputs`, and wait. Call this repeatedly, or PX4's test times out."""
        self._send(TEST_TIMEOUT_S)
        self._connection.pause(seconds)

    def release(self) -> None:
        """Give the servos back to PX4."""
        self._send(0.0)

    def set_collectives(self, collectives: Collectives) -> None:
        """Set `outputs` from blade pitches, using the calibration."""
        self.outputs = [
            servo.output(value) for servo, value in zip(self.servos, collectives, strict=True)
        ]

    def identify(self, ask: Ask) -> Iterator[tuple[bool, str]]:
        """Move each rotor in turn. Yields whether it is wired correctly, and a message."""
        rotors = self._config.vehicle.rotors
        for index, rotor in enumerate(rotors):
            a, b, c, d = (TEST_PITCH * (i == index) for i in range(4))
            self.set_collectives((a, b, c, d))
            key, pin = f"vehicle.rotor_{index + 1}", f"pin {rotor.output}"
            moved = _choose(ask, f"Which rotor has moved, on {pin}?", [*_CORNERS, "none"])
            if moved == "none":
                yield False, f"Nothing moves on {pin}: check its plug and the servo rail's power."
                continue
            there = next(
                (n for n, r in enumerate(rotors, 1) if r.place == _CORNERS[moved]), index + 1
            )
            rises = _choose(ask, "Are its leading edges up or down?", ["up", "down"]) == "up"
            if _CORNERS[moved] != rotor.place:
                found = f"Swapped: {pin} moves the {_CORNERS[moved]} rotor, not the {rotor.place}."
                yield (
                    False,
                    f"{found} Move the plug, or set vehicle.rotor_{there}.output to {rotor.output}.",
                )
            if not rises:
                yield (
                    False,
                    f"Reversed: the servo on {pin} lowers the pitch. `flightstack servo calibrate` fixes it.",
                )
            elif _CORNERS[moved] == rotor.place:
                yield True, f"{key}, {rotor.place}, {pin}: right."

    def calibrate(self, index: int, points: int, ask: Ask, tell: Callable[[str], None]) -> Table:
        """Measure one rotor, from mid-travel outward, so the user can stop before it binds."""

        def move(output: float) -> None:
            self.outputs[index] = output

        name = f"Rotor {index + 1}, {self._config.vehicle.rotors[index].place}"
        table = Gauging(name, move, ask, tell).measure(points)
        move(self.servos[index].output(0.0))
        return table

    def follow_tilt(self) -> str:
        """Correct the present tilt as `pid` would in a hover, and describe the expected result."""
        sample = self._connection.telemetry.attitude
        if math.isnan(sample.stamp) or not attitude_is_sane(sample):
            return "waiting for PX4's attitude"
        roll, pitch, heading = quaternion.to_euler(sample.attitude)
        level = Setpoint(lean=Lean(quaternion.from_heading(heading)), collective=0.0)
        collectives = Pid(self._config).update(
            PidMemory(), State(attitude=sample.attitude), level, 0.0
        )
        self.set_collectives(collectives)
        low = ["right"] * (roll > 0.09) + ["left"] * (roll < -0.09)
        low += ["tail"] * (pitch > 0.09) + ["nose"] * (pitch < -0.09)
        rotors = zip(self._config.vehicle.rotors, collectives, strict=True)
        blades = "  ".join(
            f"{rotor.place} {round(math.degrees(value)):+3}" for rotor, value in rotors
        )
        return f"{' and '.join(low) + ' low' if low else 'level':18} {blades}"

    def _send(self, timeout: float) -> None:
        for function, sign, output in zip(self._functions, self._signs, self.outputs, strict=True):
            result = self._connection.command(
                messages.ACTUATOR_TEST, sign * output, timeout, 0.0, 0.0, 1000 + function
            )
            if result != messages.ACCEPTED and timeout:
                raise FlightstackError(
                    "PX4 refuses to move the servos: it must be disarmed, with its safety switch "
                    "pressed and COM_MOT_TEST_EN = 1"
                )


def _choose(ask: Ask, question: str, answers: list[str]) -> str:
    spelt = {words: short for short, words in _CORNERS.items()} | {"u": "up", "d": "down"}
    while True:
        typed = " ".join(ask(f"{question} [{'/'.join(answers)}]").lower().replace("-", " ").split())
        if (answer := spelt.get(typed, typed)) in answers:
            return answer
        question = "Type one of these."
