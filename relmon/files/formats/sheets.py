"""What workbooks of every format share: the choice of the sheet, errors and durations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import time, timedelta
from functools import partial
from itertools import islice

from relmon.errors import InputError, shown
from relmon.files.cells.grid import Row
from relmon.files.columns.header import SEARCHED_ROWS, find_header
from relmon.files.options import ReadOptions

UNPACKED_BYTES = 1 << 30


def chosen_sheet(
    names: list[str],
    visible: list[str],
    rows: Callable[[str, str], Iterator[Row]],
    options: ReadOptions,
    time_unit: str | None,
) -> Callable[[], Iterator[Row]]:
    """``rows`` takes a sheet's name, and the words with which each row's place begins."""
    wanted = options.sheet
    if wanted is not None:
        chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == wanted]
        if not chosen:
            raise InputError(f"it has no sheet {shown(wanted)}, only {', '.join(map(shown, names))}; check --sheet")
    else:
        tops = {name: list(islice(rows(name, ""), SEARCHED_ROWS)) for name in visible}
        chosen = [name for name, top in tops.items() if find_header(top, options, time_unit)]
        chosen = chosen or [name for name, top in tops.items() if top] or names[:1]
        if len(chosen) != 1:
            raise InputError(f"the table could be on any of the sheets {', '.join(map(shown, chosen))}; give --sheet")
        if others := [name for name in names if name != chosen[0] and tops.get(name, True)]:
            options.note(f"sheet {shown(chosen[0])} is read, and not {', '.join(map(shown, others))}")
    prefix = f"sheet {shown(chosen[0])}, " if len(names) > 1 else ""
    return partial(rows, chosen[0], prefix)


@contextmanager
def explained(suffix: str) -> Iterator[None]:
    """No library has one error for a damaged file, and a panic in one that is written in Rust is no Exception."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, GeneratorExit, InputError):
        raise
    except BaseException:
        raise InputError(
            f"it is no .{suffix} workbook, or a damaged one, or has a password; save it again as .xlsx or CSV"
        ) from None


def as_duration(value: time) -> timedelta:
    """A spreadsheet holds a duration below a day as a time of day."""
    return timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
