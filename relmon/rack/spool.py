"""A rack's own record of one campaign, on disk: every event, and a few notes.

SQLite makes each write whole or absent, and its lock dies with the process that held it.
"""

import json
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from relmon.errors import InputError, ServiceError

Event = dict[str, Any]
_SETUP = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA fullfsync = ON;
BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS events (seq INTEGER PRIMARY KEY, body TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
COMMIT;
"""


class Spool:
    """For any thread. Events are never removed, since the daemon may ask for any of them again."""

    def __init__(self, folder: Path, campaign: str, rack: str, clock: str) -> None:
        self.path = folder / f"{campaign}.{quote(rack, safe='')}.spool"
        self.events: list[Event] = []
        self.start: Event | None = None
        self.failure_seqs: list[int] = []
        """The ``seq`` of the first failure, the second, and so on."""
        self._failed: set[tuple[object, ...]] = set()
        self._lock = threading.RLock()
        with self._explained():
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(self.path, timeout=0, isolation_level=None, check_same_thread=False)
        try:
            self._load({"campaign": campaign, "rack": rack, "clock": clock})
        except BaseException:
            self._db.close()
            raise

    def _load(self, identity: dict[str, str]) -> None:
        with self._explained():
            self._db.executescript(_SETUP)
            self.notes = {key: json.loads(value) for key, value in self._db.execute("SELECT key, value FROM notes")}
            for (body,) in self._db.execute("SELECT body FROM events ORDER BY seq"):
                self._remember(json.loads(body))
        known = self.notes.get("identity", identity) if self.events else identity
        for key, value in identity.items():
            if known[key] != value:
                raise InputError(
                    f"{key} is {value!r}, but {self.path} holds events reported with {known[key]!r}; "
                    "keep that, or use another spool for another test"
                )
        self.note("identity", identity)

    def append(self, event: Event) -> bool:
        """Number an event and put it on disk. False for a failure that is on record already."""
        with self._lock, self._explained():
            is_failure = event["type"] == "failure"
            if is_failure and _failure_key(event) in self._failed:
                return False
            numbered = event | {"seq": len(self.events) + 1, "failures": len(self.failure_seqs) + is_failure}
            self._db.execute("INSERT OR REPLACE INTO events VALUES (?, ?)", (numbered["seq"], json.dumps(numbered)))
            self._remember(numbered)
            return True

    def _remember(self, event: Event) -> None:
        self.events.append(event)
        if event["type"] == "start":
            self.start = event
        elif event["type"] == "failure":
            self.failure_seqs.append(event["seq"])
            self._failed.add(_failure_key(event))

    def note(self, key: str, value: object) -> None:
        with self._lock, self._explained():
            if self.notes.get(key) != value:
                self._db.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", (key, json.dumps(value)))
                self.notes[key] = value

    def heartbeat(self) -> Event | None:
        """The time last vouched for, with today's counts: true at any moment, and it reveals any lost event."""
        with self._lock:
            if (vouched := self.notes.get("vouched")) is None:
                return None
            return {"type": "heartbeat", **vouched, "seq": len(self.events), "failures": len(self.failure_seqs)}

    def close(self) -> None:
        with self._lock:
            self._db.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_BUSY:
                cause = "is in use; close the other Rack, or stop the other program that reports for this rack"
            elif code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                cause = "is damaged; restore it from a backup, since a new spool would count from 1 again"
            else:
                cause = f"cannot be written ({getattr(error, 'strerror', None) or error}); check the folder and disk"
            raise ServiceError(f"the spool {self.path} {cause}") from None


def _failure_key(event: Event) -> tuple[object, ...]:
    return event["unit"], event.get("t", event.get("at"))
