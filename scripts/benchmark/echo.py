"""The bare loop: decode the frames with pymavlink, and answer each IMU sample with a constant."""

import os
import select
import sys

from pymavlink.dialects.v20 import common

from flightstack.runtime.realtime import go_real_time


def main() -> None:
    """With the same priority as `fly`, where that is allowed."""
    port = os.open(sys.argv[1], os.O_RDWR | os.O_NOCTTY)
    link = common.MAVLink(None, 1, 191)
    go_real_time()
    while select.select([port], [], [])[0]:
        for frame in link.parse_buffer(os.read(port, 4096)) or ():
            if frame.get_type() == "HIGHRES_IMU":
                os.write(
                    port, link.command_long_encode(1, 1, 187, 0, 0, 0, 0, 0, -1, 0, 0).pack(link)
                )


if __name__ == "__main__":
    main()
