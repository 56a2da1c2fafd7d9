"""How fast the ground station may be sent to."""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.config.streams import BITS_PER_BYTE
from flightstack.station.records import ToStation

# In bytes a second. PX4 forwards one message on each pass of its send loop, which is 3 ms on a board. A router on a
# network takes far more. A serial link keeps most of its room for the loop.
THROUGH_PX4: Final = 25_000.0
THROUGH_ROUTER: Final = 500_000.0
SERIAL_SHARE: Final = 0.3
# While the vehicle is armed, no tick has to send more than one message, and no command waits behind several.
ARMED: Final = 1000.0
# A telemetry radio starts at the first rate, and stays within the others: a SiK radio carries about 5000 in all.
RADIO_FIRST: Final = 1000.0
RADIO_LEAST: Final = 300.0
RADIO_MOST: Final = 3500.0
# RADIO_STATUS gives the free share of the radio's buffer, in percent. Outside these, the rate changes by a factor.
CROWDED_PERCENT: Final = 50
ROOMY_PERCENT: Final = 80
SLOWING: Final = 0.7
QUICKENING: Final = 1.1
# A radio reports once a second. After this long it is taken to be gone.
RADIO_GONE_S: Final = 30.0
# What has not been used is kept for this long, which makes a burst no longer than PX4's buffer.
BURST_S: Final = 0.012


class Budget:
    """A token bucket."""

    def __init__(self) -> None:
        self._radio, self._radio_at = RADIO_FIRST, -math.inf
        self._bytes, self._at = 0.0, -math.inf

    def hear_radio(self, free_percent: int, now: float) -> None:
        """Take a RADIO_STATUS."""
        factor = (
            SLOWING
            if free_percent < CROWDED_PERCENT
            else QUICKENING
            if free_percent > ROOMY_PERCENT
            else 1.0
        )
        self._radio, self._radio_at = min(max(self._radio * factor, RADIO_LEAST), RADIO_MOST), now

    def rate(self, config: Config | None, report: ToStation, now: float) -> float:
        """Return the rate in bytes a second."""
        routed = config is not None and config.link.shared
        rate = THROUGH_ROUTER if routed else THROUGH_PX4
        rate = self._radio if now - self._radio_at < RADIO_GONE_S else rate
        if config is not None and config.station.rate_bytes_s is not None:
            rate = config.station.rate_bytes_s
        rate = min(rate, ARMED) if report.armed else rate
        return min(rate, SERIAL_SHARE * report.baud / BITS_PER_BYTE) if report.baud else rate

    def refill(self, rate: float, now: float) -> None:
        """Add what has been earned since the last call."""
        self._bytes, self._at = min(self._bytes + rate * (now - self._at), rate * BURST_S), now

    @property
    def is_open(self) -> bool:
        """Whether another message may be sent."""
        return self._bytes > 0.0

    def spend(self, size: int) -> None:
        """Count a message that has been sent."""
        self._bytes -= size
