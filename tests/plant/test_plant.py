import ast
import csv
import math

import numpy as np
import pytest
from msgspec.structs import replace

from flightstack.config.vehicle import Plant
from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.vector import GRAVITY
from flightstack.settings import load_config
from hil.plant.aircraft import Aircraft
from hil.plant.rotor import Rotor
from hil.plant.sensors import Sensors
from tests.support import ROOT, shared_data

REFERENCE, PAPER = load_config("reference"), load_config("paper")


def flying(config):
    aircraft = Aircraft(config, 0, 0.0, True)
    aircraft.position = (0.0, 0.0, -500.0)
    return aircraft


def history(aircraft, seconds, read, step=0.002):
    start, values = aircraft.time, []
    for i in range(1, round(seconds / step) + 1):
        aircraft.advance(start + i * step)
        values.append(read())
    return np.array(values)


@pytest.mark.parametrize(
    ("degrees", "thrust"), [(5, 0.002842), (10, 0.007594), (16, 0.014156), (22, 0.021222)]
)
def test_both_rotor_models_give_the_reference_values(degrees, thrust):
    for sign in (1, -1):
        pitch = sign * math.radians(degrees)
        assert Rotor(PAPER.plant).coefficients(pitch, 0.0)[0] == pytest.approx(
            sign * thrust, abs=1e-6
        )
        assert Airframe(PAPER.vehicle).thrust_coefficient(pitch) == pytest.approx(
            sign * thrust, abs=1e-6
        )


def test_the_hover_values():
    airframe = Airframe(REFERENCE.vehicle)
    assert airframe.solidity == pytest.approx(0.106103, abs=1e-6)
    assert airframe.force_scale == pytest.approx(322.870, abs=1e-3)
    assert airframe.thrust_to_weight == pytest.approx(2.08, abs=0.01)
    assert math.degrees(airframe.hover_collective) == pytest.approx(12.437, abs=1e-3)
    assert math.degrees(flying(REFERENCE).servos.pitch[0]) == pytest.approx(12.437, abs=1e-3)


