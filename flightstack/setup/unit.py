"""The systemd unit of the onboard service."""

import math
import re
from pathlib import Path

from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.runtime.realtime import PRIORITY

STATE = "/var/lib/flightstack"
# Time to come upright, brake and touch down, in addition to the descent itself.
STOP_MARGIN_S = 20
# How `fly` tells the unit that the ground station has asked for each.
EXIT_STATUS = {"shutdown": 70, "reboot": 71}


def unit_text(config: Config, command: list[str], user: str, groups: list[str]) -> str:
    """The text of the unit file. `command` is the whole command line."""
    if not re.fullmatch(r"[a-zA-Z_][a-zA-Z0-9_-]{0,30}", user) or user == "root":
        raise InputError(f"--user {user}: expected the name of an account other than root")
    stop_s = STOP_MARGIN_S + math.ceil(config.safety.ceiling_m / config.safety.descent_m_s)
    program, *arguments = command
    off, again = EXIT_STATUS["shutdown"], EXIT_STATUS["reboot"]
    cases = f"{off}) systemctl --no-block poweroff;; {again}) systemctl --no-block reboot;;"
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
# Exit status 2 is a bad command line, which a restart would not fix. With the other two, the ground station has asked
# for a shutdown or a reboot. That takes root, which only this one line has.
RestartPreventExitStatus=2 {off} {again}
SuccessExitStatus={off} {again}
ExecStopPost=+/bin/sh -c 'case "$$EXIT_STATUS" in {cases} esac'
# The watchdog only restarts a hung loop. PX4 has taken over, or cut the motor, long before.
WatchdogSec=5
# On SIGTERM the vehicle lands. This covers a descent from the ceiling; the loop can extend it.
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
    """Quote one word of a command line, so that systemd takes it literally."""
    if not word.isprintable():
        raise InputError(f"{word!r}: a unit file cannot hold a control character")
    word = word.replace("%", "%%")
    if re.fullmatch(r"[\w/.,:=@+%-]+", word, re.ASCII):
        return word
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"') + '"'
