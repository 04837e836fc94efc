"""Opening a database: its address, its settings for durability, and its migrations."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath
from types import NoneType
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DataError, DBAPIError, IntegrityError, SQLAlchemyError

from relmon.errors import InputError, NotFoundError, ServiceError

_MIGRATIONS = Path(__file__).parent / "migrations"
SCHEMA_VERSION = max(path.name[:4] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))
_READABLE_FROM = "0002"
"""Later schemas add only what readers can do without, so a backup can be verified as it is."""
_BUSY_SECONDS = 2.0
_CACHE_KIBIBYTES = 32_768

# For a value of these types the driver would look for an adapter in vain, which takes longer than storing it.
# Adapters hold for the whole process, so a program's own are left as they are.
for _type, _adapter in ((bool, int), (bytes, bytearray), (NoneType, lambda _: None)):
    sqlite3.adapters.setdefault((_type, sqlite3.PrepareProtocol), _adapter)


class StoreError(ServiceError):
    """The database cannot be used just now. Nothing of the failed transaction is stored."""


class FaultError(StoreError):
    """The database is sound, but something in this transaction will fail whenever it is tried."""


class Database:
    """A relmon database. Any number of readers may use it beside the one ``Store``."""

    def __init__(self, address: str | Path) -> None:
        """``address`` is a SQLite file, or a ``sqlite://`` or ``postgresql://`` URL."""
        self.url = _url(address)
        self.path = Path(self.url.database or "") if self.url.get_backend_name() == "sqlite" else None
        self.engine = self._sqlite(self.path) if self.path else self._postgresql()

    def __str__(self) -> str:
        """The address, with no secret in it."""
        return str(self.path or self.url.set(query={}).render_as_string(hide_password=True))

    def _sqlite(self, path: Path) -> Engine:
        def connect() -> sqlite3.Connection:
            # mode=rw: a database that has vanished must not come back empty.
            connection = sqlite3.connect(
                f"{sqlite_uri(path)}?mode=rw",
                uri=True,
                timeout=_BUSY_SECONDS,
                isolation_level=None,
                check_same_thread=False,
            )
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA fullfsync = ON")
            return connection

        engine = create_engine(self.url, creator=connect, hide_parameters=True, max_overflow=40)

        @event.listens_for(engine, "begin")
        def begin(connection: Connection) -> None:
            # The sqlite3 module would begin late, and leave reads and DDL outside the transaction.
            writes = connection.get_execution_options().get("writes")
            _sqlite_connection(connection).execute("BEGIN IMMEDIATE" if writes else "BEGIN")

        return engine

    def _postgresql(self) -> Engine:
        # Keep-alives on both sides: a dead daemon's lock must be freed, and a dead server noticed.
        options: dict[str, Any] = {
            "connect_timeout": 5,
            "keepalives_idle": 3,
            "keepalives_interval": 1,
            "keepalives_count": 3,
            "tcp_user_timeout": 10_000,
            "application_name": "relmon",
            "client_encoding": "utf8",
        }
        options = {key: value for key, value in options.items() if key not in self.url.query}
        try:
            return create_engine(self.url, connect_args=options, pool_pre_ping=True, hide_parameters=True)
        except ImportError:
            raise ServiceError(
                'PostgreSQL needs its driver; install relmon with the extra: pip install ".[postgres]"'
            ) from None

    @contextmanager
    def translating(self) -> Iterator[None]:
        """Turn a driver's error into one for the user."""
        try:
            yield
        except (SQLAlchemyError, sqlite3.Error) as error:
            cause = " ".join(str(error.orig if isinstance(error, DBAPIError) else error).split())
            if _lies_in_the_data(error):
                raise FaultError(f"the database {self} refused what it was given: {cause[:300]}") from error
            raise StoreError(f"the database {self} cannot be used: {cause[:300]}") from error

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A consistent view of the database, whether or not a daemon is writing to it."""
        with self.translating(), self.engine.connect() as connection:
            if self.path is None:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    def connect_writer(self, *, create: bool) -> Connection:
        if self.path is not None and create and not self.path.exists():
            try:
                self.path.touch()
            except OSError as error:
                raise StoreError(f"the database {self} cannot be created: {error.strerror}") from None
        connection = self.engine.connect().execution_options(writes=True)
        if self.path is not None:
            raw = _sqlite_connection(connection)
            raw.execute("PRAGMA journal_mode = WAL")
            raw.execute(f"PRAGMA cache_size = -{_CACHE_KIBIBYTES}")
            # Debian's SQLite would write zeros over each page that the outbox gives up.
            raw.execute("PRAGMA secure_delete = FAST")
        else:
            self._check_encoding(connection)
        return connection

    def _check_encoding(self, connection: Connection) -> None:
        with connection.begin():
            encoding = connection.scalar(text("SHOW server_encoding"))
        # SQL_ASCII converts nothing, and so keeps UTF-8 as it is.
        if encoding not in ("UTF8", "SQL_ASCII"):
            connection.close()
            raise InputError(
                f"the database {self} has the encoding {encoding}, which cannot hold all that racks and people "
                "write; make one with createdb --encoding UTF8 --template template0, and move any data there "
                "with relmon backup and relmon restore"
            )

    def file_number(self) -> int | None:
        """Changes when a SQLite file is removed, or another is put in its place."""
        try:
            return self.path.stat().st_ino if self.path else None
        except OSError:
            return None

    def empty_journal(self, writer: Connection) -> None:
        """For a SQLite file that was moved or replaced under its writer.

        The latest commits lie in a journal that goes by the file's name. Left there, they would be missing
        from the moved file, and would corrupt the one that takes its name.
        """
        with suppress(SQLAlchemyError, sqlite3.Error):
            _sqlite_connection(writer).execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def leave_journal(self, writer: Connection) -> None:
        """Make a SQLite file complete by itself. Closing it would try to, but says nothing if the disk is full."""
        with self.translating():
            _sqlite_connection(writer).execute("PRAGMA journal_mode = DELETE")

    def version(self, connection: Connection) -> str | None:
        """The schema's version; None for an empty database."""
        if not inspect(connection).has_table("alembic_version"):
            return None
        version: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if version is not None and not (version.isdigit() and version <= SCHEMA_VERSION):
            raise InputError(
                f"the database {self} has schema version {version}, but this relmon knows only up to "
                f"{SCHEMA_VERSION}; upgrade relmon, or check that the database is relmon's"
            )
        return version

    def migrate(self, connection: Connection) -> None:
        """Bring the schema up to date, all or nothing."""
        with connection.begin():
            if self.version(connection) == SCHEMA_VERSION:
                return
            # Alembic is slow to import, and most starts have nothing to migrate.
            from alembic import command, config

            settings = config.Config(attributes={"connection": connection})
            settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
            command.upgrade(settings, "head")

    def check_readable(self) -> None:
        """For readers, who neither create nor migrate."""
        remedy = "start relmon serve on it first, or name the right one with --data-dir or --db"
        if self.path is not None and not self.path.is_file():
            raise NotFoundError(f"there is no database at {self}; {remedy}")
        with self.read() as connection:
            version = self.version(connection)
        if version is None or version < _READABLE_FROM:
            found = "holds no relmon data" if version is None else "needs a migration"
            raise NotFoundError(f"the database {self} {found}; {remedy}")

    def close(self) -> None:
        self.engine.dispose()


def _lies_in_the_data(error: Exception) -> bool:
    """PostgreSQL's class 54 is a limit, such as the size of an indexed value."""
    state = getattr(getattr(error, "orig", None), "sqlstate", None) or ""
    return isinstance(
        error, DataError | IntegrityError | sqlite3.DataError | sqlite3.IntegrityError
    ) or state.startswith("54")


def _sqlite_connection(connection: Connection) -> sqlite3.Connection:
    raw = connection.connection.driver_connection
    assert isinstance(raw, sqlite3.Connection)
    return raw


def sqlite_uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so the server of a Windows share goes into the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def _url(address: str | Path) -> URL:
    if isinstance(address, Path) or "://" not in address:
        return URL.create("sqlite", database=str(Path(address).expanduser().resolve()))
    remedy = "use a file's path, sqlite:///PATH, or postgresql://USER@HOST/NAME"
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        # Not quoted, since it may hold a password.
        raise InputError(f"db is not a database URL; {remedy}") from None
    backend = url.get_backend_name()
    if backend == "sqlite" and url.database not in (None, "", ":memory:"):
        return _url(Path(url.database or ""))
    if backend in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    raise InputError(f"db names {'no file' if backend == 'sqlite' else backend}, which relmon cannot use; {remedy}")
