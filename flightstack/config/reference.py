"""The reference of the settings and of scenarios, made from their schemas."""

import json
from collections.abc import Iterator

import msgspec
from msgspec import inspect

from flightstack.config.scenario import Scenario
from flightstack.config.schema import Config
from flightstack.config.vehicle import Plant, Vehicle

Row = tuple[str, str, str, str]
_HEADER = "| key | default | allowed | meaning |\n|---|---|---|---|"


def settings_reference() -> str:
    """Markdown."""
    parts = [
        "# Settings reference",
        "Made by `flightstack config --reference`. [Configuration](configuration.md) tells how files "
        "are written and layered, and [Scenarios](scenarios.md) how flights are.",
    ]
    defaults = Config()
    for field in _fields(Config):
        if isinstance(kind := _bare(field.type)[0], inspect.StructType):
            parts += _section(field.name, kind.cls, getattr(defaults, field.name))
    for field in _fields(Scenario):
        kind = _bare(field.type)[0]
        kind = kind.item_type if isinstance(kind, inspect.VarTupleType) else kind
        if isinstance(kind, inspect.StructType):
            parts += _section(f"scenario: {field.name}", kind.cls, None)
    return "\n\n".join(parts) + "\n"


def _section(name: str, schema: type, defaults: object) -> list[str]:
    rows = ("| " + " | ".join(row) + " |" for row in _rows(schema, defaults, ""))
    return [f"## {name}", _summary(schema), "\n".join([_HEADER, *rows])]


def _summary(schema: type) -> str:
    return (schema.__doc__ or "").strip()


def _fields(schema: type) -> tuple[inspect.Field, ...]:
    info = inspect.type_info(schema)
    return info.fields if isinstance(info, inspect.StructType) else ()


def _bare(kind: inspect.Type) -> tuple[inspect.Type, str]:
    """Without its description, which is returned too, and without `| None`."""
    description = ""
    while isinstance(kind, inspect.Metadata | inspect.UnionType):
        if isinstance(kind, inspect.UnionType):
            kind = next(t for t in kind.types if not isinstance(t, inspect.NoneType))
        else:
            description = description or (kind.extra_json_schema or {}).get("description", "")
            kind = kind.type
    return kind, description


def _rows(schema: type, defaults: object, prefix: str) -> Iterator[Row]:
    for field in _fields(schema):
        if schema is Plant and field.name in Vehicle.__struct_fields__:
            continue
        kind, description = _bare(field.type)
        key, value = f"`{prefix}{field.name}`", getattr(defaults, field.name, field.default)
        inner = kind.item_type if isinstance(kind, inspect.VarTupleType) else kind
        if not isinstance(inner, inspect.StructType):
            yield key, _shown(field, value), _allowed(kind), description
        elif field.name in ("rotor_2", "rotor_3", "rotor_4"):
            yield key, _shown(field, value), "", "As `rotor_1`."
        else:
            yield key, "", "a list" * (inner is not kind), description or _summary(inner.cls)
            if field.name != "flips" or prefix == "hold.":
                yield from _rows(inner.cls, value, f"{prefix}{field.name}.")


def _shown(field: inspect.Field, value: object) -> str:
    if value is msgspec.NODEFAULT:
        return "needed" if field.required else ""
    text = json.dumps(msgspec.to_builtins(value)).replace('"', "")
    return "" if text in ("null", "[]", "{}", "") else f"`{text}`"


def _allowed(kind: inspect.Type) -> str:
    kind = _bare(kind)[0]
    if isinstance(kind, inspect.IntType | inspect.FloatType) and kind.ge is not None:
        return f"{kind.ge:.10g} to {kind.le:.10g}"
    if isinstance(kind, inspect.LiteralType):
        return ", ".join(f"`{value}`" for value in kind.values)
    if isinstance(kind, inspect.TupleType):
        return " and ".join(dict.fromkeys(map(_allowed, kind.item_types)))
    if isinstance(kind, inspect.VarTupleType):
        return _allowed(kind.item_type)
    return "`true`, `false`" if isinstance(kind, inspect.BoolType) else ""
