"""``relmon user add``, ``list``, ``passwd``, ``role`` and ``remove``."""

import json
import sys
from datetime import UTC, datetime
from getpass import getpass
from pathlib import Path
from typing import Annotated

from relmon.cli.options import Json, LocalSiteFlags, argument, flag
from relmon.cli.terminal import can_ask, table
from relmon.errors import InputError, shown, suggestion

Name = Annotated[str, argument("NAME", "The login, as logs and reports show it.")]
Role = Annotated[
    str,
    flag("ROLE", "technician (enters data), engineer (also defines, assigns and corrects) or approver (also signs)."),
]
PasswordFile = Annotated[Path | None, flag("FILE", "A file that holds the password. [default: ask, or read a pipe]")]


def add(name: Name, *, role: Role, password_file: PasswordFile = None, where: LocalSiteFlags) -> None:
    """Make a user. From the first one on, the pages and the API ask for a login."""
    from relmon.store import users

    name, role = users.checked_name(name), _known_role(role)
    site = where.open()
    database = site.unchecked_database
    is_new = database.path is not None and not database.path.exists()
    if not is_new:
        users.prepare(database)
        users.check_free(database, name)
    password = _new_password(password_file)
    users.prepare(database)
    is_first = not users.exist(database)
    users.add(database, name, role, password)
    print(f"Added {name} as {role} to {database}.")
    if is_new and not site.is_named:
        print("That database is new. If a daemon runs on other data, do this again with its --data-dir or --config.")
    if is_first:
        print("The pages and the API now ask for a login.")


def list_users(*, as_json: Json = False, where: LocalSiteFlags) -> None:
    """List the users and their roles."""
    from relmon.store import users

    header = ("name", "role", "added")
    rows = [
        (user.name, user.role, f"{datetime.fromtimestamp(user.created_at, UTC):%Y-%m-%dT%H:%M:%SZ}")
        for user in users.read_all(where.open().database)
    ]
    if as_json:
        print(json.dumps([dict(zip(header, row, strict=True)) for row in rows], indent=2))
    else:
        print(table(header, rows) if rows else "There are no users. Make one with: relmon user add NAME --role ROLE")


def passwd(name: Name, *, password_file: PasswordFile = None, where: LocalSiteFlags) -> None:
    """Set a user's password, and log them out everywhere."""
    from relmon.store import users

    database = where.open().database
    user = users.named(database, name)
    users.set_password(database, user, _new_password(password_file))
    print(f"{user.name} has a new password, and is logged out everywhere.")


def set_role(name: Name, *, role: Role, where: LocalSiteFlags) -> None:
    """Give a user another role."""
    from relmon.store import users

    database, role = where.open().database, _known_role(role)
    user = users.named(database, name)
    users.set_role(database, user, role)
    print(f"{user.name} now has the role {role}.")


def remove(name: Name, *, where: LocalSiteFlags) -> None:
    """Remove a user. Their entries and signatures stay."""
    from relmon.store import users

    database = where.open().database
    user = users.named(database, name)
    users.remove(database, user)
    print(f"Removed {user.name}. Their entries and signatures stay.")
    if not users.exist(database):
        print(
            "That was the last user. Without a token, a daemon on loopback now asks for no password, also through "
            "a proxy; one on the network lets nobody in."
        )


def _known_role(role: str) -> str:
    from relmon.settings.roles import ROLES

    if role.lower() not in ROLES:
        raise InputError(f"--role is {shown(role)}, which is no role; {suggestion(role, ROLES)}")
    return role.lower()


def _new_password(file: Path | None) -> str:
    from relmon.settings.secret_files import read_secret
    from relmon.store.users import checked_password

    if file is not None:
        return checked_password(read_secret(file, "--password-file"))
    if not can_ask():
        if not (piped := sys.stdin and sys.stdin.readline().strip()):
            raise InputError("there is no terminal on which to ask for the password; give --password-file FILE")
        return checked_password(piped)
    password = checked_password(getpass("New password: "))
    if getpass("The same again: ") != password:
        raise InputError("the two passwords differ, so nothing was changed; try again")
    return password
