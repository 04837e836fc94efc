"""Every unit that a campaign names, a search that follows a new label, and who entered an event by hand."""

from importlib import import_module
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_before: Any = import_module("relmon.store.migrations.versions.0003_readouts")


def upgrade() -> None:
    op.create_table(
        "campaign_units",
        sa.Column("campaign", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("place", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("unit", sa.String(), nullable=False),
        sa.Column("folded", sa.String(), nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("campaign_units_by_unit", "campaign_units", ["unit", "campaign"], unique=True)
    if sa.inspect(op.get_bind()).has_table("campaign_search"):
        _search_units()
        _follow_labels()
    _name_authors()


def _name_authors() -> None:
    sqlite = op.get_bind().dialect.name == "sqlite"
    sql = _before._views._Sqlite() if sqlite else _before._views._Postgresql()
    by_hand = f" ELSE {sql.key('e.body', 'entered_by_hand.author')} END AS added_by"
    since = f"CASE WHEN {_before._current(sql, 'type')} = 'failure' THEN {_before._number(sql, 'since', sqlite)} END"
    _before._replace("events", _before._views._events(sql).replace(" END AS added_by", f"{by_hand}, {since} AS since"))
    _before._replace("readouts", _before._readouts(sql).replace(" END AS added_by", by_hand))


def _search_units() -> None:
    """A row's id begins with its campaign's serial, so that matches come in the order of the campaigns."""

    def text(row: str) -> str:
        return f"({row}.campaign << 32) + {row}.place, {row}.folded, {_spaced(f'{row}.folded')}"

    index, columns = "campaign_search_units", "rowid, folded, spaced"
    op.execute(
        f"CREATE VIRTUAL TABLE {index} USING "
        "fts5(folded, spaced, content='', columnsize=0, tokenize='trigram case_sensitive 1')"
    )
    op.execute(f"""
        CREATE TRIGGER unit_added AFTER INSERT ON campaign_units WHEN new.unit != '' BEGIN
            INSERT INTO {index} ({columns}) VALUES ({text("new")});
        END""")
    op.execute(f"""
        CREATE TRIGGER unit_removed AFTER DELETE ON campaign_units WHEN old.unit != '' BEGIN
            INSERT INTO {index} ({index}, {columns}) VALUES ('delete', {text("old")});
        END""")


def _spaced(text: str) -> str:
    """Letter by letter, so that trigrams find one or two letters too."""
    return f"""(
        WITH RECURSIVE s(done, rest) AS (
            SELECT char(1), {text}
            UNION ALL SELECT done || substr(rest, 1, 1) || char(1), substr(rest, 2) FROM s WHERE rest != ''
        ) SELECT done FROM s WHERE rest = '')"""


def _follow_labels() -> None:
    """An index that keeps no content forgets a row only when it is given the very text that it took in."""

    def text(row: str) -> str:
        labels = f"{row}.id || ' ' || coalesce({row}.lot, '') || ' ' || coalesce({row}.product, '')"
        return f"{row}.serial, {row}.id, {row}.lot, {row}.product, {_spaced(labels)}"

    columns = "rowid, id, lot, product, spaced"
    op.execute(f"""
        CREATE TRIGGER campaign_relabelled AFTER UPDATE OF lot, product ON campaigns
        WHEN old.lot IS NOT new.lot OR old.product IS NOT new.product BEGIN
            INSERT INTO campaign_search (campaign_search, {columns}) SELECT 'delete', {text("old")};
            INSERT INTO campaign_search ({columns}) SELECT {text("new")};
        END""")
