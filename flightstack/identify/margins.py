"""Stability margins of each loop, for one config's gains on an identified vehicle.

Each loop is linearised about a hover in still air and broken at the servos. The controller has its
prediction, observers and allocation loop, but has not yet learnt anything in flight. PX4's own rate
loop is included on the mixer route.
"""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from msgspec.structs import replace

from flightstack.config.schema import Config
from flightstack.config.vehicle import Vehicle
from flightstack.identify.px4_loop import gyro_filter, pitch_per_rate
from flightstack.identify.ticks import Array
from flightstack.model.airframe import PITCH_PER_CLIMB, Airframe
from flightstack.model.gains import Gains
from flightstack.model.mixer import Mixer
from flightstack.step.control import pid
from flightstack.step.estimation.prediction import next_delay

ROLL, PITCH, YAW, HEIGHT = range(4)
LOOPS: Final = {
    "ndi roll": ("ndi", ROLL),
    "ndi pitch": ("ndi", PITCH),
    "ndi yaw": ("ndi", YAW),
    "ndi height": ("ndi", HEIGHT),
    "pid roll": ("pid", ROLL),
    "pid pitch": ("pid", PITCH),
}
_S: Final = 1j * np.geomspace(0.5, 400.0, 1500)
# A signal in the controller is two rows: its response to the vehicle's rate, and to the acceleration
# that the controller's own servo model gives.
_RATE, _MODELLED = np.array([[1.0], [0.0]]), np.array([[0.0], [1.0]])


@dataclass(frozen=True)
class Margins:
    """The gain margin is how far the gain may rise. A negative margin is an unstable loop."""

    crossover_rad_s: float
    phase_deg: float
    gain_db: float

    @property
    def delay_ms(self) -> float:
        """How much more delay the loop would stand."""
        return 1e3 * math.radians(self.phase_deg) / self.crossover_rad_s


def loop_margins(
    config: Config, vehicle: Vehicle, servo_shape: float, round_trip: float = 0.0
) -> dict[str, Margins]:
    """Return each loop's margins with the gains of `config`, on `vehicle` with `servo_shape`.

    `round_trip` is the link's round-trip time in s, or 0 if unknown.
    """
    loops = _Loops(config, vehicle, servo_shape, round_trip)
    return {name: _margins(loops.open_loop(law, axis)) for name, (law, axis) in LOOPS.items()}


def _margins(gain: Array) -> Margins:
    size = np.abs(gain)
    # Between the integrators' lag and the delay's, the phase is nearest zero. It is unwrapped from there.
    phase = np.degrees(np.unwrap(np.angle(gain)))
    phase -= 360.0 * math.ceil(phase[_S.imag < 30.0].max() / 360.0 - 0.25)
    crossover, peak = np.flatnonzero(size > 1.0).max(initial=0), int(phase.argmax())
    beyond = np.flatnonzero(phase[peak:] < -180.0)
    gain_db = -20.0 * math.log10(size[peak + beyond[0]]) if len(beyond) else math.inf
    return Margins(float(_S[crossover].imag), float(180.0 + phase[crossover]), gain_db)


def _sensitivities(airframe: Airframe, pitch: float) -> Array:
    """The acceleration in roll, pitch, yaw and height for 1 rad of each axis's blade pitch."""
    step = 1e-3
    low, high = airframe.thrust_coefficient(pitch - step), airframe.thrust_coefficient(pitch + step)
    thrust = airframe.force_scale * (high - low) / (2.0 * step)
    torque = airframe.torque_scale * (high**1.5 - low**1.5) / (2.0 * step)
    arms = np.abs([airframe.right, airframe.ahead]).sum(axis=1)
    moments = np.array([*(thrust * arms), 4.0 * torque]) / airframe.inertia
    # The thrust observer makes any model hover, so only the slope over the thrust matters in height.
    return np.append(moments, thrust / (airframe.force_scale * (high + low)))


