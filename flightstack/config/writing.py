"""Write values as YAML."""

import io
from typing import Any

from ruamel.yaml import YAML


def to_yaml(values: dict[str, Any]) -> str:
    """Return the values in their order, with each list or mapping of plain values on one line."""
    writer, output = YAML(typ="safe", pure=True), io.StringIO()
    writer.default_flow_style, writer.width = None, 100
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.dump(values, output)
    return output.getvalue()
