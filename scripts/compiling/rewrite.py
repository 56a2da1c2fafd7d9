"""Restate a module's declarations in the form that mypyc compiles well. No logic is touched.

mypyc cannot compile a msgspec `Struct`, and it leaves a dataclass's `__init__` to the interpreter. So
each of them becomes a dataclass with its `__init__` written out. Everything is added on blank lines or at
the end, so that a traceback's line numbers are those of the source.
"""

import ast

_IMPORTS = (
    "from dataclasses import dataclass as _dataclass; "
    "from flightstack.model.records import register as _register"
)
_ONLY_FOR_MYPYC = "MYPY = False\nif MYPY: from mypy_extensions import mypyc_attr"


def rewritten(source: str) -> str:
    """Return the source that mypyc is given."""
    module, lines, tail = ast.parse(source), source.splitlines(), []
    for node in module.body:
        if isinstance(node, ast.ClassDef) and (options := _record_options(node)) is not None:
            tail.append(_restate_record(node, options, lines))
    if tail:
        first = next(n for n in module.body if isinstance(n, ast.Import | ast.ImportFrom))
        lines[first.lineno - 1] = f"{_IMPORTS}; {lines[first.lineno - 1]}"
        tail.append(_ONLY_FOR_MYPYC)
    return "\n".join([*lines, *tail, ""])


def _record_options(node: ast.ClassDef) -> list[ast.keyword] | None:
    """The options of a Struct or a dataclass, or None for any other class."""
    if [ast.unparse(base) for base in node.bases] == ["Struct"]:
        return node.keywords
    for decorator in node.decorator_list:
        if ast.unparse(decorator).startswith("dataclass"):
            return decorator.keywords if isinstance(decorator, ast.Call) else []
    return None


def _restate_record(node: ast.ClassDef, options: list[ast.keyword], lines: list[str]) -> str:
    """Change the class in `lines`, and return the statement that must follow it."""
    fields = [field for field in node.body if isinstance(field, ast.AnnAssign)]
    parameters, statements, hints = ["self"], [], {}
    for field in fields:
        name, hint = ast.unparse(field.target), ast.unparse(field.annotation)
        hints[name], value = hint, name
        if field.value is None:
            parameters.append(f"{name}: {hint}")
        elif fresh := _factory_call(field.value):
            parameters.append(f"{name}: {hint} | None = None")
            value = f"{fresh} if {name} is None else {name}"
        else:
            parameters.append(f"{name}: {hint} = {ast.unparse(field.value)}")
        statements.append(f"self.{name} = {value}")
    frozen = any(option.arg == "frozen" for option in options)
    above, below = node.lineno - 2, node.body[0].end_lineno or 0
    if lines[above - 1].strip() or lines[below].strip() or not ast.get_docstring(node):
        raise SyntaxError(f"{node.name} needs blank lines above it, and a docstring with one below")
    # A record never refers back to itself, so the garbage collector need not track it. Most are made anew on
    # every tick, so the memory of the last one is used again.
    lines[above - 1] = "@mypyc_attr(acyclic=True, free_list_len=1)"
    lines[above] = f"@_dataclass(init=False, frozen={frozen})"
    lines[node.lineno - 1] = f"class {node.name}:"
    head = f"    def __init__({', '.join(parameters)}) -> None:"
    lines[below] = f"{head} {'; '.join(statements)}  # type: ignore[misc]"
    return f"_register({node.name}, {hints!r})"


def _factory_call(default: ast.expr) -> str:
    """For `field(default_factory=...)`, the expression that makes a fresh value."""
    if not (isinstance(default, ast.Call) and ast.unparse(default.func) == "field"):
        return ""
    factory = next(option.value for option in default.keywords if option.arg == "default_factory")
    if isinstance(factory, ast.Lambda):
        return f"({ast.unparse(factory.body)})"
    return f"{ast.unparse(factory)}()"
