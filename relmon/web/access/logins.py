"""Checking passwords and sessions. The database is asked each time, so that a change holds at once."""

import asyncio
import hmac
import logging
import math
import secrets
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from starlette.exceptions import HTTPException
from starlette.requests import Request

from relmon.plans.wording import counted
from relmon.store import users
from relmon.store.database import Database, StoreError
from relmon.store.users import Session, User
from relmon.web.access.throttle import Throttle

_T = TypeVar("_T")
_log = logging.getLogger("relmon")
_LONGEST_KEY = 200
_MOST_REMEMBERED = 10_000


def cookie_name(request: Request) -> str:
    """A browser shares cookies among a machine's ports, and each may have a relmon of its own."""
    port = request.headers.get("host", "").rpartition(":")[2]
    return f"relmon_session_{port}" if port.isascii() and port.isdigit() else "relmon_session"


class Logins:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._throttle = Throttle()
        # Threads of their own, so that neither slow pages nor wrong passwords hold up who is logged in.
        self._readers = ThreadPoolExecutor(8, "logins")
        self._hasher = ThreadPoolExecutor(1, "passwords")
        self._secret = secrets.token_bytes()
        self._proven: set[bytes] = set()
        self._last_answers: dict[tuple[object, ...], Any] = {(users.exist,): bool(users.read_all(database))}

    async def exist(self) -> bool:
        return await self._ask(users.exist)

    async def session(self, secret: str) -> Session | None:
        found = await self._ask(users.find_session, secret)
        return found if found and time.time() < found.ends_at else None

    async def open_session(self, session: Session) -> str:
        return await asyncio.to_thread(users.open_session, self._database, session)

    async def close_session(self, secret: str) -> None:
        await asyncio.to_thread(users.close_session, self._database, secret)
        self._last_answers.pop((users.find_session, secret), None)

    async def user(self, request: Request, name: str, password: str) -> User | None:
        """The user, if that is their password. Raises 429 after too many wrong ones."""
        key, address = users.key_of(name[:_LONGEST_KEY]), request.client.host if request.client else ""
        self._insist_on_waiting(key, address)
        user = await self._ask(users.find, key)
        # The address is part of it, or a guesser could try this set in place of the slow hash.
        facts = ascii((address, user and user.password_hash, password))
        proof = hmac.digest(self._secret, facts.encode(), "sha256")

        def check() -> User | None:
            # Again, since many requests may have queued up at once.
            self._insist_on_waiting(key, address)
            if proof not in self._proven and not users.has_password(user, password):
                self._throttle.note_wrong(key, address)
                # What was typed as an unknown name may well be a password.
                _log.warning("A wrong password for %s came from %r.", user.name if user else "no known user", address)
                return None
            self._throttle.note_right(key, address)
            if len(self._proven) >= _MOST_REMEMBERED:
                self._proven.clear()
            self._proven.add(proof)
            return user

        if proof in self._proven:
            self._insist_on_waiting(key, address)
            return user
        return await asyncio.wrap_future(self._hasher.submit(check))

    def _insist_on_waiting(self, key: str, address: str) -> None:
        if seconds := math.ceil(self._throttle.seconds_to_wait(key, address)):
            error = f"there were too many wrong passwords; try again in {counted(seconds, 'second')}"
            raise HTTPException(429, error, {"Retry-After": str(seconds)})

    async def _ask(self, read: Callable[..., _T], *arguments: str) -> _T:
        """While the database is away its last answer stands, so that the pages can still say what is wrong."""
        question = (read, *arguments)
        try:
            answer = await asyncio.wrap_future(self._readers.submit(read, self._database, *arguments))
        except StoreError:
            if question not in self._last_answers:
                # The cause names the database, which is not for strangers.
                raise HTTPException(503, "logins cannot be checked while the database is away; try again") from None
            answer = self._last_answers[question]
        if answer is None:
            self._last_answers.pop(question, None)
        else:
            self._last_answers[question] = answer
        return answer
