"""The API's query parameters. A misspelled filter must not silently return everything."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

from fastapi import Request
from pydantic import BaseModel, Field, model_validator

from relmon.errors import InputError, shown, suggestion
from relmon.store.history.backlog import STRAY_KINDS
from relmon.store.history.filters import KINDS, MOST_PER_PAGE, OUTCOMES, STATES
from relmon.store.history.journal import ENTRY_KINDS
from relmon.store.history.pooling import PERIODS

_DATES = "such as 2026, 2026-Q2, 2026-05, 2026-05-28 or 2026-05-28T14:30:00Z; UTC without an offset"


async def refuse_repeats(request: Request) -> None:
    """Only the last would count."""
    for name, count in Counter(name for name, _ in request.query_params.multi_items()).items():
        if count > 1:
            raise InputError(f"the parameter {shown(name)} is given {count} times; give it once")


def _optional(description: str, choices: Sequence[str] = ()) -> Any:
    """The historian checks the choices, and suggests one."""
    return Field(default=None, description=description, json_schema_extra={"enum": [*choices]} if choices else None)


class Parameters(BaseModel):
    """By itself, for a route that takes none."""

    @model_validator(mode="before")
    @classmethod
    def _known_and_not_empty(cls, given: dict[str, object]) -> dict[str, object]:
        for name in given:
            if name not in cls.model_fields:
                remedy = suggestion(name, cls.model_fields) if cls.model_fields else "this route takes none"
                raise ValueError(f"the parameter {shown(name)} is unknown; {remedy}")
        return {name: value for name, value in given.items() if value != ""}


class Moment(Parameters):
    at: str | None = _optional(f"As it was known at this instant, or at the end of this day: {_DATES}.")


class Formatted(Parameters):
    format: Literal["json", "csv"] = Field(default="json", description="CSV holds every page, unless limit is given.")

    def for_historian(self) -> dict[str, Any]:
        return self.model_dump(exclude={"format"}, exclude_none=True)


class Paged(Formatted):
    limit: int | None = _optional(f"Items a page, 1 to {MOST_PER_PAGE}. By default 50 campaigns, or 500 of the rest.")
    after: str | None = _optional("The next of the page before.")


class _Labels(Parameters):
    lot: str | None = _optional("The whole lot, as defined.")
    product: str | None = _optional("The whole product, as defined.")
    rack: str | None = _optional("A rack that takes part.")
    kind: str | None = _optional("The plan's kind.", KINDS)
    since: str | None = _optional(f"The first date of the verdict, or with none, of the definition: {_DATES}.")
    until: str | None = _optional("The last such date, included to its end.")


class CampaignFilters(Paged, _Labels):
    outcome: str | None = _optional("The outcome that stands.", OUTCOMES)
    state: str | None = _optional("open stands for pending, running and held.", STATES)
    unit: str | None = _optional("A unit that an event names.")
    search: str | None = _optional("Part of an id, lot, product or unit serial, in any case.")


class SummaryFilters(Formatted, _Labels):
    period: str | None = _optional("One item per product and this period. By default all.", PERIODS)
    confidence: float | None = _optional("Of the two-sided bounds. By default 0.9.")


class Ordered(Paged):
    newest_first: bool = Field(default=False, description="Begin at the end of the log.")


class EventFilters(Ordered):
    heartbeats: bool = Field(default=True, description="False leaves out heartbeats and the daemon's clock.")


class LogFilters(EventFilters):
    kinds: str | None = _optional(f"Any of these, with commas between: {', '.join(ENTRY_KINDS)}.")

    def for_historian(self) -> dict[str, Any]:
        return super().for_historian() | {"kinds": self.kinds and [kind.strip() for kind in self.kinds.split(",")]}


class StrayFilters(Paged):
    kind: str | None = _optional("Why the message is in no log.", STRAY_KINDS)
    campaign: str | None = _optional("The campaign that its topic names.")


class AlertFilters(Formatted):
    limit: int = Field(default=MOST_PER_PAGE, ge=1, le=MOST_PER_PAGE, description="The most to give.")
