"""Which changes of a campaign people are told of. The alerts go into the commit that caused them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple
from urllib.parse import urlencode

from relmon.campaign.instants import iso
from relmon.campaign.log.entries import BadMessage, Decision, Entry, Silence
from relmon.campaign.states import change
from relmon.campaign.status import Hold, RackStatus, Status
from relmon.campaign.verdict.readings import DONE
from relmon.campaign.wording import quantity, sentence
from relmon.plans.wording import to_reach
from relmon.settings.alert_routes import AlertKind, Route
from relmon.settings.model import Settings
from relmon.store import alert_queue
from relmon.store.store import Settled, Store

_DISPUTE = "dispute"
"""The subject of an alert that is sent once for each signature."""
_STUCK = "stuck"


class _Alert(NamedTuple):
    kind: AlertKind
    subject: str
    number: int | str
    """The log entry that caused it, or the readout that is due, which makes its id."""
    headline: str
    text: str
    page: str = ""
    """Below the campaign's own."""


class Alerts:
    def __init__(self, store: Store, settings: Settings, base_url: Callable[[], str]) -> None:
        self._connection = store.connection
        self._settings = settings
        self._base_url = base_url
        self.raised = False
        self._stuck = alert_queue.campaigns_waiting(store.connection, _STUCK) if settings.alerts else set()

    def consider(self, settled: Settled, fresh: Sequence[Entry], doubts: Sequence[Hold], now: float) -> None:
        status, campaign = settled.status, settled.campaign
        step = change(campaign.state, status.state)
        if not self._settings.alerts:
            return
        if step and campaign.state == "held":
            self._withdraw(status.campaign, "held")
        alerts = [alert for entry in fresh if (alert := _alert(entry, status, campaign.outcome))]
        alerts += [_doubt(hold, status) for hold in doubts if hold.code == "bad_message" or status.review]
        if step and status.state == "held":
            text = "\n".join(hold.message for hold in status.holds[:10])
            alerts.append(_Alert("held", "held", campaign.recorder.length, f"held since {iso(now)}", text))
        if status.disputed and status.to_acknowledge:
            signed = campaign.machine.signed_entry
            headline = f"signed as {DONE[status.outcome]}, but disputed"
            alerts.append(_Alert("reversed", f"{_DISPUTE}/{signed}", signed, headline, status.to_acknowledge))
        for alert in alerts:
            for route in self._settings.alerts:
                self._raise(alert, status, route, now)

    def stuck(self, status: Status, now: float) -> None:
        """relmon itself fails at this campaign, as its warning says. Nobody may be watching the pages."""
        alert = _Alert("held", _STUCK, f"stuck-{now:.0f}", "held by a fault of relmon's", status.warnings[0])
        for route in self._settings.alerts:
            self._stuck.add(status.campaign)
            self._raise(alert, status, route, now)

    def unstuck(self, campaign: str) -> None:
        if campaign in self._stuck:
            self._stuck.remove(campaign)
            self._withdraw(campaign, _STUCK)

    def _withdraw(self, campaign: str, subject: str) -> None:
        routes = [each.name for each in self._settings.alerts]
        alert_queue.drop_waiting(self._connection, routes, f"{campaign}/{subject}")

    def remind(self, status: Status, rack: RackStatus, now: float) -> None:
        """Tell each route once that this readout is due."""
        age = to_reach(rack.next_readout or 0.0, 7)
        which = f"{rack.name}-{age:.12g}"
        headline = f"the readout of rack {rack.name} at {quantity(age, status.time_unit)} is due"
        text = f"It has been due since {rack.next_readout_at}. Check every unit, and enter what you find."
        alert = _Alert(
            "readout_due", f"readout/{which}", which, headline, text, f"/readout?{urlencode({'rack': rack.name})}"
        )
        for route in self._settings.alerts:
            if not alert_queue.latest(self._connection, route.name, f"{status.campaign}/{alert.subject}"):
                self._raise(alert, status, route, now)

    def _raise(self, alert: _Alert, status: Status, route: Route, now: float) -> None:
        subject = f"{status.campaign}/{alert.subject}"
        due_at = now + (self._settings.alert_held_after if alert.kind == "held" else 0.0)
        if alert.subject != "verdict":
            recent = alert_queue.latest(self._connection, route.name, subject)
            if recent and alert.subject.startswith(_DISPUTE):
                return
            if recent and recent[0].state == "waiting" and not recent[0].attempts and recent[0].due_at > now:
                if recent[0].kind != alert.kind:
                    # Silent and back again before anyone was told: nothing has changed for the reader.
                    alert_queue.drop_waiting(self._connection, [route.name], subject, after=recent[0].id - 1)
                return
            # Each kind comes at most once per spacing, however often a rack falls silent and comes back.
            same = next((row for row in recent if row.kind == alert.kind), None)
            if same is not None:
                due_at = max(due_at, (same.delivered_at or same.due_at) + self._settings.alert_spacing)
        if not route.wants(alert.kind, status.campaign, status.product):
            return
        lot = f"Lot {status.lot} ({status.campaign})" if status.lot else f"Campaign {status.campaign}"
        alert_id = f"{status.campaign}-{alert.number}-{alert.kind}"
        lot = f"Simulated: {lot}" if status.simulated else lot
        details = [f"Product: {status.product}"] if status.product else []
        details += [
            f"Plan: {status.plan}",
            f"{self._base_url().rstrip('/')}/campaigns/{status.campaign}{alert.page}",
            f"Alert id: {alert_id}",
        ]
        # One line, whatever the lot is called: a title becomes a mail header.
        title = " ".join("".join(c if c.isprintable() else " " for c in f"{lot}: {alert.headline}").split())
        row = {
            "alert_id": alert_id,
            "route": route.name,
            "kind": alert.kind,
            "campaign_id": status.campaign,
            "subject": subject,
            "title": title,
            "body": "\n".join([f"{title}.", alert.text, "", *details]),
        }
        alert_queue.add(self._connection, row, now, due_at)
        self.raised = True


