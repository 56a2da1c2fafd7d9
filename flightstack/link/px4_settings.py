"""The PX4 parameters that a config needs, and why."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.config.schema import Config
from flightstack.config.streams import budget_bytes_s
from flightstack.model.pins import PinMap

FIRST_ACTUATOR_SET: Final = 301
MOTOR_1: Final = 101
_TUNING: Final = {
    "EKF2_GPS_P_NOISE": 0.01,
    "EKF2_ACC_NOISE": 0.8,
    "EKF2_TAU_POS": 0.1,
    "EKF2_TAU_VEL": 0.1,
}


@dataclass(frozen=True)
class Setting:
    """With `clear`, only those bits matter, and must be 0. An `optional` one may be absent.

    One that is only `advice` does not stop arming.
    """

    name: str
    value: float
    why: str
    reboot: bool = False
    optional: bool = False
    clear: int = 0
    advice: bool = False

    def wanted(self, present: float) -> float:
        """What it should be, given what it is."""
        return int(present) & ~self.clear if self.clear and math.isfinite(present) else self.value

    def holds(self, present: float) -> bool:
        """Whether this value will do."""
        return math.isclose(present, self.wanted(present), rel_tol=1e-6)


def pin_prefix(config: Config) -> str:
    """The start of each pin's parameters."""
    return "HIL_ACT" if config.px4.bank == "HITL" else f"PWM_{config.px4.bank}"


def required_settings(config: Config, baud: int = 0) -> list[Setting]:
    """`baud` is the serial link's, if it is not the config's."""
    settings = _pins(config) + _failsafes(config) + _estimator(config) + _link(config, baud)
    extra = [
        Setting(name, value, "px4.parameters") for name, value in config.px4.parameters.items()
    ]
    return list({setting.name: setting for setting in settings + extra}.values())


def _pins(config: Config) -> list[Setting]:
    px4, prefix = config.px4, pin_prefix(config)
    servos = {servo.pin + 1: servo.output(0.0) for servo in PinMap(config).servos}
    roles = {rotor.output: f"rotor {n}" for n, rotor in enumerate(config.vehicle.rotors, 1)}
    roles[config.drive.output] = "the throttle"
    settings = [
        Setting(f"{prefix}_FUNC{pin}", FIRST_ACTUATOR_SET + pin - 1, f"the pin of {role}", True)
        for pin, role in sorted(roles.items())
    ]
    spare = "a spare motor function makes the driver run at the gyro's rate"
    settings.append(Setting(f"{prefix}_FUNC{px4.spare_output}", MOTOR_1, spare, True))
    used = sum(1 << pin - 1 for pin in roles)
    settings.append(Setting(f"{prefix}_REV", 0, "the calibration does any reversing", clear=used))
    if px4.sitl or px4.bank == "HITL":
        return settings
    for pin, role in sorted(roles.items()):
        low, high = px4.servo_us if pin in servos else px4.throttle_us
        safe = round(low + 0.5 * (high - low) * (servos.get(pin, -1.0) + 1.0))
        state = "zero pitch" if pin in servos else "motor off"
        settings += [
            Setting(f"{prefix}_MIN{pin}", low, f"the pulse of {role} at -1"),
            Setting(f"{prefix}_MAX{pin}", high, f"the pulse of {role} at +1"),
            Setting(f"{prefix}_DIS{pin}", safe, f"{state} when disarmed"),
            Setting(f"{prefix}_FAIL{pin}", safe, f"{state} after termination"),
        ]
    rate = config.vehicle.servo_frame_hz or 400
    return settings + [
        Setting(f"{prefix}_TIM{n}", rate, "the pulse rate", True) for n in px4.timers
    ]


def _failsafes(config: Config) -> list[Setting]:
    leaves = "it would leave offboard, which turns the dead-man switch off"
    sticks = 0 if config.pilot.rc_input == "receiver" else 1
    return [
        Setting("COM_OF_LOSS_T", 0.3, "the dead-man switch's time"),
        Setting("COM_OBL_RC_ACT", 6, "the dead-man switch terminates the flight"),
        Setting("FD_FAIL_R", 0, "a flip is no attitude failure"),
        Setting("FD_FAIL_P", 0, "a flip is no attitude failure"),
        Setting("COM_DISARM_LAND", -1.0, "the companion decides when it has landed"),
        Setting("COM_DISARM_PRFLT", -1.0, "the companion decides when to take off"),
        Setting("COM_LOW_BAT_ACT", 0, leaves),
        Setting("COM_FLTT_LOW_ACT", 0, leaves, optional=True),
        Setting("GF_ACTION", 0, leaves),
        Setting("NAV_DLL_ACT", 0, leaves),
        Setting("COM_RC_LOSS_T", 0.5, "how long PX4 repeats sticks that it has lost"),
        Setting("COM_RCL_EXCEPT", 4, "a lost RC must not leave offboard"),
        Setting("COM_RC_OVERRIDE", 0, "a stick must not leave offboard", clear=2),
        Setting("RC_MAP_FLTMODE", 0, "a mode switch must not leave offboard", optional=True),
        Setting("MAN_ARM_GESTURE", 0, "only the companion arms", optional=True),
        Setting("COM_PREARM_MODE", 0, "the throttle pin would be live before arming"),
        Setting("COM_RC_IN_MODE", sticks, "what gives PX4 its sticks and its own kill switch"),
    ]


def _estimator(config: Config) -> list[Setting]:
    settings = [
        Setting("IMU_INTEG_RATE", 500, "position at the loop's rate", True),
        Setting("EKF2_PREDICT_US", 4000, "position at the loop's rate", True),
        Setting("EKF2_MULTI_IMU", 0, "one estimator, with no switch in flight", True, True),
        Setting("SENS_IMU_MODE", 1, "one estimator, with no switch in flight", True),
    ]
    hitl = config.px4.bank == "HITL"
    if config.px4.sitl or hitl:
        settings.append(Setting("CBRK_SUPPLY_CHK", 894281, "a simulation has no power supply"))
        settings.append(Setting("EKF2_GPS_DELAY", 0.0, "a simulated GPS has no delay", True))
        why = "follow the simulated GPS as closely as it deserves"
        settings += [Setting(name, value, why, advice=True) for name, value in _TUNING.items()]
    if not config.px4.sitl:
        settings.append(Setting("SYS_HITL", int(hitl), "simulated or real sensors", True, not hitl))
    return settings


def _link(config: Config, baud: int) -> list[Setting]:
    if config.px4.sitl:
        return []
    prefix, budget = f"MAV_{config.px4.mavlink_instance}", budget_bytes_s(baud or config.link.baud)
    return [
        Setting(f"{prefix}_RATE", budget, "the default budget would slow the streams", True),
        Setting(f"{prefix}_FORWARD", 1, "lets our messages reach the ground station", True),
    ]
