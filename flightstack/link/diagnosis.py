"""Why no autopilot is heard, with the likely cure."""

import os
import re
from pathlib import Path
from typing import Final

from flightstack.link import messages
from flightstack.link.connection import Connection

# A console also echoes what we send it, so not all of its bytes are text. In noise, about one byte
# in eight is in a readable run.
READABLE_SHARE: Final = 0.5
QUOTED_LETTERS: Final = 70
_ESCAPES: Final = re.compile(rb"\x1b\[[0-9;]*[A-Za-z]")
_READABLE: Final = re.compile(rb"[ -~]{4,}")
_WORD: Final = re.compile(rb"[a-z]{3}|[A-Z]{4}")


def silence(connection: Connection) -> str:
    """Return why no autopilot is heard: no port, silence, garbage, or only other systems."""
    port, parser = connection.port, connection.parser
    if port.problem:
        cure = "; add your user to the group dialout" * ("Permission" in port.problem)
        return f"cannot open {port.name}: {port.problem}{cure}"
    for system, maker in connection.foreign.items():
        if not connection.autopilots:
            name = messages.autopilot_name(maker)
            return f"system {system} on {port.name} runs {name}, which is not supported: flash PX4 v1.16"
    if connection.autopilots:
        heard = ", ".join(map(str, sorted(connection.autopilots)))
        return f"{port.name} carries system {heard}, which is not the one in link.system_id"
    if parser.frames * 500 > parser.bytes:
        return f"{port.name} carries MAVLink, but no autopilot's heartbeat: is the Pixhawk powered?"
    if port.baud and (holder := other_holder(Path(port.name))):
        return f"no heartbeat on {port.name}, and {holder}"
    if line := console_line(connection.unbound_bytes):
        cure = "use a port that MAV_n_CONFIG names, such as TELEM2, and not the debug port"
        return f'a console is on {port.name}, not MAVLink. It says "{line}": {cure}'
    if parser.bytes:
        cure = "is another program sending to it?"
        if port.baud:
            cure = f"set the Pixhawk's SER_TELn_BAUD to {port.baud}, or give its rate in the link"
        return f"{port.name} carries bytes that are not MAVLink: {cure}"
    cure = "is PX4 or the router running, and set to this address?"
    if port.baud:
        cure = "check the power, that TX goes to RX, and that MAV_n_CONFIG names this port"
    return f"{port.name} is silent: {cure}"


def console_line(data: bytes) -> str:
    """Return the longest line if the bytes are mostly text, which a wrong baud rate never gives."""
    text = _ESCAPES.sub(b"", data)
    runs = [run.strip() for run in _READABLE.findall(text)]
    readable = sum(map(len, _READABLE.findall(text))) + text.count(b"\n") + text.count(b"\r")
    words = [run for run in runs if _WORD.search(run)]
    if not words or readable < READABLE_SHARE * len(text):
        return ""
    return bytes(max(words, key=len)[:QUOTED_LETTERS]).decode()


def other_holder(device: Path, root: Path = Path("/")) -> str:
    """Describe a console or program that shares the device, with the cure, or return ""."""
    real = device.resolve()
    try:
        words = (root / "proc/cmdline").read_text().split()
    except OSError:
        words = []
    consoles = [word[8:].split(",")[0] for word in words if word.startswith("console=")]
    getty = root / f"run/systemd/units/invocation:serial-getty@{real.name}.service"
    if getty.is_symlink() or any((root / "dev" / name).resolve() == real for name in consoles):
        return "a login console is on it: turn that off in raspi-config, under Serial Port"
    if real.parent.name == "pts":
        return ""
    for process in (root / "proc").glob("[0-9]*"):
        try:
            held = any(link.readlink() == real for link in (process / "fd").iterdir())
            if held and process.name != str(os.getpid()):
                name = (process / "comm").read_text().strip()
                return f"{name} (process {process.name}) has it open: stop that program"
        except OSError:
            continue
    return ""
