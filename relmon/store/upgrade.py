"""What a new release does, once, with the campaigns of an earlier one."""

import logging

from pydantic_core import from_json, to_json
from sqlalchemy import select, update

from relmon import __version__
from relmon.campaign.describe import describe
from relmon.campaign.states import OPEN_STATES
from relmon.campaign.verdict.revisions import conclude
from relmon.store.bulk import chunks
from relmon.store.store import Loaded, Store
from relmon.store.tables import campaigns

_log = logging.getLogger("relmon")
_AT_ONCE = 200


def take_over(store: Store) -> None:
    """Open campaigns go on under today's rules. Verdicts stand, and those that today's rules doubt are listed."""
    with store.transaction() as connection:
        if store.memo("release") == __version__:
            return
        ids = connection.scalars(select(campaigns.c.id).order_by(campaigns.c.serial)).all()
    if ids:
        _log.info("Checking %d campaigns against the rules of relmon %s. This is done once.", len(ids), __version__)
    for chunk in chunks(ids, _AT_ONCE):
        with store.transaction():
            for campaign_id in chunk:
                try:
                    _restate(store, *store.load([campaign_id]))
                except (AssertionError, LookupError, ValueError):
                    _log.exception("The log of campaign %s cannot be read; run relmon verify.", campaign_id)
    with store.transaction():
        store.set_memo("release", __version__)


def _restate(store: Store, campaign: Loaded) -> None:
    if any(campaign.machine.doubts()):
        # An earlier release kept fewer heartbeats at hand, and one of the others may settle it.
        store.refold(campaign)
    recorder, this = campaign.recorder, update(campaigns).where(campaigns.c.serial == campaign.serial)
    if campaign.state == "decided":
        recorder.carry_verdict_over(campaign.machine.updated_at)
    assessment = conclude(campaign.machine)
    store.append([campaign])
    store.connection.execute(this.values(length=recorder.length, head=campaign.head))
    if campaign.state in OPEN_STATES:
        store.connection.execute(this.values(check_at=0.0))
    elif assessment.review or (campaign.machine.is_simulated and assessment.state == campaign.state):
        status = describe(campaign.machine, assessment)
        store.connection.execute(this.values(status=status.model_dump_json()))
        store.list_for_review(campaign, status)
    elif assessment.state == "decided":
        # Earlier bounds ignored the stopping rule, and there was no statement of what was demonstrated.
        figures = describe(campaign.machine, assessment).model_dump(mode="json", include={"estimate", "demonstrated"})
        stored = store.connection.scalars(select(campaigns.c.status).where(campaigns.c.serial == campaign.serial)).one()
        store.connection.execute(this.values(status=to_json(from_json(stored) | figures).decode()))
