"""What the user has said about a file, and what the reader has to say back."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Counts = Literal["new", "cumulative", "separate"]


@dataclass(frozen=True)
class ReadOptions:
    """Each option settles one ambiguity, and is a flag of the same name."""

    encoding: str | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    """For a key such as ``t``, its column's header or number."""
    ignore: tuple[str, ...] = ()
    time_unit: str | None = None
    test_ages: bool = False
    notes: dict[str, str] = field(default_factory=dict)
    """Whatever was assumed or left out, so that nothing is so in silence."""
    failed_words: tuple[str, ...] = ()
    survived_words: tuple[str, ...] = ()
    found: bool | None = None
    """True for --readouts, False for --exact."""
    counts: Counts | None = None
    units: int | None = None
    repaired: bool = False
    all_times: bool = False
    last_row: int | None = None
    summary: list[str] = field(default_factory=list)
    """How the file was read, in a sentence or two."""

    def but(self, columns: dict[str, str] | None = None, **changes: Any) -> "ReadOptions":
        """For another reading of the same file."""
        return replace(self, columns=self.columns | (columns or {}), notes={}, summary=[], **changes)

    def note(self, text: str, topic: str | None = None) -> None:
        """Only the first note on a topic is kept."""
        self.notes.setdefault(topic or text, text)
