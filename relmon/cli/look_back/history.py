"""``relmon history``, ``relmon campaign list`` and ``relmon campaign log``."""

from typing import Annotated, Any, NamedTuple

import typer

from relmon.cli.options import CampaignId, Json, SiteFlags, argument, flag, switch
from relmon.errors import InputError

_Csv = Annotated[bool, switch("--csv", "Print CSV.")]
_SUMMARY_FLAGS = ("product", "lot", "rack", "kind", "since", "until", "period", "confidence")


class _Filters(NamedTuple):
    search: Annotated[str | None, flag("TEXT", "Part of an id, lot, product or unit serial.")] = None
    outcome: Annotated[str | None, flag("WORD", "accept, reject or continue.")] = None
    state: Annotated[str | None, flag("WORD", "pending, running, held, open (those three), decided or aborted.")] = None
    lot: Annotated[str | None, flag("TEXT", "The whole lot, as defined.")] = None
    product: Annotated[str | None, flag("TEXT", "The whole product, as defined.")] = None
    rack: Annotated[str | None, flag("NAME", "A rack that takes part.")] = None
    kind: Annotated[str | None, flag("WORD", "The plan's kind, such as sequential.")] = None
    unit: Annotated[str | None, flag("SERIAL", "A unit that an event names.")] = None
    since: Annotated[
        str | None, flag("DATE", "Decided (or else defined) from then on: 2026, 2026-Q2, 2026-05, 2026-05-28; in UTC.")
    ] = None
    until: Annotated[str | None, flag("DATE", "The same, up to the end of that date.")] = None
    limit: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The most to list. [default: 50 in a table, otherwise all]")
    ] = None


def history(
    campaign_id: Annotated[str | None, argument("[ID]", "Tell this campaign's story.")] = None,
    *,
    filters: _Filters,
    at: Annotated[str | None, flag("DATE", "With ID: as it was known at that instant, or at that day's end.")] = None,
    summary: Annotated[
        bool, switch("--summary", "Acceptance rate, mean life, failure modes and time saved, per product.")
    ] = False,
    period: Annotated[str | None, flag("WORD", "With --summary: a line per year, quarter or month.")] = None,
    confidence: Annotated[float | None, flag("P", "With --summary: of the two-sided bounds. [default: 0.9]")] = None,
    as_json: Json = False,
    as_csv: _Csv = False,
    where: SiteFlags,
) -> None:
    """Find campaigns, tell the story of one, or sum them up.

    \b
    relmon history --outcome reject --since 2026-03 --until 2026-05
    relmon history lot-4711
    relmon history lot-4711 --at 2026-04-02T09:00Z
    relmon history --summary --period quarter
    """
    from relmon.cli.look_back import history_view as view

    form = _form(as_json, as_csv)
    keys = filters._asdict() | {"at": at, "period": period, "confidence": confidence, "summary": summary or None}
    given: dict[str, Any] = {name: value for name, value in keys.items() if value not in (None, "")}
    _check_flags(given, campaign_id)
    given.pop("summary", None)
    if campaign_id is not None:
        view.print_story(where.open(), campaign_id, at, form)
    elif summary:
        view.print_summary(where.open(), given, form)
    else:
        view.print_campaigns(where.open(), given, form)


def list_campaigns(*, filters: _Filters, as_json: Json = False, as_csv: _Csv = False, where: SiteFlags) -> None:
    """List campaigns, newest first."""
    history(filters=filters, as_json=as_json, as_csv=as_csv, where=where)


def log(
    campaign_id: CampaignId,
    *,
    kinds: Annotated[str | None, flag("WORDS", "Only these, such as event or decision,amendment.")] = None,
    heartbeats: Annotated[
        bool, switch("--heartbeats", "Also the heartbeats, and the entries of the daemon's clock.")
    ] = False,
    newest_first: Annotated[bool, switch("--newest-first", "Begin at the end.")] = False,
    limit: Annotated[int | None, typer.Option(min=1, metavar="N", help="The most to list. [default: all]")] = None,
    as_json: Json = False,
    as_csv: _Csv = False,
    where: SiteFlags,
) -> None:
    """List a campaign's log, with the entry numbers that corrections name."""
    from relmon.cli.look_back import history_view as view

    form = _form(as_json, as_csv)
    wanted = [kind.strip() for kind in kinds.split(",")] if kinds else None
    keys = {"kinds": wanted, "heartbeats": heartbeats or "clock" in (wanted or ()), "newest_first": newest_first}
    view.print_log(where.open(), campaign_id, limit, keys, form)


def _form(as_json: bool, as_csv: bool) -> str:
    if as_json and as_csv:
        raise InputError("--json and --csv are both given; choose one")
    return "json" if as_json else "csv" if as_csv else "table"


def _check_flags(given: dict[str, Any], campaign_id: str | None) -> None:
    """A flag that would be ignored is refused."""
    for name in given:
        if campaign_id is not None and name != "at":
            raise InputError(f"--{name} is for many campaigns, but an ID is given; leave out one of them")
        if name == "at" and campaign_id is None:
            raise InputError("--at needs a campaign's ID; to list campaigns by date, use --since and --until")
        if "summary" in given and name not in (*_SUMMARY_FLAGS, "summary"):
            raise InputError(f"--summary takes no --{name}, only --{', --'.join(_SUMMARY_FLAGS)}")
        if "summary" not in given and name in ("period", "confidence"):
            raise InputError(f"--{name} belongs to the summary; add --summary")
