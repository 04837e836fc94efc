"""Text for the terminal. What users and racks wrote is shown, never obeyed."""

import codecs
import io
import json
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

_QUIET_SECONDS = 5


def prepare_streams(arguments: Sequence[str]) -> None:
    """A Windows code page lacks θ, which must not end a command. Nor is JSON or TOML valid in one."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if isinstance(sys.stdout, io.TextIOWrapper) and codecs.lookup(sys.stdout.encoding).name != "utf-8":
        if "--json" in arguments:
            # ASCII also survives a shell that decodes what it pipes.
            codecs.register_error("json", _json_escapes)
            sys.stdout.reconfigure(encoding="ascii", errors="json")
        elif "--toml" in arguments:
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


def _json_escapes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return json.dumps(error.object[error.start : error.end])[1:-1], error.end


def safe(text: object) -> str:
    """Control characters spelled out, so that no label can move the cursor or fake a line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def number(value: float, digits: int = 7) -> str:
    return f"{float(f'{value:.{digits}g}'):.15g}"


def labelled(rows: Iterable[tuple[str, str]]) -> str:
    """Labels down the left, with their texts wrapped beside them."""
    pairs = list(rows)
    indent = 2 + max((len(label) for label, _ in pairs), default=0)
    width = max(60, min(110, shutil.get_terminal_size((110, 24)).columns))
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * indent, break_on_hyphens=False, break_long_words=False
    )
    return "\n".join(wrapper.fill(f"{label:<{indent}}{safe(text)}") for label, text in pairs)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Columns, with numbers to the right. Nothing is cut short, so it can be piped."""
    body = [list(row) for row in rows]
    texts = [list(header), *([_cell(value) for value in row] for row in body)]
    columns = []
    for place, cells in enumerate(zip(*texts, strict=True)):
        width = max(map(len, cells))
        numeric = any(isinstance(row[place], int | float) for row in body)
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _cell(value: object) -> str:
    return "-" if value is None else number(value) if isinstance(value, float) else safe(value)


def can_ask() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """On a terminal each line replaces the last. Elsewhere there is one every few seconds."""
    on_screen, shown_at = "", time.monotonic()

    def show(text: str) -> None:
        nonlocal on_screen, shown_at
        if not sys.stderr.isatty():
            if time.monotonic() - shown_at > _QUIET_SECONDS:
                print(text, file=sys.stderr, flush=True)
                shown_at = time.monotonic()
        elif text != on_screen:
            print(text.ljust(len(on_screen)), end="\r", file=sys.stderr, flush=True)
            on_screen = text

    try:
        yield show
    finally:
        if on_screen:
            show("")
