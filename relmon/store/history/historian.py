"""The Python interface to the history: one method for each question."""

from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import Self, TypeVar

from relmon.campaign.definition import Definition
from relmon.campaign.status import Status
from relmon.plans import Plan
from relmon.store import labels, log
from relmon.store.database import Database
from relmon.store.history import journal, listing, past_status, pooling
from relmon.store.history.documents import (
    AmendmentEntry,
    CampaignSummary,
    DecisionEntry,
    EventEntry,
    LogEntry,
    Page,
    ProductSummary,
)
from relmon.store.history.filters import Filters, page_size
from relmon.store.history.moments import Moment, span

_Entry = TypeVar("_Entry", bound=LogEntry)
_FILE_IN_DATA_DIR = "relmon.db"


class Historian:
    """Reads a relmon database, whether or not a daemon is writing to it. It never writes.

    ``source`` is a data directory, a SQLite file or a database URL. Times are given back as ISO 8601
    in UTC. A page's ``next`` goes into the following call as ``after``. Bad input raises a ``ValueError``.
    """

    def __init__(self, source: Database | str | PathLike[str] = "relmon-data") -> None:
        self._owns_database = not isinstance(source, Database)
        self._database = source if isinstance(source, Database) else _open(source)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._owns_database:
            self._database.close()

    def campaigns(
        self,
        *,
        outcome: str | None = None,
        state: str | None = None,
        lot: str | None = None,
        product: str | None = None,
        rack: str | None = None,
        kind: str | None = None,
        unit: str | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        search: str | None = None,
        limit: int = 50,
        after: str | None = None,
    ) -> Page[CampaignSummary]:
        """The campaigns that pass every filter, newest first.

        ``state`` may be "open". ``since`` and ``until`` look at the date of the verdict, or with none, of the
        definition; both ends are included. ``search`` finds part of an id, lot, product or unit serial.
        """
        named = {"lot": lot, "product": product, "rack": rack, "unit": unit, "search": search}
        filters = Filters.parse(outcome=outcome, state=state, kind=kind, since=since, until=until, **named)
        with self._database.read() as connection:
            return listing.campaign_page(connection, filters, page_size(limit), after)

    def status(self, campaign_id: str, at: Moment | None = None) -> Status:
        """Where a campaign stands, or as it was known ``at`` a past instant or at the end of a day."""
        with self._database.read() as connection:
            if at is None or at == "":
                return log.read_status(connection, campaign_id)
            return past_status.status_before(connection, log.find_campaign(connection, campaign_id), span("at", at).end)

    def definition(self, campaign_id: str) -> Definition:
        """With its labels and racks as they are now. Entry 1 of the log has it as it was first given."""
        with self._database.read() as connection:
            serial = log.find_campaign(connection, campaign_id).serial
            return labels.redefined(journal.first_entry(connection, serial), journal.amendments_of(connection, serial))

    def plan(self, campaign_id: str) -> Plan:
        """The plan's numbers, as they were stored with the campaign."""
        with self._database.read() as connection:
            return journal.first_entry(connection, log.find_campaign(connection, campaign_id).serial).plan

    def log(
        self,
        campaign_id: str,
        *,
        kinds: Collection[str] | None = None,
        heartbeats: bool = True,
        newest_first: bool = False,
        limit: int = 500,
        after: str | None = None,
    ) -> Page[LogEntry]:
        """A campaign's log. ``heartbeats=False`` leaves out heartbeats and the entries of the daemon's clock."""
        kinds = [kinds] if isinstance(kinds, str) and kinds else kinds
        return self._page(LogEntry, campaign_id, kinds, heartbeats, newest_first, limit, after)

    def events(
        self,
        campaign_id: str,
        *,
        heartbeats: bool = True,
        newest_first: bool = False,
        limit: int = 500,
        after: str | None = None,
    ) -> Page[EventEntry]:
        """The events that racks reported and that operators added, in the order of their arrival."""
        return self._page(EventEntry, campaign_id, ["event"], heartbeats, newest_first, limit, after)

    def decisions(
        self, campaign_id: str, *, newest_first: bool = False, limit: int = 500, after: str | None = None
    ) -> Page[DecisionEntry]:
        """Every revision of the verdict."""
        return self._page(DecisionEntry, campaign_id, ["decision"], False, newest_first, limit, after)

    def amendments(
        self, campaign_id: str, *, newest_first: bool = False, limit: int = 500, after: str | None = None
    ) -> Page[AmendmentEntry]:
        """Every correction, with its author and reason."""
        return self._page(AmendmentEntry, campaign_id, ["amendment"], False, newest_first, limit, after)

    def summary(
        self,
        *,
        period: str = "all",
        product: str | None = None,
        lot: str | None = None,
        rack: str | None = None,
        kind: str | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        confidence: float = 0.9,
    ) -> Page[ProductSummary]:
        """One item per product, time unit and ``period`` ("all", "year", "quarter" or "month"), on one page."""
        filters = Filters.parse(product=product, lot=lot, rack=rack, kind=kind, since=since, until=until)
        with self._database.read() as connection:
            return Page[ProductSummary](items=pooling.summarise(connection, filters, period, confidence))

    def _page(
        self,
        document: type[_Entry],
        campaign_id: str,
        kinds: Collection[str] | None,
        heartbeats: bool,
        newest_first: bool,
        limit: int,
        after: str | None,
    ) -> Page[_Entry]:
        as_events = document is EventEntry
        with self._database.read() as connection:
            campaign = log.find_campaign(connection, campaign_id)
            found, following = journal.read_page(
                connection,
                campaign.serial,
                kinds,
                heartbeats=heartbeats,
                additions=as_events,
                newest_first=newest_first,
                limit=page_size(limit),
                after=after,
            )
            writer = journal.Journal(connection, campaign)
            items = [writer.event(entry) if as_events else writer.document(entry) for entry in found]
        return Page[document](items=items, next=following)  # type: ignore[valid-type]


def _open(source: str | PathLike[str]) -> Database:
    if isinstance(source, str) and "://" in source:
        database = Database(source)
    else:
        path = Path(source).expanduser()
        database = Database(path / _FILE_IN_DATA_DIR if path.is_dir() else path)
    try:
        database.check_readable()
    except BaseException:
        database.close()
        raise
    return database
