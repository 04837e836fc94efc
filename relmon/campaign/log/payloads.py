"""From a rack's bytes to events: take what is unambiguous, explain the rest, never guess."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Integral, Real
from typing import cast, get_args

from pydantic import ValidationError

from relmon.campaign import limits
from relmon.campaign.definition import Definition, integer_as_text
from relmon.campaign.instants import EARLIEST, LATEST, read_instant
from relmon.campaign.log.events import BY_HAND, Event, EventType
from relmon.errors import InputError, explain, shown, suggestion

_TYPES = frozenset(get_args(EventType))
_KEYS = frozenset(Event.model_fields)
_NEED_A_UNIT = frozenset({"failure", "withdraw", "install"})
_NEED_AN_INSTANT = frozenset({"start", "pause", "resume"})
_PLAIN_KEYS = _KEYS - {"failed", "since"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_EXAMPLE = '{"type": "failure", "t": 25, "unit": "SN-17"}'
_validate = Event.__pydantic_validator__.validate_python
_validate_json = Event.__pydantic_validator__.validate_json


@dataclass(slots=True)
class Parsed:
    event: Event
    remark: str | None = None
    """Why a part that the verdict does not need was set aside."""


@dataclass(slots=True)
class Unreadable:
    error: str
    payload: str


def payload_text(payload: bytes) -> str:
    """The start of a payload, in a form that every database stores."""
    text = payload[: limits.BAD_PAYLOAD_CHARACTERS].decode("utf-8", "backslashreplace")
    return text.replace("\0", "\\x00")[: limits.BAD_PAYLOAD_CHARACTERS]


def decode(payload: bytes, *, example: str = _EXAMPLE) -> object:
    """Read JSON, with or without a byte-order mark, or the NUL that ends a C string."""
    if len(payload) > limits.MESSAGE_BYTES:
        raise InputError(
            f"the message has {len(payload):,} bytes, but at most {limits.MESSAGE_BYTES:,} are taken; split it"
        )
    # Protobuf, with a timestamp or a metric as its first field. No text begins so.
    if payload[:1] in (b"\x08", b"\x12"):
        raise InputError(
            "the message looks like Sparkplug B, which is binary (protobuf); "
            "have a gateway, such as Node-RED, turn it into JSON"
        )
    try:
        wide = payload[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = payload.decode("utf-16" if wide else "utf-8-sig").rstrip("\0 \t\r\n")
    except UnicodeDecodeError as error:
        raise InputError(f"the message is not UTF-8 (byte {error.start + 1}); encode it as UTF-8") from None
    if not text:
        raise InputError(f"the message is empty; send JSON such as {example}")
    try:
        return json.loads(text, object_pairs_hook=_without_contradictions)
    except json.JSONDecodeError as error:
        hint = "JSON takes double quotes, so mind the shell's quotes; " if '"' not in text and "{" in text else ""
        raise InputError(
            f"the message is not JSON ({error.msg} at character {error.pos + 1}); {hint}send for example {example}"
        ) from None
    except RecursionError:
        raise _too_deep() from None
    except InputError:
        raise
    except ValueError:
        raise InputError("the message holds a number with thousands of digits; shorten it") from None


def _without_contradictions(pairs: list[tuple[str, object]]) -> dict[str, object]:
    keys: dict[str, object] = {}
    for key, value in pairs:
        if keys.setdefault(key, value) is not value and keys[key] != value:
            raise InputError(f"the key {shown(key)} is given twice, with different values; send it once")
    return keys


def _too_deep() -> InputError:
    return InputError(f"the message is nested more than {limits.NESTING} deep; flatten it")


def parse_message(payload: bytes, definition: Definition, rack: str) -> list[Parsed | Unreadable]:
    """Every event of one message. One bad event in an array does not cost the others."""
    plain = _plain_event(payload, definition)
    if plain is not None:
        return [Parsed(plain)]
    try:
        document = decode(payload)
    except InputError as error:
        return [Unreadable(str(error), payload_text(payload))]
    items = document if isinstance(document, list) else [document]
    if len(items) > limits.EVENTS_PER_MESSAGE:
        cause = f"the message has {len(items):,} events, but at most {limits.EVENTS_PER_MESSAGE:,} are taken"
        return [Unreadable(f"{cause}; split it", payload_text(payload))]
    results: list[Parsed | Unreadable] = []
    for position, item in enumerate(items, 1):
        try:
            results.append(parse_event(item, definition, rack))
        except InputError as error:
            if item is document:
                return [Unreadable(str(error), payload_text(payload))]
            results.append(Unreadable(f"event {position} of the array: {error}", _item_text(item)))
    return results


def _item_text(item: object) -> str:
    try:
        return payload_text(json.dumps(item).encode())
    except RecursionError:
        return "(nested too deep to show)"


def _plain_event(payload: bytes, definition: Definition) -> Event | None:
    """The usual message, one tidy event, is read in a single step."""
    if len(payload) > limits.EVENT_BYTES:
        return None
    try:
        event: Event = _validate_json(payload)
        _check(event, definition)
    except ValueError:
        return None
    keys = event.__pydantic_fields_set__
    # More separators than keys may be a key given twice.
    if not keys <= _PLAIN_KEYS or payload.count(b":") != len(keys):
        return None
    for text in (event.unit, event.id):
        if text is not None and (not text or text != text.strip()):
            return None
    if event.at is not None and not (definition.counts_from_1970 and EARLIEST <= event.at <= LATEST):
        return None
    return event


def parse_event(item: object, definition: Definition, rack: str) -> Parsed:
    """One event, from a JSON object or a row of a table."""
    if not isinstance(item, Mapping):
        raise InputError(f"an event is a JSON object such as {_EXAMPLE}, not {shown(item)}")
    known, extra = _sorted_keys(item)
    if BY_HAND in extra:
        extra[f"unread_{BY_HAND}"] = extra.pop(BY_HAND)
    remark = _read_findings(known, extra) if "since" in known or "failed" in known else None
    if "at" in known:
        own = (definition.racks or {}).get(rack)
        epoch = (own and own.epoch) or definition.epoch
        try:
            known["at"] = read_instant(known["at"], timezone=definition.timezone, epoch=epoch)
        except InputError as error:
            if definition.clock == "wall":
                raise
            # The rack clock runs on t alone, and a failure is too valuable to refuse over its date.
            extra["unread_at"] = _kept(known.pop("at"), 1)
            remark = f"{error} (the event counts, by its t)"
    if extra and len(json.dumps(extra)) > limits.EVENT_BYTES:
        raise InputError(f"the event's unknown keys take more than {limits.EVENT_BYTES:,} bytes; trim them")
    try:
        event: Event = _validate(known | extra)
    except ValidationError as error:
        comma = "; write it like 1234.5" if "," in str(known.get("t", "")) else ""
        raise InputError(f"{explain(error)}{comma}") from None
    _check(event, definition)
    return Parsed(event, remark)


def _read_findings(known: dict[str, object], extra: dict[str, object]) -> str | None:
    """Check ``failed`` and ``since``. What a rack may mean by them on other events is kept as an unknown key."""
    kind, remark = known["type"], None
    if kind == "readout" and "failed" in known:
        known["failed"] = _units(known["failed"])
    elif "failed" in known:
        try:
            known["failed"] = _units(known["failed"])
        except InputError:
            extra["unread_failed"] = _kept(known.pop("failed"), 1)
        if isinstance(failed := known.get("failed") or extra.get("unread_failed"), list | tuple) and failed:
            remark = f'failed reports no failure on a {kind}; to report these units, send the type "readout"'
    since, t = known.get("since"), known.get("t", limits.TEST_AGE)
    is_age = type(since) in (int, float) and isinstance(t, int | float) and 0 <= cast(float, since) <= t
    if since is not None and not (kind == "failure" and is_age):
        extra["unread_since"] = _kept(known.pop("since"), 1)
        if kind == "failure":
            remark = (
                f"since is {shown(since)}, but must be a test age no later than t "
                "(the failure counts, as having come at any time after the rack's previous heartbeat or readout)"
            )
    return remark


def split_units(text: str) -> list[str]:
    """A readout's list as a person types it: SN-03, SN-11; or [] for none."""
    return [unit for each in re.split("[,;\n]", text.strip().strip("[]")) if (unit := each.strip().strip('"'))]


