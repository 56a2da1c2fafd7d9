"""Checks of the link, from listening to it for a second."""

import statistics
from itertools import pairwise
from typing import Final

from flightstack.config import streams
from flightstack.config.schema import Config
from flightstack.link.autopilot import Autopilot
from flightstack.link.messages import message
from flightstack.model.telemetry import Command
from flightstack.setup.preflight.result import Check, judged

LISTEN_S: Final = 1.0
# PX4's send loop on a board goes no faster.
FASTEST_HZ: Final = 333.0
LEAST_SHARE: Final = 0.7
LEAST_POSITION_HZ: Final = 20.0
BURST_S: Final = 0.011
# A sound UART loses nothing. This allows for a few frames that were cut as the check began.
LOST_SHARE: Final = 0.005
LONGEST_ROUND_TRIP_S: Final = 0.05


def check_link(autopilot: Autopilot, config: Config) -> list[Check]:
    """Stream rates, the byte budget, bursts, lost frames and the round trip."""
    connection, telemetry = autopilot.connection, autopilot.connection.telemetry
    connection.pump(0.0)
    start, counts, received = autopilot.now(), telemetry.counts, telemetry.bytes
    lost = telemetry.lost
    telemetry.round_trips.clear()
    arrivals = []
    while autopilot.now() < start + LISTEN_S:
        connection.while_waiting()
        if autopilot.wait(0.05):
            arrivals.append(autopilot.now())
        autopilot.send(Command())
    span = autopilot.now() - start
    heard = telemetry.counts - counts
    rates = [heard[message(name).id] / span for name in streams.FAST]
    gaps = [gap for a, b in pairwise(arrivals) if (gap := b - a) > 0.0005]
    if not heard:
        return [Check("link", "fail", "PX4 has fallen silent", "Check the cable and the power")]
    return [
        _rates(config, *rates),
        _budget(config, connection.port.baud, (telemetry.bytes - received) / span),
        _bursts(statistics.median(gaps) if gaps else 0.0, rates[0]),
        _losses(max(telemetry.lost - lost, 0), heard.total()),
        _round_trip(config, list(telemetry.round_trips)),
    ]


def link_is_down(checks: list[Check]) -> bool:
    """Whether the link check failed, so that the estimate and the sticks cannot be checked."""
    return any(check.level == "fail" and check.name == "link" for check in checks)


def _rates(config: Config, imu: float, attitude: float, position: float) -> Check:
    least = LEAST_SHARE * min(config.control.rate_hz, FASTEST_HZ)
    finding = f"IMU {imu:.0f}, attitude {attitude:.0f}, position {position:.0f} Hz"
    cure = f"The loop needs {config.control.rate_hz} Hz: apply the parameters, and reboot PX4"
    flyable = min(imu, attitude) >= least and position >= LEAST_POSITION_HZ
    return judged(
        "streams", flyable and position >= least, finding, cure, "warn" if flyable else "fail"
    )


def _budget(config: Config, baud: int, received: float) -> Check:
    if not baud:
        return Check("link budget", "ok", f"{received:.0f} B/s, over a network")
    load = max(
        received + streams.ACK_BYTES * config.control.rate_hz, streams.downlink_bytes_s(config)
    )
    budget = streams.budget_bytes_s(baud)
    cure = f"Raise the baud rate, or set control.rate_hz to {streams.highest_rate_hz(config, baud)}"
    return judged("link budget", load <= budget, f"{load:.0f} of {budget} B/s in flight", cure)


def _bursts(gap: float, imu_rate: float) -> Check:
    bursty = gap > BURST_S and gap * imu_rate > 1.8
    cure = (
        "Set a USB adapter's latency_timer to 1 ms. On a Pi 5's own UART, DMA holds bytes back: "
        "update the kernel, or turn DMA off for that UART"
    )
    return judged("adapter", not bursty, f"samples arrive every {1000 * gap:.1f} ms", cure)


def _losses(lost: int, received: int) -> Check:
    share = lost / (lost + received)
    cure = (
        "Shorten the cable. A Pi 3 or 4 can overrun at 921600 baud: use the PL011 UART "
        "(dtoverlay=disable-bt), or a USB adapter"
    )
    return judged("lost frames", share <= LOST_SHARE, f"{100 * share:.1f} %", cure, "warn")


def _round_trip(config: Config, times: list[float]) -> Check:
    if not times:
        return Check(
            "round trip", "fail", "PX4 does not answer", "Check the wire to the Pixhawk's RX"
        )
    time, believed = statistics.median_low(times), config.vehicle.delay_ms / 1000.0
    finding = f"{1000 * time:.1f} ms"
    if time > max(LONGEST_ROUND_TRIP_S, believed):
        cure = f"Over {1000 * LONGEST_ROUND_TRIP_S:.0f} ms is too slow: use a direct UART"
        return Check("round trip", "fail", finding, cure)
    cure = f"Set vehicle.delay_ms to {1000 * time:.0f}, so that the gains allow for it"
    return judged("round trip", time < believed + 0.006, finding, cure, "warn")
