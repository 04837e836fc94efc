"""A log entry in one line, for people."""

from collections.abc import Sequence

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.instants import iso
from relmon.campaign.log.entries import (
    Amendment,
    Assignment,
    BadMessage,
    Clock,
    Decision,
    Entry,
    KeptPace,
    Notice,
    Outage,
    Silence,
    Vouch,
)
from relmon.campaign.log.events import Event
from relmon.campaign.wording import quantity
from relmon.plans.wording import counted
from relmon.store.history import record_text
from relmon.store.history.documents import Correction
from relmon.store.history.record_text import person

_NOUNS = {"withdraw": "withdrawal", "install": "installation", "resume": "resumption"}
_VERDICTS = {"accept": "Accepted", "reject": "Rejected", "continue": "Reopened"}
_DONE = {
    "exclude": "excluded",
    "restore": "restored",
    "correct": "corrected",
    "void": "voided",
    "add": "added",
    "dismiss": "dismissed",
    "close_outage": "closed the outage",
    "abort": "aborted the test",
    "confirm": "confirmed",
    "reset_meter": "recorded a reset of the meter before",
}


def in_words(entry: Entry, time_unit: str, corrections: Sequence[Correction], about: Event | Definition | None) -> str:
    """``about`` is the event that an amendment names, or else the definition, as it read until then."""
    body = entry.body
    if not isinstance(body, Amendment):
        text = _plain(entry, time_unit)
    elif isinstance(about, Definition):
        text = f"{person(body.author, body.proven)} {record_text.done(body, entry.rack, about)}: {body.reason}"
    else:
        text = _amendment(body, about, time_unit)
    if corrections:
        text += " [" + "; ".join(f"{_DONE[c.action]} by {c.author}, entry {c.number}" for c in corrections) + "]"
    return " ".join(text.split())


def _plain(entry: Entry, time_unit: str) -> str:
    match entry.body:
        case Campaign(plan=plan, author=author, proven=proven):
            by = f" by {person(author, proven)}" if author else ""
            return f"Defined{by}: {plan.title}, with {counted(plan.n or 0, 'unit')}."
        case Event() as event:
            text = _event(event, time_unit)
            text += f", entered by {person(event.entered_by, event.is_proven)}" if event.entered_by else ""
            return f"{text[0].upper()}{text[1:]}" + (f": {event.note}" if event.note else ".")
        case Decision(outcome=outcome, revision=revision, reason=reason):
            return f"{_VERDICTS[outcome]} (revision {revision}). {reason}"
        case BadMessage(error=error):
            return f"Bad message: {error}."
        case Notice(message=message):
            return f"Notice: {message}."
        case KeptPace():
            return "The rack has kept pace with real time. From here on, an age that leaps ahead is in doubt."
        case Clock(through=through):
            return f"The daemon's clock vouches through {iso(through)}."
        case Vouch(t=t):
            return f"The file's supplier vouches through t = {quantity(t, time_unit)}."
        case Outage(since=since, until=until, cause=cause):
            stretch = f"since {iso(since)}" if until is None else f"from {iso(since)} to {iso(until)}"
            return f"Outage {stretch}: {cause}."
        case Assignment(assigned=assigned, author=author):
            return f"The rack is {'assigned' if assigned else 'released'}{f' by {author}' if author else ''}."
        case Silence(since=since):
            return "The rack is heard again." if since is None else f"The rack is silent since {iso(since)}."
    return f"{entry.kind.capitalize()}."


def _event(event: Event, time_unit: str) -> str:
    words = [_NOUNS.get(event.type, event.type)]
    if event.unit is not None:
        words.append(f"of unit {event.unit}")
    if event.t is not None:
        words.append(f"at t = {quantity(event.t, time_unit)}")
    elif event.at is not None:
        words.append(f"at {iso(event.at)}")
    if event.since is not None:
        words.append(f"(last seen good at {quantity(event.since, time_unit)})")
    if event.type == "readout":
        words.append(f"with {', '.join(event.listed)} failed" if event.listed else "with no failure found")
    if event.mode:
        words.append(f"({event.mode})")
    return " ".join(words)


def _amendment(amendment: Amendment, about: Event | None, time_unit: str) -> str:
    author = person(amendment.author, amendment.proven)
    if amendment.doubt == "verdict":
        done = "upheld the verdict" if amendment.action == "confirm" else "had the lot decided anew"
        return f"{author} {done}: {amendment.reason}"
    text = f"{author} {_DONE[amendment.action]}" + (f" unit {amendment.unit} of" if amendment.unit else "")
    if amendment.entry is not None:
        text += f" entry {amendment.entry}" + (f", the {_event(about, time_unit)}" if about else "")
    if amendment.event is not None:
        text += f", to {_changes(about, amendment.event)}" if about else f" the {_event(amendment.event, time_unit)}"
    return f"{text}: {amendment.reason}"


def _changes(before: Event, after: Event) -> str:
    def said(key: str) -> str:
        value = getattr(after, key)
        if value is None:
            return f"no {key}"
        if isinstance(value, tuple):
            return f"{key} = {', '.join(value) or 'none'}"
        return f"{key} = {iso(value) if key == 'at' else f'{value:.15g}' if isinstance(value, float) else value}"

    return ", ".join(said(key) for key in Event.model_fields if getattr(before, key) != getattr(after, key))
