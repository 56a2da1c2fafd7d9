"""The parameters that let PX4 fly the vehicle itself, which the mixer route needs."""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.link.setting import Setting
from flightstack.model.airframe import Airframe
from flightstack.model.catch import BRAKING_M_S2, LANDING_M_S, attitude_gains, offboard_timeout
from flightstack.model.px4_airframe import GYRO_CUTOFF_HZ, Px4Airframe
from flightstack.model.px4_mixer import AXES

LAND: Final = 4
# PX4 flies just as well with a gain or a geometry that is off by this fraction, and the loop reads
# the board's own values. So a small change of the config does not ground the vehicle.
SLACK: Final = 0.15
# PX4 puts yaw before thrust, and a righting leaves the vehicle turning. So its yaw loop is slow, and
# takes little of the pitch that stops the fall.
YAW_RATE_RAD_S: Final = 0.5
MAX_YAW_GAIN: Final = 0.06
MAX_YAW_DEG_S: Final = 120.0
# Shares of the attitude gain, for the horizontal velocity loop and the position loop around it.
VELOCITY_SHARE: Final = 0.32
POSITION_SHARE: Final = 0.11
# The vertical velocity loop, as a share of the rate loop's bandwidth.
CLIMB_SHARE: Final = 0.6


def mixer_settings(config: Config) -> list[Setting]:
    """Return the mixer route's settings, except those of the pins."""
    px4 = Px4Airframe(config)
    return _failsafes(config) + _allocation(px4) + _attitude(config, px4) + _position(config, px4)


def _tuned(name: str, value: float, why: str) -> Setting:
    return Setting(name, float(f"{value:.3g}"), why, slack=SLACK)


def _failsafes(config: Config) -> list[Setting]:
    inverted = "out of range on purpose: the land detector would take negative thrust for a landing"
    stabilized = (
        "with no estimate PX4 descends. In Stabilized, a low stick gives full negative pitch"
    )
    return [
        Setting("COM_OF_LOSS_T", offboard_timeout(config), "how soon PX4 takes the vehicle"),
        Setting("COM_OBL_RC_ACT", LAND, "without the companion, PX4 lands"),
        Setting("COM_FAIL_ACT_T", 0.0, "PX4 lands at once"),
        Setting("COM_POSCTL_NAVL", 1, stabilized, optional=True),
        Setting("NAV_RCL_ACT", 3, "PX4 lands if it loses a safety pilot"),
        Setting(
            "COM_LOW_BAT_ACT", 2, "PX4 lands on an empty battery, long after the companion would"
        ),
        Setting("COM_DISARM_LAND", 0.5, "PX4 stops the motor after its own landing"),
        Setting("MPC_MANTHR_MIN", -1.1, inverted),
        Setting("LNDMC_TRIG_TIME", 1.0, "how long PX4 takes to see that it has landed"),
        Setting("MAV_TYPE", 2, "PX4 takes thrust from a companion only on a multicopter", True),
        Setting("MAV_FWDEXTSP", 1, "PX4 takes setpoints from a companion"),
    ]


def _allocation(px4: Px4Airframe) -> list[Setting]:
    linear = "the pins are a linear mix of thrust and torque"
    settings = [
        Setting("CA_AIRFRAME", 0, "a multirotor", True),
        Setting("CA_ROTOR_COUNT", 4, "a motor for each servo"),
        Setting("CA_R_REV", 15, "each runs from -1 to 1"),
        Setting("CA_METHOD", 2, "at a servo's limit, attitude comes before thrust"),
        Setting("MC_AIRMODE", 2, "attitude is controlled at any thrust"),
        Setting("THR_MDL_FAC", 0.0, linear),
        Setting("MC_BAT_SCALE_EN", 0, linear),
    ]
    for n in range(4):
        settings.append(Setting(f"CA_R{n}_SLEW", 0.0, linear))
        for axis, value in (("AX", 0.0), ("AY", 0.0), ("AZ", -1.0)):
            settings.append(Setting(f"CA_ROTOR{n}_{axis}", value, "the rotors point up"))
    why = "the rotors' places and spins, as the servos' calibration weights them"
    return settings + [
        Setting(name, value, why, slack=0.05) for name, value in px4.geometry.items()
    ]