def _units(value: object) -> tuple[str, ...]:
    """A readout's list, in one order, so that a repeat is known for one."""
    if not isinstance(value, list | tuple | set | frozenset):
        raise InputError(f'failed is {shown(value)}; list the dead units, like ["SN-03", "SN-11"], or [] for none')
    units = []
    for each in value:
        unit = integer_as_text(_tidy("unit", each))
        if not (isinstance(unit, str) and len(unit) <= limits.LABEL_CHARACTERS and "\0" not in unit):
            raise InputError(f"failed holds {shown(each)}, which names no unit; list serial numbers or slots")
        units.append(unit)
    if len(set(units)) < len(units) and set(units) <= {"0", "1"}:
        raise InputError(f"failed is {shown(value)}, which looks like each slot's state; list the dead units only")
    return tuple(sorted(set(units)))


def _sorted_keys(item: Mapping[object, object]) -> tuple[dict[str, object], dict[str, object]]:
    known: dict[str, object] = {}
    extra: dict[str, object] = {}
    for spelled, value in item.items():
        key = spelled if spelled in _KEYS else str(spelled).strip().lower()
        assert isinstance(key, str)
        if key not in _KEYS:
            extra[_encodable(str(spelled))] = _kept(value, 1)
        elif (tidy := _tidy(key, value)) is not None and known.setdefault(key, tidy) not in (tidy,):
            raise InputError(f"{key} is given twice, with different values; send it once")
    kind = known.get("type")
    if kind is None:
        raise InputError(f"type is missing; add one of: {', '.join(sorted(_TYPES))}{_misnamed(extra)}")
    if not isinstance(kind, str) or kind not in _TYPES:
        raise InputError(f"type is {shown(kind)}; {suggestion(kind if isinstance(kind, str) else '', _TYPES)}")
    return known, extra


