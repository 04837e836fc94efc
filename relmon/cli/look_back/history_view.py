"""The historian's answers as tables, JSON and CSV."""

import json
import shutil
import sys
import textwrap
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from pydantic import BaseModel

from relmon.cli.history_source import HistorySource
from relmon.cli.site import Site
from relmon.cli.status_view import status_text
from relmon.cli.terminal import labelled, number, safe, table
from relmon.errors import NotFoundError
from relmon.store.history import CampaignSummary, LogEntry, Page, ProductSummary, export
from relmon.store.history.moments import span

_TABLE_ROWS = 50
_MODES_SHOWN = 8
_NARROWEST_TEXT = 50


def print_campaigns(site: Site, keys: dict[str, Any], form: str) -> None:
    filters = {name: value for name, value in keys.items() if name != "limit"}
    page = HistorySource(site).campaigns(keys.get("limit", _TABLE_ROWS if form == "table" else None), **filters)
    if form != "table":
        _print_data(CampaignSummary, page, form)
    elif page.items:
        header = ("campaign", "lot", "product", "kind", "state", "outcome", "failures", "total_time", "")
        print(table((*header, "defined", "decided"), map(_campaign_row, page.items)))
        if page.next:
            print(f"\nThese are the newest {len(page.items)}; add a filter, or raise --limit.", file=sys.stderr)
    elif filters:
        whole = [name for name in ("lot", "product") if name in filters]
        print("No campaign matches." + (f" --{whole[0]} takes a whole name; --search finds a part." if whole else ""))
    else:
        print("No campaign is defined yet; relmon campaign create defines one.")


def _campaign_row(item: CampaignSummary) -> Sequence[object]:
    outcome = item.outcome + (f" (revision {item.revision})" if item.revision > 1 else "")
    outcome += ", simulated" * item.simulated
    figures = (item.failures, item.total_time, item.time_unit)
    dates = (item.created_at[:10], item.decided_at and item.decided_at[:10])
    return (item.campaign, item.lot, item.product, item.kind, item.state, outcome, *figures, *dates)


def print_story(site: Site, campaign_id: str, at: str | None, form: str) -> None:
    """As JSON it is the status, and as CSV the log."""
    source = HistorySource(site)
    try:
        plan = site.campaign(campaign_id).plan
    except NotFoundError as error:
        raise _with_matches(source, campaign_id, error) from None
    status = source.status(campaign_id, at)
    if form == "json":
        _print_json(status)
        return
    page = source.log(campaign_id, None, heartbeats=False)
    end = span("at", at).end if at else float("inf")
    known = [entry for entry in page.items if datetime.fromisoformat(entry.recorded_at).timestamp() < end]
    if form == "csv":
        _print_data(LogEntry, Page[LogEntry](items=known), form)
        return
    if at:
        print(f"As it was known at {safe(at)}:\n")
    print(status_text(status), labelled([("Rule", plan.rule(status.time_unit))]), _log_table(known), sep="\n\n")
    if len(known) < len(page.items):
        print(f"\nThe log goes on, and brackets name later corrections too; see relmon history {campaign_id}")


def _with_matches(source: HistorySource, text: str, error: NotFoundError) -> NotFoundError:
    """People remember the lot or a serial number sooner than the id."""
    try:
        matches = [item.campaign for item in source.campaigns(5, search=text).items] if text.strip() else []
    except ValueError:
        matches = []
    if text == "summary":
        return NotFoundError(f"{str(error).rpartition(';')[0]}; did you mean --summary?")
    return NotFoundError(f"{str(error).rpartition(';')[0]}; did you mean {' or '.join(matches)}?") if matches else error


def print_log(site: Site, campaign_id: str, limit: int | None, keys: dict[str, Any], form: str) -> None:
    page = HistorySource(site).log(campaign_id, limit, **keys)
    if form == "table":
        print(_log_table(page.items) if page.items else "No entry matches.")
    else:
        _print_data(LogEntry, page, form)


def _log_table(entries: Sequence[LogEntry]) -> str:
    """On a terminal long texts are wrapped; in a pipe each entry stays on one line."""
    rows = [(entry.number, entry.recorded_at[:19].replace("T", " "), entry.rack) for entry in entries]
    heads = table(("entry", "recorded (UTC)", "rack"), rows).split("\n")
    indent = max(map(len, heads)) + 2
    width = max(indent + _NARROWEST_TEXT, shutil.get_terminal_size().columns - 1)
    lines = [f"{head:<{indent}}{safe(entry.text)}" for head, entry in zip(heads[1:], entries, strict=True)]
    if sys.stdout.isatty():
        lines = [textwrap.fill(line, width, subsequent_indent=" " * indent, break_on_hyphens=False) for line in lines]
    return "\n".join([heads[0], *lines])


def print_summary(site: Site, keys: dict[str, Any], form: str) -> None:
    page = HistorySource(site).summary(**keys)
    if form != "table":
        _print_data(ProductSummary, page, form)
        return
    if not page.items:
        print("No campaign matches.")
        return
    bounds = f"{100 * page.items[0].confidence:g}% bounds"
    header = ("product", "period", "campaigns", "accepted", "rejected", "rate", "mean life", bounds, "time saved")
    print(table(header, map(_summary_row, page.items)))
    if failed := [item for item in page.items if item.failure_modes]:
        rows = [(item.product, item.period, item.failures, _modes(item)) for item in failed]
        print("\n" + table(("product", "period", "failures", "modes"), rows))
    print(
        "\nMean life pools the decided lots, at use conditions. Time saved is total time on test, against fixed tests."
        "\nPooled bounds are approximate; relmon history ID says exactly what one lot has shown."
    )


def _summary_row(item: ProductSummary) -> Sequence[object]:
    unit, bounds = item.time_unit, None
    if item.lower is not None:
        lower = number(item.lower, 4)
        bounds = f"{lower} to {number(item.upper, 4)} {unit}" if item.upper else f"above {lower} {unit}"
    rate = None if item.acceptance_rate is None else f"{item.acceptance_rate:.0%}"
    life = None if item.mean_life is None else f"{number(item.mean_life, 4)} {unit}"
    saved = None if item.time_saved is None else f"{number(item.time_saved, 4)} {unit} ({item.share_saved or 0:.0%})"
    return (item.product, item.period, item.campaigns, item.accepted, item.rejected, rate, life, bounds, saved)


def _modes(item: ProductSummary) -> str:
    shown = [f"{each.mode or 'not stated'} ({each.failures})" for each in item.failure_modes[:_MODES_SHOWN]]
    return ", ".join(shown) + (", and more" if len(item.failure_modes) > _MODES_SHOWN else "")


def _print_data(document: type[BaseModel], page: Page[Any], form: str) -> None:
    if form == "json":
        _print_json(page)
        return
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        # A file must not depend on the code page of the PC that wrote it.
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.writelines(export.csv_lines(document, page.items))


def _print_json(document: BaseModel) -> None:
    # In ASCII, so that no control character of any script reaches the terminal.
    print(json.dumps(document.model_dump(mode="json"), indent=2))
