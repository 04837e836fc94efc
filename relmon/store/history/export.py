"""Lists that run over several pages, and lists as CSV."""

import csv
import io
import json
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from pydantic import BaseModel

from relmon.store.history.documents import AmendmentEntry, DecisionEntry, EventEntry, LogEntry, Page
from relmon.store.history.filters import MOST_PER_PAGE

_Item = TypeVar("_Item", bound=BaseModel)
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_HEADING = ("number", "recorded_at", "kind", "rack")


def every_item(page_of: Callable[..., Page[_Item]], after: str | None = None) -> Iterator[_Item]:
    """Follow ``next`` to the end. The first page is read at once, so that a refusal comes before any output."""

    def following(page: Page[_Item]) -> Iterator[_Item]:
        yield from page.items
        while page.next is not None:
            page = page_of(limit=MOST_PER_PAGE, after=page.next)
            yield from page.items

    return following(page_of(limit=MOST_PER_PAGE, after=after))


def columns(document: type[BaseModel]) -> list[str]:
    """A whole log has the columns of events, decisions and amendments together."""
    if not issubclass(document, LogEntry):
        return list(document.model_fields)
    kinds = (EventEntry, DecisionEntry, AmendmentEntry) if document is LogEntry else (document,)
    own = [name for kind in kinds for name in kind.model_fields if name not in LogEntry.model_fields]
    return list(dict.fromkeys([*_HEADING, *own, "text"]))


def csv_lines(document: type[BaseModel], items: Iterable[BaseModel]) -> Iterator[str]:
    """The header, then a line for each item. No cell can run as a formula or move a terminal's cursor."""
    names = columns(document)
    yield _line(names)
    for item in items:
        keys = item.model_dump(mode="json")
        yield _line([_cell(keys.get(name)) for name in names])


def _line(cells: Sequence[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool | list | dict):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    text = value if value.isprintable() else "".join(map(_spelled, value))
    return f"'{text}" if value.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS) else text


def _spelled(character: str) -> str:
    harmless = character in "\n\t" or unicodedata.category(character) != "Cc"
    return character if harmless else character.encode("unicode_escape").decode()
