"""Requests from other threads, which wait in line for the writer's."""

import logging
import queue
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from relmon.daemon.aside import AsideError, BusyError
from relmon.daemon.coverage.tracking import Coverage, Heard
from relmon.daemon.writer import Writer
from relmon.errors import InputError, ServiceError
from relmon.store.database import FaultError

_log = logging.getLogger("relmon")
_T = TypeVar("_T")
Command = Callable[[Writer, Heard, float], _T]
_Request = tuple[Command[Any], Future[Any]]
_WAITING = 1_000
_PER_ROUND = 20
WAITING_FOR_BUSY = 10
"""Each holds one of the HTTP server's threads, so any more are told to try again."""
_BUSY_SECONDS = 0.05
_PATIENCE_SECONDS = 60.0


class Commands:
    def __init__(self) -> None:
        self._queue: queue.Queue[_Request] = queue.Queue(_WAITING)
        self._places = threading.BoundedSemaphore(WAITING_FOR_BUSY)
        self._closed = False
        self.wake_up, self._waker = socket.socketpair()
        for end in (self.wake_up, self._waker):
            end.setblocking(False)

    def wake(self) -> None:
        """For any thread: end the writer's wait, by making ``wake_up`` readable."""
        with suppress(OSError):
            self._waker.send(b".")

    def woken(self) -> None:
        with suppress(BlockingIOError):
            self.wake_up.recv(4_096)

    def close_sockets(self) -> None:
        self.wake_up.close()
        self._waker.close()

    def call(self, command: Command[_T]) -> _T:
        """For any thread but the writer's. One that needs a busy campaign waits here, and not in line."""
        try:
            return self._call_once(command)
        except BusyError:
            if not self._places.acquire(blocking=False):
                raise
        try:
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while time.monotonic() < deadline:
                time.sleep(_BUSY_SECONDS)
                with suppress(BusyError):
                    return self._call_once(command)
            return self._call_once(command)
        finally:
            self._places.release()

    def _call_once(self, command: Command[_T]) -> _T:
        future: Future[_T] = Future()
        try:
            self._queue.put_nowait((command, future))
            self.wake()
            if self._closed:
                self.close()
            return future.result(_PATIENCE_SECONDS)
        except (queue.Full, TimeoutError):
            done = "nothing was changed" if future.cancel() else "it may still go through"
            raise ServiceError(f"the daemon is too busy, and {done}; look, then try again") from None

    @property
    def waiting(self) -> bool:
        return not self._queue.empty()

    def run(self, writer: Writer, coverage: Coverage, clock: Callable[[], float]) -> None:
        """Raises ServiceError if a request has left the writer's memory in doubt."""
        for command, future in self._take(_PER_ROUND):
            try:
                future.set_result(command(writer, coverage.heard(), clock()))
            except (InputError, AsideError) as error:
                future.set_exception(error)
            except Exception as error:
                if not isinstance(error, ServiceError):
                    _log.exception("A request failed.")
                    error = FaultError("relmon failed at this request, and changed nothing; see its log")
                future.set_exception(error)
                raise error from None

    def refuse(self, cause: str) -> None:
        for _, future in self._take(_WAITING):
            future.set_exception(ServiceError(f"{cause}; nothing was changed"))

    def close(self) -> None:
        self._closed = True
        self.refuse("the daemon is stopping")

    def _take(self, most: int) -> Iterator[_Request]:
        for _ in range(min(self._queue.qsize(), most)):
            try:
                command, future = self._queue.get_nowait()
            except queue.Empty:
                return
            if future.set_running_or_notify_cancel():
                yield command, future
