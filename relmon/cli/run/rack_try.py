"""``relmon rack try``."""

import json
import sys
import time
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relmon.cli.options import Json, SiteFlags, argument, flag
from relmon.cli.terminal import labelled, number, safe, table
from relmon.errors import InputError, ServiceError, shown

if TYPE_CHECKING:
    from relmon.campaign.designed import Campaign
    from relmon.cli.site import Site
    from relmon.daemon.mappings.trial import Tried
    from relmon.settings.mappings import Mapping

_ANY_RACK = "rack-a"


def try_mapping(
    samples: Annotated[list[Path] | None, argument("[FILE]...", "Each holds one payload; - is standard input.")] = None,
    *,
    topic: Annotated[str | None, flag("TOPIC", "The message's topic, which picks the mapping and the rack.")] = None,
    mapping_file: Annotated[
        Path | None, typer.Option("--mapping", metavar="FILE", help="A TOML file of mappings. [default: the config]")
    ] = None,
    campaign: Annotated[
        str | None, flag("ID|FILE", "Whose limits, clock and units apply. [default: the rack's own]")
    ] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for a live message.")] = 60,
    broker: Annotated[
        str | None, flag("URL", "Where to listen, such as mqtt://USER:PASSWORD@HOST. [default: the daemon's]")
    ] = None,
    as_json: Json = False,
    where: SiteFlags,
) -> None:
    """Show what a mapping makes of a message, and store nothing.

    It takes sample files, one after another, or else the next live message. The exit code is 1 if there is a problem.
    """
    from relmon.cli.run.live_message import next_message
    from relmon.daemon.mappings.trial import Trial, campaign_to_suit

    site = where.open()
    mappings = _mappings(site, mapping_file, topic)
    if not samples:
        topic, payload = next_message(site, broker, [topic] if topic else [each.filter() for each in mappings], timeout)
        mappings = [each for each in mappings if each.address(topic)]
    elif len(mappings) > 1:
        raise InputError(f"there are {len(mappings)} mappings; say which with --topic, like {_example(mappings[0])}")
    mapping, payloads = mappings[0], [_read(each) for each in samples] if samples else [payload]
    named, rack = mapping.address(topic or _example(mapping)) or ("", _ANY_RACK)
    is_named = bool(topic or mapping.rack)
    real = _campaign(site, campaign, mapping.campaign or (named if topic else ""), rack if is_named else None)
    if real and real.definition.racks and not is_named:
        rack = next(iter(real.definition.racks))
    used = real or campaign_to_suit(mapping, payloads[0], rack)
    trial = Trial(mapping, used, rack, site.settings.clock_skew, time.time())
    results = [trial.take(each, time.time()) for each in payloads]
    if as_json:
        heading = {"mapping": mapping.topic, "rack": rack, "campaign": real and real.definition.id}
        print(json.dumps(heading | {"messages": [_document(each) for each in results]}, indent=2))
    else:
        print(labelled([("Mapping", mapping.topic), ("Rack", rack), ("Campaign", _described(real))]))
        for sample, each in zip(payloads, results, strict=True):
            print(f"\n{_text(sample, each, used)}")
        print("\nNothing was stored.")
    raise typer.Exit(any(each.problems for each in results))


def _example(mapping: "Mapping") -> str:
    return mapping.topic.replace("{rack}", _ANY_RACK).replace("{campaign}", "lot-1").replace("+", "x")


def _mappings(site: "Site", file: Path | None, topic: str | None) -> list["Mapping"]:
    from pydantic import ValidationError

    from relmon.errors import explain
    from relmon.files.formats.toml import read_toml
    from relmon.settings.mappings import Mapping

    if topic and any(level != "+" and {"+", "#"} & set(level) for level in topic.split("/")):
        raise InputError(f"--topic is {shown(topic)}, with # or + in a name; give the topic of one message")
    mappings = site.settings.mappings
    if file is not None:
        tables = (keys := read_toml(file)).get("mappings", [keys])
        try:
            mappings = [Mapping.model_validate(each) for each in (tables if isinstance(tables, list) else [tables])]
        except ValidationError as error:
            raise InputError(f"{file}: {explain(error, keys=Mapping.model_fields)}") from None
    if not mappings:
        raise InputError("there is no mapping to try; add [[mappings]] to relmon.toml, or name a file with --mapping")
    if not (fitting := [each for each in mappings if topic is None or each.address(topic)]):
        raise InputError(
            f"no mapping takes the topic {shown(topic)}; theirs are {', '.join(m.topic for m in mappings)}"
        )
    return fitting


def _read(sample: Path) -> bytes:
    from relmon.campaign import limits

    try:
        with nullcontext(sys.stdin.buffer) if str(sample) == "-" else sample.open("rb") as stream:
            return stream.read(limits.MESSAGE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{sample} cannot be read: {error.strerror}; name a file that holds one payload") from None


def _campaign(site: "Site", given: str | None, named: str, rack: str | None) -> "Campaign | None":
    if given is not None:
        return site.campaign_by_id_or_file(given)
    # A mapping is often tried before there is any daemon or campaign.
    with suppress(InputError, ServiceError):
        assigned = (each.campaign for each in (site.racks().items if rack and not named else ()) if each.name == rack)
        if campaign_id := named or next(assigned, None):
            return site.campaign(campaign_id)
    return None


def _described(campaign: "Campaign | None") -> str:
    if campaign is None:
        return "none, so there are no limits for readings; name one with --campaign"
    limits = campaign.definition.limits
    return campaign.definition.id + (f", in which a failure is {limits}" if limits else "")


def _document(tried: "Tried") -> dict[str, object]:
    readings = tried.snapshot.readings if tried.snapshot else {}
    return {
        "slots": {name: state for name, (state, _) in readings.items()},
        "events": [each.model_dump(mode="json", exclude_none=True) for each in tried.events],
        "problems": tried.problems,
    }


def _text(payload: bytes, tried: "Tried", campaign: "Campaign") -> str:
    from relmon.campaign.instants import iso
    from relmon.campaign.log.payloads import payload_text
    from relmon.daemon.mappings.snapshots import finding

    definition, snapshot, slots = campaign.definition, tried.snapshot, ""
    text = " ".join(payload_text(payload).split())
    rows = [("Message", text if len(text) < 200 else f"{text[:200]}...")]
    if snapshot:
        time_of = iso if definition.clock == "wall" else lambda t: f"{number(t)} {definition.time_unit}"
        rows.append(("Time", "not in this message" if snapshot.time is None else time_of(snapshot.time)))
        rows.append(("Running", {True: "yes", False: "no, a pause", None: "not in this message"}[snapshot.running]))
        cells = [(name, state, finding(value, definition.limits)) for name, (state, value) in snapshot.readings.items()]
        slots = f"\n\n{table(('unit', 'is', 'reads'), cells)}" if cells else ""
    for place, event in enumerate(tried.events):
        keys = event.model_dump(mode="json", exclude_none=True, exclude={"original", "from_snapshot"})
        rows.append(("" if place else "Logs", json.dumps(keys, ensure_ascii=False)))
    rows += [] if tried.events else [("Logs", "nothing")]
    confirm = definition.limits.confirm if definition.limits else 1
    if snapshot and confirm > 1 and any(state == "bad" for state, _ in snapshot.readings.values()):
        rows.append(("", f"A unit fails once it has read bad {confirm} times in a row."))
    return labelled([*rows, *(("Problem", safe(each)) for each in tried.problems)]) + slots
