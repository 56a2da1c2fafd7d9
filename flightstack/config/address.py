"""Parse a link URL in pymavlink's or MAVSDK's syntax."""

import re
from dataclasses import dataclass

from flightstack.errors import InputError

_KINDS = {
    "udp": "udpin",
    "udpin": "udpin",
    "udpout": "udpout",
    "tcp": "tcp",
    "tcpout": "tcp",
    "tcpin": "tcpin",
}
_EXAMPLES = "such as /dev/serial0,921600, udpin:127.0.0.1:14540 or tcp:127.0.0.1:5760"


@dataclass(frozen=True)
class Address:
    """`kind` is serial, udpin, udpout, tcp or tcpin. `number` is the baud rate or the port."""

    kind: str
    place: str
    number: int

    def __str__(self) -> str:
        if self.kind == "serial":
            return f"{self.place},{self.number}"
        return f"{self.kind}:{self.place}:{self.number}"


def parse_address(url: str, baud: int) -> Address:
    """Parse a URL. The baud rate defaults to `baud`, and the host to 127.0.0.1."""
    text = url.strip()
    if not text:
        raise InputError(f"no link: give --link or set link.url, {_EXAMPLES}")
    if network := re.fullmatch(r"(\w+):(?://)?(?:([\w.-]*):)?(\d{1,9})/?", text, re.ASCII):
        scheme, host, port = network[1].lower(), network[2] or "127.0.0.1", int(network[3])
        if scheme in _KINDS:
            if not 0 < port < 65536:
                raise InputError(f"link {url}: the port must be from 1 to 65535")
            return Address(_KINDS[scheme], host, port)
    device = re.fullmatch(
        r"(?:serial:(?://)?)?(\.{0,2}/[^,\0]+?)(?:[,:](\d{1,9}))?", text, re.ASCII
    )
    if device is None:
        raise InputError(f"link {url}: expected a device or an address, {_EXAMPLES}")
    place, rate = device[1], int(device[2] or baud)
    if not 9600 <= rate <= 12_000_000:
        raise InputError(f"link {url}: the baud rate must be from 9600 to 12000000")
    return Address("serial", place, rate)
