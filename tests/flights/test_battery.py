import pytest

from flightstack.errors import InputError
from flightstack.settings import load_config
from flightstack.step.events import Event
from tests.support import fly, scenario


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["vehicle.collective_limit_deg=35", "vehicle.rotor_speed_rad_s=155"], "stall"),
        (["vehicle.motor.max_current_a=10"], "max_current_a.*full power"),
        (["vehicle.motor.reduction=6"], "cannot bring the rotors"),
        (["vehicle.rotor_radius_m=0.31", "vehicle.rotor_speed_rad_s=150"], "overlap"),
    ],
)
def test_a_vehicle_that_cannot_fly_is_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        load_config("reference", overrides)


def test_a_scenario_beyond_the_motor_or_the_battery_is_refused():
    with pytest.raises(InputError, match="% of the battery"):
        fly(scenario({"hold": {"duration_s": 1500}}))
    climb = {"waypoints": {"points": [{"height_m": 40}], "speed_m_s": 5}}
    with pytest.raises(InputError, match=r"W, over the [\d.]+ that vehicle.motor.max_current_a"):
        fly(scenario(climb), "vehicle.motor.max_current_a=14")


def test_it_does_not_take_off_just_above_the_landing_charge():
    with pytest.raises(Exception, match=r"battery.*22 %"):
        fly("demo", "plant.charge_percent=22", on="hil")


def test_from_a_height_the_landing_begins_early_enough():
    # The descent takes over a third of this battery.
    small = ("vehicle.battery.capacity_mah=450", "plant.charge_percent=65")
    flown = fly(
        scenario({"hold": {"duration_s": 60}}, start={"height_m": 45}), *small, checked=False
    )
    assert Event.LOW_BATTERY in flown.events and flown.landed()
    assert 0.05 < flown.world.aircraft.drive.battery.charge < 0.2
    told = next(text for text in flown.texts if text.startswith("Battery: 60 %"))
    seconds = flown.time_of(Event.LOW_BATTERY) - flown.time_of(Event.BATTERY)
    assert int(told.split(":")[2][:2]) == pytest.approx(seconds, abs=4)
