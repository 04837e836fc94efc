"""Words for the amendments that are about a campaign and not about an event, and for who made an entry."""

from collections.abc import Iterator

from relmon.campaign.definition import LABELS, Definition
from relmon.campaign.log.entries import Amendment
from relmon.campaign.wording import quantity
from relmon.plans.wording import counted
from relmon.store.labels import serials_in

_SERIALS_SHOWN = 10
_DONE = {
    "sign": "signed the verdict",
    "unsign": "withdrew the signatures",
    "acknowledge": "took note of the reversed or disputed verdict",
}
ACTIONS = frozenset({*_DONE, "relabel", "replace_rack"})


def person(name: str, proven: bool | None) -> str:
    return f"{name} (logged in)" if proven else name


def done(amendment: Amendment, rack: str | None, before: Definition) -> str:
    """To follow a name. ``before`` is the definition as it read until then."""
    if amendment.action == "relabel":
        changes = "; ".join(_changes(before, before.relabelled(amendment.fields or {})))
        return f"changed {changes or 'how the serials are listed'}"
    if amendment.action == "replace_rack":
        age = quantity(amendment.t or 0.0, before.time_unit)
        return f"moved the units of rack {rack} to rack {amendment.by} at a test age of {age}"
    return _DONE[amendment.action]


def _changes(before: Definition, after: Definition) -> Iterator[str]:
    for key in LABELS:
        old, new = getattr(before, key), getattr(after, key)
        if key == "serials":
            if serials_in(before) != serials_in(after):
                yield _serials(serials_in(before), serials_in(after))
        elif old != new:
            yield f"the {key.replace('_', ' ')} from {_value(old, after)} to {_value(new, after)}"


def _value(value: str | float | tuple[float, ...] | None, definition: Definition) -> str:
    if isinstance(value, tuple):
        return f"{', '.join(f'{age:.10g}' for age in value)} {definition.time_unit}"
    if isinstance(value, int | float):
        return f"every {quantity(value, definition.time_unit)}"
    return "nothing" if value is None else f"“{value}”"


def _serials(old: list[str], new: list[str]) -> str:
    if len(old) != len(new):
        return f"the serials from {_some(old)} to {_some(new)}"
    changed = [f"from “{was}” to “{now}”" for was, now in zip(old, new, strict=True) if was != now]
    return f"the serial{'s' * (len(changed) > 1)} {_some(changed)}"


def _some(items: list[str]) -> str:
    more = f" and {counted(len(items) - _SERIALS_SHOWN, 'other')}" if len(items) > _SERIALS_SHOWN else ""
    return f"{', '.join(items[:_SERIALS_SHOWN]) or 'nothing'}{more}"
