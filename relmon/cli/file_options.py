"""What the commands that read a user's file share: its flags, and what is said while reading."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from relmon.cli.options import flag
from relmon.cli.terminal import safe

if TYPE_CHECKING:
    from relmon.files.options import ReadOptions
    from relmon.files.source import Source

CampaignFile = Annotated[Path, typer.Argument(metavar="CAMPAIGN.toml", help="The campaign's file.", show_default=False)]
LogFile = Annotated[
    Path,
    typer.Argument(
        metavar="LOG",
        help="Events, a life-data table or failure times: text, JSON or a workbook; - for standard input.",
        show_default=False,
    ),
]
Until = Annotated[
    float | None, typer.Option("--until", metavar="T", help="Vouch that no failure is missing up to this test age.")
]
_QUIET_SECONDS = 5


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
        bool,
        typer.Option("--test-ages", help="With replacement: the table's times are test ages, not the units' lives."),
    ] = False
    failed_words: Annotated[str | None, flag("A,B", "The status words of a failure; blank for an empty cell.")] = None
    survived_words: Annotated[str | None, flag("A,B", "The same for a survivor.")] = None
    readouts: Annotated[
        bool, typer.Option("--readouts", help="Each failure was found at its time, and came after the time before.")
    ] = False
    exact: Annotated[bool, typer.Option("--exact", help="Each failure came at just its time.")] = False
    counts: Annotated[str | None, flag("HOW", "A row's failures are new, cumulative, or of separate units.")] = None
    units: Annotated[int | None, flag("N", "The units on test, where the file lists only failures.")] = None
    repaired: Annotated[
        bool, typer.Option("--repaired", help="Each row is a repaired unit's time and number of failures.")
    ] = False
    all_times: Annotated[
        bool, typer.Option("--all-times", help="Every number is a failure time, however many a line has.")
    ] = False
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

    with opened(path, reading) as source:
        yield source
    for note in reading.notes.values():
        print(safe(f"note: {name_of(path)}: {note}"), file=sys.stderr)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """On a terminal each line replaces the last. Elsewhere there is one every few seconds."""
    width, shown_at = 0, time.monotonic()

    def show(text: str) -> None:
        nonlocal width, shown_at
        if sys.stderr.isatty():
            print(text.ljust(width), end="\r", file=sys.stderr, flush=True)
            width = len(text)
        elif time.monotonic() - shown_at > _QUIET_SECONDS:
            print(text, file=sys.stderr, flush=True)
            shown_at = time.monotonic()

    try:
        yield show
    finally:
        if width:
            show("")
