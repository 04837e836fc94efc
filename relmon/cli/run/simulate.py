"""``relmon simulate``."""

import random
import sys
import time
from typing import TYPE_CHECKING, Annotated, Any

import typer

from relmon.cli.options import Json, SiteFlags, argument, flag, switch
from relmon.cli.status_view import print_status, status_line
from relmon.cli.terminal import can_ask, number, safe
from relmon.errors import InputError, NotFoundError, ServiceError

if TYPE_CHECKING:
    from relmon.campaign.designed import Campaign
    from relmon.campaign.status import Status
    from relmon.cli.site import Site


def simulate(
    source: Annotated[str, argument("CAMPAIGN", "A campaign's file, or the id of a defined one.")],
    *,
    mean_life: Annotated[float | None, flag("TIME", "The lot's true mean life in use. [default: theta0]")] = None,
    shape: Annotated[float | None, flag("NUMBER", "Weibull lives of this shape. [default: the plan's lives]")] = None,
    speed: Annotated[float | None, flag("TIME", "Test time run each second. [default: all in about 10 s]")] = None,
    seed: Annotated[int | None, flag("NUMBER", "The same seed draws the same lot.")] = None,
    faults: Annotated[str, flag("LIST", "Any of drops,repeats,delays,reboots,silence; or all.")] = "",
    copy_id: Annotated[
        str | None, typer.Option("--as", metavar="ID", help="Define a copy under this id, and simulate that.")
    ] = None,
    yes: Annotated[bool, switch("--yes", "Do not ask before using a campaign defined earlier.")] = False,
    broker: Annotated[str | None, flag("URL", "mqtt://host:port. [default: the daemon's]")] = None,
    as_json: Json = False,
    where: SiteFlags,
) -> None:
    """Play a campaign's racks over MQTT, until the running daemon decides.

    The events go on the campaign's record for good, each noted as simulated. A campaign that has events is refused.
    """
    from relmon.rack.faults import parse_faults
    from relmon.rack.lots import draw_lot
    from relmon.rack.simulation import Simulation, refuse_if_begun

    site = where.open()
    campaign = _campaign(site, source, copy_id)
    definition, unit = campaign.definition, safe(campaign.definition.time_unit)
    lot = draw_lot(campaign, seed=random.randrange(10_000) if seed is None else seed, mean_life=mean_life, shape=shape)
    simulation = Simulation(definition, lot, speed=speed, faults=parse_faults(faults))
    connections = {rack: _connection(site, rack, broker, where.url) for rack in lot.racks}
    _confirm(site, definition.id, ask=not yes and can_ask())
    refuse_if_begun(site.define(definition))

    def say(text: str) -> None:
        print(text, file=sys.stderr if as_json else sys.stdout, flush=True)

    say(
        f"Simulating {definition.id}: true mean life {number(lot.mean_life)} {unit}, seed {lot.seed}, "
        f"{number(simulation.speed)} {unit} a second, about {simulation.seconds:,.0f} s in all."
    )
    last = ""

    def show(status: "Status") -> None:
        nonlocal last
        if (line := status_line(status)) != last:
            last = line
            say(f"{time.strftime('%H:%M:%S')}  {line}")

    status = simulation.run(connections, show)
    assert status is not None, "nothing but Ctrl-C stops this simulation"
    if simulation.suffered:
        say(f"Faults: {', '.join(f'{fault} {count}' for fault, count in sorted(simulation.suffered.items()))}.")
    say("")
    print_status(status, as_json=as_json)
    if status.state != "decided":
        raise ServiceError(f"{definition.id} is {status.state}, so there is no verdict")


def _campaign(site: "Site", source: str, copy_id: str | None) -> "Campaign":
    from relmon.campaign.definition import Definition
    from relmon.campaign.designed import Campaign

    campaign = site.campaign_by_id_or_file(source)
    if copy_id is None:
        return campaign
    # Without the lot's name, so that a search for the real lot does not find a simulated verdict.
    keys = {"id": copy_id, "lot": None, "product": None, "notes": f"A simulated copy of {campaign.definition.id}."}
    # Simulated racks outrun any pace, and see each failure as it happens.
    keys |= {"pace": None, "began": None, "monitoring": None}
    return Campaign(definition=Definition.parse(campaign.definition.model_dump() | keys), plan=campaign.plan)


def _connection(site: "Site", rack: str, broker: str | None, url: str | None) -> dict[str, Any]:
    """How a rack connects, as keywords of ``Rack``."""
    settings = site.settings
    keywords: dict[str, Any] = {"prefix": settings.prefix}
    if broker is None and url is not None:
        raise InputError("with --url, say where that daemon's broker is as well; add --broker mqtt://HOST:PORT")
    if broker is None and (external := settings.external_broker()):
        password = external.password.get_secret_value() if external.password else None
        keywords |= {"username": external.username, "password": password, "cert": external.cert, "key": external.key}
        return keywords | {"broker": str(external), "ca": external.ca}
    usual = f"{'mqtts' if settings.mqtt_cert else 'mqtt'}://127.0.0.1:{settings.mqtt_port}"
    address = broker or (usual if site.is_remote else site.whereabouts.get("broker"))
    if address is None:
        raise ServiceError(
            f"no daemon runs on {settings.data_dir}; start one with relmon serve, or name its --data-dir"
        )
    if rack in settings.rack_passwords and "@" not in address:
        keywords |= {"username": rack, "password": settings.rack_passwords[rack].get_secret_value()}
    elif settings.rack_passwords and broker is None:
        raise InputError(f"rack {rack} has no password; make one with: relmon credentials {rack}")
    authority = settings.broker_ca or settings.mqtt_cert
    return keywords | {"broker": address, "ca": authority if address.startswith("mqtts:") else None}


def _confirm(site: "Site", campaign_id: str, *, ask: bool) -> None:
    from relmon.rack.simulation import refuse_if_begun

    # With no daemon, the definition would go into the database and the racks would wait in vain.
    site.request("/healthz")
    try:
        refuse_if_begun(site.status(campaign_id))
    except NotFoundError:
        return
    question = f"{campaign_id} is defined already and waits for its racks. Fill it with simulated events, for good?"
    if ask and not typer.confirm(question):
        raise InputError(f"nothing was sent; simulate a copy with --as {campaign_id[:60]}-sim")
