"""Verdicts for a person to review, retained messages among the strays, and readouts in the views."""

from importlib import import_module
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_views: Any = import_module("relmon.store.migrations.versions.0002_history")


def upgrade() -> None:
    op.create_table("reviews", sa.Column("campaign", sa.Integer(), primary_key=True, autoincrement=False))
    op.add_column("strays", sa.Column("retained", sa.Boolean(), nullable=False, server_default=sa.false()))
    sqlite = op.get_bind().dialect.name == "sqlite"
    sql = _views._Sqlite() if sqlite else _views._Postgresql()
    simulated = """c.status LIKE '%"simulated":true%' AS simulated"""
    since = f"CASE WHEN {_current(sql, 'type')} = 'failure' THEN {_number(sql, 'since', sqlite)} END AS since"
    # Columns are added at the end, which lets PostgreSQL keep the views that users have built on these.
    _replace(
        "campaigns", _views._campaigns(sql).replace("\n        FROM campaigns c", f", {simulated} FROM campaigns c")
    )
    _replace("events", _views._events(sql).replace(" AS added_by", f" AS added_by, {since}"))
    op.execute(sa.text(f"CREATE VIEW relmon_readouts AS {_readouts(sql)}".replace(":", r"\:")))


def _replace(name: str, query: str) -> None:
    if op.get_bind().dialect.name == "sqlite":
        op.execute(f"DROP VIEW relmon_{name}")
    verb = "CREATE" if op.get_bind().dialect.name == "sqlite" else "CREATE OR REPLACE"
    op.execute(sa.text(f"{verb} VIEW relmon_{name} AS {query}".replace(":", r"\:")))


def _current(sql: Any, name: str, kind: str = "text") -> str:
    """An event's key as it reads after corrections."""
    return f"""CASE
        WHEN fix.body IS NOT NULL THEN {sql.key("fix.body", f"event.{name}", kind)}
        WHEN e.kind = 'event' THEN {sql.key("e.body", name, kind)}
        ELSE {sql.key("e.body", f"event.{name}", kind)} END"""


def _number(sql: Any, name: str, sqlite: bool) -> str:
    """An event of relmon 0.1 may hold anything under this name."""
    value = _current(sql, name)
    if sqlite:
        return f"CASE WHEN typeof({value}) IN ('real', 'integer') THEN {value} END"
    return f"CASE WHEN {value} ~ '^[0-9.]+(e[+-]?[0-9]{{1,2}})?$' THEN CAST({value} AS float8) END"


def _readouts(sql: Any) -> str:
    def latest(action: str) -> str:
        return f"""(
            SELECT coalesce(max(a.number), 0) FROM entries a
            WHERE a.campaign = e.campaign AND a.kind = 'amendment'
                AND CAST({sql.key("a.body", "entry")} AS text) = CAST(e.number AS text)
                AND {sql.key("a.body", "action")} = '{action}')"""

    return f"""
        SELECT {_views._heading(sql)}, e.rack, {_current(sql, "t", "float8")} AS t, c.time_unit,
            {sql.instant(_current(sql, "at", "float8"))} AS at, {_current(sql, "failed")} AS failed,
            {_current(sql, "note")} AS note,
            {latest("void")} > {latest("restore")} AS void,
            fix.body IS NOT NULL AS corrected,
            CASE WHEN e.kind = 'amendment' THEN {sql.key("e.body", "author")} END AS added_by
        FROM {_views._LOG} LEFT JOIN entries fix ON fix.campaign = e.campaign AND fix.number = {latest("correct")}
        WHERE (e.kind = 'event' AND e.body LIKE '{{"type":"readout"%')
            OR (e.kind = 'amendment' AND {sql.key("e.body", "action")} = 'add'
                AND {sql.key("e.body", "event.type")} = 'readout')"""
