"""The historian, for a command: the database itself, or a daemon elsewhere."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from pydantic import BaseModel

from relmon.campaign.status import Status
from relmon.cli.site import Site, campaign_path
from relmon.store.history import CampaignSummary, Historian, LogEntry, Page, ProductSummary
from relmon.store.history.filters import MOST_PER_PAGE

_Document = TypeVar("_Document", bound=BaseModel)


class HistorySource:
    """Lists come whole, or up to a ``limit`` of any size."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._here = None if site.is_remote else Historian(site.database)

    def campaigns(self, limit: int | None, **keys: Any) -> Page[CampaignSummary]:
        remote = partial(self._get, Page[CampaignSummary], "/api/v1/campaigns")
        return _gathered(partial(self._here.campaigns if self._here else remote, **keys), limit)

    def log(self, campaign_id: str, limit: int | None, **keys: Any) -> Page[LogEntry]:
        if self._here:
            return _gathered(partial(self._here.log, campaign_id, **keys), limit)
        keys["kinds"] = ",".join(keys.get("kinds") or ())
        return _gathered(partial(self._get, Page[LogEntry], campaign_path(campaign_id, "/log"), **keys), limit)

    def status(self, campaign_id: str, at: str | None) -> Status:
        if self._here:
            return self._here.status(campaign_id, at)
        return self._get(Status, campaign_path(campaign_id), at=at)

    def summary(self, **keys: Any) -> Page[ProductSummary]:
        return self._here.summary(**keys) if self._here else self._get(Page[ProductSummary], "/api/v1/summary", **keys)

    def _get(self, document: type[_Document], path: str, **query: object) -> _Document:
        return self._site.fetch(document, path, query)


def _gathered(page_of: Callable[..., Page[_Document]], limit: int | None) -> Page[_Document]:
    items: list[_Document] = []
    after = None
    while True:
        page = page_of(limit=MOST_PER_PAGE if limit is None else min(MOST_PER_PAGE, limit - len(items)), after=after)
        items += page.items
        after = page.next
        if after is None or len(items) == limit:
            return page.model_copy(update={"items": items})
