"""The systemd unit of the onboard service."""

import math
import re
from pathlib import Path

from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.runtime.realtime import PRIORITY

STATE = "/var/lib/flightstack"
# Time to come upright, brake and touch down, beside the descent itself.
STOP_MARGIN_S = 20


def unit_text(config: Config, command: list[str], user: str, groups: list[str]) -> str:
    """`command` is the whole command line."""
    if not re.fullmatch(r"[a-zA-Z_][a-zA-Z0-9_-]{0,30}", user) or user == "root":
        raise InputError(f"--user {user}: expected the name of an account other than root")
    stop_s = STOP_MARGIN_S + math.ceil(config.safety.ceiling_m / config.safety.descent_m_s)
    program, *arguments = command
    return f"""\
[Unit]
Description=flightstack flight loop
After=network.target
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={" ".join([_quoted(program), *(_quoted(word).replace("$", "$$") for word in arguments)])}
User={user}
SupplementaryGroups={" ".join(groups)}
StateDirectory={Path(STATE).name}
WorkingDirectory={STATE}
Restart=always
RestartSec=1
# A bad config stays bad.
RestartPreventExitStatus=2
# PX4 has taken the vehicle, or cut its motor, long before this. It only brings a hung loop back.
WatchdogSec=5
# SIGTERM lands first. This is a descent from the ceiling, and the loop extends it if need be.
TimeoutStopSec={stop_s}
KillMode=mixed
# The loop's own thread takes this priority, and locks the memory.
LimitRTPRIO={PRIORITY}
LimitMEMLOCK=infinity
OOMScoreAdjust=-900
NoNewPrivileges=yes
ProtectSystem=full

[Install]
WantedBy=multi-user.target
"""


def _quoted(word: str) -> str:
    """One word of a command line, with none of systemd's own syntax left in it."""
    if not word.isprintable():
        raise InputError(f"{word!r}: a unit file cannot hold a control character")
    word = word.replace("%", "%%")
    if re.fullmatch(r"[\w/.,:=@+%-]+", word, re.ASCII):
        return word
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"') + '"'
