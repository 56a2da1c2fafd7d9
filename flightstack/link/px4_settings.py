"""The PX4 parameters that a config needs, and why."""

from typing import Final

from flightstack.config.schema import Config
from flightstack.config.streams import budget_bytes_s, imu_rates
from flightstack.link.estimator_settings import estimator_settings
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


def pin_prefix(config: Config) -> str:
    """Return the prefix of the output bank's parameter names, such as PWM_AUX."""
    return "HIL_ACT" if config.px4.bank == "HITL" else f"PWM_{config.px4.bank}"


def required_settings(config: Config, baud: int = 0) -> list[Setting]:
    """Return the settings for `px4.route`, in writing order. `baud` overrides the config's."""
    mixer = config.px4.output.through_mixer
    settings = _pins(config) + _failsafes(config) + estimator_settings(config) + _link(config, baud)
    settings += _board(config) + _kill_switch(config)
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
    if px4.output.through_mixer:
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
    overrides, stick = (
        3 if config.px4.output.through_mixer else 2,
        "a stick must not change the mode",
    )
    renamed = Setting("MAN_OVERRIDE_SPD", -1.0, stick)
    return [
        Setting("FD_FAIL_R", 0, "a flip is no attitude failure"),
        Setting("FD_FAIL_P", 0, "a flip is no attitude failure"),
        Setting("FD_ALT_LOSS", 0.0, "a plunge or a catch is no failure", optional=True, newer=True),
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
    """Map PX4's kill switch to the same channel as ours, unless PX4 already has one."""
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


def _link(config: Config, baud: int) -> list[Setting]:
    if config.px4.sitl:
        return []
    prefix, budget = f"MAV_{config.px4.mavlink_instance}", budget_bytes_s(baud or config.link.baud)
    forward = Setting(f"{prefix}_FORWARD", 1, "lets our messages reach the ground station", True)
    if config.navigation.forwarded_from is not None:
        # PX4 forwards everything that has no addressee, or nothing.
        forward = Setting(forward.name, 0, "our poses would fill the telemetry radio", True)
    rate = Setting(f"{prefix}_RATE", budget, "the default budget would slow the streams", True)
    return [rate, forward]


def _board(config: Config) -> list[Setting]:
    """Return the settings that only real hardware needs."""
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
