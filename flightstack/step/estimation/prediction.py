"""Predict the state over the delay between a sample and the blades' response to it."""

from typing import Final

from msgspec import Struct

from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.records import replace
from flightstack.model.state import State
from flightstack.model.vector import GRAVITY, Vec3, add, add_scaled, clamp, sub, travelled
from flightstack.step.estimation.actuators import Effect

# The longest round trip that is predicted over, which is the most that `vehicle.delay_ms` takes.
MAX_DELAY_S: Final = 0.2
# PX4 stamps a sample when it publishes it. It was taken about this much earlier, and then waited for
# the send loop, none of which a round trip shows.
SAMPLE_AGE_S: Final = 0.002
# The delay changes by at most this share of the time that passes, so the prediction never jumps.
DELAY_SLEW: Final = 0.05


class Motion(Struct, frozen=True, gc=False):
    """The rates and accelerations that the prediction integrates from the last sample."""

    # The filtered gyro, and the body's z axis in world axes.
    body_rate: Vec3
    down: Vec3
    # The angular and the linear acceleration from everything but the rotors.
    unpowered: Vec3
    coasting: Vec3
    # The impulse of the pending commands, and the acceleration from the latest one.
    pending: Effect
    effect: Effect


def next_delay(delay: float, airframe: Airframe, round_trip: float, dt: float) -> float:
    """Return the slew-limited sample-to-servo delay. `delay` is negative on the first call."""
    measured = (
        max(round_trip + SAMPLE_AGE_S, airframe.delay) if round_trip > 0.0 else airframe.delay
    )
    wanted, most = min(measured, MAX_DELAY_S) + airframe.frame_wait, DELAY_SLEW * dt
    return wanted if delay < 0.0 else delay + clamp(wanted - delay, -most, most)


def state_ahead(now: State, motion: Motion, held: float, horizon: float) -> State:
    """Predict the airborne state: the pending commands act, then the latest for `held` more."""
    pending, effect, rate = motion.pending, motion.effect, motion.body_rate
    driven = (
        pending[1] + held * effect[1],
        pending[2] + held * effect[2],
        pending[3] + held * effect[3],
    )
    body_rate = add_scaled(add(rate, driven), motion.unpowered, horizon)
    attitude = quaternion.turned(now.attitude, add(rate, body_rate), 0.5 * horizon)
    impulse = now.disturbance.thrust_gain * (pending[0] + held * effect[0])
    coasting = add_scaled(now.velocity, motion.coasting, horizon)
    velocity = add_scaled(coasting, add(motion.down, quaternion.body_z(attitude)), -0.5 * impulse)
    position = add_scaled(now.position, add(now.velocity, velocity), 0.5 * horizon)
    return State(
        position,
        velocity,
        attitude,
        body_rate,
        now.airborne,
        now.rotors,
        now.disturbance,
        now.doubt,
        now.bandwidth_share,
    )


def flown_on(airframe: Airframe, state: State, thrust: float, body_rate: Vec3, dt: float) -> State:
    """Return the state after dt at this thrust, in N, while the body rate changes evenly to `body_rate`."""
    mean_rate = add(state.body_rate, body_rate)
    axis = quaternion.body_z(quaternion.turned(state.attitude, mean_rate, 0.25 * dt))
    north, east, sink = sub(state.disturbance.acceleration, airframe.drag_at(state.velocity, axis))
    acceleration = add_scaled((north, east, sink + GRAVITY), axis, -thrust / airframe.mass)
    position, velocity = travelled(state.position, state.velocity, acceleration, dt)
    attitude = quaternion.turned(state.attitude, mean_rate, 0.5 * dt)
    return replace(
        state,
        position=position,
        velocity=velocity,
        attitude=attitude,
        body_rate=body_rate,
        time=state.time + dt,
    )


def px4_body_rate(motion: Motion, airframe: Airframe, gains: Gains, delay: float) -> Vec3:
    """What PX4's filtered gyro will read while it acts on this tick's command."""
    _, roll, pitch, yaw = motion.pending
    ahead = delay - airframe.frame_wait + 0.5 * gains.period - gains.px4_gyro_lag
    driven = add_scaled(motion.body_rate, (roll, pitch, yaw), ahead / max(delay, gains.period))
    return add_scaled(driven, motion.unpowered, ahead)
