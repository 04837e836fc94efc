"""Making the token and the passwords, each in the file that a setting or a container reads."""

import base64
import hashlib
import os
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import tomli_w

from relmon.errors import InputError
from relmon.settings.accounts import DAEMON_USER, check_account
from relmon.settings.secret_files import read_secret
from relmon.settings.sources import read_rack_passwords

TOKEN, RACKS, MOSQUITTO = "http-token", "rack-passwords.toml", "mosquitto-passwords"
_DB, _BROKER = "db-password", "broker-password"
_PURPOSES = {TOKEN: "the pages and the API", _DB: "the daemon, on PostgreSQL", _BROKER: "the daemon, on Mosquitto"}
_RACKS_HEADING = "# A rack logs in with its name and this password. Delete a line to lock its rack out.\n"
_MOSQUITTO_ROUNDS = 101
"""Mosquitto's own figure. Random passwords of 128 bits need no more."""


class Made(NamedTuple):
    path: Path
    purpose: str
    news: str


def make(folder: Path, racks: Sequence[str], *, site: bool) -> list[Made]:
    """Add what is missing. No secret that exists is changed."""
    try:
        return _make(folder, racks, site=site)
    except OSError as error:
        raise InputError(f"{error.filename or folder} cannot be written: {error.strerror}; check --dir") from None


def _make(folder: Path, racks: Sequence[str], *, site: bool) -> list[Made]:
    # Once a site, always: a rack that Mosquitto was not told of would be refused.
    site = site or (folder / MOSQUITTO).exists()
    known = read_rack_passwords(folder / RACKS) if (folder / RACKS).exists() else {}
    added = {rack: _random() for rack in racks if rack not in known}
    passwords = known | added
    for rack, password in passwords.items():
        check_account(rack, password)
    made = []
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not any(folder.iterdir()):
        folder.chmod(0o700)
        (folder / ".gitignore").write_text("*\n", encoding="utf-8")
    if site and os.name == "posix" and folder.stat().st_mode & 0o077:
        raise InputError(f"other users may look into {folder}; close it with chmod 700, or name a new --dir")
    for name in (TOKEN, _DB, _BROKER) if site else (TOKEN,):
        is_new = not (folder / name).exists()
        if is_new:
            _write(folder / name, f"{_random()}\n")
        made.append(Made(folder / name, _PURPOSES[name], "new" if is_new else "kept"))
    if added:
        heading = _RACKS_HEADING if not (folder / RACKS).exists() else ""
        _write(folder / RACKS, heading + tomli_w.dumps(added))
    made += [Made(folder / RACKS, rack, "new" if rack in added else "kept") for rack in passwords]
    if site:
        _share_with_containers(folder, passwords)
        made.append(Made(folder / MOSQUITTO, "Mosquitto: the hashes of its accounts", "written"))
    return made


def _random() -> str:
    """Hexadecimal, so that no shell, URL or firmware needs it quoted."""
    return secrets.token_hex(16)


def _write(path: Path, text: str) -> None:
    """Append, so that nothing a person wrote is lost."""
    path.touch(mode=0o600)
    unfinished = path.read_bytes()[-1:] not in (b"", b"\n")
    with path.open("a", encoding="utf-8", newline="\n") as file:
        file.write(f"\n{text}" if unfinished else text)


def _share_with_containers(folder: Path, passwords: dict[str, str]) -> None:
    """Each container reads its files as a user of its own. So the folder keeps others out, not the files."""
    accounts = {DAEMON_USER: read_secret(folder / _BROKER, "broker_password_file"), **passwords}
    lines = "".join(f"{name}:{_mosquitto_hash(password)}\n" for name, password in accounts.items())
    # In place: a container keeps the file that it was started with.
    (folder / MOSQUITTO).write_text(lines, encoding="utf-8", newline="\n")
    for name in (TOKEN, _DB, _BROKER, MOSQUITTO):
        (folder / name).chmod(0o644)


def _mosquitto_hash(password: str) -> str:
    """As mosquitto_passwd writes it, which the machine need not have."""
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _MOSQUITTO_ROUNDS)
    return f"$7${_MOSQUITTO_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
