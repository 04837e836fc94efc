"""A file or standard input, and its format. That is told from the content: an extension may be wrong."""

import gc
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from pathlib import Path
from typing import IO, Literal, TypeVar

from relmon.errors import InputError
from relmon.files.decoding import detect_encoding, is_remark, lines
from relmon.files.options import ReadOptions

_FOREIGN = {
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF; export the data as CSV or .xlsx",
    b"SQLite format 3": "a database; relmon export writes one of its campaigns to a file",
}
_JSON = re.compile(r'\s*(\{|\[\s*($|[\]\[{"\d-]))')
PROGRESS_ROWS = 5_000
_T = TypeVar("_T")


class NamedError(InputError):
    """It names a file already, and not the one being read."""


class Source:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path = path
        self.options = options
        self.progress: Callable[[int], None] = lambda _: None
        """Told now and then how many rows have been read."""
        with self.open() as stream:
            start = stream.read(128)
        for magic, what in _FOREIGN.items():
            if start.startswith(magic):
                raise InputError(f"it is {what}")
        self.format: Literal["xlsx", "xls", "ods", "export", "json", "text", "empty"] = "xlsx"
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            self.format = "xls"
            return
        if start.startswith(b"PK\x03\x04"):
            self.format = "ods" if b"mimetype" in start else "xlsx"
            return
        if options.sheet is not None:
            raise InputError("it is no workbook, so it has no sheets; leave out --sheet")
        self._encoding = detect_encoding(self.open, options.encoding)
        if self._encoding == "cp1252" and options.encoding is None:
            options.note("it is not UTF-8, and is read as Windows-1252; --encoding names another code page")
        first = next((line for line in self.lines() if line.strip() and not is_remark(line)), "")[:4096]
        if _JSON.match(first):
            self.format = "export" if '"relmon_export"' in first else "json"
        else:
            self.format = "text" if first else "empty"
        if options.last_row is not None and self.format in ("json", "export"):
            raise InputError("JSON has no rows to count; leave out --last-row, and remove what is no data")

    def read_with(self, options: ReadOptions) -> "Source":
        other = copy(self)
        other.options = options
        return other

    def counted(self, rows: Iterable[_T]) -> Iterator[_T]:
        for count, row in enumerate(rows, 1):
            if count % PROGRESS_ROWS == 0:
                self.progress(count)
            yield row

    def open(self) -> IO[bytes]:
        return self._path.open("rb")

    def lines(self) -> Iterator[str]:
        return lines(self.open, self._encoding)


@contextmanager
def opened(path: Path, options: ReadOptions) -> Iterator[Source]:
    """``-`` is standard input. Any InputError raised meanwhile gets the file's name."""
    with ExitStack() as stack:
        try:
            yield Source(path if str(path) != "-" and path.is_file() else _spooled(path, stack), options)
        except OSError as error:
            raise unreadable(path, error) from None
        except NamedError:
            raise
        except InputError as error:
            raise InputError(f"{name_of(path)}: {error}") from None


def _spooled(path: Path, stack: ExitStack) -> Path:
    """A pipe can be read only once, but a doubtful value is settled by a look at its whole column."""
    stream = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))) / "input"
    with copy.open("wb") as target:
        shutil.copyfileobj(stream, target)
    return copy


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """A long file makes many objects that last, and searching them for garbage would take a third of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def unreadable(path: Path, error: OSError) -> InputError:
    remedy = "check the path"
    if isinstance(error, FileNotFoundError) and Path(f"{path}.txt").exists():
        remedy = f"there is {path.name}.txt, as Notepad names files; rename it"
    elif isinstance(error, PermissionError):
        remedy = "check its permissions, and close it in Excel"
    return InputError(f"{path} cannot be read: {error.strerror or error}; {remedy}")
