"""Publications over which the broker hangs up, as it does when one is too large or not allowed.

MQTT 3.1.1 has no other way to refuse one. Sent again on every connection, it would stop all that is behind it.
"""

import time
from collections import Counter
from collections.abc import Sequence

from relmon.store.queues import Publication

NOT_TAKEN = (
    "the broker hangs up whenever the daemon publishes this, so it is left out; "
    "check the broker's largest packet size, and that its ACL lets the daemon write this topic"
)
_STRIKES = 3
_BARRED_SECONDS = 3_600.0
_DOUBTED_SECONDS = 10.0


class HangUps:
    def __init__(self) -> None:
        self._strikes: Counter[tuple[str, int]] = Counter()
        self._barred: dict[str, tuple[int, float]] = {}
        """By topic: from which size on, and until when."""
        self._news: list[Publication] = []
        self._in_a_row, self._last_at = 0, 0.0

    @property
    def one_by_one(self) -> bool:
        """After hang-ups in quick succession, so that the next one shows its cause."""
        return self._in_a_row > 1 and time.monotonic() - self._last_at < _DOUBTED_SECONDS

    def note(self, in_flight: Sequence[Publication]) -> None:
        if self.one_by_one and len(in_flight) == 1:
            topic, size = in_flight[0].topic, len(in_flight[0].payload)
            self._strikes[topic, size] += 1
            if self._strikes[topic, size] >= _STRIKES:
                self._barred[topic] = size, time.monotonic() + _BARRED_SECONDS
                self._news += in_flight
        if in_flight:
            if time.monotonic() - self._last_at >= _DOUBTED_SECONDS:
                self._in_a_row, self._strikes = 0, Counter()
            self._in_a_row, self._last_at = self._in_a_row + 1, time.monotonic()

    def taken(self, publication: Publication) -> None:
        self._strikes.pop((publication.topic, len(publication.payload)), 0)

    def bars(self, publication: Publication) -> bool:
        size, until = self._barred.get(publication.topic, (0, 0.0))
        return bool(until) and len(publication.payload) >= size and time.monotonic() < until

    def take_news(self) -> list[Publication]:
        news, self._news = self._news, []
        return news