class _Loops:
    def __init__(self, config: Config, vehicle: Vehicle, shape: float, round_trip: float) -> None:
        model, true = Airframe(config.vehicle), Airframe(vehicle)
        self._model, self._true, self._config = model, true, config
        self._gains = Gains(config, model, Mixer(model))
        self._delay = next_delay(-1.0, model, round_trip, 0.0)
        self._hold = np.exp(-0.5 * self._gains.period * _S)
        lagged = true.servo_lag * _S
        self._servo = np.exp(-true.frame_wait * _S) / (1.0 + lagged + shape * lagged**2)
        # The controller measures the rotor speed in flight, and allows for it.
        believed = Airframe(replace(config.vehicle, rotor_speed_rad_s=vehicle.rotor_speed_rad_s))
        self._believed = _sensitivities(believed, true.hover_collective)
        self._actual = _sensitivities(true, true.hover_collective)
        # A hub that rises loses thrust. This is the blade pitch that it loses for 1 rad/s.
        arms = np.abs([true.right, true.ahead]).mean(axis=1)
        self._damping = np.append(PITCH_PER_CLIMB * true.per_climb * arms, [0.0, 0.0])
        self._px4_gains = np.append(np.abs(pitch_per_rate(config)).mean(axis=0), 0.0)

    def open_loop(self, law: str, axis: int) -> Array:
        """The loop gain, with the sign that makes -1 the critical point."""
        model, gains = self._model, self._gains
        late = np.exp(-self._delay * _S)
        pending = _MODELLED * (1.0 - late) / _S
        rate, disturbance = self._observer(axis, late)
        wanted, predicted = self._law(law, axis, rate, disturbance, pending)
        if law == "ndi":
            modelled = wanted[0] / ((1.0 + gains.allocation_lag * _S) / self._hold - wanted[1])
            inflow = self._damping[axis] * (predicted[0] + predicted[1] * modelled)
            command = (modelled / self._believed[axis] + inflow) * (1.0 + model.servo_lag * _S)
        else:
            damped = self._believed[axis] * self._damping[axis] * predicted
            driven = wanted * self._hold / (1.0 + model.servo_lag * _S) - damped
            modelled = driven[0] / (1.0 - driven[1])
            command = (wanted[0] + wanted[1] * modelled) * self._hold / self._believed[axis]
        ahead = self._delay - model.frame_wait + 0.5 * gains.period - gains.px4_gyro_lag
        expected = rate + ahead * (pending / max(self._delay, gains.period) + disturbance)
        command = (
            command + self._px4_gains[axis] * (expected[0] + expected[1] * modelled) * self._hold
        )
        pins = command * np.exp(-self._true.delay * _S)
        pins = pins - self._px4_gains[axis] * gyro_filter(self._config, _S)
        gain = self._actual[axis]
        return np.asarray(-gain * self._servo * pins / (_S + gain * self._damping[axis]))

    def _observer(self, axis: int, late: Array) -> tuple[Array, Array]:
        """The filtered rate, and the disturbance acceleration."""
        gains, surprise = self._gains, _S * _RATE - _MODELLED * late
        if axis == HEIGHT:
            return _RATE + 0.0 * _S, surprise / (1.0 + _S / gains.thrust_observer)
        fast = gains.yaw_rate_filter if axis == YAW else gains.rate_filter
        slow = gains.yaw_observer if axis == YAW else gains.moment_observer
        miss = surprise / (_S + fast + slow * fast / _S)
        return _RATE - miss, slow * fast * miss / _S

    def _law(
        self, law: str, axis: int, rate: Array, disturbance: Array, pending: Array
    ) -> tuple[Array, Array]:
        """The acceleration that the law asks for, and the predicted rate."""
        gains = self._gains
        horizon = self._delay + gains.command_lag
        predicted = rate + pending + gains.command_lag * _MODELLED + horizon * disturbance
        angle = _RATE / _S + 0.5 * horizon * (rate + predicted)
        if law == "pid":
            w = gains.pid_bandwidth
            on_angle = w * w + pid.INTEGRAL * w**3 / _S
            return -disturbance - 2.0 * pid.DAMPING * w * predicted - on_angle * angle, predicted
        stiffness, damping = gains.height_stiffness, gains.height_damping
        if axis == YAW:
            stiffness, damping = gains.yaw_stiffness, gains.yaw_damping
        elif axis != HEIGHT:
            stiffness, damping = gains.attitude_stiffness, gains.attitude_damping
            # The velocity and the position that the lean causes, each over g.
            velocity = _RATE / _S**2 + 0.5 * horizon * (_RATE / _S + angle)
            position = _RATE / _S**3 + 0.5 * horizon * (_RATE / _S**2 + velocity)
            angle = angle + gains.position_damping * velocity + gains.position_stiffness * position
        return -disturbance - damping * predicted - stiffness * angle, predicted
