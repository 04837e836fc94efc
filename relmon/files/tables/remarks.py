"""Cells that do not give a row's status, but may contradict it: modes, notes, and columns that are not read."""

import re

from relmon.errors import InputError, shown
from relmon.files.cells.grid import Row, word
from relmon.files.columns.layout import flag, quoted
from relmon.files.columns.vocabulary import BLANK, FAILED, NOTHING, SAYS_FAILED, SAYS_UNFAILED, TRUTHS, UNFAILED
from relmon.files.tables.life import Life
from relmon.files.tables.table import Table

_BEGINS_WITH_FAILED = re.compile(
    rf"({'|'.join(re.escape(each) for each in FAILED - {'f', 'exact'})})(?![\w-])", re.IGNORECASE
)
_NO_FAILURE = NOTHING | UNFAILED | {each for each, is_true in TRUTHS.items() if not is_true}


class Remarks:
    def __init__(self, table: Table) -> None:
        self._layout = layout = table.layout
        self._places = [*layout.unread, *(layout.places[key] for key in ("mode", "note") if key in layout.places)]
        # A log's withdrawal may be a failure that was ruled non-relevant, with its mode and a note.
        keys = ("failed",) if layout.is_log else ("mode", "note", "date")
        read = (layout.places[key] for key in keys if key in layout.places and not layout.is_by_flag(key))
        self._is_about_failures = {
            place: place in layout.meanings and bool(SAYS_FAILED.search(layout.header[place]))
            for place in (*layout.unread, *read)
        }
        """For each column that may tell of a failure: whether any entry does, as under "Failure mode"."""

    def of_failure(self, row: Row) -> str | None:
        """The question to ask if a row that is read as no failure tells of one."""
        for place, is_about_failures in self._is_about_failures.items():
            cell = row.cells[place]
            is_entry = is_about_failures and word(cell) not in _NO_FAILURE and not SAYS_UNFAILED.search(word(cell))
            if is_entry or _BEGINS_WITH_FAILED.match(str(cell)):
                name = self._layout.title(place)
                remedy = "give each failure a row of that type" if self._layout.is_log else "correct its status"
                return (
                    f"{name} is {shown(cell)}, but the row would count as no failure; if a unit failed, {remedy}, "
                    f"and otherwise give --ignore {quoted(name)}"
                )
        return None

    def check_failure(self, row: Row) -> None:
        """With no status, a survivor may be marked where the failures have their mode."""
        for place in self._places:
            text = word(row.cells[place])
            if (len(text) > 1 and text in UNFAILED) or SAYS_UNFAILED.search(text):
                raise InputError(_may_have_survived(self._layout.title(place), shown(row.cells[place]), text))

    def check_last_mode(self, lives: list[Life]) -> None:
        """Where failures have a mode, the units that have none at the end of the test are likely its survivors."""
        end = max(life.t for life in lives)
        modeless = [life for life in lives if word(life.cells.get("mode", "")) in NOTHING]
        last = next((life for life in modeless if life.failed and life.t == end), None)
        if last and len(modeless) < len(lives) and all(life.failed for life in lives):
            name, said = self._layout.name("mode"), str(last.cells.get("mode", BLANK))
            raise InputError(f"{last.where}: {_may_have_survived(name, 'not given at the last time', said)}")


def _may_have_survived(name: str, finding: str, said: str) -> str:
    return (
        f"{name} is {finding}, but with no status column the row would be a failure; give "
        f"{flag('status', name)} --survived-words {quoted(said)}, or write a survivor's time like 500+; "
        f"if the unit did fail, give --ignore {quoted(name)}"
    )
