"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _required(name: str, kind: Any, **more: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **more)


def _where(sqlite: str, postgresql: str | None = None) -> dict[str, Any]:
    return {"sqlite_where": sa.text(sqlite), "postgresql_where": sa.text(postgresql or sqlite)}


def upgrade() -> None:
    _campaigns()
    _log()
    _daemon()


def _campaigns() -> None:
    op.create_table(
        "campaigns",
        _required("serial", sa.Integer, primary_key=True),
        _required("id", sa.String, unique=True),
        sa.Column("lot", sa.String),
        sa.Column("product", sa.String),
        _required("kind", sa.String),
        _required("time_unit", sa.String),
        sa.Column("grace", sa.Double),
        _required("created_at", sa.Double),
        _required("updated_at", sa.Double),
        sa.Column("decided_at", sa.Double),
        sa.Column("check_at", sa.Double),
        _required("imported", sa.Boolean),
        _required("state", sa.String),
        _required("outcome", sa.String),
        _required("revision", sa.Integer),
        _required("t", sa.Double),
        _required("failures", sa.Integer),
        _required("total_time", sa.Double),
        _required("length", sa.BigInteger),
        _required("head", sa.LargeBinary),
        _required("status", sa.String),
    )
    for column in ("lot", "product", "kind", "outcome", "state"):
        op.create_index(f"campaigns_by_{column}", "campaigns", [column, "serial"])
    op.create_index("campaigns_by_creation", "campaigns", ["created_at"])
    op.create_index("campaigns_by_update", "campaigns", ["updated_at"])
    op.create_index("campaigns_by_check", "campaigns", ["check_at"])
    op.create_table(
        "campaign_racks",
        _required("rack", sa.String, primary_key=True),
        _required("campaign", sa.Integer, primary_key=True),
        sqlite_with_rowid=False,
    )


def _log() -> None:
    op.create_table(
        "entries",
        _required("campaign", sa.Integer, primary_key=True),
        _required("number", sa.BigInteger, primary_key=True),
        _required("recorded_at", sa.Double),
        _required("kind", sa.String),
        sa.Column("rack", sa.String),
        _required("lasting", sa.Boolean),
        sa.Column("unit", sa.String),
        sa.Column("key", sa.String),
        _required("hash", sa.LargeBinary),
        _required("body", sa.String),
        sqlite_with_rowid=False,
    )
    op.create_index("entries_by_key", "entries", ["key"], unique=True, **_where("key IS NOT NULL"))
    op.create_index("entries_lasting", "entries", ["campaign", "lasting", "number"], **_where("lasting = 1", "lasting"))
    op.create_index("entries_by_unit", "entries", ["unit"], **_where("unit IS NOT NULL"))
    op.create_table(
        "slots",
        _required("campaign", sa.Integer, primary_key=True),
        _required("slot", sa.String, primary_key=True),
        _required("number", sa.BigInteger),
        sqlite_with_rowid=False,
    )


def _daemon() -> None:
    op.create_table(
        "strays",
        _required("id", _SERIAL, primary_key=True),
        _required("kind", sa.String),
        _required("campaign_id", sa.String),
        sa.Column("rack", sa.String),
        _required("topic", sa.String),
        _required("received_at", sa.Double),
        sa.Column("error", sa.String),
        _required("payload", sa.LargeBinary),
        sqlite_autoincrement=True,
    )
    op.create_index("strays_by_kind", "strays", ["kind", "campaign_id"])
    op.create_table(
        "outages",
        _required("rack", sa.String, primary_key=True),
        _required("since", sa.Double, primary_key=True),
        sa.Column("until", sa.Double),
        _required("noticed_at", sa.Double),
        _required("cause", sa.String),
        _required("lossy", sa.Boolean),
    )
    op.create_index("outages_by_end", "outages", ["until"])
    op.create_table(
        "outbox",
        _required("id", _SERIAL, primary_key=True),
        _required("topic", sa.String),
        _required("retain", sa.Boolean),
        _required("payload", sa.String),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "alerts",
        _required("id", _SERIAL, primary_key=True),
        *(
            _required(name, sa.String)
            for name in ("alert_id", "route", "kind", "campaign_id", "subject", "title", "body", "state")
        ),
        _required("created_at", sa.Double),
        sa.Column("due_at", sa.Double),
        sa.Column("delivered_at", sa.Double),
        _required("attempts", sa.Integer),
        sa.Column("error", sa.String),
        sqlite_autoincrement=True,
    )
    op.create_index("alerts_by_due", "alerts", ["due_at"])
    op.create_index("alerts_by_subject", "alerts", ["route", "subject", "id"])
    op.create_index("alerts_by_state", "alerts", ["state", "id"])
    op.create_table("memos", _required("name", sa.String, primary_key=True), _required("value", sa.String))
