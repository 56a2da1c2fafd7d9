"""Whether the vehicle of any flight has drifted from the config that it flew with."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from msgspec.structs import replace

from flightstack.config.schema import Config
from flightstack.config.vehicle import Vehicle
from flightstack.identify.fit import fit_vehicle
from flightstack.identify.recording import record
from flightstack.identify.ticks import Ticks
from flightstack.identify.unknowns import Unknowns
from flightstack.model.airframe import Airframe

# A difference beyond these costs a flip some of its margin. The first two are ratios.
THRUST_DRIFT: Final = 0.1
RESPONSE_DRIFT: Final = 0.2
LAG_DRIFT_MS: Final = 10.0


@dataclass(frozen=True)
class Drift:
    """Sentences on what has drifted, and the names of the values that agree or are undetermined."""

    drifted: list[str]
    agreed: list[str]
    unseen: list[str]


def find_drift(config: Config, ticks: Ticks) -> Drift | None:
    """Compare the flown vehicle with its config. Returns None with too little free flight."""
    if (recording := record([(config, ticks)], config)) is None:
        return None
    vehicle, airframe = config.vehicle, Airframe(config.vehicle)
    fit, hover = fit_vehicle(recording, vehicle), airframe.hover_collective
    speed = airframe.rotor_speed if math.isnan(fit.model.rotor_speed) else fit.model.rotor_speed

    def thrust(u: Unknowns, pitch: float) -> float:
        trim = 0.25 * (u.trim_1 + u.trim_2 + u.trim_3 + u.trim_4)
        found = replace(
            vehicle, lift_slope_per_rad=math.exp(u.log_lift_slope), rotor_speed_rad_s=speed
        )
        return _thrust(found, pitch + trim)

    hover_thrust = _thrust(vehicle, hover)
    thrust_step = _thrust(vehicle, 1.01 * hover) - hover_thrust

    def response(axis: int) -> Callable[[Unknowns], float]:
        configured = thrust_step / airframe.inertia[axis]
        return lambda u: (
            math.log((thrust(u, 1.01 * hover) - thrust(u, hover)) / configured) - u[axis]
        )

    lag = vehicle.servo_lag_ms + vehicle.delay_ms
    checks = {
        "the thrust for the mass at the hover pitch": (
            lambda u: math.log(max(thrust(u, hover) / hover_thrust, 1e-3)),
            THRUST_DRIFT,
            _percent,
        ),
        "the roll response": (response(0), RESPONSE_DRIFT, _percent),
        "the pitch response": (response(1), RESPONSE_DRIFT, _percent),
        "the servo lag plus delay": (
            lambda u: 1e3 * (u.servo_lag + u.delay) - lag,
            LAG_DRIFT_MS,
            _milliseconds,
        ),
    }
    drift = Drift([], [], [])
    for name, (value, most, worded) in checks.items():
        centre, half = fit.interval(value)
        if abs(centre) > max(most, half + 0.5 * most):
            drift.drifted.append(
                f"{name} is {worded(centre)} {'above' if centre > 0 else 'below'} the config's"
            )
        else:
            (drift.agreed if abs(centre) + half < 1.5 * most else drift.unseen).append(name)
    return drift


def _thrust(vehicle: Vehicle, pitch: float) -> float:
    airframe = Airframe(vehicle)
    return airframe.force_scale * airframe.thrust_coefficient(pitch)


def _percent(log_ratio: float) -> str:
    return f"{100 * abs(math.expm1(log_ratio)):.0f} %"


def _milliseconds(difference: float) -> str:
    return f"{abs(difference):.0f} ms"
