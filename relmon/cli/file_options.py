"""What the commands that read a user's file share: its flags, and what is said while reading."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from relmon.cli.options import argument, flag, switch
from relmon.cli.terminal import progress_line, safe

if TYPE_CHECKING:
    from relmon.files.options import ReadOptions
    from relmon.files.source import Source

LogFile = Annotated[
    Path, argument("LOG", "Events, a life-data table or failure times: text, JSON or a workbook; - for standard input.")
]
Until = Annotated[float | None, flag("T", "Vouch that no failure is missing up to this test age.")]


class ReadFlags(NamedTuple):
    """What the user says about a file."""

    column: Annotated[
        list[str] | None, flag("KEY=NAME", "Read a column, named or numbered, as t, status, unit, ...")
    ] = None
    ignore: Annotated[list[str] | None, flag("NAME", "Leave a column out.")] = None
    time_unit: Annotated[str | None, flag("UNIT", "What the file's times are in.")] = None
    decimal: Annotated[str | None, flag("point|comma", "The file's decimal mark.")] = None
    date_order: Annotated[str | None, flag("dmy|mdy|ymd", "The order in a date such as 01/02/24.")] = None
    encoding: Annotated[str | None, flag("NAME", "A code page, such as cp1251.")] = None
    sheet: Annotated[str | None, flag("NAME", "The workbook's sheet, or its number.")] = None
    test_ages: Annotated[
        bool, switch("--test-ages", "With replacement: the table's times are test ages, not the units' lives.")
    ] = False
    failed_words: Annotated[str | None, flag("A,B", "The status words of a failure; blank for an empty cell.")] = None
    survived_words: Annotated[str | None, flag("A,B", "The same for a survivor.")] = None
    readouts: Annotated[
        bool, switch("--readouts", "Each failure was found at its time, and came after the time before.")
    ] = False
    exact: Annotated[bool, switch("--exact", "Each failure came at just its time.")] = False
    counts: Annotated[str | None, flag("HOW", "A row's failures are new, cumulative, or of separate units.")] = None
    units: Annotated[int | None, flag("N", "The units on test, where the file lists only failures.")] = None
    repaired: Annotated[bool, switch("--repaired", "Each row is a repaired unit's time and number of failures.")] = (
        False
    )
    all_times: Annotated[bool, switch("--all-times", "Every number is a failure time, however many a line has.")] = (
        False
    )
    last_row: Annotated[int | None, flag("N", "The row with which the data end.")] = None

    def checked(self) -> "ReadOptions":
        from relmon.files.flags import read_options

        return read_options(**self._asdict())


LogFlags = Annotated[ReadFlags, "units", "repaired"]
"""A campaign knows its units."""


def print_summary(path: Path, reading: "ReadOptions", *, as_json: bool) -> None:
    """How the file was read is part of the result, but must stay out of JSON."""
    from relmon.files.source import name_of

    said = safe(" ".join(reading.summary))
    if said and as_json:
        print(f"note: {safe(name_of(path))}: {said}", file=sys.stderr)
    elif said:
        print(f"\n{said}")


@contextmanager
def reading_file(path: Path, reading: "ReadOptions") -> Iterator["Source"]:
    """Open the file; once it has been read, say on standard error what was assumed about it."""
    from relmon.files.source import name_of, opened

    with opened(path, reading) as source, progress_line() as show:
        source.progress = lambda rows: show(f"Read {rows:,} rows")
        yield source
    for note in reading.notes.values():
        print(safe(f"note: {name_of(path)}: {note}"), file=sys.stderr)
