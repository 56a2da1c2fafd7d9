"""Download flightstack's logs over the ground station's link, with pymavlink. Those already here are skipped.

python examples/fetch_logs.py [URL]
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from pymavlink import mavutil  # noqa: TID251

FLIGHTSTACK = 191
CHUNK = 90
# A request is repeated after this much silence, in s, and given up after this many.
PATIENCE_S = 1.0
TRIES = 20
# So many chunks are asked for at a time, which is what a lost one can cost.
WINDOW = 500


def answers(link: Any, kind: str, ask: Callable[[], None]) -> Iterator[Any]:
    """Ask, and yield flightstack's answers until they stop. Exits if there is none."""
    for _ in range(TRIES):
        link.mav.heartbeat_send(
            mavutil.mavlink.MAV_TYPE_GCS, mavutil.mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0
        )
        ask()
        answered = False
        while got := link.recv_match(type=kind, blocking=True, timeout=PATIENCE_S):
            if got.get_srcComponent() == FLIGHTSTACK:
                answered = True
                yield got
        if answered:
            return
    sys.exit("flightstack does not answer. It sends no log while the vehicle is armed.")


def list_logs(link: Any, system: int) -> dict[int, int]:
    """Return each log's size, by its number."""
    sizes: dict[int, int] = {}
    while True:
        for entry in answers(
            link, "LOG_ENTRY", lambda: link.mav.log_request_list_send(system, FLIGHTSTACK, 0, 65535)
        ):
            sizes |= {entry.id: entry.size} if entry.num_logs else {}
            if len(sizes) >= entry.num_logs:
                return sizes


def download(link: Any, system: int, number: int, size: int) -> bytes:
    """Return a log, asking again for what is lost on the way."""
    missing, content = dict.fromkeys(range(0, size, CHUNK)), bytearray(size)
    while missing:
        start = end = next(iter(missing))
        while end in missing and end < start + WINDOW * CHUNK:
            end += CHUNK
        ask = partial(
            link.mav.log_request_data_send, system, FLIGHTSTACK, number, start, end - start
        )
        for part in answers(link, "LOG_DATA", ask):
            if part.id == number and part.ofs in missing:
                if not part.count:
                    sys.exit(f"Log {number} is gone.")
                content[part.ofs : part.ofs + part.count] = bytes(part.data[: part.count])
                del missing[part.ofs]
                if part.ofs == end - CHUNK:
                    break
    return bytes(content)


def main(url: str = "udpin:127.0.0.1:14550") -> None:
    link = mavutil.mavlink_connection(url, dialect="common")
    system = link.wait_heartbeat().get_srcSystem()
    for number, size in list_logs(link, system).items():
        path = Path(f"flight-{number:05}.ulg")
        if not path.exists():
            print(f"{path}: {size / 1e6:.1f} MB", flush=True)
            path.write_bytes(download(link, system, number, size))


if __name__ == "__main__":
    main(*sys.argv[1:2])
