"""Settings from a TOML file, also as people type it."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from inbore.core.errors import InputError
from inbore.core.limits import MAX_HEADER_BYTES
from inbore.core.settings import Settings
from inbore.files.text import read_text

_RULES = {spec.name: spec.metadata for spec in fields(Settings)}
_NO_PATHS = ("", "sphere", "template")
_BARE_VALUE = re.compile(r"^([\w \t-]++=[ \t]*+)([^\s\"'\[{#][^#\n]*+).*", re.MULTILINE)
_WINDOWS_PATH = re.compile(r"(=[ \t]*)\"([^\"'\\\n]*(?:\\[^\"'\\\n]+)+)\"")
_STRAIGHT_QUOTES = str.maketrans("“”„‘’", '"""\'\'')


def load_settings(path: str | Path | None, overrides: Mapping[str, Any]) -> Settings:
    """The file's settings, if there is one, with `overrides` on top."""
    values = {} if path is None else _read(Path(path))
    for key, value in overrides.items():
        name = _known(key, "")
        values[name] = _located(name, value, Path())
    return Settings(**values)


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_HEADER_BYTES)
    # In TOML's double quotes "C:\temp" holds a tab. Nobody means that.
    text = _WINDOWS_PATH.sub(lambda match: f"{match[1]}'{match[2]}'", text)
    try:
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # words without quotes, a decimal comma, a word processor's quotes
            document = tomllib.loads(_BARE_VALUE.sub(_quoted, text.translate(_STRAIGHT_QUOTES)))
    except (ValueError, RecursionError) as error:
        raise InputError(f'Cannot read {path}: {error}. Write one setting a line, such as: pulse = "off"') from None
    values: dict[str, Any] = {}
    for key, value in _entries(document):
        name = _known(key, f" in {path}")
        if name in values:
            raise InputError(f"{path} sets {key} twice. Keep one.")
        values[name] = _located(name, value, path.parent)
    try:
        Settings(**values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return values


def _quoted(line: re.Match[str]) -> str:
    return f"{line[1]}'''{line[2].rstrip()}'''"


def _entries(document: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The (key, value) pairs, without headings such as [inbore], which only group the settings."""
    for key, value in document.items():
        yield from value.items() if isinstance(value, dict) else [(key, value)]


def _known(key: str, where: str) -> str:
    name = re.sub(r"[\s-]+", "_", key.strip().lower().lstrip("-"))
    if name not in _RULES:
        near = difflib.get_close_matches(name[:50], _RULES, 1)
        remedy = f"Did you mean {near[0]}?" if near else f"The settings are: {', '.join(_RULES)}."
        raise InputError(f"There is no setting {key[:50]!r}{where}. {remedy}")
    return name


def _located(name: str, value: Any, folder: Path) -> Any:
    """Make a path setting absolute if it exists, so that it still holds when the session is read from elsewhere."""
    if not _RULES[name].get("path") or value in _NO_PATHS:
        return value
    try:
        path = folder / Path(value).expanduser()
        return os.path.abspath(path) if path.exists() else value  # noqa: PTH100  resolve() would follow links
    except (TypeError, ValueError, OSError, RuntimeError):
        return value
