"""Statements of the hot path, fed plain tuples.

SQLAlchemy's handling of a statement and of a row's parameters costs more than SQLite's work on them. PostgreSQL is
given many values as arrays, since its driver reads a long statement anew each time, and sends rows one by one.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, TypeVar

from sqlalchemy import Connection, Table
from sqlalchemy.exc import DBAPIError

Values = tuple[Any, ...]
_T = TypeVar("_T")
_MANY_ROWS = 20
_ROWS_AT_ONCE = 200


def chunks(items: Iterable[_T], size: int = 5_000) -> Iterator[list[_T]]:
    """Pieces small enough for any database's limit on parameters."""
    source = iter(items)
    while chunk := list(islice(source, size)):
        yield chunk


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


def run_among(connection: Connection, sql: str, values: Iterable[object]) -> list[Values]:
    """Run a statement in which each ``{among}`` tests for being one of the values, and give its rows."""
    rows, is_sqlite = [], connection.dialect.name == "sqlite"
    for chunk in chunks(values):
        among, given = (f"IN ({_marks(chunk)})", tuple(chunk)) if is_sqlite else ("= ANY(?)", (chunk,))
        rows += run_plain(connection, sql.format(among=among), given * sql.count("{among}"))
    return rows


def run_on_rows(connection: Connection, sql: str, types: Sequence[str], rows: Sequence[Values]) -> None:
    """Run a statement in which ``{rows}`` is a query that gives them. ``types`` are their columns' in PostgreSQL."""
    if connection.dialect.name == "sqlite":
        for chunk in chunks(rows, _ROWS_AT_ONCE):
            query = "VALUES " + ",".join([f"({_marks(types)})"] * len(chunk))
            run_plain(connection, sql.format(rows=query), tuple(chain.from_iterable(chunk)))
    elif rows:
        query = f"SELECT * FROM unnest({', '.join(f'?::{each}[]' for each in types)})"
        run_plain(connection, sql.format(rows=query), tuple(map(list, zip(*rows, strict=True))))


def _within_sqlite(connection: Connection) -> sqlite3.Connection | None:
    """The driver's connection, once SQLAlchemy has begun the transaction."""
    driver = connection.connection.driver_connection
    return driver if isinstance(driver, sqlite3.Connection) and driver.in_transaction else None


def _marked(connection: Connection, sql: str) -> str:
    return sql if connection.dialect.paramstyle == "qmark" else sql.replace("?", "%s")


def _marks(values: Sequence[object]) -> str:
    return ",".join("?" * len(values))


def insert_rows(connection: Connection, table: Table, rows: list[Values]) -> None:
    """Whole rows. Many go in few statements, and on PostgreSQL by COPY."""
    dialect, columns = connection.dialect, table.c.keys()
    into = f"{table.name} ({', '.join(columns)})"
    if len(rows) < _MANY_ROWS:
        run_for_each(connection, f"INSERT INTO {into} VALUES ({_marks(columns)})", rows)
    elif dialect.name == "sqlite":
        # An error undoes the whole transaction, so SQLite need not keep a journal for undoing the statement.
        run_on_rows(connection, f"INSERT OR FAIL INTO {into} {{rows}}", columns, rows)
    else:
        _copy(connection, into, rows)


def _copy(connection: Connection, into: str, rows: list[Values]) -> None:
    dialect = connection.dialect
    driver: Any = connection.connection.driver_connection
    sql = f"COPY {into} FROM STDIN"
    try:
        with driver.cursor() as cursor, cursor.copy(sql) as copy:
            for row in rows:
                copy.write_row(row)
    except dialect.loaded_dbapi.Error as error:
        raise DBAPIError.instance(sql, None, error, dialect.loaded_dbapi.Error) from error