def _alert(entry: Entry, status: Status, outcome_before: str) -> _Alert | None:
    body, rack, number = entry.body, entry.rack, entry.number
    if isinstance(body, BadMessage) and not body.left_over:
        text = f"Entry {number}: {sentence(body.error)} It may have been a failure. The page lists any further ones."
        return _Alert("bad_message", f"bad_message/{rack}", number, f"bad message from rack {rack}", text)
    if isinstance(body, Silence) and body.since is not None:
        text = f"Nothing was heard from it since {iso(body.since)}. Acceptance waits for it."
        return _Alert("rack_silent", f"silence/{rack}", number, f"rack {rack} is silent", text)
    if isinstance(body, Silence):
        return _Alert("rack_back", f"silence/{rack}", number, f"rack {rack} is back", status.reason)
    if not isinstance(body, Decision) or body.outcome == outcome_before:
        return None
    now_is = "aborted" if status.state == "aborted" else DONE[body.outcome]
    text = f"{body.reason} This is revision {body.revision}."
    if status.demonstrated and (body.revision, status.state) == (status.revision, "decided"):
        text += f"\n{status.demonstrated.statement}"
    if outcome_before == "continue":
        return _Alert("accepted" if body.outcome == "accept" else "rejected", "verdict", number, now_is, text)
    headline = f"verdict reversed, from {DONE[outcome_before]} to {now_is}"
    return _Alert("reversed", "verdict", number, headline, f"A late event or a correction changed it. {text}")


def _doubt(hold: Hold, status: Status) -> _Alert:
    """Other doubts are alerted only if they come to hold the campaign."""
    headline = "verdict stands, but is in doubt" if status.review else f"bad message from rack {hold.rack}"
    return _Alert("bad_message", f"bad_message/{hold.rack}", hold.entries[0], headline, hold.message)
