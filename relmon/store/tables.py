"""The schema. Times are Unix seconds: SQLite would drop a datetime's offset.

Only ``entries`` is the record. ``campaigns``, ``campaign_racks``, ``slots`` and ``reviews`` follow from it,
and are kept so that lists and restarts need not replay it.
"""

from typing import Any

from sqlalchemy import BigInteger, Double, Index, Integer, Row, Table, false, text
from sqlmodel import Field, SQLModel

AnyRow = Row[*tuple[Any, ...]]
"""Read the column ``t`` as ``row._mapping["t"]``: ``row.t`` is SQLAlchemy's own."""

# SQLite counts up only a column that is spelled INTEGER.
_SERIAL = BigInteger().with_variant(Integer(), "sqlite")


class CampaignRow(SQLModel, table=True):
    """A campaign's labels and where it stands."""

    __tablename__ = "campaigns"
    __table_args__ = (
        Index("campaigns_by_lot", "lot", "serial"),
        Index("campaigns_by_product", "product", "serial"),
        Index("campaigns_by_kind", "kind", "serial"),
        Index("campaigns_by_outcome", "outcome", "serial"),
        Index("campaigns_by_state", "state", "serial"),
        Index("campaigns_by_creation", "created_at"),
        Index("campaigns_by_update", "updated_at"),
        Index("campaigns_by_check", "check_at"),
        Index("campaigns_by_date", text("coalesce(decided_at, created_at)"), "serial"),
        Index("campaigns_by_product_date", "product", text("coalesce(decided_at, created_at)"), "serial"),
    )

    serial: int | None = Field(default=None, primary_key=True)
    id: str = Field(unique=True)
    lot: str | None
    product: str | None
    kind: str
    time_unit: str
    grace: float | None = Field(sa_type=Double)
    """Set where the daemon's clock vouches."""
    created_at: float = Field(sa_type=Double)
    updated_at: float = Field(sa_type=Double)
    decided_at: float | None = Field(sa_type=Double)
    check_at: float | None = Field(sa_type=Double)
    """When time alone may next change the status."""
    imported: bool
    """Until its first live change, nothing of an imported campaign is published to racks."""
    state: str
    outcome: str
    revision: int
    t: float = Field(sa_type=Double)
    failures: int
    total_time: float = Field(sa_type=Double)
    length: int = Field(sa_type=BigInteger)
    """The number of the log's last entry."""
    head: bytes
    """That entry's hash."""
    status: str


class CampaignRackRow(SQLModel, table=True):
    __tablename__ = "campaign_racks"
    __table_args__ = ({"sqlite_with_rowid": False},)

    rack: str = Field(primary_key=True)
    campaign: int = Field(primary_key=True)


class CampaignUnitRow(SQLModel, table=True):
    """A unit that a campaign's definition or events name."""

    __tablename__ = "campaign_units"
    __table_args__ = (Index("campaign_units_by_unit", "unit", "campaign", unique=True), {"sqlite_with_rowid": False})

    campaign: int = Field(primary_key=True)
    place: int = Field(primary_key=True)
    unit: str
    folded: str
    """Without case, for the search."""


class EntryRow(SQLModel, table=True):
    """One entry of a campaign's log. Rows are only ever added."""

    __tablename__ = "entries"
    __table_args__ = (
        Index(
            "entries_by_key",
            "key",
            unique=True,
            sqlite_where=text("key IS NOT NULL"),
            postgresql_where=text("key IS NOT NULL"),
        ),
        Index(
            "entries_lasting",
            "campaign",
            "lasting",
            "number",
            sqlite_where=text("lasting = 1"),
            postgresql_where=text("lasting"),
        ),
        Index(
            "entries_by_unit", "unit", sqlite_where=text("unit IS NOT NULL"), postgresql_where=text("unit IS NOT NULL")
        ),
        Index(
            "entries_amending",
            "campaign",
            "kind",
            "number",
            sqlite_where=text("kind = 'amendment'"),
            postgresql_where=text("kind = 'amendment'"),
        ),
        {"sqlite_with_rowid": False},
    )

    campaign: int = Field(primary_key=True)
    number: int = Field(primary_key=True, sa_type=BigInteger)
    recorded_at: float = Field(sa_type=Double)
    kind: str
    rack: str | None
    lasting: bool
    """False for heartbeats, unnumbered readouts and clock entries, which later ones may supersede."""
    unit: str | None
    key: str | None
    """Unique, so that not even a fault in relmon can count an event twice."""
    hash: bytes
    body: str


class SlotRow(SQLModel, table=True):
    """A heartbeat, readout or clock entry that later ones have not made needless."""

    __tablename__ = "slots"
    __table_args__ = ({"sqlite_with_rowid": False},)

    campaign: int = Field(primary_key=True)
    slot: str = Field(primary_key=True)
    number: int = Field(sa_type=BigInteger)


class StrayRow(SQLModel, table=True):
    """A message that belongs to no campaign's log, or not yet.

    ``kind`` is ``orphan`` (events of an undefined campaign), ``overflow`` (orphans were lost to the limit),
    ``definition`` (its plan is being designed) or ``refused``.
    """

    __tablename__ = "strays"
    __table_args__ = (Index("strays_by_kind", "kind", "campaign_id"), {"sqlite_autoincrement": True})

    id: int | None = Field(default=None, primary_key=True, sa_type=_SERIAL)
    kind: str
    campaign_id: str
    rack: str | None
    topic: str
    received_at: float = Field(sa_type=Double)
    error: str | None
    payload: bytes
    retained: bool = Field(sa_column_kwargs={"server_default": false()})
    """The broker replayed it to a new subscription."""


