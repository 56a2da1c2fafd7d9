"""What a log says of its flight's set-up: all that a replay needs beside the inputs."""

import base64
import json
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from flightstack.config.loading import as_values, from_values
from flightstack.config.scenario import Scenario
from flightstack.config.scenario_loading import ScenarioFile
from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.link.messages import EMULATOR_UID
from flightstack.logs import ulog
from flightstack.logs.migration import with_added_settings
from flightstack.logs.topics import LOG_VERSION
from flightstack.plan.mission import Mission
from flightstack.version import VERSION

SETUP_KEY = "flightstack_setup"
START_KEY = "flightstack_start"
CONFIG_KEY = "flightstack_config"
BOARD_KEY = "flightstack_board"
RESULT_KEY = "flightstack_result"


@dataclass(frozen=True)
class Setup:
    """A logged flight's set-up. `source` is what flew: sim, hil, px4, pixhawk or fly."""

    version: str
    source: str
    config: Config
    law: str
    scenario: ScenarioFile | None
    from_ground: bool
    # The built-in name or the path of the config. It is empty if the log does not say.
    config_name: str = ""
    # The autopilot's unique id, in hexadecimal. It is empty if the log does not say.
    board: str = ""

    @property
    def simulated(self) -> bool:
        """Whether a simulated plant was flown, as `fly` also does against the emulator or in HITL."""
        px4 = self.config.px4
        return (
            self.source != "fly"
            or px4.sitl
            or px4.bank == "HITL"
            or self.board == f"{EMULATOR_UID:x}"
        )


def describe(mission: Mission, source: str) -> bytes:
    """Encode the flight's set-up as ULog info messages."""
    setup: dict[str, Any] = {
        "format": LOG_VERSION,
        "version": VERSION,
        "source": source,
        "config": as_values(mission.config),
        "law": mission.law.name,
    }
    if route := mission.route:
        tables = {
            name: [rows.shape[1], base64.b64encode(rows.astype("<f8").tobytes()).decode()]
            for name, rows in route.file.tables.items()
        }
        steps = msgspec.json.decode(msgspec.json.encode(route.file.scenario))
        setup["scenario"] = {"name": route.file.name, "content": steps, "tables": tables}
        setup["from_ground"] = route.from_ground
    names = ulog.info("sys_name", "flightstack") + ulog.info("ver_sw", VERSION)
    return names + ulog.long_info(SETUP_KEY, json.dumps(setup))


def read_setup(info: dict[str, str], name: str) -> Setup | None:
    """Return the set-up, or None for another program's log. Raises InputError if too new or bad."""
    if SETUP_KEY not in info:
        return None
    try:
        setup = json.loads(info[SETUP_KEY])
        if setup["format"] > LOG_VERSION:
            raise InputError(
                f"{name}: its format is {setup['format']}, and this release reads up to {LOG_VERSION}"
            )
        scenario = None
        if stored := setup.get("scenario"):
            tables = {
                file: np.frombuffer(base64.b64decode(data), "<f8").reshape(-1, width)
                for file, (width, data) in stored["tables"].items()
            }
            scenario = ScenarioFile(
                str(stored["name"]), msgspec.convert(stored["content"], Scenario), tables
            )
        words = (str(setup["version"]), str(setup["source"]))
        config = from_values(with_added_settings(setup["config"]))
        law, from_ground = str(setup["law"]), setup.get("from_ground", True)
        names = info.get(CONFIG_KEY, ""), info.get(BOARD_KEY, "")
        return Setup(*words, config, law, scenario, from_ground, *names)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{name}: the log's header is cut short or damaged: {error}") from None
