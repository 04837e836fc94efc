"""Campaign and config files, as Notepad and word processors leave them. No error quotes a value."""

import io
import re
import tomllib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from relmon.campaign.definition import Definition
from relmon.errors import InputError
from relmon.files.decoding import CodePageError, detect_encoding, lines
from relmon.files.source import unreadable

_LARGEST_BYTES = 4 * 1024 * 1024
_BACKSLASHES = "between double quotes a backslash begins an escape; put a Windows path in single quotes: 'C:\\lab'"
_HINTS = (
    (r"=\s*[\[{]?\s*[“”„‘’]|[“”‘’]\s*$", 'it has curly quotes, as word processors make them; type straight ones (")'),
    (r'=\s*"[^"]*\\', _BACKSLASHES),
    (r"[\xa0\u2000-\u200b\u202f\u3000]", "it has a no-break or invisible space, as copied from a page; retype it"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*[+-]?\d+(,\d|\.\d+\.\d| \d)", "write a number with a decimal point and no separators, such as 1500.5"),
    (r"=\s*(#.*)?$", "the key has no value; give it one, or remove the line"),
    (r"=\s*(?!true\b|false\b)[^\s\"'\[{]*[^\W\d_]", 'put text in quotes, such as kind = "sequential"'),
    (r"^\s*\w+\s*:", "write key = value, with an equals sign"),
)
_PATH_KEY = re.compile(r"(.*_)?(file|dir|cert|key|ca|db|campaigns)")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            raw = stream.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    try:
        if len(raw) > _LARGEST_BYTES:
            raise InputError("it is too large for a campaign or config file; check the path")
        return _keys(raw)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: it is nested too deep; flatten it") from None


def read_definition(path: Path) -> Definition:
    keys = read_toml(path)
    try:
        return Definition.parse(keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _keys(raw: bytes) -> dict[str, Any]:
    opener = partial(io.BytesIO, raw)
    try:
        keys = _parse("".join(lines(opener, detect_encoding(opener))))
    except CodePageError as error:
        # Whatever the code page, comments do not matter.
        keys = _parse("".join(lines(opener, "latin-1")))
        if not all(key.isascii() and text.isascii() for key, text in _texts("", keys)):
            raise InputError(f"line {error.line} is not UTF-8; save the file again, choosing UTF-8") from None
    for key, text in _texts("", keys):
        # "C:\new\temp" is valid TOML, for a text with a line break and a tab in it.
        if re.search(r"[\0-\x1f]", text) and (_PATH_KEY.fullmatch(key) or re.match(r"[A-Za-z]:[\b\t\n\f\r]", text)):
            raise InputError(f"{key} has a control character in it: {_BACKSLASHES}")
    return keys


def _parse(text: str) -> dict[str, Any]:
    if fenced := re.fullmatch(r"(\s*)```\w*(\n.*\n)```\s*", text, re.DOTALL):
        text = fenced[1] + fenced[2]
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"\(at line (\d+)", str(error))
        number = int(place[1]) if place else text.rstrip().count("\n") + 1
        line = text.split("\n")[number - 1][:1000]
        # The parser's own words go on to quote from the file.
        cause = re.split(r"""\s*[('":]""", str(error))[0].lower().removesuffix(" expected")
        if cause.startswith(("cannot", "duplicate")):
            hint = "the key or table is given twice; keep one"
        else:
            hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), None) or (
                f"{cause if ' ' in cause else 'a quote or bracket is missing'}; each line is key = value or [table]"
            )
        raise InputError(f"line {number} is not valid TOML: {hint}") from None


def _texts(key: str, value: object) -> Iterator[tuple[str, str]]:
    """Every key, with its text if it has one."""
    yield key, value if isinstance(value, str) else ""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _texts(name, inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _texts(key, inner)
