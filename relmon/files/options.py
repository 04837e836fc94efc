"""What the user has said about a file, and what the reader has to say back."""

from dataclasses import dataclass, field
from typing import Literal

Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]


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

    def note(self, text: str, topic: str | None = None) -> None:
        """Only the first note on a topic is kept."""
        self.notes.setdefault(topic or text, text)
