"""One writer to a database, whatever is started twice."""

from collections.abc import Callable
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import Connection, text

from relmon.errors import ServiceError

_ADVISORY_KEY = int.from_bytes(b"relm")


class LockedError(ServiceError):
    """Another process writes to this data."""


def lock_file(path: Path, what: str) -> Callable[[], None]:
    """Take a lock that the system frees when the process dies. Gives the function that releases it."""
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise _locked(what) from None
    except OSError as error:
        raise ServiceError(f"{what} cannot be written: {error.strerror}; check the path and its rights") from None
    return lock.release


def lock_session(connection: Connection, what: str) -> None:
    """Take PostgreSQL's advisory lock on the very connection that writes.

    Whoever has lost the lock has thereby lost the means to write, so there are never two writers.
    """
    with connection.begin():
        # The server then drops a dead host's session, and its lock, within six seconds.
        connection.execute(
            text(
                "SELECT set_config('tcp_keepalives_idle', '3', false), "
                "set_config('tcp_keepalives_interval', '1', false), "
                "set_config('tcp_keepalives_count', '3', false), "
                "set_config('tcp_user_timeout', '6000', false), "
                "set_config('lock_timeout', '2s', false)"
            )
        )
        if connection.scalar(text("SHOW synchronous_commit")) == "off":
            connection.execute(text("SET synchronous_commit = on"))
        # Labs that share a database in schemas of their own have a lock each.
        query = text("SELECT pg_try_advisory_lock(CAST(:key AS integer), hashtext(current_schema()))")
        if not connection.scalar(query, {"key": _ADVISORY_KEY}):
            raise _locked(what)


def _locked(what: str) -> LockedError:
    return LockedError(
        f"another relmon is already running on {what}; stop it, use another --data-dir or --db, "
        "or wait behind it with --standby"
    )
