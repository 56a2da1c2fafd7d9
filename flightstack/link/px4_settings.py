"""The PX4 parameters that a config needs, and why."""

from dataclasses import replace
from typing import Final

from flightstack.config.schema import Config
from flightstack.config.streams import budget_bytes_s
from flightstack.link.mixer_settings import mixer_settings
from flightstack.link.setting import Setting
from flightstack.model.pins import PinMap
from flightstack.model.px4_airframe import Px4Airframe

FIRST_ACTUATOR_SET: Final = 301
MOTOR_1: Final = 101
# The values of COM_FLTMODEn. PX4 cuts a channel's travel into six slots.
ALTITUDE_SLOT: Final = 1
POSITION_SLOT: Final = 2
OFFBOARD_SLOT: Final = 7
SAFETY_SLOTS: Final = (OFFBOARD_SLOT,) * 2 + (POSITION_SLOT,) * 2 + (ALTITUDE_SLOT,) * 2
# The rates that PX4 can read a gyro at, and the bounds of IMU_INTEG_RATE, in Hz.
GYRO_RATES: Final = (800, 1000)
LEAST_IMU_HZ: Final = 100
SITL_IMU_HZ: Final = 500
# For a simulated GPS: the value for one as good as RTK with no delay, and PX4's default.
_TUNING: Final = {
    "EKF2_GPS_P_NOISE": (0.01, 0.5),
    "EKF2_ACC_NOISE": (0.8, 0.35),
    "EKF2_TAU_POS": (0.1, 0.25),
    "EKF2_TAU_VEL": (0.1, 0.25),
}
# PX4 raises the second to the longest delay of any sensor, so the first goes first.
_HORIZON: Final = {"EKF2_ASP_DELAY": (0.0, 100.0), "EKF2_DELAY_MAX": (30.0, 200.0)}
GPS_DELAY_MS: Final = 110
GPS_HEALTH_S: Final = 10.0


def pin_prefix(config: Config) -> str:
    """The start of each pin's parameters."""
    return "HIL_ACT" if config.px4.bank == "HITL" else f"PWM_{config.px4.bank}"


def required_settings(config: Config, baud: int = 0) -> list[Setting]:
    """For `px4.route`, in the order to write them. `baud` is the link's, if it is not the config's."""
    mixer = config.px4.route == "mixer"
    settings = _pins(config) + _failsafes(config) + _estimator(config) + _link(config, baud)
    # Release 0.1.0 did not write these, and a board that it set up has to keep flying.
    later = _board(config) + _kill_switch(config)
    settings += later if mixer else [replace(setting, advice=True) for setting in later]
    settings += mixer_settings(config) + _safety_switch(config) if mixer else _dead_man_switch()
    extra = [
        Setting(name, value, "px4.parameters") for name, value in config.px4.parameters.items()
    ]
    return list({setting.name: setting for setting in settings + extra}.values())


def _pins(config: Config) -> list[Setting]:
    px4, prefix, rotors = config.px4, pin_prefix(config), config.vehicle.rotors
    servos = {servo.pin + 1: servo.output(0.0) for servo in PinMap(config).servos}
    roles = {rotor.output: f"rotor {n}" for n, rotor in enumerate(rotors, 1)}
    roles[config.drive.output] = "the throttle"
    functions = {pin: FIRST_ACTUATOR_SET + pin - 1 for pin in roles}
    used, spare = sum(1 << pin - 1 for pin in roles), f"{prefix}_FUNC{px4.spare_output}"
    if px4.route == "mixer":
        functions |= {rotor.output: MOTOR_1 + n for n, rotor in enumerate(rotors)}
        backward = Px4Airframe(config).reversed_pins
        settings = [Setting(f"{prefix}_REV", backward, "the servos that are reversed", mask=used)]
        settings.append(Setting(spare, 0, "the spare pin has no use", True, advice=True))
    else:
        settings = [Setting(f"{prefix}_REV", 0, "the calibration does any reversing", mask=used)]
        why = "a spare motor function makes the driver run at the gyro's rate"
        settings.append(Setting(spare, MOTOR_1, why, True))
    settings += [
        Setting(f"{prefix}_FUNC{pin}", functions[pin], f"the pin of {role}", True)
        for pin, role in sorted(roles.items())
    ]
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
        Setting(f"{prefix}_TIM{n}", rate, "the servos' pulse rate", True) for n in px4.timers
    ]


def _failsafes(config: Config) -> list[Setting]:
    leaves = "it would take PX4 out of offboard"
    sticks = 0 if config.pilot.rc_input == "receiver" else 1
    # On the mixer route, a pilot's sticks must not interrupt PX4's own landing either.
    overrides, stick = 3 if config.px4.route == "mixer" else 2, "a stick must not change the mode"
    renamed = Setting("MAN_OVERRIDE_SPD", -1.0, stick)
    return [
        Setting("FD_FAIL_R", 0, "a flip is no attitude failure"),
        Setting("FD_FAIL_P", 0, "a flip is no attitude failure"),
        Setting("COM_DISARM_PRFLT", -1.0, "the companion decides when to take off"),
        Setting("COM_FLTT_LOW_ACT", 0, leaves, optional=True),
        Setting("GF_ACTION", 0, leaves),
        Setting("NAV_DLL_ACT", 0, leaves),
        Setting("COM_RC_LOSS_T", 0.5, "how long PX4 repeats sticks that it has lost"),
        Setting("COM_RCL_EXCEPT", 4, "a lost RC must not leave offboard"),
        Setting("COM_RC_OVERRIDE", 0, stick, mask=overrides, default=1, successor=renamed),
        Setting("MAN_ARM_GESTURE", 0, "only the companion arms", optional=True),
        Setting("COM_PREARM_MODE", 0, "the throttle pin would be live before arming"),
        Setting("COM_RC_IN_MODE", sticks, "what gives PX4 its sticks and its own kill switch"),
    ]


