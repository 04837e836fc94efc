"""A campaign's whole log as JSON Lines: a heading, then each entry with its recorded time and its hash."""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import to_json
from sqlalchemy import Connection

from relmon.campaign import limits
from relmon.campaign.definition import Definition, Label, check_rack_name
from relmon.campaign.describe import describe
from relmon.campaign.designed import Campaign
from relmon.campaign.instants import LATEST
from relmon.campaign.log.entries import BODY_OF_KIND, Amendment, Decision, Entry
from relmon.campaign.log.events import Event
from relmon.campaign.recorder import Recorder
from relmon.campaign.status import Status
from relmon.campaign.verdict.assessment import Assessment
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.revisions import figures, grounds, is_from_an_earlier_release, may_follow_earlier_rules
from relmon.errors import InputError, explain
from relmon.files.decoding import is_remark
from relmon.store import labels, log
from relmon.store.bulk import chunks

_AGAIN = "export the campaign again"
_BODY = ',"body":'
_Lines = Callable[[], Iterable[str]]


class _Heading(BaseModel):
    """Without it, an export cut off before its last revision would pass for whole."""

    relmon_export: Literal[1] = 1
    campaign: str
    entries: int
    hash: str


class _Line(BaseModel):
    model_config = ConfigDict(strict=True)

    entry: int
    recorded_at: float = Field(ge=0, le=LATEST)
    kind: str
    rack: Label | None
    hash: str
    body: dict[str, Any]


def stored_lines(connection: Connection, campaign_id: str) -> Iterator[str]:
    campaign = log.find_campaign(connection, campaign_id)
    yield _heading(campaign_id, campaign.length, campaign.head)
    for row in log.read_rows(connection, campaign.serial, through=campaign.length):
        yield _line(row.number, row.recorded_at, row.kind, row.rack, row.hash, row.body)


def fresh_lines(recorder: Recorder) -> list[str]:
    """The export of a log that is not stored yet."""
    head = b""
    lines: list[str] = []
    for chunk in chunks(recorder.fresh):
        rows, head = log.encode(0, chunk, head)
        for entry, (*_, digest, body) in zip(chunk, rows, strict=True):
            lines.append(_line(entry.number, entry.recorded_at, entry.kind, entry.rack, digest, body))
    return [_heading(recorder.machine.definition.id, len(lines), head), *lines]


def _heading(campaign_id: str, entries: int, head: bytes) -> str:
    return _Heading(campaign=campaign_id, entries=entries, hash=head.hex()).model_dump_json() + "\n"


def _line(number: int, recorded_at: float, kind: str, rack: str | None, digest: bytes, body: str) -> str:
    """The body goes in as the very text that was hashed."""
    keys = {"entry": number, "recorded_at": recorded_at, "kind": kind, "rack": rack, "hash": digest.hex()}
    return f"{json.dumps(keys, separators=(',', ':'))[:-1]}{_BODY}{body}}}\n"


def campaign_of(lines: _Lines) -> Campaign:
    first = next(_entries(lines)).body
    assert isinstance(first, Campaign), "a stored log begins with its campaign"
    return first


def definition_of(lines: _Lines) -> Definition:
    """As it reads after the amendments, for the lines of ``stored_lines``."""
    found = (_Line.model_validate_json(line) for line in lines() if ',"kind":"amendment",' in line.partition(_BODY)[0])
    amendments = (Entry(each.entry, each.recorded_at, each.rack, Amendment.model_validate(each.body)) for each in found)
    return labels.redefined(campaign_of(lines), amendments)


