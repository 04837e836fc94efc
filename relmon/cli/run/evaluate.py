"""``relmon evaluate``."""

import sys

from relmon.cli import file_options as flags
from relmon.cli import options
from relmon.cli.options import Json
from relmon.cli.startup import import_planner, lasting_objects
from relmon.cli.status_view import print_status
from relmon.cli.terminal import safe


def evaluate(
    campaign: options.CampaignFile,
    log: flags.LogFile,
    *,
    until: flags.Until = None,
    as_json: Json = False,
    read: flags.LogFlags,
) -> None:
    """Decide a campaign from a file, by the daemon's rules. Exits 0 whatever the outcome."""
    import_planner()
    with lasting_objects():
        from relmon.files.advice import advice
        from relmon.files.campaign_file import CampaignFile, check_until, read_verdict

    reading = read.checked()
    check_until(until)
    campaign_file = CampaignFile(campaign)
    with flags.reading_file(log, reading) as source, lasting_objects():
        recorder, status = read_verdict(campaign_file, source, until)
    print_status(status, as_json=as_json)
    flags.print_summary(log, reading, as_json=as_json)
    for hint in advice(recorder.machine, status):
        print(f"note: {safe(hint)}" if as_json else f"\n{safe(hint)}", file=sys.stderr if as_json else sys.stdout)
