"""From bytes to text: what a file marks is followed, and a code page is assumed only where it is plain."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from relmon.errors import InputError, shown

Opener = Callable[[], IO[bytes]]
"""Opens the file at its beginning, as often as needed."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CHUNK_BYTES = 1 << 20
_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÀÁÂÄÅÆÇÈÉÊÍÎÑÓÔÖØÚÜŒ"
_SYMBOLS = "\xa0°µ±²§©®×€–—‘’‚“”„…™«»"
# Western accents come in ones and twos within a word. Other scripts come in runs.
_WESTERN = re.compile(
    rf"(?<=[A-Za-z])[{_LETTERS}]{{1,2}}(?![^\0-\x7f{_SYMBOLS}])|(?<![{_LETTERS}])[{_LETTERS}]{{1,2}}(?=[A-Za-z])"
    rf"|(?<= )[àèé](?= )|[{_SYMBOLS}]"
)


class CodePageError(InputError):
    """The file is in some code page, and does not say which."""

    def __init__(self, line: int) -> None:
        super().__init__(
            f"line {line} is not UTF-8, and the file does not say what it is; name its code page with --encoding "
            "(such as cp1252, cp1250, cp1251, gbk or cp932), or save it as UTF-8"
        )
        self.line = line


def detect_encoding(opener: Opener, given: str | None = None) -> str:
    """The file's encoding, in which all of it is known to decode."""
    with opener() as stream:
        start = stream.read(4096)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    encoding = marked or (given and _known(given)) or _unmarked_utf16(start) or "utf-8"
    line = _first_bad_line(opener, encoding)
    if line is None:
        return encoding
    if marked or given or encoding != "utf-8":
        remedy = "check --encoding" if given and not marked else "retype that line, or save the file again as UTF-8"
        raise InputError(f"line {line} is not valid {encoding.removesuffix('-sig').upper()}; {remedy}")
    with opener() as stream:
        if all(map(_is_western, stream)):
            return "cp1252"
    raise CodePageError(line)


def _known(name: str) -> str:
    try:
        b"0000".decode(name)
        if codecs.lookup(name).name in ("idna", "punycode", "unicode-escape", "raw-unicode-escape"):
            raise LookupError(name)
    except UnicodeDecodeError:
        pass
    except (LookupError, ValueError):
        raise InputError(f"--encoding is {shown(name)}, which is unknown; use a name such as cp1252") from None
    return name


def _unmarked_utf16(start: bytes) -> str | None:
    for encoding, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _first_bad_line(opener: Opener, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with opener() as stream:
        try:
            for chunk in iter(partial(stream.read, _CHUNK_BYTES), b""):
                line += decoder.decode(chunk).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return line + error.object[: error.start].decode(encoding, "replace").count("\n")
        except UnicodeError:
            return line
    return None


def _is_western(line: bytes) -> bool:
    if line.isascii():
        return True
    # A line of sound UTF-8 among the others means that two programs wrote the file.
    is_utf8 = "\ufffd" not in line.decode("utf-8", "replace")
    return not is_utf8 and _WESTERN.sub("", line.decode("cp1252", "replace")).isascii()


def lines(opener: Opener, encoding: str) -> Iterator[str]:
    """Every line, ending in \\n whatever it ended in. Files that were joined have a mark at each seam."""
    with io.TextIOWrapper(opener(), encoding) as stream:
        for line in stream:
            yield line.lstrip("\ufeff")


def is_remark(line: str) -> bool:
    """A comment, or the fence around text that was copied from a page."""
    return line.startswith(("# ", "//", "```")) or line.rstrip() == "#"
