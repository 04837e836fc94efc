"""How long someone must wait after wrong passwords. Names that exist and names that do not are treated alike."""

import threading
import time
from collections.abc import Callable

_FREE_AT_ONE_ADDRESS = 5
_FREE_IN_ALL = 20
_LONGEST_WAIT = 60.0
_FORGOTTEN_AFTER = 900.0
_MOST_REMEMBERED = 20_000
_Key = tuple[str | None, str | None]
"""A name and an address. None stands for any."""


class Throttle:
    """Counts by name and address together, by name, and by address.

    Where a user has logged in before, only the first count holds, so a stranger elsewhere cannot keep them out.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._wrong: dict[_Key, tuple[int, float]] = {}
        """How many, and when the latest was; in that order of time."""
        self._familiar: set[_Key] = set()

    def seconds_to_wait(self, name: str, address: str) -> float:
        with self._lock:
            keys = self._keys(name, address)[: 1 if (name, address) in self._familiar else None]
            return max(0.0, *map(self._wait, keys))

    def note_wrong(self, name: str, address: str) -> None:
        with self._lock:
            now = self._clock()
            for key in self._keys(name, address):
                count, latest = self._wrong.pop(key, (0, now))
                self._wrong[key] = (count + 1 if now - latest < _FORGOTTEN_AFTER else 1, now)
            while len(self._wrong) > _MOST_REMEMBERED:
                del self._wrong[next(iter(self._wrong))]

    def note_right(self, name: str, address: str) -> None:
        with self._lock:
            self._wrong.pop((name, address), None)
            self._familiar.add((name, address))

    @staticmethod
    def _keys(name: str, address: str) -> list[_Key]:
        return [(name, address), (name, None), (None, address)]

    def _wait(self, key: _Key) -> float:
        count, latest = self._wrong.get(key, (0, 0.0))
        beyond = count - (_FREE_IN_ALL if None in key else _FREE_AT_ONE_ADDRESS)
        return 0.0 if beyond < 0 else latest + min(2.0 ** min(beyond, 10), _LONGEST_WAIT) - self._clock()
