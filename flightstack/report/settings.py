"""The settings that a flight was flown with, and how those of two flights differ."""

import json
from collections.abc import Iterator
from typing import Any

from flightstack.config.loading import as_values
from flightstack.config.schema import Config
from flightstack.logs.header import Setup
from flightstack.report.page import folded, table
from flightstack.settings import load_config


def settings_html(setups: list[Setup]) -> str:
    """For one flight, what differs from `reference`; for two, from each other. Then all the settings."""
    simulated = any(setup.simulated for setup in setups)
    flown = [{"law": setup.law} | _flat(setup.config, simulated) for setup in setups]
    if len(flown) == 2:
        names, sides, title = ["A", "B"], flown, "Settings that differ between A and B"
    else:
        usual = load_config()
        names, title = ["flown", "reference"], "Settings that differ from `reference`"
        sides = [flown[0], {"law": usual.control.law} | _flat(usual, simulated)]
    keys = dict.fromkeys(key for side in sides for key in side)
    rows = [(key, *(side.get(key, "") for side in sides)) for key in keys]
    differing = [row for row in rows if row[1] != row[2]]
    return folded(
        f"{title}: {len(differing) or 'none'}",
        table(("setting", *names), differing),
        len(flown) == 2 and bool(differing),
    ) + folded(
        "All the settings flown",
        table(("setting", *names[: len(flown)]), [row[: 1 + len(flown)] for row in rows]),
    )


def _flat(config: Config, simulated: bool) -> dict[str, str]:
    def leaves(prefix: str, values: dict[str, Any]) -> Iterator[tuple[str, str]]:
        for key, value in values.items():
            if isinstance(value, dict):
                yield from leaves(f"{prefix}{key}.", value)
            elif value is not None:
                yield prefix + key, value if isinstance(value, str) else json.dumps(value)

    unused = ("campaign", "plant")[: 2 - simulated]
    return dict(
        leaves("", {key: value for key, value in as_values(config).items() if key not in unused})
    )
