"""Campaign and config files."""

import tomllib
from pathlib import Path
from typing import Any

from relmon.campaign.definition import Definition
from relmon.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}; check the path") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def read_definition(path: Path) -> Definition:
    keys = read_toml(path)
    try:
        return Definition.parse(keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
