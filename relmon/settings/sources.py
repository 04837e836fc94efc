"""Where settings come from: the config file, then the environment, then flags. The last to name a key wins."""

import logging
import os
import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

from relmon.errors import InputError, shown, suggestion
from relmon.files.formats.toml import read_toml
from relmon.settings.secret_files import read_secret

SECRETS = ("db", "db_password", "broker_password", "http_token", "rack_passwords")
"""Each may be given as the name of a file instead, in a key that ends in ``_file``."""
COMMAND_VARIABLES = (
    "RELMON_AUTHOR",
    "RELMON_CONFIG",
    "RELMON_URL",
    "RELMON_USER",
    "RELMON_PASSWORD",
    "RELMON_PASSWORD_FILE",
)
"""Those that stand for a flag or a login, and are no setting."""
_DEFAULT_CONFIG = Path("relmon.toml")
_log = logging.getLogger("relmon")


def gather(model: type[BaseSettings], config: Path | None, flags: dict[str, Any]) -> dict[str, Any]:
    """The keys of all layers, with the secrets read from their files."""
    named = config or os.environ.get("RELMON_CONFIG")
    path = Path(named or _DEFAULT_CONFIG)
    keys: dict[str, Any] = {}
    for where, layer in (
        (path, _from_file(model, path) if named or os.access(path, os.F_OK) else {}),
        ("the environment", _from_environment(model)),
        ("the flags", {key: value for key, value in flags.items() if value is not None}),
    ):
        for name in SECRETS:
            if name in layer and f"{name}_file" in layer:
                raise InputError(f"both {name} and {name}_file are set in {where}; keep one")
            if name in layer:
                keys.pop(f"{name}_file", None)
        keys |= {key: _at_home(value) if _is_path(model, key, value) else value for key, value in layer.items()}
    for name in SECRETS:
        if isinstance(file := keys.get(f"{name}_file"), Path):
            keys[name] = read_rack_passwords(file) if name == "rack_passwords" else read_secret(file, f"{name}_file")
    return keys


def read_rack_passwords(path: Path) -> dict[str, Any]:
    passwords = read_toml(path)
    for rack, password in passwords.items():
        if not isinstance(password, str):
            raise InputError(f'{path}: the line of {shown(rack)} needs quotes, like "rack.1" = "its password"')
    return passwords


def _from_file(model: type[BaseSettings], path: Path) -> dict[str, Any]:
    """The file's keys, with its paths taken from where the file lies."""
    keys = read_toml(path)
    for key, value in keys.items():
        if key not in model.model_fields:
            raise InputError(f"{path}: {shown(key)} is not a known key; {suggestion(key, model.model_fields)}")
        if _is_path(model, key, value):
            keys[key] = path.parent / _at_home(value)
        elif key == "db" and isinstance(value, str) and not re.search(r"://|[@=]", value):
            keys[key] = str(path.parent / _at_home(value))
        for table in value if isinstance(value, list) else [value]:
            if isinstance(table, dict):
                if misplaced := sorted(table.keys() & model.model_fields.keys() - _keys_of_table(model, key)):
                    raise InputError(f"{path}: {misplaced[0]} stands below a [{key}] heading; move it above the first")
                if isinstance(table.get("url_file"), str):
                    table["url_file"] = path.parent / _at_home(table["url_file"])
    return keys


def _keys_of_table(model: type[BaseSettings], key: str) -> set[str]:
    return {name for each in get_args(model.model_fields[key].annotation) for name in getattr(each, "model_fields", ())}


def _at_home(value: str | Path) -> Path:
    try:
        return Path(value).expanduser()
    except RuntimeError:
        return Path(value)


def _is_path(model: type[BaseSettings], key: str, value: object) -> bool:
    field = model.model_fields.get(key)
    return field is not None and field.annotation in (Path, Path | None) and isinstance(value, str | Path)


def _from_environment(model: type[BaseSettings]) -> dict[str, Any]:
    """A misspelled variable is refused, since it may have been meant to set a password. Others may not be relmon's."""
    known = [*model.model_fields, *(name.removeprefix("RELMON_").lower() for name in COMMAND_VARIABLES)]
    for variable in os.environ:
        prefix, _, name = variable.lower().partition("_")
        if prefix != "relmon" or name in known or name.startswith("tests_"):
            continue
        if close := get_close_matches(name, known, n=1, cutoff=0.8):
            raise InputError(f"the variable {variable} is not a setting; did you mean RELMON_{close[0].upper()}?")
        _log.warning("The variable %s is not a setting, and is ignored.", variable)
    try:
        return EnvSettingsSource(model)()
    except SettingsError as error:
        field = re.search(r'field "(\w+)"', str(error))
        variable = f"RELMON_{field[1].upper()}" if field else "a RELMON_ variable"
        raise InputError(f"{variable} cannot be read; write a list or a table as JSON") from None
