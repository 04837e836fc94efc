"""What a rack's units are called: by serial or by slot, however either is spelled."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

_WORDS_AND_NUMBERS = re.compile(r"[^\W\d_]+|[1-9]\d*|0(?!\d)")
_SLOT = re.compile(r"(?:(?:slot|socket|pos|position|ch|channel|dut|unit) )?(\d{1,9})")


def however_spelled(unit: str) -> str:
    """The same for SN-03, sn 3 and SN03."""
    return " ".join(_WORDS_AND_NUMBERS.findall(unit.casefold())) or unit


class Serials:
    """The serials with which a rack began. Where none are listed, any name is known."""

    __slots__ = ("_by_spelling", "_in_slots", "_known", "_rack")

    def __init__(self, rack: str, in_slots: Sequence[str], of_the_lot: Sequence[str]) -> None:
        """A list ``of_the_lot`` may not have been meant to say which unit is on which rack."""
        self._rack, self._in_slots = rack, in_slots
        self._known = dict.fromkeys(of_the_lot or in_slots)
        self._by_spelling: dict[str, str | None] = {}
        for serial in self._known:
            spelled = however_spelled(serial)
            self._by_spelling[spelled] = None if spelled in self._by_spelling else serial

    def __bool__(self) -> bool:
        return bool(self._known)

    def find(self, unit: str) -> str | None:
        """The listed serial that a name stands for."""
        if not self._known:
            return None
        if unit in self._known:
            return unit
        if (spelled := however_spelled(unit)) in self._by_spelling:
            return self._by_spelling[spelled]
        if unit == self._rack and len(self._in_slots) == 1:
            return self._in_slots[0]
        slot = _SLOT.fullmatch(spelled)
        return self._in_slots[int(slot[1]) - 1] if slot and 0 < int(slot[1]) <= len(self._in_slots) else None

    def name(self, unit: str) -> str:
        """The same for all names of one unit."""
        serial = self.find(unit)
        return however_spelled(unit) if serial is None else f"={serial}"

    def nearest(self, unit: str) -> list[str]:
        return get_close_matches(unit, self._known, n=3)
