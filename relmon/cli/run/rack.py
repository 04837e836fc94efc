"""``relmon rack assign``, ``release`` and ``list``."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from relmon.cli.options import Json, SiteFlags, argument
from relmon.cli.terminal import safe, table

if TYPE_CHECKING:
    from relmon.store.racks import RackOverview

Names = Annotated[list[str], argument("RACK...", "The racks' names.")]
Author = Annotated[
    str | None,
    typer.Option(metavar="NAME", envvar="RELMON_AUTHOR", help="Who does it, for the log.", show_default=False),
]
_WAITING = (
    "This takes effect once a daemon has read the broker's backlog, which still belongs to the rack's last lot.\n"
    'Do not start the next lot while relmon rack list says "waiting".'
)


def assign(
    racks: Names,
    campaign_id: Annotated[str, argument("CAMPAIGN", "The campaign's id.")],
    *,
    author: Author = None,
    as_json: Json = False,
    where: SiteFlags,
) -> None:
    """Give racks to a campaign. What they publish from now on counts there, and nothing earlier."""
    _change(where, racks, campaign_id, author, as_json=as_json)


def release(racks: Names, *, author: Author = None, as_json: Json = False, where: SiteFlags) -> None:
    """Take racks off their campaign, so that what they publish counts for none."""
    _change(where, racks, None, author, as_json=as_json)


def _change(where: SiteFlags, names: list[str], campaign_id: str | None, author: str | None, *, as_json: bool) -> None:
    site, waiting = where.open(), False
    for name in names:
        rack = site.assign(name, campaign_id, author)
        waiting |= rack.waiting
        done = f"assigned to {campaign_id}" if campaign_id else "released"
        print(rack.model_dump_json() if as_json else f"Rack {name} is {done}.")
    if waiting and not as_json:
        print(_WAITING)


def list_racks(*, as_json: Json = False, where: SiteFlags) -> None:
    """List the racks, with their assignments and slots, and what was refused."""
    known = where.open().racks()
    if as_json:
        print(known.model_dump_json(indent=2))
        return
    if known.items:
        print(table(("rack", "campaign", "state", "last heard", "slots"), map(_row, known.items)))
    else:
        print("No rack has been heard or assigned yet. Assign one with: relmon rack assign RACK CAMPAIGN")
    for rack in known.items:
        if rack.refused:
            print(f"\nRack {rack.name}, refused at {rack.refused.at}: {safe(rack.refused.error)}")
    for each in known.broker_refusals:
        print(f"\nThe broker turned away {safe(each.device)}, last at {each.at}: {safe(each.error)}")


def _row(rack: "RackOverview") -> tuple[object, ...]:
    counts = Counter[str](rack.slots.values())
    slots = ", ".join(f"{counts[state]} {state}" for state in ("good", "failed", "empty", "unknown") if counts[state])
    state = "waiting" if rack.waiting else rack.outcome if rack.state == "decided" else rack.state
    return rack.name, rack.campaign, state, rack.heard_at and f"{rack.heard_at[:19]}Z", slots or None