def test_the_rotor_meets_the_naca_measurements():
    with shared_data("naca_tn626_hover.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if 6 <= float(row["collective_deg"]) <= 12]
    assert len(rows) >= 8
    for row in rows:
        size = {"rotor_radius_m": 0.762, "blade_chord_m": 0.0508, "blades": int(row["blades"])}
        rotor = Rotor(Plant(lift_slope_per_rad=5.75, profile_drag=0.0113, **size))
        thrust, torque = rotor.coefficients(math.radians(float(row["collective_deg"])), 0.0)
        assert thrust == pytest.approx(float(row["thrust_coefficient"]), rel=0.09)
        assert torque == pytest.approx(float(row["torque_coefficient"]), rel=0.2)


def test_thrust_is_continuous_odd_and_falls_with_climb():
    rotor = Rotor(replace(REFERENCE.plant, stall_lift_coefficient=None))
    for pitch in np.radians([-20, -3, 0, 3, 12, 22]):
        climbs = np.linspace(-0.5, 0.5, 4001)
        thrust = np.array([rotor.coefficients(pitch, climb)[0] for climb in climbs])
        assert np.diff(thrust).min() > -2e-4 and np.diff(thrust).max() <= 1e-12
        assert [-rotor.coefficients(-pitch, -climb)[0] for climb in climbs] == pytest.approx(thrust)


def test_a_rotor_stalls_at_its_mean_lift_coefficient():
    rotor = Rotor(REFERENCE.plant)
    lift = [6 * rotor.coefficients(pitch, -0.1)[0] / 0.106103 for pitch in np.linspace(0, 0.6, 500)]
    assert max(lift) == pytest.approx(1.3, abs=0.01) and lift[-1] < 1.25


def test_a_free_tumble_keeps_its_energy_and_angular_momentum():
    config = load_config("paper", ["plant.inertia_kg_m2=[0.02, 0.035, 0.05]"])
    aircraft, inertia = flying(config), np.array(config.plant.inertia_kg_m2)
    aircraft.servos.set_pins((0.0,) * 4 + (1.0, 0.0), 0.0)
    aircraft.advance(0.01)
    aircraft.body_rate, aircraft.velocity = (3.0, 7.0, -2.0), (1.0, 2.0, -3.0)

    def invariants():
        rate = np.array(aircraft.body_rate)
        falling = (
            0.5 * np.dot(aircraft.velocity, aircraft.velocity) - GRAVITY * aircraft.position[2]
        )
        return [
            falling,
            rate @ (inertia * rate),
            *quaternion.to_world(aircraft.attitude, tuple(inertia * rate)),
        ]

    values = history(aircraft, 5.0, invariants, 0.004)
    assert np.ptp(values[:, 0]) < 1e-6
    assert np.ptp(values[:, 1]) / values[0, 1] < 1e-3
    assert np.ptp(values[:, 2:], axis=0).max() / np.linalg.norm(values[0, 2:]) < 1e-3


def test_a_rotor_does_not_know_the_roll_angle():
    accelerations = []
    for roll in (0.0, 1.5, 1.7, math.pi):
        aircraft = flying(PAPER)
        aircraft.attitude = quaternion.from_euler(roll, 0.0, 0.0)
        aircraft.servos.set_pins((0.5, 0.4, 0.3, 0.3, 1.0, 0.0), 0.0)
        aircraft.advance(0.002)
        accelerations.append([*aircraft.body_rate, aircraft.specific_force[2]])
    assert np.ptp(accelerations, axis=0).max() < 1e-9
    roll, pitch, yaw, lift = accelerations[0]
    # More pitch on the front left rotor, which spins counter-clockwise.
    assert roll > 0 and pitch > 0 and yaw > 0 and lift < 0


def test_a_servo_has_its_lag_rate_limit_and_steps():
    aircraft = flying(REFERENCE)
    aircraft.servos.set_pins((-1.0, 0.6004, 0.0, 0.0, 1.0, 0.0), 0.0)
    pitch = np.degrees(history(aircraft, 0.4, lambda: list(aircraft.servos.pitch)))
    assert -np.diff(pitch[:, 0]).min() / 0.002 == pytest.approx(500.0)
    assert pitch[-1, 1] == pytest.approx(0.6 * 22.0, abs=1e-6)
    assert (13.2 - pitch[9, 1]) / (13.2 - 12.437) == pytest.approx(math.exp(-1.0), abs=0.01)


def test_wind_drags_it_along():
    aircraft = flying(
        load_config("reference", ["plant.wind_m_s=[4, 0, 0]", "plant.edgewise_flow=false"])
    )
    aircraft.advance(0.1)
    assert aircraft.velocity[0] == pytest.approx(0.15 * 4 * 0.1, rel=0.02)


def test_it_rests_on_the_ground():
    aircraft = Aircraft(REFERENCE, 0, 0.0, False)
    aircraft.advance(2.0)
    assert aircraft.touching and np.abs(aircraft.position).max() < 1e-4
    assert aircraft.specific_force[2] == pytest.approx(-GRAVITY)


def test_the_sensors_have_the_configured_noise():
    sensors = Sensors(Aircraft(REFERENCE, 0, 0.0, False), REFERENCE.plant, 3)
    rows = [
        (
            imu.body_rate[0],
            imu.specific_force[1],
            place.velocity[2],
            place.position[0],
            2 * turn.attitude[3],
        )
        for imu, place, turn in (
            (sensors.imu(0), sensors.position(0), sensors.attitude(0)) for _ in range(4000)
        )
    ]
    assert np.std(rows, axis=0) == pytest.approx(
        [0.02, 0.5, 0.02, 0.005, math.radians(0.2)], rel=0.05
    )


def test_the_plant_imports_none_of_the_controllers_models():
    for path in (ROOT / "hil" / "plant").glob("*.py"):
        modules = {
            n.module for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)
        }
        assert not [
            m for m in modules if any(word in m for word in ("airframe", "mixer", "control"))
        ]
