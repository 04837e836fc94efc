"""The summary per product and period. Simulated campaigns are left out."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import get_args

from pydantic import BaseModel
from pydantic_core import from_json
from sqlalchemy import Connection, select

from relmon.campaign.racks.timeline import snap
from relmon.campaign.verdict.machine import Machine
from relmon.plans import Plan, mean_life_bounds
from relmon.store import labels, log
from relmon.store.bulk import chunks
from relmon.store.history import listing, savings
from relmon.store.history.criteria import DATE
from relmon.store.history.documents import ModeCount, Period, ProductSummary
from relmon.store.history.filters import Filters, one_of
from relmon.store.tables import AnyRow, campaigns, entries, slots

PERIODS: tuple[str, ...] = get_args(Period)
_AT_ONCE = 500
_COLUMNS = campaigns.c["serial", "product", "time_unit", "state", "outcome", "failures", "total_time"]
_SIMULATED = campaigns.c.status.contains('"simulated":true')
_Group = tuple[str | None, str, str]


class _FirstEntry(BaseModel):
    plan: Plan


@dataclass(slots=True)
class _Pool:
    standings: Counter[str] = field(default_factory=Counter)
    modes: Counter[str | None] = field(default_factory=Counter)
    failures: int = 0
    total_time: float = 0.0
    pooled_campaigns: int = 0
    pooled_failures: int = 0
    pooled_time: float = 0.0
    compared_campaigns: int = 0
    compared_time: float = 0.0
    fixed_time: float = 0.0

    def add_verdict(self, plan: Plan, failures: int, total_time: float) -> None:
        self.failures += failures
        self.total_time += total_time
        if plan.assumes_exponential:
            self.pooled_campaigns += 1
            self.pooled_failures += failures
            self.pooled_time += total_time * plan.acceleration
        if fixed := savings.fixed_test(plan):
            self.compared_campaigns += 1
            self.compared_time += total_time
            self.fixed_time += savings.fixed_time(fixed, total_time, failures)


def summarise(connection: Connection, filters: Filters, period: str, confidence: float) -> list[ProductSummary]:
    one_of("period", period, PERIODS)
    mean_life_bounds(1.0, 1, confidence)  # Refuses a bad confidence even where nothing matches.
    serials = {row[-1] for query in listing.queries(connection, filters) for row in connection.execute(query)}
    pools: defaultdict[_Group, _Pool] = defaultdict(_Pool)
    for chunk in chunks(sorted(serials), _AT_ONCE):
        query = select(*_COLUMNS, DATE.label("date"), entries.c.body).where(
            campaigns.c.serial.in_(chunk), entries.c.campaign == campaigns.c.serial, entries.c.number == 1, ~_SIMULATED
        )
        _add(connection, connection.execute(query).all(), period, pools)
    groups = sorted(pools, key=lambda group: (group[0] is None, group[0] or "", *group[1:]))
    return [_summary(group, pools[group], confidence) for group in groups]


def _add(connection: Connection, rows: Sequence[AnyRow], period: str, pools: defaultdict[_Group, _Pool]) -> None:
    modes = _counted_modes(connection, {row.serial: row.failures for row in rows if row.state == "decided"})
    for row in rows:
        pool = pools[row.product, _period_of(row.date, period), row.time_unit]
        pool.standings[{"decided": row.outcome, "aborted": "aborted"}.get(row.state, "open")] += 1
        if row.state == "decided":
            pool.add_verdict(_FirstEntry.model_validate_json(row.body).plan, row.failures, row.total_time)
            pool.modes.update(modes.get(row.serial, ()))


def _period_of(seconds: float, period: str) -> str:
    day = datetime.fromtimestamp(seconds, UTC)
    within = {"year": "", "quarter": f"-Q{(day.month + 2) // 3}", "month": f"-{day.month:02}"}
    return "all" if period == "all" else f"{day.year}{within[period]}"


def _summary(group: _Group, pool: _Pool, confidence: float) -> ProductSummary:
    accepted, rejected = pool.standings["accept"], pool.standings["reject"]
    life = mean_life_bounds(pool.pooled_time, pool.pooled_failures, confidence) if pool.pooled_time else None
    saved = pool.fixed_time - pool.compared_time
    modes = sorted(pool.modes.items(), key=lambda item: (-item[1], item[0] is None, item[0] or ""))
    return ProductSummary(
        product=group[0],
        period=group[1],
        time_unit=group[2],
        campaigns=pool.standings.total(),
        accepted=accepted,
        rejected=rejected,
        open=pool.standings["open"],
        aborted=pool.standings["aborted"],
        acceptance_rate=accepted / (accepted + rejected) if accepted + rejected else None,
        failures=pool.failures,
        total_time=snap(pool.total_time),
        pooled_campaigns=pool.pooled_campaigns,
        pooled_failures=pool.pooled_failures,
        pooled_time=snap(pool.pooled_time),
        mean_life=life.estimate if life else None,
        lower=life.lower if life else None,
        upper=life.upper if life and life.failures else None,
        confidence=confidence,
        failure_modes=[ModeCount(mode=mode, failures=count) for mode, count in modes],
        compared_campaigns=pool.compared_campaigns,
        fixed_time=pool.fixed_time if pool.compared_campaigns else None,
        time_saved=saved if pool.compared_campaigns else None,
        share_saved=saved / pool.fixed_time if pool.fixed_time else None,
    )


def _counted_modes(connection: Connection, failures: Mapping[int, int]) -> dict[int, list[str | None]]:
    """For each campaign's serial and its verdict's count of failures, their modes after corrections."""
    modes: dict[int, list[str | None]] = {serial: [] for serial, count in failures.items() if count}
    # A readout without a number is not a lasting entry, so it is found by its slot.
    in_slots = select(slots.c.campaign).where(
        entries.c.campaign == slots.c.campaign, entries.c.number == slots.c.number
    )
    to_replay = set(connection.scalars(in_slots.where(slots.c.campaign.in_(list(modes)), labels.LISTS_A_FAILURE)))
    query = select(entries.c.campaign, entries.c.kind, entries.c.body).where(
        entries.c.campaign.in_(list(modes)), log.LASTING, entries.c.kind.in_(("event", "amendment"))
    )
    for serial, kind, body in connection.execute(query).all():
        if kind == "amendment" or (event := from_json(body)).get("failed"):
            to_replay.add(serial)
        elif event["type"] == "failure":
            modes[serial].append(event.get("mode"))
    # Where every failure came as an event of its own and was counted as reported, no replay is needed.
    to_replay.update(serial for serial, found in modes.items() if len(found) != failures[serial])
    for serial, machine in log.load_machines(connection, to_replay).items():
        modes[serial] = _in_order(machine)[: failures[serial]]
    return modes


def _in_order(machine: Machine) -> list[str | None]:
    machine.walk()
    rejected = machine.decision is not None and machine.decision.outcome == "reject"
    counted = [
        (change.age if rejected or change.since is None else change.since, name, position, change.report.event.mode)
        for name, rack in machine.racks.items()
        for position, change in enumerate((rack.fold.best if rejected else rack.fold.worst).history)
        if change.counts
    ]
    return [mode for *_, mode in sorted(counted)]
