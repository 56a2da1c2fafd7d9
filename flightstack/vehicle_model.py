"""The vehicle's model as a user's own control law calls it."""

from collections.abc import Iterable

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.mixer import Mixer
from flightstack.model.state import Rotors, State
from flightstack.model.vector import Vec3, Wrench, add, add_scaled, per_rotor
from flightstack.step.estimation.prediction import flown_on


class Model:
    """The configured vehicle, in SI units and radians. Thrust is signed, along body -z."""

    def __init__(self, config: Config) -> None:
        airframe = self._airframe = Airframe(config.vehicle)
        self.mass, self.inertia = airframe.mass, airframe.inertia
        self.max_thrust = airframe.thrust_to_weight * airframe.weight
        self.max_angular_acceleration = Mixer(airframe).authority
        self.hover_collective, self.max_collective = airframe.hover_collective, airframe.limit
        self.servo_lag, self.servo_rate = airframe.servo_lag, airframe.servo_rate

    def wrench(self, rotors: Rotors, collectives: Iterable[float]) -> Wrench:
        """Return the thrust and the three moments of these collectives, in the airflow of `rotors`."""
        each = zip(collectives, rotors.inflow, rotors.climb, strict=True)
        thrust = self._airframe.thrust_in_climb
        return self._airframe.wrench(
            per_rotor([thrust(float(pitch) - lost, climb) for pitch, lost, climb in each])
        )

    def drag(self, state: State) -> Vec3:
        """Return the deceleration by drag in still air, in world axes."""
        return self._airframe.drag_at(state.velocity, quaternion.body_z(state.attitude))

    def step(self, state: State, thrust: float, moment: Iterable[float], dt: float) -> State:
        """Return the rigid body's state after a short dt, with the estimated disturbances held."""
        roll, pitch, yaw = (float(m) / i for m, i in zip(moment, self.inertia, strict=True))
        turning = add((roll, pitch, yaw), state.disturbance.angular_acceleration)
        turning = add(turning, self._airframe.gyroscopic_acceleration(state.body_rate))
        rate = add_scaled(state.body_rate, turning, dt)
        return flown_on(self._airframe, state, float(thrust), rate, float(dt))
