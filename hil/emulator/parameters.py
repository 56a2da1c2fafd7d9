"""The parameters of the emulated board, as a generic quadcopter starts out. An int is an INT32."""

from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.link.px4_settings import required_settings

_FACTORY: dict[str, float] = {
    "CAL_ACC0_ID": 1,
    "CA_AIRFRAME": 0,
    "CA_METHOD": 2,
    "CA_ROTOR_COUNT": 4,
    "CA_R_REV": 0,
    "CBRK_SUPPLY_CHK": 0,
    "COM_DISARM_LAND": 2.0,
    "COM_DISARM_PRFLT": 10.0,
    "COM_FAIL_ACT_T": 5.0,
    "COM_FLTT_LOW_ACT": 3,
    "COM_LOW_BAT_ACT": 0,
    "COM_MOT_TEST_EN": 1,
    "COM_OBL_RC_ACT": 0,
    "COM_OF_LOSS_T": 1.0,
    "COM_POSCTL_NAVL": 0,
    "COM_PREARM_MODE": 0,
    "COM_RCL_EXCEPT": 0,
    "COM_RC_IN_MODE": 3,
    "COM_RC_LOSS_T": 0.5,
    "COM_RC_OVERRIDE": 1,
    "EKF2_ACC_NOISE": 0.35,
    "EKF2_ASP_DELAY": 100.0,
    "EKF2_DELAY_MAX": 200.0,
    "EKF2_EVA_NOISE": 0.1,
    "EKF2_EVP_GATE": 5.0,
    "EKF2_EVP_NOISE": 0.1,
    "EKF2_EV_CTRL": 0,
    "EKF2_EV_DELAY": 0.0,
    "EKF2_EV_NOISE_MD": 0,
    "EKF2_EV_POS_X": 0.0,
    "EKF2_EV_POS_Y": 0.0,
    "EKF2_EV_POS_Z": 0.0,
    "EKF2_GPS_CTRL": 7,
    "EKF2_GPS_DELAY": 110.0,
    "EKF2_GPS_P_NOISE": 0.5,
    "EKF2_HGT_REF": 1,
    "EKF2_MAG_TYPE": 0,
    "EKF2_MULTI_IMU": 3,
    "EKF2_PREDICT_US": 10000,
    "EKF2_REQ_GPS_H": 10.0,
    "EKF2_TAU_POS": 0.25,
    "EKF2_TAU_VEL": 0.25,
    "FD_FAIL_P": 60,
    "FD_FAIL_R": 60,
    "GF_ACTION": 2,
    "GPS_UBX_DYNMODEL": 6,
    "IMU_GYRO_CUTOFF": 40.0,
    "IMU_GYRO_NF0_BW": 20.0,
    "IMU_GYRO_NF0_FRQ": 0.0,
    "IMU_GYRO_NF1_BW": 20.0,
    "IMU_GYRO_NF1_FRQ": 0.0,
    "IMU_GYRO_RATEMAX": 800,
    "IMU_INTEG_RATE": 200,
    "LNDMC_TRIG_TIME": 1.0,
    "MAN_ARM_GESTURE": 1,
    "MAV_FWDEXTSP": 1,
    "MAV_TYPE": 2,
    "MC_AIRMODE": 0,
    "MC_BAT_SCALE_EN": 0,
    "MC_PITCHRATE_D": 0.003,
    "MC_PITCHRATE_FF": 0.0,
    "MC_PITCHRATE_I": 0.2,
    "MC_PITCHRATE_K": 1.0,
    "MC_PITCHRATE_MAX": 220.0,
    "MC_PITCHRATE_P": 0.15,
    "MC_PITCH_P": 6.5,
    "MC_ROLLRATE_D": 0.003,
    "MC_ROLLRATE_FF": 0.0,
    "MC_ROLLRATE_I": 0.2,
    "MC_ROLLRATE_K": 1.0,
    "MC_ROLLRATE_MAX": 220.0,
    "MC_ROLLRATE_P": 0.15,
    "MC_ROLL_P": 6.5,
    "MC_YAWRATE_D": 0.0,
    "MC_YAWRATE_FF": 0.0,
    "MC_YAWRATE_I": 0.1,
    "MC_YAWRATE_K": 1.0,
    "MC_YAWRATE_MAX": 200.0,
    "MC_YAWRATE_P": 0.2,
    "MC_YAW_P": 2.8,
    "MC_YAW_TQ_CUTOFF": 2.0,
    "MPC_ACC_HOR": 3.0,
    "MPC_ACC_DOWN_MAX": 3.0,
    "MPC_Z_VEL_MAX_DN": 1.5,
    "MPC_JERK_AUTO": 4.0,
    "MPC_LAND_SPEED": 0.7,
    "MPC_MANTHR_MIN": 0.08,
    "MPC_THR_HOVER": 0.5,
    "MPC_THR_MAX": 1.0,
    "MPC_THR_MIN": 0.12,
    "MPC_TILTMAX_AIR": 45.0,
    "MPC_USE_HTE": 1,
    "MPC_XY_P": 0.95,
    "MPC_XY_VEL_I_ACC": 0.4,
    "MPC_XY_VEL_P_ACC": 1.8,
    "MPC_Z_VEL_I_ACC": 2.0,
    "MPC_Z_VEL_P_ACC": 4.0,
    "MPC_Z_V_AUTO_DN": 1.5,
    "NAV_DLL_ACT": 0,
    "NAV_RCL_ACT": 2,
    "RC_MAP_ARM_SW": 0,
    "RC_MAP_FLTMODE": 0,
    "RC_MAP_FLTM_BTN": 0,
    "RC_MAP_KILL_SW": 0,
    "RC_MAP_LOITER_SW": 0,
    "RC_MAP_OFFB_SW": 0,
    "RC_MAP_RETURN_SW": 0,
    "SENS_IMU_MODE": 0,
    "SYS_HITL": 0,
    "SYS_VEHICLE_RESP": -0.4,
    "THR_MDL_FAC": 0.0,
}
_ROTORS = ((1.0, 1.0, 0.05), (-1.0, -1.0, 0.05), (1.0, -1.0, -0.05), (-1.0, 1.0, -0.05))
_RENAMED_IN_1_18 = {
    "COM_RC_OVERRIDE": ("MAN_OVERRIDE_SPD", 1.0),
    "EKF2_GPS_DELAY": ("SENS_GPS0_DELAY", 110),
}
_PIN = {"FUNC": 0, "MIN": 1000, "MAX": 2000, "DIS": 1000, "FAIL": -1}


