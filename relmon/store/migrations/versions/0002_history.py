"""The historian's indexes, and the views that docs/history.md promises to keep."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_DATE = "coalesce(decided_at, created_at)"
_LABELS = "c.id AS campaign, c.lot, c.product"
_LOG = "entries e JOIN campaigns c ON c.serial = e.campaign"


class _Sqlite:
    lasting = "e.lasting = 1"

    def key(self, body: str, path: str, kind: str = "text") -> str:
        return f"json_extract({body}, '$.{path}')"

    def instant(self, seconds: str) -> str:
        return f"strftime('%Y-%m-%dT%H:%M:%fZ', {seconds}, 'unixepoch')"


class _Postgresql(_Sqlite):
    lasting = "e.lasting"

    def key(self, body: str, path: str, kind: str = "text") -> str:
        # One escaped NUL, in a key that relmon ignores, would make the whole text unreadable as JSON.
        readable = rf"replace(replace({body}, E'\\\\', E'\\u005c'), E'\\u0000', ' ')"
        return f"CAST(CAST({readable} AS json) #>> '{{{path.replace('.', ',')}}}' AS {kind})"

    def instant(self, seconds: str) -> str:
        return f"to_timestamp({seconds})"


def upgrade() -> None:
    connection = op.get_bind()
    sqlite = connection.dialect.name == "sqlite"
    op.create_index("campaigns_by_date", "campaigns", [sa.text(_DATE), "serial"])
    op.create_index("campaigns_by_product_date", "campaigns", ["product", sa.text(_DATE), "serial"])
    amendments = sa.text("kind = 'amendment'")
    op.create_index(
        "entries_amending",
        "entries",
        ["campaign", "kind", "number"],
        sqlite_where=amendments,
        postgresql_where=amendments,
    )
    if sqlite:
        _statistics()
    if sqlite and connection.scalar(sa.text("SELECT sqlite_compileoption_used('ENABLE_FTS5')")):
        _search_index()
    sql = _Sqlite() if sqlite else _Postgresql()
    views = {"campaigns": _campaigns, "events": _events, "decisions": _decisions, "amendments": _amendments}
    for name, query in views.items():
        op.execute(f"CREATE VIEW relmon_{name} AS {query(sql)}")


def _statistics() -> None:
    """SQLite takes a campaign to have ten entries, and would read all its heartbeats sooner than use an index.

    So it is told the shape of a large log: each index's rows, then the rows that share each prefix of its key.
    """
    shapes = {
        "entries": "10000000 10000 1",
        "entries_by_key": "10000000 1",
        "entries_lasting": "20000 20 20 1",
        "entries_by_unit": "20000 2",
        "entries_amending": "1000 2 2 1",
    }
    op.execute("ANALYZE sqlite_master")  # Creates the table of statistics, and later loads it.
    op.execute("DELETE FROM sqlite_stat1 WHERE tbl = 'entries'")
    for index, shape in shapes.items():
        op.execute(f"INSERT INTO sqlite_stat1 VALUES ('entries', '{index}', '{shape}')")
    op.execute("ANALYZE sqlite_master")


def _search_index() -> None:
    """Trigrams of each campaign's labels. ``spaced`` has them letter by letter, to find one or two letters too."""
    labels = "c.id || ' ' || coalesce(c.lot, '') || ' ' || coalesce(c.product, '')"
    spaced = f"""(
        WITH RECURSIVE s(done, rest) AS (
            SELECT char(1), {labels}
            UNION ALL SELECT done || substr(rest, 1, 1) || char(1), substr(rest, 2) FROM s WHERE rest != ''
        ) SELECT done FROM s WHERE rest = '')"""
    fill = f"""
        INSERT INTO campaign_search (rowid, id, lot, product, spaced)
        SELECT c.serial, c.id, c.lot, c.product, {spaced} FROM campaigns c"""
    op.execute(
        "CREATE VIRTUAL TABLE campaign_search USING "
        "fts5(id, lot, product, spaced, content='', columnsize=0, tokenize='trigram')"
    )
    op.execute(fill)
    op.execute(f"CREATE TRIGGER campaign_added AFTER INSERT ON campaigns BEGIN {fill} WHERE c.serial = new.serial; END")


def _campaigns(sql: _Sqlite) -> str:
    return f"""
        SELECT {_LABELS}, c.kind, c.state, c.outcome, c.revision, c.t, c.failures, c.total_time, c.time_unit,
            {sql.key("c.status", "reason")} AS reason,
            {sql.instant("c.created_at")} AS created_at,
            {sql.instant("c.updated_at")} AS updated_at,
            {sql.instant("c.decided_at")} AS decided_at,
            {_DATE} AS time
        FROM campaigns c"""


def _heading(sql: _Sqlite) -> str:
    return f"{_LABELS}, e.number, e.recorded_at AS time, {sql.instant('e.recorded_at')} AS recorded_at"


def _decisions(sql: _Sqlite) -> str:
    columns = {"revision": "integer", "outcome": "text", "t": "float8", "failures": "integer", "total_time": "float8"}
    keys = ", ".join(f"{sql.key('e.body', name, kind)} AS {name}" for name, kind in columns.items())
    return f"""
        SELECT {_heading(sql)}, {keys}, c.time_unit, {sql.key("e.body", "reason")} AS reason
        FROM {_LOG} WHERE {sql.lasting} AND e.kind = 'decision'"""


def _amendments(sql: _Sqlite) -> str:
    columns = {"action": "text", "author": "text", "reason": "text", "entry": "bigint"}
    keys = ", ".join(f"{sql.key('e.body', name, kind)} AS {name}" for name, kind in columns.items())
    return f"SELECT {_heading(sql)}, e.rack, {keys} FROM {_LOG} WHERE e.kind = 'amendment'"


def _events(sql: _Sqlite) -> str:
    def latest(action: str) -> str:
        """The number of the last amendment of this event with that action, or 0."""
        return f"""(
            SELECT coalesce(max(a.number), 0) FROM entries a
            WHERE a.campaign = e.campaign AND a.kind = 'amendment'
                AND CAST({sql.key("a.body", "entry")} AS text) = CAST(e.number AS text)
                AND {sql.key("a.body", "action")} = '{action}')"""

    def current(name: str, kind: str = "text") -> str:
        return f"""CASE
            WHEN fix.body IS NOT NULL THEN {sql.key("fix.body", f"event.{name}", kind)}
            WHEN e.kind = 'event' THEN {sql.key("e.body", name, kind)}
            ELSE {sql.key("e.body", f"event.{name}", kind)} END"""

    return f"""
        SELECT {_heading(sql)}, e.rack, {current("type")} AS type, {current("t", "float8")} AS t, c.time_unit,
            {sql.instant(current("at", "float8"))} AS at,
            {current("unit")} AS unit, {current("mode")} AS mode, {current("note")} AS note,
            {latest("exclude")} > {latest("restore")} AS excluded,
            {latest("void")} > {latest("restore")} AS void,
            fix.body IS NOT NULL AS corrected,
            CASE WHEN e.kind = 'amendment' THEN {sql.key("e.body", "author")} END AS added_by
        FROM {_LOG} LEFT JOIN entries fix ON fix.campaign = e.campaign AND fix.number = {latest("correct")}
        WHERE {sql.lasting}
            AND (e.kind = 'event' OR (e.kind = 'amendment' AND {sql.key("e.body", "action")} = 'add'))"""
