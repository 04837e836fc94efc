"""``/metrics`` for Prometheus. Everything is read at the scrape, so the writer pays nothing for it."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

import relmon
from relmon.campaign.states import State
from relmon.campaign.status import HoldCode
from relmon.daemon.service import Daemon
from relmon.errors import ServiceError
from relmon.store.history import backlog
from relmon.store.history.filters import OUTCOMES
from relmon.web.api.routing import TheDaemon

router = APIRouter(tags=["health"])
_COUNTERS = {
    "messages": ("messages", "MQTT messages taken, repeats included."),
    "events": ("event", "Events stored."),
    "commits": ("commits", "Batches committed."),
    "bad_messages": ("bad_message", "Bad messages stored in a campaign's log."),
    "amendments": ("amendment", "Corrections stored."),
}


@router.get("/metrics", response_class=PlainTextResponse, operation_id="metrics")
def metrics(daemon: TheDaemon, request: Request) -> Response:
    """Intake, lag, holds, queues and decisions, in the formats of Prometheus."""
    # Not the library's global registry: a process may run two daemons, or have metrics of its own.
    registry = CollectorRegistry()
    registry.register(_Daemon(daemon))
    ProcessCollector(registry=registry)
    encode, content_type = choose_encoder(request.headers.get("accept", ""))
    return Response(encode(registry), headers={"Content-Type": content_type})


class _Daemon(Collector):
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[Metric]:
        daemon, problems = self._daemon, self._daemon.problems()
        yield InfoMetricFamily("relmon_build", "The running release.", {"version": relmon.__version__})
        yield GaugeMetricFamily("relmon_ready", "1 while events are being taken.", not problems)
        parts = ("database", "broker", "writer")
        yield _by(
            GaugeMetricFamily, "problem", "1 for what stops the intake.", "part", parts, dict.fromkeys(problems, 1)
        )
        for name, (key, meaning) in _COUNTERS.items():
            yield CounterMetricFamily(f"relmon_{name}", meaning, daemon.counts[key])
        yield _by(CounterMetricFamily, "decisions", "Revisions of verdicts.", "outcome", OUTCOMES, daemon.counts)
        yield GaugeMetricFamily("relmon_lag_seconds", "From receipt to commit, for the last batch.", daemon.lag_seconds)
        try:
            with daemon.database.read() as connection:
                levels = backlog.levels(connection, time.time())
        except ServiceError:
            levels = None
        yield GaugeMetricFamily("relmon_database_readable", "0 if this scrape could not read it.", levels is not None)
        if levels is not None:
            yield from _stored(levels)


def _stored(levels: backlog.Levels) -> Iterator[Metric]:
    yield _by(GaugeMetricFamily, "campaigns", "Campaigns by state.", "state", get_args(State), levels.states)
    yield _by(
        GaugeMetricFamily, "outcomes", "Campaigns by the outcome that stands.", "outcome", OUTCOMES, levels.outcomes
    )
    yield _by(GaugeMetricFamily, "holds", "Holds on open campaigns.", "code", get_args(HoldCode), levels.holds)
    yield _by(GaugeMetricFamily, "strays", "Messages in no campaign's log.", "kind", backlog.STRAY_KINDS, levels.strays)
    yield GaugeMetricFamily("relmon_outbox_depth", "MQTT messages that the broker has yet to confirm.", levels.outbox)
    yield GaugeMetricFamily("relmon_undelivered_alerts", "Alerts that are overdue.", levels.undelivered_alerts)


def _by(
    family: type[GaugeMetricFamily | CounterMetricFamily],
    name: str,
    meaning: str,
    label: str,
    choices: Iterable[str],
    values: Mapping[str, int],
) -> Metric:
    """Every choice has its series from the start, so that a rule sees the step from 0."""
    metric = family(f"relmon_{name}", meaning, labels=[label])
    for choice in choices:
        metric.add_metric([choice], values.get(choice, 0))
    return metric
