"""A log in order of age is mostly heartbeats that say nothing new, and evaluating it can pass them over.

Of a run that has rising ages and repeats the counts of the row before it, the last says all that the others do.
The rack needs the others when a later row reaches back among them, and then the file is read again in full.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from relmon.campaign.definition import Definition
from relmon.files.tables.events import Record
from relmon.files.tables.table import Table

_COUNTED = ("heartbeat", "failure")


class OutOfOrder(Exception):  # noqa: N818
    pass


def can_be_thinned(table: Table, definition: Definition) -> bool:
    """Where ages are held against a clock, any heartbeat may be the last believable one."""
    return definition.clock == "rack" and not definition.pace and table.layout.places.keys().isdisjoint({"at", "date"})


def thinned(records: Iterable[Record]) -> Iterator[Record]:
    latest: dict[str, tuple[float, object]] = {}
    """For each rack, its last row's age; and if that is a plain heartbeat or failure, its counts."""
    waiting: dict[str, list[Record]] = defaultdict(list)
    passed_over: dict[str, int] = {}
    for record in records:
        keys: Any = record.keys
        rack, t = keys.get("rack", ""), keys.get("t", 0.0)
        reached, said = latest.get(rack, (-1.0, None))
        if passed_over and (t < reached or keys["type"] == "start" or (rack not in latest and _is_alias(rack, latest))):
            raise OutOfOrder
        says = (keys.get("failures"), keys.get("seq")) if keys["type"] in _COUNTED and "id" not in keys else None
        latest[rack] = t if t > reached else reached, says
        run = waiting[rack]
        if says is not None and says == said and t > reached and keys["type"] == "heartbeat" and "note" not in keys:
            run.append(record)
            if len(run) > 2:
                del run[0]
                passed_over[rack] = passed_over.get(rack, 0) + 1
            continue
        if run:
            # A failure at the last heartbeat's very age may lie anywhere after the one before.
            yield from _end_of(run, passed_over, rack, both=t <= reached)
        yield record
    for rack, run in waiting.items():
        yield from _end_of(run, passed_over, rack, both=False) if run else ()


def _is_alias(rack: str, known: Iterable[str]) -> bool:
    return any(not rack or not each or each.casefold() == rack.casefold() for each in known)


def _end_of(run: list[Record], passed_over: dict[str, int], rack: str, *, both: bool) -> list[Record]:
    kept = run[:] if both else run[-1:]
    kept[0] = kept[0]._replace(stands_for=1 + passed_over.get(rack, 0) + len(run) - len(kept))
    passed_over[rack] = 0
    run.clear()
    return kept
