"""The units of stored campaigns, as one sample to fit."""

import sys
from functools import partial

from relmon.cli.history_source import HistorySource
from relmon.cli.site import Site
from relmon.cli.terminal import safe
from relmon.errors import InputError, NotFoundError, shown
from relmon.files.archive import log_lines
from relmon.files.cells.units import converted, convertible
from relmon.files.tables.observations import Sample
from relmon.plans.wording import counted
from relmon.reports.unit_lives import UnknownLivesError, unit_lives


def read_history(site: Site, ids: list[str], product: str | None) -> tuple[Sample, str]:
    """The sample, and where it is from. Of a product, what cannot be used is left out with a note."""
    used, are_known = [], True
    for campaign_id in dict.fromkeys([*ids, *(_of_product(site, product) if product else ())]):
        recorder, status = log_lines.fold(partial(site.export_lines, campaign_id), keep_log=False)
        machine = recorder.machine
        if campaign_id not in ids and (status.simulated or status.state == "aborted"):
            _note(f"{campaign_id} is left out: it was {'simulated' if status.simulated else 'aborted'}")
            continue
        try:
            lives = unit_lives(machine, status)
        except UnknownLivesError as error:
            _note(f"{campaign_id}: {error}. So only exponential life is fitted, which needs just the total time")
            lives, are_known = unit_lives(machine, status, only_the_sum=True), False
        if lives:
            used.append((status, machine.campaign.plan.acceleration, lives))
    if not used:
        raise NotFoundError("no campaign of these has any time on test; relmon history lists what is on record")
    unit, in_use = used[0][0].time_unit, len({factor for _, factor, _ in used}) > 1
    observations = []
    for status, factor, lives in used:
        if not convertible(status.time_unit, unit):
            raise InputError(f"{status.campaign} counts in {status.time_unit}, and others in {unit}; fit them apart")
        by = converted(1.0, status.time_unit, unit) * (factor if in_use else 1.0)
        observations += [each._replace(time=each.time * by, since=each.since and each.since * by) for each in lives]
    names = ", ".join(status.campaign for status, _, _ in used[:20]) + ", ..." * (len(used) > 20)
    times = "in use, as the accelerations differ" if in_use else "in rack time"
    sample = Sample(observations, unit, None if are_known else sum(each.count for each in observations))
    return sample, f"From {counted(len(used), 'campaign')}: {names}. Ages are in {unit}, {times}."


def _note(text: str) -> None:
    print(f"note: {safe(text)}", file=sys.stderr)


def _of_product(site: Site, product: str) -> list[str]:
    if found := HistorySource(site).campaigns(None, product=product).items:
        return [each.campaign for each in found]
    raise NotFoundError(f"no campaign is of the product {shown(product)}; relmon history --summary lists the products")