def initial_parameters(config: Config, baud: int, switches: dict[str, float]) -> dict[str, float]:
    """Return the board's parameters at start-up.

    SITL has one bank, with no pulse widths. A board has MAIN on its IO chip, and AUX.
    """
    values, board = dict(_FACTORY), config.plant.board
    values |= {f"COM_FLTMODE{slot}": -1 for slot in range(1, 7)}
    for n, (ahead, right, spin) in enumerate(_ROTORS):
        rotor = {"PX": ahead, "PY": right, "KM": spin, "CT": 6.5, "AX": 0.0, "AY": 0.0, "AZ": -1.0}
        values |= {f"CA_ROTOR{n}_{part}": value for part, value in rotor.items()}
        values[f"CA_R{n}_SLEW"] = 0.0
    for old, (new, value) in _RENAMED_IN_1_18.items() if board.firmware >= "1.18" else ():
        del values[old]
        values[new] = value
    values |= {"FD_ALT_LOSS": 0.0} if board.firmware >= "1.18" else {}
    for bank in ("PWM_MAIN",) if config.px4.sitl else ("PWM_MAIN", "PWM_AUX", "HIL_ACT"):
        simulated = config.px4.sitl or bank == "HIL_ACT"
        values[f"{bank}_REV"] = 0
        for pin in range(1, 9):
            fields = {"FUNC": 0} if simulated else _PIN
            values |= {f"{bank}_{field}{pin}": value for field, value in fields.items()}
        if not simulated:
            values |= {f"{bank}_TIM{timer}": 400 for timer in range(8)}
    if not config.px4.sitl:
        for instance in range(3):
            values |= {f"MAV_{instance}_RATE": 0, f"MAV_{instance}_FORWARD": 0}
            values[f"MAV_{instance}_FLOW_CTRL"] = 2
    for name, value in config.px4.parameters.items():
        values.setdefault(name, 0 if value.is_integer() else 0.0)
    if board.configured:
        for first in required_settings(config, baud):
            setting = first if first.name in values else first.successor or first
            if (present := values.get(setting.name)) is not None:
                values[setting.name] = type(present)(setting.wanted(present))
        values |= switches
    for name, value in board.parameters.items():
        if name not in values:
            raise InputError(f"plant.board.parameters.{name}: the emulator has no such parameter")
        values[name] = type(values[name])(value)
    return values
