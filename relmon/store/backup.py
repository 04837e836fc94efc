"""A backup is one SQLite file, whichever database it was taken from, and restores into either."""

import os
import shutil
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection, func, inspect, select, text

from relmon.errors import ConflictError, InputError
from relmon.store.database import Database, StoreError
from relmon.store.store import Store
from relmon.store.tables import ALL, alerts, campaigns, outbox, sessions, strays, users

_ROWS_AT_ONCE = 5_000


def back_up(database: Database, target: Path) -> int:
    """Copy one consistent moment while the daemon goes on. Gives the number of campaigns."""
    database.check_readable()
    if target.exists():
        raise ConflictError(f"{target} exists already, and a backup overwrites nothing; choose another name")
    if not target.parent.is_dir():
        raise InputError(f"the folder {target.parent} does not exist; create it first")
    partial = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        with closing(Database(partial)) as copy, closing(Store(copy)) as store:
            with database.read() as source, store.transaction() as connection:
                count = _copy(source, connection)
            copy.leave_journal(store.connection)
        partial.replace(target)
    finally:
        for suffix in ("", ".lock", "-wal", "-shm", "-journal"):
            Path(f"{partial}{suffix}").unlink(missing_ok=True)
    return count


def restore(backup: Path, database: Database) -> int:
    """Fill an empty database from a backup of this or an earlier release. Gives the number of campaigns."""
    if not backup.is_file():
        raise InputError(f"there is no backup at {backup}; name a file written by relmon backup")
    try:
        with closing(Database(backup)) as original, original.read() as connection:
            known = original.version(connection) is not None
    except StoreError:
        known = False
    if not known:
        raise InputError(f"{backup} is not a backup; name a file written by relmon backup")
    if database.path is not None:
        with suppress(OSError):
            database.path.parent.mkdir(parents=True, exist_ok=True)
    with (
        # Migrations run on a copy, so that the backup stays as it was written.
        TemporaryDirectory() as scratch,
        closing(Database(shutil.copyfile(backup, Path(scratch) / "backup.db"))) as source_database,
        closing(Store(source_database, create=False)) as source,
        closing(Store(database)) as store,
        source.transaction() as reading,
        store.transaction() as connection,
    ):
        if connection.scalar(select(func.count()).select_from(campaigns)) or connection.scalar(
            select(func.count()).select_from(strays)
        ):
            raise ConflictError(f"the database {database} is not empty; restore into a new --data-dir or --db")
        made_here = [dict(row) for row in connection.execute(select(users)).mappings()]
        for table in ALL:
            connection.execute(table.delete())
        count = _copy(reading, connection)
        # Dropping them could leave a daemon open that was meant to ask for a login.
        for user in made_here:
            connection.execute(users.delete().where(users.c.key == user["key"]))
            connection.execute(users.insert(), user)
        if database.path is None:
            for table, column in ((campaigns, "serial"), (strays, "id"), (outbox, "id"), (alerts, "id")):
                sequence = f"pg_get_serial_sequence('{table.name}', '{column}')"
                connection.execute(text(f"SELECT setval({sequence}, max({column})) FROM {table.name}"))
        # Whatever was acknowledged after the backup is gone, so the clock must not vouch across it.
        store.set_memo("hearing", {"until": 0.0, **(store.memo("hearing") or {}), "doubt": "the database was restored"})
    return count


def _copy(source: Connection, target: Connection) -> int:
    schema = inspect(source)
    # The source may have an earlier schema. A session that was ended must not come back.
    for table in (each for each in ALL if each is not sessions and schema.has_table(each.name)):
        columns = [table.c[column["name"]] for column in schema.get_columns(table.name)]
        rows = source.execute(select(*columns).execution_options(yield_per=_ROWS_AT_ONCE)).mappings()
        for part in rows.partitions():
            target.execute(table.insert(), [dict(row) for row in part])
    return target.scalar(select(func.count()).select_from(campaigns)) or 0
