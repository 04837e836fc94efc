"""The demo from start to finish: a throwaway daemon, its racks, and the wait for the verdicts."""

import signal
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from relmon.campaign.status import Status
from relmon.cli.begin import demo_lots
from relmon.cli.begin.demo_lots import DemoLot
from relmon.cli.begin.demo_view import Progress, display
from relmon.cli.status_view import verdict_word
from relmon.cli.terminal import labelled
from relmon.daemon.service import Daemon
from relmon.errors import ServiceError
from relmon.settings.model import Settings
from relmon.store import log
from relmon.web.server import serving

DEADLINE_SECONDS = 45.0
_FRAME_SECONDS = 0.1
_INTERRUPTED = 130


def run(*, keep: bool) -> int:
    """Gives the exit code."""
    lots, lasting = demo_lots.quick_lots(), demo_lots.lasting_lots() if keep else []
    stopping = threading.Event()
    with ExitStack() as stack:
        signals = stack.enter_context(_caught_signals())
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="relmon-demo-")))
        settings = Settings(data_dir=folder, mqtt_port=0, http_port=0, lab="Demo lab", mappings=[demo_lots.MAPPING])
        daemon = stack.enter_context(serving(settings))
        threads = stack.enter_context(ThreadPoolExecutor(len(lots) + len(lasting)))
        stack.callback(stopping.set)
        deadline = time.monotonic() + DEADLINE_SECONDS
        while daemon.problems() and not signals and time.monotonic() < deadline:
            time.sleep(0.02)
        broker = daemon.session.address
        print(f"Simulated racks report to a real daemon at {broker}\nDashboard: {daemon.base_url}\n", flush=True)
        plays = []
        for lot in lots + lasting:
            daemon.define(lot.campaign.definition)
            daemon.assign(list(lot.campaign.definition.racks or ()), lot.campaign.definition.id)
            plays.append(threads.submit(lot.play, lot.campaign, broker, stopping))
        statuses = _follow(daemon, lots, plays, signals, deadline)
        if signals:
            return _INTERRUPTED
        print(f"\n{labelled((f'{each.campaign:<11}{verdict_word(each)}', each.reason) for each in statuses)}\n")
        print(_what_to_explore(daemon, lots[0], lasting) if keep else _WHAT_NEXT, flush=True)
        while keep and not signals and not daemon.stopping.wait(0.2):
            pass
        return int(daemon.crashed)


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    """Signals are only noted, so that not even a second Ctrl-C can cut the cleaning up short."""
    caught: list[int] = []
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    before = {number: signal.signal(number, lambda number, _frame: caught.append(number)) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _follow(
    daemon: Daemon, lots: Sequence[DemoLot], plays: Sequence[Future[object]], signals: list[int], deadline: float
) -> list[Status]:
    """Show the campaigns until each is decided and its racks have heard so."""
    with display() as show:
        while True:
            over = all(play.done() for play in plays[: len(lots)])
            standings = [_progress(daemon, lot) for lot in lots]
            show(standings)
            for play in plays:
                if play.done():
                    play.result()
            undecided = [each.status for each in standings if each.status.state != "decided"]
            late = time.monotonic() > deadline
            if signals or (not undecided and (over or late)):
                return [each.status for each in standings]
            if over or late:
                status = undecided[0]
                causes = [*daemon.problems().values(), *(hold.message for hold in status.holds), status.reason]
                raise ServiceError(f"{status.campaign} has reached no verdict: {causes[0]}")
            time.sleep(_FRAME_SECONDS)


def _progress(daemon: Daemon, lot: DemoLot) -> Progress:
    """From the database, which is fresher than the status topic's one message a second."""
    name = lot.campaign.definition.id
    with daemon.database.read() as connection:
        status = log.read_status(connection, name)
        serial = log.find_campaign(connection, name).serial
        machine = log.load_machines(connection, [serial])[serial]
    machine.walk()
    ages = sorted(each.age for rack in machine.racks.values() for each in rack.fold.worst.history if each.is_failure)
    return Progress(lot, status, [machine.worst.path.point_at(age).total_time for age in ages])


_WHAT_NEXT = """\
Next:
  relmon demo --keep    the same, left running to explore the dashboard
  relmon init           a folder for a lab of your own"""


def _what_to_explore(daemon: Daemon, decided: DemoLot, lasting: Sequence[DemoLot]) -> str:
    name, data = decided.campaign.definition.id, f'--data-dir "{daemon.settings.data_dir}"'
    others = "".join(f"  {each.campaign.definition.id} {each.caption}.\n" for each in lasting)
    return (
        f"Open {daemon.base_url} to see these, and two more:\n{others}"
        f"Or try, in another terminal:\n"
        f"  relmon campaign list {data}\n"
        f"  relmon rack list {data}\n"
        f"  relmon report {name} {data}\n"
        f"  relmon simulate {name} --as poor-lot --mean-life 150 --faults all {data}\n"
        "Ctrl-C stops the demo and deletes its data."
    )
