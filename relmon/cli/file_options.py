"""What the commands that read a user's file share: its flags, and what is said while reading."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from relmon.cli.options import flag
from relmon.cli.terminal import safe
from relmon.errors import InputError, shown, suggestion

if TYPE_CHECKING:
    from relmon.files.options import ReadOptions
    from relmon.files.source import Source

CampaignFile = Annotated[Path, typer.Argument(metavar="CAMPAIGN.toml", help="The campaign's file.", show_default=False)]
LogFile = Annotated[
    Path,
    typer.Argument(
        metavar="LOG",
        help="Events, a life-data table or failure times: CSV, TSV, JSON, JSON Lines or xlsx; - for standard input.",
        show_default=False,
    ),
]
Until = Annotated[
    float | None, typer.Option("--until", metavar="T", help="Vouch that no failure is missing up to this test age.")
]
_DECIMALS = {"point": "point", ".": "point", "dot": "point", "comma": "comma", ",": "comma"}
_ORDERS = {"dmy": "dmy", "mdy": "mdy", "ymd": "ymd"}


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

    def checked(self) -> "ReadOptions":
        from relmon.files.columns.vocabulary import KEYS
        from relmon.files.options import ReadOptions

        columns: dict[str, str] = {}
        for each in self.column or ():
            key, _, name = (part.strip() for part in each.partition("="))
            key = "t" if key.lower() == "time" else key.lower()
            if not name:
                raise InputError(f"--column is {shown(each)}; write KEY=NAME, such as t=Hours")
            if key not in KEYS:
                raise InputError(f"--column has the key {shown(key)}, which is unknown; {suggestion(key, KEYS)}")
            if key in columns or name in columns.values():
                raise InputError(f"--column {shown(each)} repeats a key or a column; give each once")
            columns[key] = name
        mark, order = _choice("--decimal", self.decimal, _DECIMALS), _choice("--date-order", self.date_order, _ORDERS)
        ignored = tuple(self.ignore or ())
        return ReadOptions(self.encoding, mark, order, self.sheet, columns, ignored, self.time_unit, self.test_ages)


def _choice(option: str, given: str | None, choices: dict[str, str]) -> Any:
    if given is not None and given.lower() not in choices:
        raise InputError(f"{option} is {shown(given)}; use {' or '.join(dict.fromkeys(choices.values()))}")
    return given and choices[given.lower()]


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
    """Shows a line that is replaced by the next, on a terminal only."""
    width = 0

    def show(text: str) -> None:
        nonlocal width
        if sys.stderr.isatty():
            print(text.ljust(width), end="\r", file=sys.stderr, flush=True)
            width = len(text)

    try:
        yield show
    finally:
        if width:
            show("")
