"""The filters of a list, checked before any query is made."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import get_args

from relmon.campaign import limits
from relmon.campaign.log.entries import Outcome
from relmon.campaign.states import OPEN_STATES, State
from relmon.errors import InputError, shown, suggestion
from relmon.plans.families import FAMILIES
from relmon.store.history.moments import Moment, Span, span

MOST_PER_PAGE = 1_000
OUTCOMES: tuple[str, ...] = get_args(Outcome)
STATES: tuple[str, ...] = (*get_args(State), "open")
KINDS = tuple(FAMILIES)


@dataclass(frozen=True, slots=True)
class Filters:
    """A campaign must pass all that are set."""

    outcome: str | None
    states: tuple[str, ...] | None
    lot: str | None
    product: str | None
    rack: str | None
    kind: str | None
    unit: str | None
    search: str | None
    dates: Span | None

    @classmethod
    def parse(cls, *, since: Moment | None = None, until: Moment | None = None, **texts: object) -> "Filters":
        """None and empty text both mean no filter."""
        given = {name: _text(name, value) for name, value in texts.items() if value not in (None, "")}
        for name, known in (("outcome", OUTCOMES), ("state", STATES), ("kind", KINDS)):
            if name in given:
                one_of(name, given[name], known)
        state = given.get("state")
        states = OPEN_STATES if state == "open" else (state,) if state else None
        exact = {name: given.get(name) for name in ("outcome", "lot", "product", "rack", "kind", "unit")}
        return cls(**exact, states=states, search=given.get("search", "").strip() or None, dates=_dates(since, until))


def one_of(name: str, value: str, known: Collection[str]) -> str:
    if value not in known:
        raise InputError(f"{name} is {shown(value)}; {suggestion(str(value), known)}")
    return value


def page_size(limit: int) -> int:
    if type(limit) is not int or not 1 <= limit <= MOST_PER_PAGE:
        raise InputError(f"limit is {shown(limit)}; ask for 1 to {MOST_PER_PAGE:,} a page, and follow next for more")
    return limit


def place(after: object) -> int:
    """The whole number in a cursor."""
    text = str(after)
    if not (text.isascii() and text.isdigit() and len(text) <= 10 and int(text) < 2**31):
        raise bad_cursor(after)
    return int(text)


def bad_cursor(after: object) -> InputError:
    return InputError(f"after is {shown(after)}; pass the next of the page before, with the same filters")


def _text(name: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{name} is {shown(value)}, but it should be text")
    text = str(value)
    if len(text) > limits.LABEL_CHARACTERS:
        raise InputError(f"{name} has {len(text):,} characters, but no label has over {limits.LABEL_CHARACTERS}")
    if "\0" in text or any("\ud800" <= character <= "\udfff" for character in text):
        raise InputError(f"{name} is {shown(text)}, with a character that no label can hold; remove it")
    return text


def _dates(since: Moment | None, until: Moment | None) -> Span | None:
    if since in (None, "") and until in (None, ""):
        return None
    start = -math.inf if since is None or since == "" else span("since", since).start
    end = math.inf if until is None or until == "" else span("until", until).end
    if start >= end:
        raise InputError(f"since ({since}) lies after until ({until}); swap them")
    return Span(start, end)
