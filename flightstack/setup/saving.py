"""Write files atomically, and edit configs without losing the user's comments."""

import io
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import CommentMark, YAMLError
from ruamel.yaml.tokens import CommentToken

from flightstack.config import text, tree
from flightstack.config.loading import as_values
from flightstack.errors import InputError
from flightstack.settings import load_config

# YAML cannot hold the bytes of a legacy code page, so private-use characters stand in for them meanwhile.
_HIDDEN = {0xDC00 + byte: 0xF700 + byte for byte in range(0x80, 0x100)}
_SHOWN = {hidden: byte for byte, hidden in _HIDDEN.items()}


def write_atomically(path: Path, data: bytes | Iterable[bytes]) -> None:
    """Write so that a power cut leaves the old file or the new. Symlinks and the mode are kept."""
    real, temporary, parts = path.resolve(), "", [data] if isinstance(data, bytes) else data
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(b"".join(parts))
            return
        descriptor, temporary = tempfile.mkstemp(dir=real.parent, prefix=f".{real.name}.")
        with os.fdopen(descriptor, "wb") as file:
            os.fchmod(descriptor, real.stat().st_mode & 0o777 if real.exists() else 0o644)
            file.writelines(parts)
            file.flush()
            os.fsync(descriptor)
        Path(temporary).replace(real)
    except OSError as error:
        if temporary:
            Path(temporary).unlink(missing_ok=True)
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def update_config(path: Path, changes: dict[str, Any]) -> None:
    """Set dotted keys in a config file. Its comments, encoding and line ends stay.

    Raises InputError, and leaves the file alone, if the result would not load, or if any other
    setting would change with it.
    """
    data = text.read_bytes(path, tree.MAX_FILE_MB)
    encoding = json.detect_encoding(data)
    content = data.decode(encoding, "surrogateescape").translate(_HIDDEN)
    editor = YAML()
    editor.preserve_quotes, editor.width, editor.explicit_start = (
        True,
        4096,
        content.startswith("---"),
    )
    editor.indent(mapping=2, sequence=4, offset=2)
    try:
        document = editor.load(content.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
    except YAMLError as error:
        raise InputError(f"{path}: it cannot be edited: {error}") from None
    for key, value in changes.items():
        *parents, name = key.split(".")
        section = document
        for parent in parents:
            if section.get(parent) is None:
                section[parent] = CommentedMap()
            section = section[parent]
        _assign(section, name, _styled(value))
    output = io.StringIO()
    editor.dump(document, output)
    written = output.getvalue().replace("\n", "\r\n" if "\r\n" in content else "\n")
    edited = written.translate(_SHOWN).encode(encoding, "surrogateescape")
    _verify(path, edited, changes)
    write_atomically(path, edited)


def _assign(section: CommentedMap, name: str, value: Any) -> None:
    """Set a key, keeping the comments that ruamel attached to the items of its old value."""
    old = section.get(name)
    section[name] = value
    if isinstance(old, CommentedSeq | CommentedMap):
        tokens = {id(token): token for token in _comments([section.ca.items.pop(name, None), old])}
        ordered = sorted(tokens.values(), key=lambda token: token.start_mark.index)
        if words := "".join(token.value for token in ordered):
            section.ca.items[name] = [None, None, CommentToken(words, CommentMark(0)), None]


def _comments(node: Any) -> Iterator[CommentToken]:
    if isinstance(node, CommentToken):
        yield node
    if isinstance(node, CommentedSeq | CommentedMap):
        yield from _comments([node.ca.comment, node.ca.end, *node.ca.items.values()])
    if isinstance(node, list | dict):
        for item in node.values() if isinstance(node, dict) else node:
            yield from _comments(item)


def _styled(value: Any) -> Any:
    if isinstance(value, dict):
        styled: CommentedMap | CommentedSeq = CommentedMap(
            {k: _styled(v) for k, v in value.items()}
        )
    elif isinstance(value, list | tuple):
        styled = CommentedSeq(map(_styled, value))
    else:
        return value
    styled.fa.set_flow_style()
    return styled


def _verify(path: Path, edited: bytes, changes: dict[str, Any]) -> None:
    try:
        with tempfile.NamedTemporaryFile(
            dir=path.parent, prefix=".check-", suffix=".yaml"
        ) as trial:
            trial.write(edited)
            trial.flush()
            try:
                after = as_values(load_config(trial.name))
            except InputError as error:
                raise InputError(
                    f"{path} is left as it was: {str(error).replace(trial.name, str(path))}"
                ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot write beside it: {error.strerror}") from None
    before = as_values(load_config(path))
    for values in (before, after):
        del values["plant"]
        for key in changes:
            *parents, name = key.split(".")
            section = values
            for parent in parents:
                section = section[parent]
            del section[name]
    if before != after:
        raise InputError(
            f"{path} is left as it was: an alias in it would change other settings too"
        )
