"""What the words of a status column say."""

from relmon.errors import InputError, shown
from relmon.files.cells.grid import check_computed, word
from relmon.files.cells.numbers import is_number
from relmon.files.columns.layout import flag, quoted
from relmon.files.columns.vocabulary import BLANK, CENSORINGS, FAILED, STATUS_KEYS, TRUTHS, UNFAILED
from relmon.files.tables.table import Table

SURVIVED = ("survived", "right")


class Statuses:
    """A cell is failed or survived; left, interval or right; mode, for a failure by name; or empty."""

    def __init__(self, table: Table) -> None:
        self._table, options = table, table.options
        self.keys = [key for key in STATUS_KEYS if key in table.layout.places]
        self._given = {word(each): "failed" for each in options.failed_words}
        self._given |= {word(each): "survived" for each in options.survived_words}
        if BLANK in self._given:
            self._given[""] = self._given[BLANK]
        self._known: dict[tuple[str, object], str] = {}

    def of(self, key: str, cell: object) -> str:
        if type(cell) is not str:
            check_computed(cell)
            cell = word(cell)
        if (key, cell) not in self._known:
            self._known[key, cell] = self._read(key, cell)
        return self._known[key, cell]

    def _words(self, key: str) -> set[str]:
        place = self._table.layout.places[key]
        return set(map(word, {str(row.cells[place]) for row in self._table.all_rows})) - {""}

    def _read(self, key: str, cell: str) -> str:
        table, text = self._table, word(cell)
        name, options = table.layout.title(table.layout.places[key]), table.options
        if text in self._given or not text:
            return self._given.get(text, "")
        if text in TRUTHS and key != "status":
            return "failed" if TRUTHS[text] == (key == "failed") else "survived"
        if options.survived_words and not options.failed_words and text not in UNFAILED and text not in CENSORINGS:
            options.note(f"every other word under {shown(name)}, such as {shown(cell)}, marks a failure", "other words")
            return "failed" if text in FAILED or text in TRUTHS else "mode"
        if options.failed_words and not options.survived_words and self._words(key) - self._given.keys() == {text}:
            return "failed" if text in FAILED and len(text) > 1 else "survived"
        by_words = "name the words with --failed-words and --survived-words"
        if text in TRUTHS and self._words(key) <= TRUTHS.keys():
            raise InputError(
                f"{name} is {shown(cell)}, and programs differ on whether 1 or yes means failed; if it does, give "
                f"{flag('failed', name)}, and if it means unfailed, {flag('censored', name)}"
            )
        if key == "failed" and len(text) == 1 and text in FAILED | UNFAILED:
            raise InputError(
                f"{name} is {shown(cell)}, which may be a status, or yes or no in some language; "
                f"for F and S as failed and suspended give {flag('status', name)}, or {by_words}"
            )
        if len(text) == 1 and text in UNFAILED and len(words := self._words(key)) > 1 and words <= {*"scp"}:
            raise InputError(
                f"{name} has {' and '.join(sorted(words)).upper()}, and none would be a failure; {by_words}"
            )
        if text in FAILED or text in UNFAILED:
            return "failed" if text in FAILED else "survived"
        # By itself, "left" may be a unit that left the test.
        if text in CENSORINGS and (text != "left" or "since" in table.layout.places or self._words(key) & {"right"}):
            return CENSORINGS[text]
        if survivors := sorted(self._words(key) & UNFAILED):
            by_words += (
                f"; if every word but {shown(survivors[0])} is a failure, --survived-words {quoted(survivors[0])}"
            )
        counts = f"; if the column counts failures, give {flag('count', name)}" if is_number(cell) else ""
        raise InputError(f"{name} is {shown(cell)}; write failed or suspended, or {by_words}{counts}")
