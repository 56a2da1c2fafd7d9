"""The MAVLink streams that the loop needs from PX4, and the bandwidth that they take."""

import math
from typing import Final

from flightstack.config.schema import Config

# Frame sizes in bytes.
FAST: Final = {"HIGHRES_IMU": 75, "ATTITUDE_QUATERNION": 44, "LOCAL_POSITION_NED": 40}
SLOW: Final = {
    "ESTIMATOR_STATUS": (10.0, 54),
    "SYS_STATUS": (2.0, 43),
    "EXTENDED_SYS_STATE": (5.0, 14),
}
STICKS: Final = {"MANUAL_CONTROL": (50.0, 42), "RC_CHANNELS": (25.0, 54)}
GROUND_STATION: Final = {
    "ATTITUDE": (5.0, 40),
    "GLOBAL_POSITION_INT": (2.0, 40),
    "GPS_RAW_INT": (1.0, 64),
    "VFR_HUD": (2.0, 32),
    "BATTERY_STATUS": (0.5, 66),
}
# The loop can fly without these, and not every vehicle has them.
OPTIONAL: Final = {
    "GPS_RAW_INT": (10.0, 64),
    "DISTANCE_SENSOR": (20.0, 51),
    "VIBRATION": (2.0, 44),
    "RAW_RPM": (20.0, 17),
    "ESC_STATUS": (20.0, 69),
    # At this rate, the battery's current shows at once that the motor has stopped.
    "SYS_STATUS": (20.0, 43),
}
ACK_BYTES: Final = 22
# Heartbeats, time stamps and their ACKs.
HOUSEKEEPING_BYTES_S: Final = 700
BITS_PER_BYTE: Final = 10
# Above this share of the link's capacity, frames queue up and add delay.
USABLE_SHARE: Final = 0.87
# RC_CHANNELS is sped up to at most EVERY_FRAME_HZ, which is faster than most receivers send, using
# at most SPARE_SHARE of the spare bandwidth.
EVERY_FRAME_HZ: Final = 100.0
SPARE_SHARE: Final = 0.5
# The rates that PX4 can read a gyro at, and the least IMU_INTEG_RATE, in Hz.
GYRO_RATES: Final = (800, 1000)
LEAST_IMU_HZ: Final = 100
# A board's send loop runs every 3 ms, so a stream that is asked for at just the IMU's rate drops a sample in
# eight. Asked for this much faster, it sends each sample once.
EAGERNESS: Final = 4.0 / 3.0


def imu_rates(loop_hz: int) -> tuple[int, int]:
    """A gyro rate, and the slowest IMU rate that divides it and keeps up with the loop.

    PX4 averages a whole number of gyro readings into a sample. A slower stream skips samples
    unfiltered, so vibration would alias.
    """
    least = max(loop_hz, LEAST_IMU_HZ)
    imu, gyro = min((gyro // (gyro // least), gyro) for gyro in GYRO_RATES if gyro >= least)
    return gyro, imu


def stream_rates(config: Config, baud: int) -> dict[str, float]:
    """Stream rates in Hz. Spare bandwidth goes to optional streams, the IMU, and RC_CHANNELS."""
    rates = _least_rates(config)
    spare = budget_bytes_s(baud) - downlink_bytes_s(config) if baud else math.inf
    # A simulated PX4 reports a fake ESC speed for every pin.
    simulated = config.px4.sitl or config.px4.bank == "HITL"
    for name, (rate, size) in OPTIONAL.items():
        if rate * size <= spare and not (simulated and name == "ESC_STATUS"):
            rates[name], spare = rate, spare - rate * size
    # PX4 counts the rate that is asked for against its budget, whatever it sends.
    extra = (EAGERNESS - 1.0) * config.control.rate_hz * sum(FAST.values())
    if (
        not simulated
        and imu_rates(config.control.rate_hz)[1] == config.control.rate_hz
        and extra <= spare
    ):
        rates |= {name: EAGERNESS * rates[name] for name in FAST}
        spare -= extra
    if "RC_CHANNELS" in rates:
        more = SPARE_SHARE * max(spare, 0.0) / STICKS["RC_CHANNELS"][1]
        rates["RC_CHANNELS"] = min(rates["RC_CHANNELS"] + more, EVERY_FRAME_HZ)
    return rates


def _least_rates(config: Config) -> dict[str, float]:
    slow = SLOW | (STICKS if config.pilot.source == "rc" else {})
    slow |= GROUND_STATION if config.link.shared else {}
    fast = dict.fromkeys(FAST, float(config.control.rate_hz))
    return fast | {name: rate for name, (rate, _) in slow.items()}


def downlink_bytes_s(config: Config) -> float:
    """Traffic from the Pixhawk, the busier direction, including the direct route's ACKs."""
    sizes = FAST | {name: size for name, (_, size) in (SLOW | STICKS | GROUND_STATION).items()}
    streams = sum(rate * sizes[name] for name, rate in _least_rates(config).items())
    return streams + ACK_BYTES * config.control.rate_hz + HOUSEKEEPING_BYTES_S


def budget_bytes_s(baud: int) -> int:
    """The bytes per second that PX4 may send at this baud rate."""
    return int(
        round(USABLE_SHARE * baud / BITS_PER_BYTE, -3) or USABLE_SHARE * baud / BITS_PER_BYTE
    )


def highest_rate_hz(config: Config, baud: int) -> int:
    """The fastest loop whose streams fit the baud rate."""
    per_tick = sum(FAST.values()) + ACK_BYTES
    fixed = downlink_bytes_s(config) - per_tick * config.control.rate_hz
    return max(int((budget_bytes_s(baud) - fixed) / per_tick), 0)
