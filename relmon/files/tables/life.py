"""What a row of life data comes to, whichever kind of table it is in."""

from typing import Any, Literal, NamedTuple

from relmon.errors import InputError

Kind = Literal["lives", "readouts", "repaired"]


class Life(NamedTuple):
    """Some units that failed at an age, or did not. A readout that found no failure has 0 units."""

    where: str
    t: float
    failed: bool
    units: int
    cells: dict[str, object]
    since: float | None = None
    entered: float | None = None
    stays: bool = False
    """Survivors of the last readout, which may still be on test."""


class Reading(NamedTuple):
    """Another reading of a file: in words, with its flags; and as changes to the options."""

    text: str
    changes: dict[str, Any]


class Question(NamedTuple):
    """It is put to the user only if one of its readings gives another result."""

    finding: str
    readings: list[Reading]
    otherwise: str
    """The flag that confirms the reading at hand."""


class Lives(NamedTuple):
    kind: Kind
    rows: list[Life]
    questions: list[Question]


class ImpossibleError(InputError):
    """The numbers contradict each other or the campaign, so another reading that leads here is ruled out."""