def _attitude(config: Config, px4: Px4Airframe) -> list[Setting]:
    rate, attitude, fastest = attitude_gains(Airframe(config.vehicle), px4)
    pure = "the rate loop is a pure gain, which the companion can undo"
    derived = "from the inertia, the rotors and the servos' lag"
    yaw_gain = min(YAW_RATE_RAD_S / px4.authority[2], MAX_YAW_GAIN)
    settings = [
        Setting(
            "IMU_GYRO_CUTOFF", GYRO_CUTOFF_HZ, "the gains allow for its lag", True, slack=SLACK
        ),
        Setting("MC_YAW_TQ_CUTOFF", 0.0, pure),
        _tuned("MC_YAWRATE_P", yaw_gain, derived),
        _tuned("MC_YAW_P", yaw_gain * px4.authority[2], derived),
        Setting("MC_YAWRATE_MAX", MAX_YAW_DEG_S, "yaw takes little of the blades' travel"),
    ]
    shaken = "PX4's rate loop would pass the rotors' vibration on to the servos"
    for n, (centre, width) in enumerate(px4.notches_hz):
        for part, value in (("FRQ", centre), ("BW", width)):
            name = f"IMU_GYRO_NF{n}_{part}"
            settings.append(Setting(name, round(value, 1), shaken, True, advice=True))
    for axis, authority in zip(AXES[:2], px4.authority, strict=False):
        settings += [
            _tuned(f"MC_{axis}RATE_P", rate / authority, derived),
            _tuned(f"MC_{axis}_P", attitude, derived),
            _tuned(f"MC_{axis}RATE_MAX", math.degrees(fastest), "a quick righting"),
        ]
    for axis in AXES:
        settings += [Setting(f"MC_{axis}RATE_{term}", 0.0, pure) for term in ("I", "D", "FF")]
        settings.append(Setting(f"MC_{axis}RATE_K", 1.0, pure))
    return settings


def _position(config: Config, px4: Px4Airframe) -> list[Setting]:
    rate, attitude, _ = attitude_gains(Airframe(config.vehicle), px4)
    velocity, climb = VELOCITY_SHARE * attitude, CLIMB_SHARE * rate
    stiff = "a wrong mass or a gust must not show in the landing speed"
    brisk = "a descent is braked at once"
    return [
        Setting("SYS_VEHICLE_RESP", -0.4, "it would overwrite the limits below"),
        _tuned("MPC_THR_MIN", px4.least_thrust, "the least pitch while PX4 flies"),
        _tuned("MPC_THR_MAX", px4.most_thrust, "the collective limit"),
        _tuned("MPC_THR_HOVER", px4.hover_thrust, "the hover pitch"),
        Setting("MPC_USE_HTE", 0, "PX4 cannot learn the hover thrust while the companion flies"),
        _tuned("MPC_Z_VEL_P_ACC", climb, stiff),
        _tuned("MPC_Z_VEL_I_ACC", 0.6 * climb, f"out of range on purpose: {stiff}"),
        _tuned("MPC_XY_VEL_P_ACC", velocity, stiff),
        _tuned("MPC_XY_VEL_I_ACC", 0.5 * velocity, stiff),
        _tuned("MPC_XY_P", POSITION_SHARE * attitude, stiff),
        Setting("MPC_JERK_AUTO", 40.0, brisk),
        Setting("MPC_ACC_DOWN_MAX", 7.0, brisk),
        Setting(
            "MPC_Z_VEL_MAX_DN", 3.0, "above 1.3 times this, PX4 brakes with a quarter of the jerk"
        ),
        Setting("MPC_ACC_HOR", BRAKING_M_S2, "PX4 stops before it lands"),
        Setting(
            "MPC_TILTMAX_AIR", 35.0, "a steeper lean would take the thrust that holds the height"
        ),
        Setting("MPC_LAND_SPEED", LANDING_M_S, "the slowest that PX4 allows"),
        Setting("MPC_Z_V_AUTO_DN", LANDING_M_S, "PX4 does not know where the ground is"),
    ]
