"""Numbers as every locale writes them. Only 1.234 and 1,234 can be read in two ways."""

import math
import re
import unicodedata
from collections.abc import Iterable

from relmon.files.options import Decimal

PLAIN = re.compile(r"\d{1,15}(?:\.(?:\d{1,2}|\d{4,20}))?", re.ASCII)
"""What nearly every cell is, and has one reading."""


def _form(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = "|".join(rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in (thousands, " ", "['’]"))
    return re.compile(rf"[+-]?(?:(?:\d+|{groups})(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_FORMS: dict[Decimal, tuple[re.Pattern[str], dict[int, int | None]]] = {
    "point": (_form(r"\.", ","), str.maketrans("", "", ", '’")),
    "comma": (_form(",", r"\."), str.maketrans(",", ".", ". '’")),
}
_ANY_DIGIT = str.maketrans("23456789", "11111111")


def readings(text: str) -> dict[Decimal, float]:
    """The text's value under each decimal mark that it is a number with."""
    if PLAIN.fullmatch(text):
        value = float(text)
        return {"point": value} if "." in text else {"point": value, "comma": value}
    text = unicodedata.normalize("NFKC", text[:100]).replace("−", "-") if len(text) <= 100 else ""
    found = {mark: float(text.translate(table)) for mark, (form, table) in _FORMS.items() if form.fullmatch(text)}
    if len(found) == 2 and "e" in text.lower() and found["point"] != found["comma"]:
        # Nobody groups thousands before an exponent.
        del found["comma" if "." in text else "point"]
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


def is_number(cell: object) -> bool:
    return bool(readings(cell)) if isinstance(cell, str) else type(cell) in (int, float)


def decimal_marks(texts: Iterable[str]) -> set[Decimal]:
    """The marks that are proven by some number, such as 25,5 or 1,234,567."""
    # What a number proves depends on where its digits are, and on which are 0, so few need to be read.
    forms = {text.translate(_ANY_DIGIT) for text in texts}
    return {mark for form in forms if len(found := readings(form)) == 1 for mark in found}
