"""Bring a log of an earlier release up to today's fields, as it is opened. No other code knows of those."""

import math
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from flightstack.logs import topics, ulog
from flightstack.step.phase.table import Phase

_TOPICS: Final = {topic.name: topic for topic in (topics.INPUT, topics.OUTPUT, topics.PLANNER)}
# The fields that an earlier release did not log, and what stands for each. Any other that is missing is damage.
_ADDED: Final = {
    topics.PLANNER.name: {"speed": 0}
    | dict.fromkeys(("goal", "goal_yaw", "q", "body_rate", "thrust"), math.nan),
    topics.INPUT.name: dict.fromkeys(("rpm", "range", "gps_stamp", "volts", "amps"), math.nan)
    | dict.fromkeys(("failsafe", "taken_back", "dead_reckoning", "clipped", "heading_rejected"), 0)
    | dict.fromkeys(("horizontal_accuracy", "vertical_accuracy", "gps_velocity"), 0),
    topics.OUTPUT.name: {"notched_gyro": math.nan, "rotor_speed": 1, "phase": Phase.LANDED}
    | {"time_left": math.nan, "law_late": 0}
    | dict.fromkeys(("scenario_delay", "scenario_wait", "body_rate", "taken_back"), 0)
    | dict.fromkeys(
        ("rotor_speed_source", "excitation", "heading_error", "ignore_compass", "compass_error"), 0
    ),
}


def with_added_fields(name: str, records: NDArray[np.void]) -> NDArray[np.void]:
    """Return a topic's records with the fields that have been added since they were written."""
    present = records.dtype.names or ()
    missing = {
        field: value for field, value in _ADDED.get(name, {}).items() if field not in present
    }
    if not missing:
        return records
    added = [
        (field, "<" + ulog.CODES[kind], (length,) if length else ())
        for kind, length, field in _TOPICS[name].fields
        if field in missing
    ]
    whole = np.zeros(len(records), [*((field, records.dtype[field]) for field in present), *added])
    for field in present:
        whole[field] = records[field]
    for field, value in missing.items():
        whole[field] = value
    if "phase" in missing:
        whole["phase"][records["airborne"]] = Phase.FLYING
    return whole


def with_added_settings(config: dict[str, Any]) -> dict[str, Any]:
    """Return a logged config with the settings that it was flown on, where today's default differs."""
    config.setdefault("px4", {}).setdefault("route", "direct")
    config.setdefault("safety", {}).setdefault("catch", "optional")
    config["vehicle"].setdefault("edgewise_flow", False)
    return config
