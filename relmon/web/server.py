"""The whole service: the daemon with its HTTP server beside it, and the process that runs them."""

import gc
import json
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import uvicorn

import relmon
from relmon.daemon import ports
from relmon.daemon.service import Daemon
from relmon.settings.model import Settings, reachable_host
from relmon.store import users
from relmon.store.database import Database
from relmon.web.app import create_app


@contextmanager
def serving(settings: Settings, clock: Callable[[], float] = time.time) -> Iterator[Daemon]:
    """Run relmon for the length of the block. ``base_url`` and ``session.address`` say where."""
    settings.check_for_serving(has_users=partial(_has_users, settings))
    daemon = Daemon(settings, clock=clock)
    with ExitStack() as stack:
        # The data's lock comes first: a second daemon should hear of the first, not of its ports.
        daemon.open()
        stack.callback(daemon.stop)
        remedy = "choose another --http-port"
        listener = stack.enter_context(
            ports.listen(settings.http_host, settings.http_port, purpose="HTTP", remedy=remedy)
        )
        # Connections inherit it. Without it, each answer on a kept-alive one waits some 40 ms.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port = listener.getsockname()[1]
        local_url = settings.local_url(port)
        wildcard = reachable_host(settings.http_host) != settings.http_host
        daemon.base_url = settings.public_url or (
            settings.local_url(port, socket.gethostname()) if wildcard else local_url
        )
        server = _http_server(daemon, settings)
        whereabouts = json.dumps({"url": local_url, "broker": daemon.session.address, "pid": os.getpid()})
        daemon.on_writing = partial(_note_whereabouts, settings.whereabouts, whereabouts)
        if daemon.is_writer:
            daemon.on_writing()
        daemon.start()
        thread = threading.Thread(target=server.run, args=[[listener]], name="http", daemon=True)
        thread.start()
        stack.callback(thread.join, 5)
        stack.callback(setattr, server, "should_exit", True)
        stack.callback(_forget_whereabouts, settings.whereabouts, whereabouts)
        yield daemon


def _has_users(settings: Settings) -> bool:
    with closing(Database(settings.database)) as database:
        return (database.path is None or database.path.exists()) and bool(users.read_all(database))


def _note_whereabouts(path: Path, text: str) -> None:
    """So that commands given the same --data-dir find this daemon, whatever its port."""
    # Writing it again on a full disk would empty it.
    with suppress(OSError):
        if not (path.exists() and path.read_bytes() == text.encode()):
            path.write_bytes(text.encode())


def _forget_whereabouts(path: Path, text: str) -> None:
    """Unless a standby has taken over meanwhile."""
    with suppress(OSError):
        if path.read_bytes() == text.encode():
            path.unlink()


def _http_server(daemon: Daemon, settings: Settings) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(daemon),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=1,
        ssl_certfile=settings.http_cert,
        ssl_keyfile=settings.http_key,
    )
    # Its imports would otherwise compete with the writer for the first backlog.
    config.load()
    return uvicorn.Server(config)


_log = logging.getLogger("relmon")


def run_until_stopped(settings: Settings, clock: Callable[[], float] = time.time) -> int:
    logging.basicConfig(
        level=logging.WARNING, format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%Y-%m-%d %H:%M:%S"
    )
    _log.setLevel(settings.log_level.upper())
    # The writer gives up the interpreter's lock at each row, and must get it back soon from a page.
    sys.setswitchinterval(0.0002)
    signals: list[int] = []
    for name in ("SIGTERM", "SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _frame: signals.append(number))
    with serving(settings, clock) as daemon:
        # Campaigns live long, and the collector's full passes over them would stall the writer.
        gc.freeze()
        gc.set_threshold(120_000, 10, 100)
        _log.info("relmon %s keeps its data in %s.", relmon.__version__, daemon.database)
        _log.info("Racks publish to %s. The pages are at %s", daemon.session.address, daemon.base_url)
        while not signals and not daemon.stopping.wait(0.2):
            pass
    _log.info("Stopped.")
    return 1 if daemon.crashed else 0
