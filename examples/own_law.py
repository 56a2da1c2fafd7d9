"""A control law of your own: a geometric PD controller that flies upright and inverted.

Run this file, or fly it with `flightstack sim demo --law examples/own_law.py:Geometric`.
"""

import numpy as np

import flightstack
import hil


def rotation(quaternion: tuple[float, ...]) -> np.ndarray:
    w, x, y, z = quaternion
    skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.asarray(np.eye(3) + 2.0 * w * skew + 2.0 * skew @ skew)


class Geometric:
    def __init__(self, config: flightstack.Config) -> None:
        self.mass = config.vehicle.mass_kg
        self.inertia = np.array(config.vehicle.inertia_kg_m2)
        self.allocator = flightstack.Allocator(config)

    def update(
        self, state: flightstack.State, setpoint: flightstack.Setpoint, dt: float
    ) -> tuple[float, ...]:
        acceleration = (
            np.array(setpoint.acceleration)
            + 9.0 * np.subtract(setpoint.position, state.position)
            + 5.0 * np.subtract(setpoint.velocity, state.velocity)
        )
        force = np.array([0.0, 0.0, 9.81]) - acceleration
        down = force / np.linalg.norm(force)
        right = np.cross(down, [np.cos(setpoint.heading), np.sin(setpoint.heading), 0.0])
        right /= np.linalg.norm(right)
        turn, attitude = setpoint.turn, rotation(state.attitude)
        wanted = np.column_stack([np.cross(right, down), right, down]) @ rotation(turn.attitude)

        miss = attitude.T @ wanted
        error = 0.5 * (miss - miss.T)[[2, 0, 1], [1, 2, 0]]
        slip = np.subtract(turn.body_rate, state.body_rate)
        feedback = np.array([150.0, 150.0, 10.0]) * error + np.array([18.0, 18.0, 5.0]) * slip
        moment = self.inertia * (feedback + turn.angular_acceleration)
        thrust = self.mass * (force @ attitude[:, 2] + turn.extra_thrust * np.linalg.norm(force))
        return self.allocator.collectives(state.rotors, thrust, tuple(moment))


if __name__ == "__main__":
    for name, law in (("ndi", "ndi"), ("Geometric", Geometric)):
        result = hil.simulate("inverted", law=law, overrides=["plant.wind_m_s=[2, 0, 0]"])
        error = np.linalg.norm(result.position - result.asked_position, axis=1)[result.t > 6.0]
        print(f"{name}: completed {result.completed}, worst error {1000 * error.max():.0f} mm")
