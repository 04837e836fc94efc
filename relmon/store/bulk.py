"""Statements of the hot path, compiled once and fed plain tuples.

SQLAlchemy's own handling of a row's parameters costs more than SQLite's insert of it.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, CursorResult, Delete, Insert, Table, Update
from sqlalchemy.exc import DBAPIError
from sqlalchemy.sql.compiler import SQLCompiler

_WORTH_COPYING = 20


class Bulk:
    def __init__(self, connection: Connection, statement: Insert | Update | Delete, columns: Sequence[str]) -> None:
        """Each row is a tuple of ``columns``, in the table's order, then of any bound parameters."""
        style = "qmark" if connection.dialect.paramstyle == "qmark" else "format"
        dialect: Any = type(connection.dialect)
        compiled = statement.compile(dialect=dialect(paramstyle=style), column_keys=list(columns))
        assert isinstance(compiled, SQLCompiler)
        assert compiled.positiontup == list(columns), compiled.positiontup
        self._connection, self._sql = connection, str(compiled)

    def run(self, rows: list[tuple[Any, ...]]) -> None:
        if rows:
            self._connection.exec_driver_sql(self._sql, rows)


class Copy:
    """As ``Bulk`` for whole rows of a table, by PostgreSQL's COPY: its driver sends inserts one by one."""

    def __init__(self, connection: Connection, table: Table) -> None:
        self._connection = connection
        self._insert = Bulk(connection, table.insert(), table.c.keys())
        self._sql = f"COPY {table.name} ({', '.join(table.c.keys())}) FROM STDIN"

    def run(self, rows: list[tuple[Any, ...]]) -> None:
        dialect = self._connection.dialect
        if dialect.name != "postgresql" or len(rows) < _WORTH_COPYING:
            self._insert.run(rows)
            return
        driver: Any = self._connection.connection.driver_connection
        try:
            with driver.cursor() as cursor, cursor.copy(self._sql) as copy:
                for row in rows:
                    copy.write_row(row)
        except dialect.loaded_dbapi.Error as error:
            raise DBAPIError.instance(self._sql, None, error, dialect.loaded_dbapi.Error) from error


def run_plain(
    connection: Connection, sql: str, values: tuple[Any, ...] | list[tuple[Any, ...]]
) -> CursorResult[*tuple[Any, ...]]:
    """For what lies between an event and its verdict. ``?`` marks a value; a list runs it once for each row."""
    return connection.exec_driver_sql(
        sql if connection.dialect.paramstyle == "qmark" else sql.replace("?", "%s"), values
    )


def marks(values: Sequence[object]) -> str:
    return ",".join("?" * len(values))
