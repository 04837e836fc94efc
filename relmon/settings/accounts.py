"""The names and passwords of the broker's accounts."""

import hashlib
import os
import re
import secrets
from pathlib import Path

from relmon.campaign import limits
from relmon.errors import InputError, shown

DAEMON_USER = "relmon-daemon"


def check_account(rack: str, password: str) -> None:
    """The name becomes part of the broker's permissions, where other characters are wildcards or errors."""
    if rack == DAEMON_USER:
        raise InputError(f"{DAEMON_USER} is the daemon's own account; give the rack another name")
    if not re.fullmatch(rf"\w[\w.-]{{0,{limits.NAME_CHARACTERS - 1}}}", rack):
        raise InputError(
            f"the rack {shown(rack)} cannot have a password; begin its name with a letter or digit, and use at "
            f"most {limits.NAME_CHARACTERS} letters, digits, '-', '_' and '.'"
        )
    if not (password and password.isprintable()):
        raise InputError(f"the password of {rack} is empty or has a control character; give it another")
    if re.match(r"\$2[abxy]\$\d\d\$", password):
        raise InputError(f"the password of {rack} looks like a bcrypt hash; give the password itself")


def client_id_from(password: str, name: str) -> str:
    """The daemon's on a site's Mosquitto, which gives a session to any account that names its id."""
    return f"{DAEMON_USER}-{hashlib.pbkdf2_hmac('sha256', password.encode(), name.encode(), 2_000).hex()[:32]}"


def secret_client_id(folder: Path) -> str:
    """The daemon's, kept beside the sessions. NATS gives a session to any account that names its id."""
    path = folder / "client-id"
    if not path.exists():
        folder.mkdir(mode=0o700, exist_ok=True)
        partial = path.with_suffix(".partial")
        with partial.open("w", encoding="ascii") as file:
            file.write(f"{DAEMON_USER}-{secrets.token_hex(16)}")
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    return path.read_text(encoding="ascii").strip()
