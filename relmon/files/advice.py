"""What the user of a file can do about an open verdict. The holds themselves name commands for a stored campaign."""

from collections.abc import Iterator

from relmon.campaign.status import Status
from relmon.campaign.verdict.machine import Machine
from relmon.files.evaluation import assess_until

_REMEDIES: dict[str | None, str] = {
    "found_late": (
        "If the failures came at just their time, give --exact. If they were only found then, give --readouts for a "
        'life-data table, or for any file add a since column or put monitoring = "readouts" in the campaign.'
    ),
    "possible_repeat": (
        "If it is the same failure, remove the later row. If it is a new one, give it its own unit, or with "
        "replacement number the failures in a failures column."
    ),
    "unit_absent": "If the unit was off test, remove that row; otherwise correct its unit, or the withdrawal.",
    "extra_unit": "If the install adds a unit, withdraw one before it or raise the rack's units; otherwise remove it.",
    "implausible_age": "Correct that row's age or date, or give --time-unit; if both are right, --ignore the dates.",
    "aged_in_pause": "If the units ran, add the resume; otherwise take the pause's length off the later ages.",
    "meter_reset": "If the meter was reset, add what it lost to the later ages; otherwise correct that row.",
    "count_reused": "If the row is another lot's, remove it; otherwise renumber the rows, or --ignore that column.",
    "second_start": "Remove the second start, and any rows that are another lot's.",
    "missing_pause": "If the rack stood still, add the pause; otherwise remove that row.",
    "before_start": "Correct that row's time or the campaign's timezone, or remove the row.",
}


def advice(machine: Machine, status: Status) -> Iterator[str]:
    age = status.projected_t
    if any("relmon campaign" in hold.message for hold in status.holds):
        remedies = dict.fromkeys(_REMEDIES[hold.doubt] for hold in status.holds if hold.doubt in _REMEDIES)
        said = " ".join(remedies) or "Mend its rows and evaluate it again."
        yield f"The commands named are for a stored campaign, not for a file. {said}"
    elif status.outcome == "continue" and age is not None and assess_until(machine, age).outcome != "continue":
        yield (
            f"Nothing vouches for the time after {status.confirmed_t:.12g} {status.time_unit}. If no other unit "
            f"failed up to {age:.12g} {status.time_unit}, --until {age:.12g} says so, and decides the lot."
        )