def _tidy(key: str, value: object) -> object:
    """Bring a value to its key's type where only one reading exists; validation refuses the rest."""
    if isinstance(value, str):
        value = _encodable(value.strip().rstrip("\0"))
        if not value:
            return None
        if key == "type":
            return value.lower()
        if key == "replaced":
            return _TRUTHS.get(value.lower(), value)
        if key not in ("t", "since", "failures", "seq") or not _NUMBER.fullmatch(value):
            return value
        value = float(value)
    elif type(value) not in (int, float, bool) and isinstance(value, Real):
        value = int(value) if isinstance(value, Integral) else float(value)
    if key == "replaced" and value in (0, 1):
        return bool(value)
    if isinstance(value, float) and value.is_integer() and key not in ("t", "since", "at"):
        value = int(value)
    return str(value) if key == "note" and type(value) is int and abs(value) < 1e30 else value


def _encodable(text: str) -> str:
    return text if text.isascii() else text.encode("utf-8", "backslashreplace").decode()


def _kept(value: object, depth: int) -> object:
    """An unknown key's value as plain JSON. LabVIEW's NaN in a reading must not cost the event."""
    if isinstance(value, Mapping | list | tuple) and depth >= limits.NESTING:
        raise _too_deep()
    if isinstance(value, Mapping):
        return {_encodable(str(key)): _kept(inner, depth + 1) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_kept(inner, depth + 1) for inner in value]
    if isinstance(value, int) and value.bit_length() > 256:
        return shown(value)
    if value is None or isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return value.isoformat() if isinstance(value, date) else _encodable(str(value))


def _misnamed(unknown: Mapping[str, object] | None) -> str:
    """A missing key is most often there under another name."""
    if not unknown:
        return ""
    return f" (relmon ignores {', '.join(map(shown, list(unknown)[:3]))}; if that is meant, rename or map it)"


def _check(event: Event, definition: Definition) -> None:
    """What an event of this type needs in this campaign."""
    kind, extra = event.type, event.__pydantic_extra__
    if kind in _NEED_A_UNIT and event.unit is None:
        raise InputError(f"unit is missing; a {kind} event needs the unit's serial number or slot{_misnamed(extra)}")
    if kind == "readout" and event.failed is None:
        raise InputError(f"failed is missing; a readout lists the dead units, or has [] for none{_misnamed(extra)}")
    if definition.clock == "rack":
        if event.t is None and kind != "start":
            raise InputError(
                f"t is missing; with the rack clock every event needs the test age in {definition.time_unit}"
                + (' (to count by at, define the campaign with clock = "wall")' if event.at else _misnamed(extra))
            )
    elif event.at is None and (kind in _NEED_AN_INSTANT or event.t is None):
        either = "at" if kind in _NEED_AN_INSTANT else "at or t"
        raise InputError(f"at is missing; with the wall clock a {kind} event needs {either}{_misnamed(extra)}")
    if event.failures == 0 and kind == "failure":
        raise InputError("failures is 0 on a failure; the count includes this one, so it starts at 1")
    if event.seq == 0 and not event.is_check:
        raise InputError("seq is 0; number the rack's events from 1")