def _dead_man_switch() -> list[Setting]:
    leaves = "outside offboard, the dead-man switch is off"
    return [
        Setting("COM_OF_LOSS_T", 0.3, "the dead-man switch's time"),
        Setting("COM_OBL_RC_ACT", 6, "the dead-man switch terminates the flight"),
        Setting("COM_DISARM_LAND", -1.0, "the companion decides when it has landed"),
        Setting("COM_LOW_BAT_ACT", 0, leaves),
        Setting("RC_MAP_FLTMODE", 0, leaves, optional=True),
    ]


def _kill_switch(config: Config) -> list[Setting]:
    """Where PX4 has none yet, it shares ours."""
    rc = config.pilot.rc
    channels = [n for n, control in rc.channels.items() if control == "kill" and "-" not in rc.kill]
    if (config.pilot.source, config.pilot.rc_input) != ("rc", "receiver") or not channels:
        return []
    why = "PX4's own kill switch, which works without the companion"
    return [Setting("RC_MAP_KILL_SW", channels[0], why, keeps_choice=True)]


def _safety_switch(config: Config) -> list[Setting]:
    if config.pilot.safety_channel is None:
        return []
    why = "the safety pilot's switch"
    return [Setting("RC_MAP_FLTMODE", config.pilot.safety_channel, why)] + [
        Setting(f"COM_FLTMODE{n}", mode, why) for n, mode in enumerate(SAFETY_SLOTS, 1)
    ]


def _estimator(config: Config) -> list[Setting]:
    settings = [
        Setting("EKF2_PREDICT_US", 4000, "position at the loop's rate", True),
        Setting("EKF2_MULTI_IMU", 0, "one estimator, with no switch in flight", True, True),
        Setting("SENS_IMU_MODE", 1, "one estimator, with no switch in flight", True),
    ]
    hitl = config.px4.bank == "HITL"
    if config.px4.sitl or hitl:
        settings += [
            Setting("IMU_INTEG_RATE", SITL_IMU_HZ, "position at the loop's rate", True),
            Setting("CBRK_SUPPLY_CHK", 894281, "a simulation has no power supply"),
            *_simulated_gps(config.plant.gps.kind == "ordinary"),
        ]
    if not config.px4.sitl:
        settings.append(Setting("SYS_HITL", int(hitl), "simulated or real sensors", True, not hitl))
    return settings


def _simulated_gps(ordinary: bool) -> list[Setting]:
    """An ordinary one gets PX4's defaults, as on a real vehicle."""
    late, delay = "the simulated GPS's delay", GPS_DELAY_MS * ordinary
    renamed = Setting("SENS_GPS0_DELAY", delay, late, True)
    settings = [Setting("EKF2_GPS_DELAY", float(delay), late, True, successor=renamed)]
    why = "follow the simulated GPS as closely as it deserves"
    settings += [Setting(n, values[ordinary], why, advice=True) for n, values in _TUNING.items()]
    why = "EKF2 runs as far behind the present as its latest sensor"
    settings += [
        Setting(name, values[ordinary], why, True, True, advice=True)
        for name, values in _HORIZON.items()
    ]
    why = "SITL shortens the time for which a fix must be good"
    return settings + [Setting("EKF2_REQ_GPS_H", GPS_HEALTH_S, why, True, advice=True)] * ordinary


def _link(config: Config, baud: int) -> list[Setting]:
    if config.px4.sitl:
        return []
    prefix, budget = f"MAV_{config.px4.mavlink_instance}", budget_bytes_s(baud or config.link.baud)
    return [
        Setting(f"{prefix}_RATE", budget, "the default budget would slow the streams", True),
        Setting(f"{prefix}_FORWARD", 1, "lets our messages reach the ground station", True),
    ]


def _board(config: Config) -> list[Setting]:
    """What only real hardware needs."""
    px4 = config.px4
    if px4.sitl:
        return []
    stalls = "automatic flow control stalls on a three-wire cable"
    settings = [Setting(f"MAV_{px4.mavlink_instance}_FLOW_CTRL", 0, stalls, True, True)]
    if px4.bank == "HITL":
        return settings
    gyro, imu = imu_rates(config.control.rate_hz)
    whole = "each sample that the loop gets is the mean of all the gyro's readings since the last"
    settings += [
        Setting("IMU_GYRO_RATEMAX", gyro, whole, True),
        Setting("IMU_INTEG_RATE", imu, whole, True),
        Setting("GPS_UBX_DYNMODEL", 8, "the GPS must follow a flip: up to 4 g", True, True),
    ]
    timer = int(config.drive.output > 4) if px4.throttle_timer is None else px4.throttle_timer
    if timer not in px4.timers:
        name = f"{pin_prefix(config)}_TIM{timer}"
        settings.append(Setting(name, px4.throttle_frame_hz, "the ESC's pulse rate", True))
    return settings


def imu_rates(loop_hz: int) -> tuple[int, int]:
    """A gyro rate, and the slowest IMU rate that divides it and keeps up with the loop.

    PX4 averages a whole number of gyro readings into a sample. A slower stream skips samples
    unfiltered, so vibration would alias.
    """
    least = max(loop_hz, LEAST_IMU_HZ)
    imu, gyro = min((gyro // (gyro // least), gyro) for gyro in GYRO_RATES if gyro >= least)
    return gyro, imu
