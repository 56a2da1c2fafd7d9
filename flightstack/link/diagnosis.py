"""Why no autopilot is heard, with the likely cure."""

import os
from pathlib import Path

from flightstack.link.connection import Connection


def silence(connection: Connection) -> str:
    """Tell a missing port from silence, silence from garbage, and garbage from strangers."""
    port, parser = connection.port, connection.parser
    if port.problem:
        cure = "; add your user to the group dialout" * ("Permission" in port.problem)
        return f"cannot open {port.name}: {port.problem}{cure}"
    if connection.autopilots:
        heard = ", ".join(map(str, sorted(connection.autopilots)))
        return f"{port.name} carries system {heard}, which is not the one in link.system_id"
    if parser.frames * 500 > parser.bytes:
        return f"{port.name} carries MAVLink, but no autopilot's heartbeat: is the Pixhawk powered?"
    if port.baud and (holder := other_holder(Path(port.name))):
        return f"no heartbeat on {port.name}, and {holder}"
    if parser.bytes:
        cure = "is another program sending to it?"
        if port.baud:
            cure = f"set the Pixhawk's SER_TELn_BAUD to {port.baud}, or give its rate in the link"
        return f"{port.name} carries bytes that are not MAVLink: {cure}"
    cure = "is PX4 or the router running, and set to this address?"
    if port.baud:
        cure = "check the power, that TX goes to RX, and that MAV_n_CONFIG names this port"
    return f"{port.name} is silent: {cure}"


def other_holder(device: Path, root: Path = Path("/")) -> str:
    """A login console or another program that shares the device, with the cure; or nothing."""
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
