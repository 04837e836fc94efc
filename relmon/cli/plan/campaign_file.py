"""A campaign file, ready to run, for a plan that was just designed."""

import re
import textwrap
from pathlib import Path

import tomli_w

from relmon.campaign import Definition
from relmon.errors import InputError
from relmon.plans import Plan, PlanRequest


def campaign_toml(request: PlanRequest, plan: Plan, campaign_id: str, time_unit: str, pace: str | None = None) -> str:
    """The plan's keys as they were stated, under its rule as a comment."""
    if plan.n is None:
        raise InputError("a campaign needs the number of units; add --n")
    _ = plan.boundary  # Refuses a plan that has no duration to run for.
    keys = {key: _plain(value) for key, value in request.stated().items()}
    campaign: dict[str, object] = {"id": campaign_id, "time_unit": time_unit, "clock": "rack"}
    if pace is not None:
        campaign["pace"] = _pace(pace)
    if plan.readout_every:
        campaign["monitoring"] = "readouts"
    campaign["plan"] = keys
    Definition.parse(campaign)
    parts = [
        textwrap.fill(plan.rule(time_unit), 100, initial_indent="# ", subsequent_indent="# ") + "\n",
        tomli_w.dumps(campaign),
    ]
    if plan.kind == "accelerated-lognormal":
        parts.append(
            f"[racks]\nlow = {{ units = {plan.low_units}, stress = {_plain(plan.low_stress)} }}\n"
            f"high = {{ units = {plan.high_units}, stress = {_plain(plan.high_stress)} }}\n"
        )
    else:
        parts.append(
            f"# All {plan.n} units are on one rack, named by its first event. For several racks, list them:\n"
            f"# [racks]\n# rack-a = {plan.n}\n"
        )
    return "\n".join(parts)


def _pace(word: str) -> object:
    """A word that is no number is left for the definition to judge."""
    try:
        return _plain(float(word))
    except ValueError:
        return word


def id_from(path: str) -> str:
    """A campaign id from a file's name."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", Path(path).stem).strip("-")[:64] or "campaign"


def write_campaign(path: Path, text: str) -> None:
    """Write the file, but never over another campaign."""
    try:
        if path.is_file() and path.read_bytes() not in (b"", text.encode()):
            raise InputError(f"{path} exists and differs; delete it first, or choose another name")
        path.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None


def _plain(value: object) -> object:
    """1500 reads better than 1500.0."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
