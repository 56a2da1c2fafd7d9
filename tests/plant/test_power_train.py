import math
import random

import numpy as np
import pytest

from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.vector import GRAVITY
from flightstack.settings import load_config
from tests.plant.test_plant import REFERENCE, flying, history

STILL = ("plant.axial_inflow=no", "plant.edgewise_flow=no")


def at_pitch(degrees, *overrides, stopped=False):
    aircraft = flying(load_config("reference", overrides))
    aircraft.servos.set_pins((degrees / 22.0,) * 4 + (1.0, 0.0), 0.0)
    aircraft.drive.stopped = stopped
    return aircraft


def test_a_step_to_full_collective_droops_as_the_governor_is_tuned_and_recovers():
    aircraft = at_pitch(22, *STILL, "plant.servo_lag_ms=0")
    speed = history(aircraft, 0.8, lambda: aircraft.drive.speed)
    assert speed.min() == pytest.approx(0.97, abs=0.003) and speed[-1] > 0.998


def test_a_motor_at_its_current_limit_loses_speed_for_as_long_as_the_load_lasts():
    aircraft = at_pitch(22, *STILL, "plant.motor.max_current_a=15")
    aircraft.advance(5.0)
    # The torque of 15 A, less the 1.8 A of no load, against the 22 A that full pitch takes at full speed.
    assert aircraft.drive.speed == pytest.approx(math.sqrt(13.2 / 21.6), abs=0.02)


def test_with_the_motor_off_the_rotors_halve_their_speed_in_under_two_seconds():
    halved = {}
    for freewheel in ("true", "false"):
        aircraft = at_pitch(12.437, *STILL, f"drive.freewheel={freewheel}", stopped=True)
        speed = history(aircraft, 2.5, lambda a=aircraft: a.drive.speed)
        halved[freewheel] = 0.002 * np.argmax(speed < 0.5)
    assert (
        halved["true"] == pytest.approx(1.85, abs=0.1) and halved["false"] < 0.85 * halved["true"]
    )


def test_a_steady_vertical_autorotation_sinks_at_1_8_times_the_hovers_inflow():
    aircraft = at_pitch(4.4, "plant.drag_per_s=0", stopped=True)
    aircraft.advance(20.0)
    assert aircraft.velocity[2] / 3.63 == pytest.approx(1.82, abs=0.04)
    assert (
        aircraft.drive.speed == pytest.approx(1.0, abs=0.06) and aircraft.drive.motor_speed == 0.0
    )


@pytest.mark.parametrize("edgewise", ["true", "false"])
@pytest.mark.parametrize("freewheel", ["true", "false"])
def test_with_the_motor_off_the_energy_never_grows(edgewise, freewheel):
    chance, plant = random.Random(1), REFERENCE.plant
    settings = (f"plant.edgewise_flow={edgewise}", f"drive.freewheel={freewheel}")
    for _ in range(6):
        aircraft = at_pitch(0, *settings, stopped=True)
        aircraft.attitude = quaternion.from_euler(*(chance.uniform(-3, 3) for _ in range(3)))
        aircraft.velocity = tuple(chance.uniform(-8, 8) for _ in range(3))

        def energy(a=aircraft):
            moving = 0.5 * np.dot(a.velocity, a.velocity) - GRAVITY * a.position[2]
            turning = 0.5 * np.dot(plant.inertia_kg_m2, np.square(a.body_rate))
            return plant.mass_kg * moving + turning + a.drive.energy

        for _ in range(8):
            mean = chance.uniform(-0.8, 0.8)
            pins = tuple(mean + chance.uniform(-0.1, 0.1) for _ in range(4))
            aircraft.servos.set_pins((*pins, 1.0, 0.0), aircraft.time)
            assert np.diff(history(aircraft, 0.4, energy, 0.004)).max() < 0.0


def test_the_battery_sags_and_empties_in_the_time_that_config_gives():
    small = "vehicle.battery.capacity_mah=100"
    aircraft, airframe = (
        at_pitch(12.437, *STILL, small),
        Airframe(load_config("reference", [small]).vehicle),
    )
    battery, drive = aircraft.drive.battery, aircraft.drive
    aircraft.advance(1.0)
    assert battery.resting_volts - battery.volts == pytest.approx(0.02 * battery.amps)
    assert battery.volts * battery.amps == pytest.approx(
        airframe.power_train.drawn(airframe.hover_power), rel=0.03
    )
    while drive.driving and aircraft.time < 100.0:
        aircraft.advance(aircraft.time + 0.1)
    promised = 100.0 / airframe.power_train.drain(airframe.hover_power)
    assert promised < aircraft.time < 1.1 * promised


def test_with_a_broken_belt_the_motor_runs_on_alone():
    aircraft = at_pitch(12.437, *STILL)
    aircraft.drive.broken = True
    aircraft.advance(1.0)
    assert aircraft.drive.motor_speed == pytest.approx(1.0, abs=0.03) and aircraft.drive.speed < 0.7
    assert aircraft.drive.battery.amps < 2.5
