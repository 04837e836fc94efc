"""Text for the terminal. What users and racks wrote is shown, never obeyed."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence


def safe(text: object) -> str:
    """Control characters spelled out, so that no label can move the cursor or fake a line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def number(value: float) -> str:
    return f"{float(f'{value:.7g}'):.15g}"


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
