"""Finding a field in a rack's message."""

from collections.abc import Iterable

from relmon.campaign.log.payloads import decode
from relmon.errors import InputError, shown
from relmon.settings.mappings import json_path

WHOLE = "."
ABSENT = object()
"""Unlike null, which the rack has sent."""
_BARE_BYTES = 200


def document_of(payload: bytes, paths: Iterable[str | None]) -> object:
    """JSON; or where a path takes the whole payload, a bare word such as OFF."""
    try:
        return decode(payload, example='{"hours": 25, "slots": ["OK", "FAIL"]}')
    except InputError:
        text = payload[:_BARE_BYTES].decode(errors="replace").strip("\ufeff\0 \t\r\n")
        is_word = len(payload) < _BARE_BYTES and text.isprintable() and set('{["\ufffd').isdisjoint(text)
        if text and is_word and not {WHOLE, "$"}.isdisjoint(paths):
            return text
        raise


def matches(item: object, path: str) -> list[tuple[tuple[str | int, ...], object]]:
    """What a JSONPath finds, each with the keys that lead to it."""
    from jsonpath_rfc9535 import JSONPathError

    query = json_path(path)
    assert query is not None
    try:
        return [(node.location, node.value) for node in query.find(item)]  # type: ignore[arg-type]
    except JSONPathError as error:
        raise InputError(f"{shown(path)} cannot be followed in this message ({error}); flatten it") from None


def find(item: object, path: str) -> object:
    """One field's value, or ABSENT."""
    if json_path(path) is None:
        return _by_dots(item, path)
    values = [value for _, value in matches(item, path)]
    if any(value != values[0] for value in values[1:]):
        raise InputError(f"{shown(path)} finds {len(values)} different values, where one is needed; narrow it")
    return values[0] if values else ABSENT


def _by_dots(item: object, path: str) -> object:
    """A key's value in any letter case; or, where there is no such key, by way of its dots."""
    if path == WHOLE:
        return item
    if isinstance(item, list):
        item = {str(place): value for place, value in enumerate(item)}
    if not isinstance(item, dict):
        return ABSENT
    if path in item:
        return item[path]
    values = {key.strip().casefold(): value for key, value in item.items()}
    first, dot, rest = path.partition(".")
    if path.casefold() in values or not dot:
        return values.get(path.casefold(), ABSENT)
    return _by_dots(item.get(first, values.get(first.casefold())), rest)


def missing(key: str, path: str) -> str:
    return f"{key} is missing: the mapping reads it from {path!r}, which this message lacks; check with relmon rack try"
