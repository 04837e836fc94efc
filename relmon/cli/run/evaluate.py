"""``relmon evaluate``."""

import sys

from relmon.cli import file_options as flags
from relmon.cli.options import Json
from relmon.cli.startup import import_planner
from relmon.cli.status_view import print_status
from relmon.cli.terminal import safe


def evaluate(
    campaign: flags.CampaignFile,
    log: flags.LogFile,
    *,
    until: flags.Until = None,
    as_json: Json = False,
    read: flags.ReadFlags,
) -> None:
    """Decide a campaign from a file, by the daemon's rules. Exits 0 whatever the outcome."""
    import_planner()
    from relmon.files.campaign_file import CampaignFile, check_until, read_verdict
    from relmon.files.evaluation import deciding_age

    reading = read.checked()
    check_until(until)
    campaign_file = CampaignFile(campaign)
    with flags.reading_file(log, reading) as source, flags.progress_line() as show:
        recorder, status = read_verdict(campaign_file, source, until, lambda rows: show(f"Read {rows:,} rows"))
    print_status(status, as_json=as_json)
    hint = None
    if any("relmon campaign" in hold.message for hold in status.holds):
        hint = "The commands named are for a stored campaign. For a file, mend its rows and evaluate it again."
    elif (age := deciding_age(recorder.machine, status)) is not None:
        hint = (
            f"Nothing vouches for the time after {status.confirmed_t:.12g} {status.time_unit}. If no other unit "
            f"failed up to {age:.12g} {status.time_unit}, --until {age:.12g} says so, and decides the lot."
        )
    if hint:
        print(f"note: {safe(hint)}" if as_json else f"\n{safe(hint)}", file=sys.stderr if as_json else sys.stdout)
