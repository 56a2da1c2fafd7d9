"""The parameters of the emulated board, as it leaves the factory. An int is an INT32."""

from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.link.px4_settings import required_settings

_FACTORY: dict[str, float] = {
    "CBRK_SUPPLY_CHK": 0,
    "COM_DISARM_LAND": 2.0,
    "COM_DISARM_PRFLT": 10.0,
    "COM_FLTT_LOW_ACT": 3,
    "COM_LOW_BAT_ACT": 0,
    "COM_MOT_TEST_EN": 1,
    "COM_OBL_RC_ACT": 0,
    "COM_OF_LOSS_T": 1.0,
    "COM_PREARM_MODE": 0,
    "COM_RCL_EXCEPT": 0,
    "COM_RC_IN_MODE": 3,
    "COM_RC_LOSS_T": 0.5,
    "COM_RC_OVERRIDE": 1,
    "EKF2_ACC_NOISE": 0.35,
    "EKF2_GPS_DELAY": 110.0,
    "EKF2_GPS_P_NOISE": 0.5,
    "EKF2_MULTI_IMU": 3,
    "EKF2_PREDICT_US": 10000,
    "EKF2_TAU_POS": 0.25,
    "EKF2_TAU_VEL": 0.25,
    "FD_FAIL_P": 60,
    "FD_FAIL_R": 60,
    "GF_ACTION": 2,
    "IMU_INTEG_RATE": 200,
    "MAN_ARM_GESTURE": 1,
    "NAV_DLL_ACT": 0,
    "RC_MAP_FLTMODE": 0,
    "SENS_IMU_MODE": 0,
    "SYS_HITL": 0,
}
_PIN = {"FUNC": 0, "MIN": 1000, "MAX": 2000, "DIS": 1000, "FAIL": -1}


def initial_parameters(config: Config, baud: int) -> dict[str, float]:
    """SITL has one bank, with no pulse widths. A board has MAIN on its IO chip, and AUX."""
    values = dict(_FACTORY)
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
    board = config.plant.board
    for name, value in config.px4.parameters.items():
        values.setdefault(name, 0 if value.is_integer() else 0.0)
    if board.configured:
        for setting in required_settings(config, baud):
            values[setting.name] = type(values[setting.name])(setting.wanted(values[setting.name]))
    for name, value in board.parameters.items():
        if name not in values:
            raise InputError(f"plant.board.parameters.{name}: the emulator has no such parameter")
        values[name] = type(values[name])(value)
    return values
