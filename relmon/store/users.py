"""People who log in, and their sessions.

They are no part of any campaign's log, so they are written beside the one writer, and without its lock.
"""

import hashlib
import secrets
import sqlite3
import time
import unicodedata
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from typing import NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from sqlalchemy import Connection, RootTransaction, delete, insert, select, update

from relmon.errors import ConflictError, InputError, NotFoundError, ServiceError, shown, suggestion
from relmon.store.database import Database, FaultError
from relmon.store.lock import LockedError
from relmon.store.store import Store
from relmon.store.tables import sessions, users

_FIRST_SCHEMA = "0005"
_LONGEST_NAME = 64
_PASSWORD_LENGTHS = range(8, 1001)
_TRIES = 8
_HASHER = PasswordHasher()
_USERS = select(*users.c["name", "role", "password_hash", "created_at"])


class User(NamedTuple):
    name: str
    role: str
    password_hash: str
    created_at: float


class Session(NamedTuple):
    user: User
    only_looks: bool
    ends_at: float


def key_of(name: str) -> str:
    """Letter case and stray spaces do not count, since a phone's keyboard adds both."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def checked_name(name: str) -> str:
    name = " ".join(name.split())
    # HTTP Basic ends the name at a colon.
    if not (name.isprintable() and 0 < len(name) <= _LONGEST_NAME) or ":" in name:
        raise InputError(f"{shown(name)} cannot be a user's name; use 1 to {_LONGEST_NAME} characters, and no colon")
    return name


def checked_password(password: str) -> str:
    if len(password.strip()) not in _PASSWORD_LENGTHS or not password.strip().isprintable():
        raise InputError(
            f"a password is one line of at least {_PASSWORD_LENGTHS[0]} characters, and at most "
            f"{_PASSWORD_LENGTHS[-1]:,}; a few unrelated words make a good one"
        )
    return password


def _hash(password: str) -> str:
    return _HASHER.hash(_normalised(checked_password(password)))


def has_password(user: User | None, password: str) -> bool:
    """Slow on purpose, and as slow for a user who does not exist."""
    no_user = _random_hash()
    try:
        return _HASHER.verify(user.password_hash if user else no_user, _normalised(password)) and user is not None
    except (VerificationError, InvalidHashError):
        return False


@cache
def _random_hash() -> str:
    return _HASHER.hash(secrets.token_bytes())


def _normalised(password: str) -> bytes:
    """The same bytes however a keyboard composes accents, and with or without a file's line end."""
    return unicodedata.normalize("NFKC", password).strip().encode("utf-8", "surrogatepass")


def read_all(database: Database) -> list[User]:
    """Also of a database that an earlier release left."""
    with database.read() as connection:
        if (database.version(connection) or "") < _FIRST_SCHEMA:
            return []
        return [User(*row) for row in connection.execute(_USERS.order_by(users.c.key))]


def exist(database: Database) -> bool:
    with database.read() as connection:
        return connection.scalar(select(users.c.key).limit(1)) is not None


def find(database: Database, name: str) -> User | None:
    if not (key := key_of(name)).isprintable():
        return None
    with database.read() as connection:
        row = connection.execute(_USERS.where(users.c.key == key)).first()
    return User(*row) if row else None


def named(database: Database, name: str) -> User:
    known = {key_of(user.name): user for user in read_all(database)}
    if key_of(name) not in known:
        hint = suggestion(name, known) if known else "make one with relmon user add"
        raise NotFoundError(f"there is no user {shown(name)} in {database}; {hint}")
    return known[key_of(name)]


def prepare(database: Database) -> None:
    """Create or migrate the database, unless that is done."""
    if _has_tables(database):
        return
    if database.path is not None:
        with suppress(OSError):
            database.path.parent.mkdir(parents=True, exist_ok=True)
    with suppress(LockedError), closing(Store(database)):
        return
    if not _has_tables(database):
        raise ServiceError(
            f"the daemon on {database} is just starting, or is of a release that has no users; try again, or restart it"
        )


def _has_tables(database: Database) -> bool:
    if database.path is not None and not database.path.exists():
        return False
    with database.read() as connection:
        return (database.version(connection) or "") >= _FIRST_SCHEMA


def check_free(database: Database, name: str) -> None:
    if (user := find(database, name)) is not None:
        raise ConflictError(
            f"there is a user {shown(user.name)} already; change it with relmon user passwd or relmon user role, "
            "or choose another name"
        )


def add(database: Database, name: str, role: str, password: str) -> User:
    user = User(checked_name(name), role, _hash(password), time.time())
    try:
        with _writing(database) as connection:
            connection.execute(insert(users).values(key=key_of(name), **user._asdict()))
    except FaultError:
        check_free(database, name)
        raise
    return user


def set_password(database: Database, user: User, password: str) -> None:
    _change(database, user, password_hash=_hash(password))


def set_role(database: Database, user: User, role: str) -> None:
    _change(database, user, role=role)


def _change(database: Database, user: User, **values: str) -> None:
    with _writing(database) as connection:
        if not connection.execute(update(users).where(users.c.key == key_of(user.name)).values(values)).rowcount:
            raise NotFoundError(f"the user {shown(user.name)} was removed meanwhile; see relmon user list")


def remove(database: Database, user: User) -> None:
    with _writing(database) as connection:
        connection.execute(delete(users).where(users.c.key == key_of(user.name)))


def open_session(database: Database, session: Session) -> str:
    """Gives the secret for the browser to keep."""
    secret = secrets.token_urlsafe(32)
    with _writing(database) as connection:
        connection.execute(
            insert(sessions).values(
                digest=_digest(secret),
                password_hash=session.user.password_hash,
                only_looks=session.only_looks,
                ends_at=session.ends_at,
            )
        )
    return secret


def find_session(database: Database, secret: str) -> Session | None:
    """The caller looks at ``ends_at``."""
    query = _USERS.add_columns(*sessions.c["only_looks", "ends_at"]).where(
        sessions.c.digest == _digest(secret), sessions.c.password_hash == users.c.password_hash
    )
    with database.read() as connection:
        row = connection.execute(query).first()
    return Session(User(*row[:-2]), *row[-2:]) if row else None


def close_session(database: Database, secret: str) -> None:
    with _writing(database) as connection:
        connection.execute(delete(sessions).where(sessions.c.digest == _digest(secret)))


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


@contextmanager
def _writing(database: Database) -> Iterator[Connection]:
    """Each change also clears away the sessions that have ended."""
    with database.translating(), database.engine.connect() as connection, _begin(connection):
        yield connection
        orphaned = sessions.c.password_hash.not_in(select(users.c.password_hash))
        connection.execute(delete(sessions).where(orphaned | (sessions.c.ends_at < time.time())))


def _begin(connection: Connection) -> RootTransaction:
    connection.execution_options(writes=True)
    # SQLite keeps no queue, so a daemon that drains a backlog can win its lock many times in a row.
    for _ in range(_TRIES - 1):
        with suppress(sqlite3.OperationalError):
            return connection.begin()
    return connection.begin()
