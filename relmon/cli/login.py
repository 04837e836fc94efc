"""Who runs a command: from the environment, or asked for on a terminal."""

import base64
import os
import sys
from getpass import getpass
from pathlib import Path
from typing import NamedTuple

from relmon.cli.terminal import can_ask
from relmon.errors import InputError
from relmon.settings.secret_files import read_secret


class Login(NamedTuple):
    name: str
    password: str

    @property
    def header(self) -> str:
        return "Basic " + base64.b64encode(f"{self.name}:{self.password}".encode("utf-8", "replace")).decode()


def given_login() -> Login | None:
    if not (name := os.environ.get("RELMON_USER")):
        return None
    password, file = os.environ.get("RELMON_PASSWORD"), os.environ.get("RELMON_PASSWORD_FILE")
    if password and file:
        raise InputError("both RELMON_PASSWORD and RELMON_PASSWORD_FILE are set; keep one")
    if file:
        password = read_secret(Path(file).expanduser(), "RELMON_PASSWORD_FILE")
    if login := Login(name, password) if password else asked_login(name):
        return login
    raise InputError("RELMON_USER is set, but no password is; set RELMON_PASSWORD or RELMON_PASSWORD_FILE")


def asked_login(name: str | None = None) -> Login | None:
    """None where there is nobody to ask."""
    if not (can_ask() and sys.stderr.isatty()):
        return None
    if name is None:
        print("Log in as: ", end="", file=sys.stderr, flush=True)
        name = sys.stdin.readline().strip()
    return Login(name, getpass(f"Password of {name}: ")) if name else None
