"""Settings for the motor and the battery, and the parts that are assumed where they are left empty."""

import math
from typing import Annotated, Final, NamedTuple

from flightstack.config.fields import Section, about, within

RAD_S_PER_RPM: Final = math.tau / 60.0
# A lithium polymer cell's nominal voltage, and its voltage at rest against the charge that is left.
CELL_V: Final = 3.7
RESTING_CHARGES: Final = (0.0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
RESTING_CELL_V: Final = (3.27, 3.61, 3.69, 3.73, 3.80, 3.87, 4.02, 4.20)
# The share of the motor's torque that reaches the rotors.
BELT_EFFICIENCY: Final = 0.95
# An empty `reduction` runs the motor at this share of its speed with no load, which leaves a governor its headroom.
GEARED_SHARE: Final = 0.77


class Motor(Section, frozen=True):
    """The motor, from its data sheet. An empty value is the AXI 2814/12's, scaled to the rotors."""

    kv_rpm_v: Annotated[
        Annotated[float, within(20, 20_000)] | None, about("Speed with no load, for each volt.")
    ] = None
    resistance_ohm: Annotated[
        Annotated[float, within(0.0005, 5)] | None, about("Resistance of the windings.")
    ] = None
    no_load_a: Annotated[Annotated[float, within(0, 50)] | None, about("Current with no load.")] = (
        None
    )
    max_current_a: Annotated[
        Annotated[float, within(0.5, 1000)] | None,
        about("The lower of the motor's and the ESC's limit."),
    ] = None
    reduction: Annotated[
        Annotated[float, within(0.1, 50)] | None,
        about("Motor speed divided by rotor speed. Empty leaves the governor 23 % of headroom."),
    ] = None
    inertia_kg_m2: Annotated[
        Annotated[float, within(1e-8, 0.1)] | None, about("Moment of inertia of the motor's bell.")
    ] = None


class Battery(Section, frozen=True):
    """A lithium polymer battery. An empty value is a 3S 3300 mAh pack's, scaled to the rotors."""

    cells: Annotated[int, within(1, 24, "Cells in series.")] = 3
    capacity_mah: Annotated[Annotated[float, within(10, 1e6)] | None, about("Rated capacity.")] = (
        None
    )
    resistance_ohm: Annotated[
        Annotated[float, within(0, 2)] | None, about("Resistance of the pack and its leads.")
    ] = None
    avionics_w: Annotated[
        float, within(0, 500, "What the computers and the servos draw from it.")
    ] = 10.0


class Parts(NamedTuple):
    """The motor and the battery with nothing left empty, in SI units and as seen from a rotor's shaft."""

    # In N m/A, which is also V s/rad.
    torque_constant: float
    motor_ohm: float
    no_load_a: float
    max_current_a: float
    motor_inertia: float
    cells: int
    capacity_c: float
    battery_ohm: float
    avionics_w: float


def sized(motor: Motor, battery: Battery, rotor_speed: float, size: float) -> Parts:
    """Fill in the parts, for rotors that take `size` times the power of the `reference` vehicle's."""
    volts = battery.cells / 3.0
    amps = size / volts
    kv = RAD_S_PER_RPM * (motor.kv_rpm_v or 1390.0 / volts)
    reduction = motor.reduction or GEARED_SHARE * CELL_V * battery.cells * kv / rotor_speed
    return Parts(
        reduction / kv,
        motor.resistance_ohm or 0.053 * volts / amps,
        1.8 * amps if motor.no_load_a is None else motor.no_load_a,
        motor.max_current_a or 35.0 * amps,
        (motor.inertia_kg_m2 or 1.2e-5 * size) * reduction * reduction,
        battery.cells,
        3.6 * (battery.capacity_mah or 3300.0 * amps),
        0.02 * volts / amps if battery.resistance_ohm is None else battery.resistance_ohm,
        battery.avionics_w,
    )
