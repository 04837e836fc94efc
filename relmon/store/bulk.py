"""Statements of the hot path, fed plain tuples.

SQLAlchemy's handling of a statement and of a row's parameters costs more than SQLite's work on them.
"""

import sqlite3
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Table
from sqlalchemy.exc import DBAPIError

Values = tuple[Any, ...]
_WORTH_COPYING = 20


def run_plain(connection: Connection, sql: str, values: Values) -> list[Values]:
    """Run a statement in which ``?`` marks a value, and give its rows."""
    if sqlite := _within_sqlite(connection):
        return sqlite.execute(sql, values).fetchall()
    result = connection.exec_driver_sql(_marked(connection, sql), values)
    return [tuple(row) for row in result.all()] if result.returns_rows else []


def run_for_each(connection: Connection, sql: str, rows: list[Values]) -> None:
    if rows and (sqlite := _within_sqlite(connection)):
        sqlite.executemany(sql, rows)
    elif rows:
        connection.exec_driver_sql(_marked(connection, sql), rows)


def _within_sqlite(connection: Connection) -> sqlite3.Connection | None:
    """The driver's connection, once SQLAlchemy has begun the transaction."""
    driver = connection.connection.driver_connection
    return driver if isinstance(driver, sqlite3.Connection) and driver.in_transaction else None


def _marked(connection: Connection, sql: str) -> str:
    return sql if connection.dialect.paramstyle == "qmark" else sql.replace("?", "%s")


def marks(values: Sequence[object]) -> str:
    return ",".join("?" * len(values))


def insert_rows(connection: Connection, table: Table, rows: list[Values]) -> None:
    """Whole rows; on PostgreSQL by COPY, since its driver sends inserts one by one."""
    dialect, columns = connection.dialect, table.c.keys()
    into = f"{table.name} ({', '.join(columns)})"
    if dialect.name != "postgresql" or len(rows) < _WORTH_COPYING:
        run_for_each(connection, f"INSERT INTO {into} VALUES ({marks(columns)})", rows)
        return
    driver: Any = connection.connection.driver_connection
    sql = f"COPY {into} FROM STDIN"
    try:
        with driver.cursor() as cursor, cursor.copy(sql) as copy:
            for row in rows:
                copy.write_row(row)
    except dialect.loaded_dbapi.Error as error:
        raise DBAPIError.instance(sql, None, error, dialect.loaded_dbapi.Error) from error