def fold(lines: _Lines, *, keep_log: bool) -> tuple[Recorder, Status]:
    """Replay an export, and check each decision in it. With ``keep_log``, ``recorder.fresh`` is the log."""
    recorder, assessment, number = None, None, 0
    keys: set[str] = set()
    try:
        for entry in _entries(lines):
            number, body = entry.number, entry.body
            assert isinstance(body, Campaign) == (recorder is None)
            if recorder is None:
                assert isinstance(body, Campaign)
                recorder = Recorder(Machine(body, entry.recorded_at), 0)
            assessment = _check_revision(recorder.machine, body) if isinstance(body, Decision) else None
            key = body.key(check_rack_name(entry.rack or ""), recorder.wall) if isinstance(body, Event) else None
            key = None if isinstance(body, Event) and body.entered_by else key
            if key and keep_log:
                assert key not in keys
                keys.add(key)
            recorder.append(entry.rack, body, entry.recorded_at, key, entry.text)
            if not keep_log:
                recorder.fresh.clear()
        assert recorder is not None
        if assessment is None and may_follow_earlier_rules(recorder.machine):
            recorder.carry_verdict_over(recorder.machine.updated_at)
            assessment = recorder.settle(recorder.machine.updated_at)
        status = describe(recorder.machine, assessment) if assessment else standing_status(recorder.machine)
        return recorder, status
    except InputError:
        raise
    except (AssertionError, ArithmeticError, LookupError, OSError, TypeError, ValueError):
        # The fold trusts its log, and anyone can compute a hash.
        raise InputError(f"entry {number} is none that relmon could have written; {_AGAIN}") from None


def _entries(lines: _Lines) -> Iterator[Entry]:
    heading, head, count = None, b"", 0
    for place, line in enumerate(lines(), 1):
        if not line.strip() or is_remark(line):
            continue
        try:
            if heading is None:
                heading = _Heading.model_validate_json(line)
                continue
            count += 1
            entry, head = _entry(line, count, head)
        except ValidationError as error:
            is_json = error.errors()[0]["type"] != "json_invalid"
            cause = explain(error) if is_json else "it is not JSON, so the file may be cut off"
            raise InputError(f"line {place} is no line of an export ({cause}); {_AGAIN}") from None
        except InputError as error:
            raise InputError(f"line {place}: {error}") from None
        yield entry
    if heading is None or not count or (count, head.hex()) != (heading.entries, heading.hash):
        raise InputError(f"the export ends after {count} entries, not where its first line says; {_AGAIN}")


def _entry(text: str, number: int, head: bytes) -> tuple[Entry, bytes]:
    line = _Line.model_validate_json(text)
    if line.entry != number or line.kind not in BODY_OF_KIND:
        raise InputError(f"entry {number} should be here, and of a kind that this relmon knows; {_AGAIN}")
    as_written = text.partition(_BODY)[2].rstrip().removesuffix("}")
    hashed = partial(log.entry_hash, head, number, line.recorded_at, line.kind, line.rack)
    is_intact = hashed(as_written).hex() == line.hash
    body = BODY_OF_KIND[line.kind].model_validate_json(as_written if is_intact else json.dumps(line.body))
    # A program may have laid the JSON out anew without changing it, its numbers and the order of its keys too.
    layouts = () if is_intact else (line.body, _only(body.model_dump(mode="json"), line.body))
    texts = (as_written, *(to_json(each).decode() for each in layouts))
    written = next((each for each in texts if hashed(each).hex() == line.hash), None)
    if written is None:
        raise InputError(
            f"entry {number} does not match its hash, so it was altered; {_AGAIN}, "
            "or to try out changes, export it with --format csv"
        )
    if isinstance(body, Campaign) and not 0 < (body.plan.n or 0) <= limits.UNITS:
        raise InputError(f"the plan has no usable number of units; {_AGAIN}")
    return Entry(number, line.recorded_at, line.rack, body, None, written), bytes.fromhex(line.hash)


def _only(ours: Any, theirs: Any) -> Any:
    """Less the keys that later releases have added."""
    if not (isinstance(ours, dict) and isinstance(theirs, dict)):
        return ours
    return {key: _only(value, theirs[key]) for key, value in ours.items() if key in theirs}


def _check_revision(machine: Machine, decision: Decision) -> Assessment | None:
    """None for one of an earlier release, whose rules are not kept."""
    before = machine.decision
    if decision.revision == (before.revision if before else 0) + 1:
        if is_from_an_earlier_release(decision):
            return None
        if figures(decision) != figures(before) and (assessment := grounds(machine, decision)):
            return assessment
    raise InputError(f"revision {decision.revision} does not follow from the entries before it; run relmon verify")


def standing_status(machine: Machine) -> Status:
    """The status under the last logged revision. A verdict that the daemon was still withholding stays so."""
    if assessment := grounds(machine, machine.decision):
        return describe(machine, assessment)
    raise InputError("the last revision does not follow from the whole log; run relmon verify")
