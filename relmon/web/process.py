"""The service as a process: its log, its signals and its exit code."""

import gc
import logging
import signal
import sys
import time
from collections.abc import Callable

import relmon
from relmon.settings.model import Settings
from relmon.web.server import serving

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
        gc.set_threshold(50_000, 20, 100)
        _log.info("relmon %s keeps its data in %s.", relmon.__version__, daemon.database)
        _log.info("Racks publish to %s. The pages are at %s", daemon.session.address, daemon.base_url)
        while not signals and not daemon.stopping.wait(0.2):
            pass
    _log.info("Stopped.")
    return 1 if daemon.crashed else 0
