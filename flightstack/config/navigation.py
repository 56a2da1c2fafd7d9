"""Settings for the position source: GPS or motion capture."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

from flightstack.config.fields import Section, about, within

Offset = Annotated[float, within(-1, 1)]
# Each vendor's default port and default up axis.
_PORTS = {"optitrack": 1510, "qualisys": 22223}
_UP_AXES = {"optitrack": "y", "qualisys": "z"}


@dataclass(frozen=True)
class Server:
    """A motion capture system on the network. `vendor` is optitrack or qualisys."""

    vendor: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.vendor}://{self.host}:{self.port}"


class Navigation(Section, frozen=True):
    """The position source of PX4's estimator. Every key but `source` is for motion capture."""

    source: Annotated[
        Literal["gps", "motion_capture"],
        about("`params apply` configures PX4's estimator for this source."),
    ] = "gps"
    delay_ms: Annotated[
        float,
        within(
            0,
            200,
            "Age of a pose when it reaches PX4, or when it reaches this computer if flightstack "
            "forwards it.",
        ),
    ] = 20.0
    marker_offset_m: Annotated[
        tuple[Offset, Offset, Offset],
        about("The origin of the marker body: ahead of, right of and below the centre of gravity."),
    ] = (0.0, 0.0, 0.0)
    server: Annotated[
        str,
        about(
            "The server whose poses flightstack forwards to PX4: `optitrack://HOST` or "
            "`qualisys://HOST`, with an optional `:PORT`. Leave it empty if your own bridge "
            "sends the poses."
        ),
    ] = ""
    body: Annotated[str, about("The name of the vehicle's rigid body on that server.")] = ""
    up_axis: Annotated[
        Literal["y", "z"] | None,
        about(
            "The up axis of the server's stream. Empty means y for OptiTrack, and z for Qualisys."
        ),
    ] = None
    marker_heading_deg: Annotated[
        float, within(-180, 180, "Angle of the rigid body's x axis to the right of the nose.")
    ] = 0.0
    multicast: Annotated[bool, about("Whether OptiTrack streams by multicast, not unicast.")] = (
        False
    )

    @property
    def indoors(self) -> bool:
        """Whether the source is motion capture."""
        return self.source == "motion_capture"

    @property
    def forwarded_from(self) -> Server | None:
        """The server whose poses the loop forwards, if any."""
        return parse_server(self.server) if self.indoors and self.server else None

    @property
    def room_up_axis(self) -> str:
        """`up_axis`, or the vendor's default."""
        server = self.forwarded_from
        return self.up_axis or (_UP_AXES[server.vendor] if server else "z")


def parse_server(url: str) -> Server:
    """Parse a motion capture server's URL. Raises ValueError with the cause."""
    found = re.fullmatch(r"(\w+):(?://)?([\w.-]+)(?::(\d{1,5}))?/?", url.strip(), re.ASCII)
    if found is None or (vendor := found[1].lower()) not in _PORTS:
        raise ValueError("expected optitrack://HOST or qualisys://HOST, with an optional :PORT")
    if not 0 < (port := int(found[3] or _PORTS[vendor])) < 65536:
        raise ValueError("the port must be from 1 to 65535")
    return Server(vendor, found[2], port)
