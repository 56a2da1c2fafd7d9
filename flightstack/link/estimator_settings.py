"""The parameters of EKF2 that each source of position needs."""

from dataclasses import replace
from typing import Final

from flightstack.config.navigation import Navigation
from flightstack.config.schema import Config
from flightstack.link import heading_guard
from flightstack.link.setting import Setting

SITL_IMU_HZ: Final = 500
# Each pair is the value for a centimetre-accurate source with little delay, then PX4's default.
_TUNING: Final = {
    "EKF2_ACC_NOISE": (0.8, 0.35),
    "EKF2_TAU_POS": (0.1, 0.25),
    "EKF2_TAU_VEL": (0.1, 0.25),
}
_GPS_NOISE_M: Final = (0.01, 0.5)
# PX4's defaults for three delays, in ms. It raises the last to the longest delay of any sensor.
AIRSPEED_DELAY_MS: Final = 100.0
GPS_DELAY_MS: Final = 110
HORIZON_MS: Final = 200.0
# EKF2's fusion horizon when no sensor is delayed, and the margin added to the poses' own delay.
LEAST_HORIZON_MS: Final = 30.0
POSE_JITTER_MS: Final = 15.0
GPS_HEALTH_S: Final = 10.0
# The value under motion capture, the one outdoors, and the reason.
_ROOM: Final[dict[str, tuple[float, float, str]]] = {
    heading_guard.PARAMETER: (
        heading_guard.WITH_HEADING,
        heading_guard.HEADING_BIT,
        "fuse each pose's position and heading",
    ),
    "EKF2_HGT_REF": (3, 1, "the height counts from the room's floor"),
    "EKF2_GPS_CTRL": (0, 7, "a GPS is of no use indoors"),
    "EKF2_MAG_TYPE": (5, 0, "the heading is the room's, and not the compass's"),
    "EKF2_EV_NOISE_MD": (1, 0, "trust the poses alike, whatever the bridge says of them"),
    "EKF2_EVP_NOISE": (0.01, 0.1, "follow the poses as closely as EKF2 can"),
    "EKF2_EVA_NOISE": (0.02, 0.1, "out of range on purpose: it is also the noise of the height"),
    "EKF2_EVP_GATE": (20.0, 5.0, "keep fusing them through a flip"),
}


def estimator_settings(config: Config) -> list[Setting]:
    """Return EKF2's settings for `navigation.source`. A real GPS keeps the user's tuning."""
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
        ]
    if config.navigation.indoors:
        settings += _motion_capture(config.navigation)
    else:
        why = "lets flightstack correct a wrong heading in flight"
        settings.append(
            Setting(heading_guard.PARAMETER, heading_guard.HEADING_BIT, why, keeps_choice=True)
        )
        if config.px4.sitl or hitl:
            settings += _simulated_gps(config.plant.gps.kind == "ordinary")
    if not config.px4.sitl:
        settings.append(Setting("SYS_HITL", int(hitl), "simulated or real sensors", True, not hitl))
    return settings


def room_signature() -> dict[str, float]:
    """Return the values that show that flightstack, not the user, set up motion capture."""
    return {name: value for name, (value, _, _) in _ROOM.items()}


def back_to_gps() -> list[Setting]:
    """Undo what motion capture changes."""
    why = "back from motion capture to the GPS"
    settings = [Setting(name, default, why, True) for name, (_, default, _) in _ROOM.items()]
    others = _tuning(False) + _delays(GPS_DELAY_MS, AIRSPEED_DELAY_MS, HORIZON_MS)
    return settings + [replace(setting, why=why) for setting in others]


def _motion_capture(navigation: Navigation) -> list[Setting]:
    settings = [Setting(name, value, why, True) for name, (value, _, why) in _ROOM.items()]
    settings += [
        Setting(f"EKF2_EV_POS_{axis}", offset, "navigation.marker_offset_m")
        for axis, offset in zip("XYZ", navigation.marker_offset_m, strict=True)
    ]
    horizon = max(navigation.delay_ms + POSE_JITTER_MS, LEAST_HORIZON_MS)
    delay = Setting("EKF2_EV_DELAY", navigation.delay_ms, "navigation.delay_ms", True)
    return [*settings, *_tuning(True), delay, *_delays(0, 0.0, horizon)]


def _simulated_gps(ordinary: bool) -> list[Setting]:
    """Return the settings for a simulated GPS. An ordinary one gets PX4's defaults."""
    why = "follow the simulated GPS as closely as it deserves"
    settings = [Setting("EKF2_GPS_P_NOISE", _GPS_NOISE_M[ordinary], why, advice=True)]
    settings += _tuning(not ordinary)
    if not ordinary:
        return settings + _delays(0, 0.0, LEAST_HORIZON_MS)
    why = "SITL shortens the time for which a fix must be good"
    health = Setting("EKF2_REQ_GPS_H", GPS_HEALTH_S, why, True, advice=True)
    return [*settings, *_delays(GPS_DELAY_MS, AIRSPEED_DELAY_MS, HORIZON_MS), health]


def _tuning(precise: bool) -> list[Setting]:
    why = "follow the position as closely as it deserves"
    return [Setting(name, pair[not precise], why, advice=True) for name, pair in _TUNING.items()]


def _delays(gps: int, airspeed: float, horizon: float) -> list[Setting]:
    """Return the delay settings, horizon last: PX4 would raise it to a delay that is still long."""
    why = "EKF2 runs as far behind the present as its latest sensor"
    renamed = Setting("SENS_GPS0_DELAY", gps, why, True)
    return [
        Setting("EKF2_GPS_DELAY", float(gps), why, True, successor=renamed),
        Setting("EKF2_ASP_DELAY", airspeed, why, True, True, advice=True),
        Setting("EKF2_DELAY_MAX", horizon, why, True, True, advice=True),
    ]
