"""The loop's end of the motion capture client."""

import importlib.util
from typing import Final

import msgspec

from flightstack.config.navigation import Navigation, parse_server
from flightstack.errors import InputError
from flightstack.mocap.frames import Sighting
from flightstack.model.pose import Pose
from flightstack.worker import Worker

_LIBRARIES: Final = {"optitrack": "natnet", "qualisys": "qtm_rt"}
_STOPPED: Final = Sighting(
    None, "the motion capture client has stopped", "Restart flightstack", False
)
_DECODER: Final = msgspec.msgpack.Decoder(Sighting)


class PoseFeed:
    """`latest` is the client's newest message, or None at first. `frames` counts camera frames."""

    def __init__(self, navigation: Navigation) -> None:
        vendor = parse_server(navigation.server).vendor
        if importlib.util.find_spec(_LIBRARIES[vendor]) is None:
            raise InputError(f"navigation.server: it needs `pip install 'flightstack[{vendor}]'`")
        self.latest: Sighting | None = None
        self.frames = 0
        self._pose: Pose | None = None
        self._worker = Worker("flightstack.mocap.client", msgspec.json.encode(navigation))

    def poll(self, timeout: float = 0.0) -> None:
        """Take in what the client has sent."""
        for message in self._worker.receive(timeout):
            self.latest = _DECODER.decode(message)
            self.frames += self.latest.frame
            self._pose = self.latest.pose
        if self._worker.closed:
            self.latest = _STOPPED

    def take(self) -> Pose | None:
        """The newest pose, or None if it has already been taken."""
        self.poll()
        pose, self._pose = self._pose, None
        return pose

    def close(self) -> None:
        """End the client."""
        self._worker.close()