class ReviewRow(SQLModel, table=True):
    """A campaign whose verdict stands, but needs a person's look."""

    __tablename__ = "reviews"

    campaign: int = Field(primary_key=True, sa_column_kwargs={"autoincrement": False})


class RackRow(SQLModel, table=True):
    """A rack, whatever campaign it serves."""

    __tablename__ = "racks"

    name: str = Field(primary_key=True)
    campaign_id: str | None
    """Its assignment."""
    assigned_at: float | None = Field(sa_type=Double)
    counts_for: str | None
    """The assignment in force. It is the earlier one until the broker's backlog has been read."""
    counts_since: float | None = Field(sa_type=Double)
    heard_live: bool
    """Since then, by more than a backlog."""
    heard_at: float | None = Field(sa_type=Double)
    heard_for: str | None
    """The campaign of its latest message."""
    slots: str
    """JSON: each slot's state, by the latest snapshots."""
    refusal: str | None
    """JSON: its last refused message."""


class SnapshotRow(SQLModel, table=True):
    """What a rack's snapshots have shown in a campaign, as JSON. It is written with the entries drawn from them."""

    __tablename__ = "snapshots"

    campaign: int = Field(primary_key=True)
    rack: str = Field(primary_key=True)
    state: str


class OutageRow(SQLModel, table=True):
    """An outage as the daemon saw it. Each campaign on which it bears logs its own copy."""

    __tablename__ = "outages"
    __table_args__ = (Index("outages_by_end", "until"),)

    rack: str = Field(primary_key=True)
    """Empty for an outage of all racks."""
    since: float = Field(primary_key=True, sa_type=Double)
    until: float | None = Field(sa_type=Double)
    noticed_at: float = Field(sa_type=Double)
    cause: str
    lossy: bool


class OutboxRow(SQLModel, table=True):
    """An MQTT message that the broker has not yet acknowledged."""

    __tablename__ = "outbox"
    __table_args__ = ({"sqlite_autoincrement": True},)

    id: int | None = Field(default=None, primary_key=True, sa_type=_SERIAL)
    topic: str
    retain: bool
    payload: str


class AlertRow(SQLModel, table=True):
    """One alert on its way to one route, and kept once it has arrived."""

    __tablename__ = "alerts"
    __table_args__ = (
        Index("alerts_by_due", "due_at"),
        Index("alerts_by_subject", "route", "subject", "id"),
        Index("alerts_by_state", "state", "id"),
        {"sqlite_autoincrement": True},
    )

    id: int | None = Field(default=None, primary_key=True, sa_type=_SERIAL)
    alert_id: str
    """The same in every attempt and on every route, so that a receiver can drop repeats."""
    route: str
    kind: str
    campaign_id: str
    subject: str
    """What the alert is about. Alerts of one subject are spaced out, and leave in order."""
    title: str
    body: str
    state: str
    """``waiting``, ``delivered``, or ``dropped`` where later news made it needless."""
    created_at: float = Field(sa_type=Double)
    due_at: float | None = Field(sa_type=Double)
    delivered_at: float | None = Field(sa_type=Double)
    attempts: int
    error: str | None


class MemoRow(SQLModel, table=True):
    """What the daemon must remember of itself across a restart, as JSON."""

    __tablename__ = "memos"

    name: str = Field(primary_key=True)
    value: str


class UserRow(SQLModel, table=True):
    """A person who can log in."""

    __tablename__ = "users"

    key: str = Field(primary_key=True)
    """The name, whatever its letter case."""
    name: str
    role: str
    password_hash: str
    created_at: float = Field(sa_type=Double)


class SessionRow(SQLModel, table=True):
    """A browser that is logged in."""

    __tablename__ = "sessions"

    digest: str = Field(primary_key=True)
    """Of the cookie, so that reading the database logs nobody in."""
    password_hash: str
    """Salted, so it names one user; and no session can outlive the password that opened it."""
    only_looks: bool
    ends_at: float = Field(sa_type=Double)


def _table(model: type[SQLModel]) -> Table:
    return SQLModel.metadata.tables[str(model.__tablename__)]


# Batches go through SQLAlchemy Core: a session costs ten times as much per row.
campaigns = _table(CampaignRow)
campaign_racks = _table(CampaignRackRow)
campaign_units = _table(CampaignUnitRow)
entries = _table(EntryRow)
slots = _table(SlotRow)
strays = _table(StrayRow)
reviews = _table(ReviewRow)
racks = _table(RackRow)
snapshots = _table(SnapshotRow)
outages = _table(OutageRow)
outbox = _table(OutboxRow)
alerts = _table(AlertRow)
memos = _table(MemoRow)
users = _table(UserRow)
sessions = _table(SessionRow)
ALL = (
    campaigns,
    campaign_racks,
    campaign_units,
    entries,
    slots,
    strays,
    reviews,
    racks,
    snapshots,
    outages,
    outbox,
    alerts,
    memos,
    users,
    sessions,
)
