"""The two files of ``relmon export``. Each appears whole, and neither replaces another unasked."""

import filecmp
import math
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import tomli_w

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.status import Status
from relmon.errors import ConflictError, InputError, ServiceError
from relmon.files import decoding
from relmon.files.archive import log_lines, spreadsheet
from relmon.files.evaluation import read_log
from relmon.files.formats.toml import read_definition
from relmon.files.options import ReadOptions
from relmon.files.source import Source


class Exported(NamedTuple):
    campaign: Path
    log: Path
    warning: str | None


def export(lines: Iterable[str], folder: Path, *, as_csv: bool, force: bool) -> Exported:
    """``lines`` are those of ``archive.stored_lines``."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".relmon-") as scratch:
            return _export(lines, Path(scratch), folder, as_csv=as_csv, force=force)
    except OSError as error:
        cause = error.strerror or error
        raise ServiceError(f"{folder} cannot be written to: {cause}; close the files, or give another --out") from None


def _export(lines: Iterable[str], scratch: Path, folder: Path, *, as_csv: bool, force: bool) -> Exported:
    log = result = scratch / "log.jsonl"
    warning = None
    with log.open("w", encoding="utf-8", newline="") as stream:
        stream.writelines(lines)
    written = partial(decoding.lines, lambda: log.open("rb"), "utf-8")
    definition = log_lines.definition_of(written)
    if as_csv:
        table = scratch / "log.csv"
        recorder, status = log_lines.fold(written, keep_log=False)
        # The mark tells Excel that the file is UTF-8.
        with table.open("w", encoding="utf-8-sig", newline="") as stream:
            spreadsheet.write_events(stream, recorder.machine, status)
        campaign = recorder.machine.campaign.model_copy(update={"definition": definition})
        result, warning = table, _difference(table, campaign, status)
    toml = scratch / "campaign.toml"
    toml.write_text(_toml_text(definition), encoding="utf-8")
    targets = {each: folder / f"{definition.id}{each.suffix}" for each in (toml, result)}
    # The user's own file for this campaign has comments that an export would lose.
    moves = {new: old for new, old in targets.items() if not _is_same(new, old, definition)}
    for old in moves.values():
        if old.exists() and not force:
            raise ConflictError(f"{old} is there already, with other content; give --force, or another --out")
    for new, old in moves.items():
        new.replace(old)
    return Exported(targets[toml], targets[result], warning)


def _toml_text(definition: Definition) -> str:
    keys = definition.model_dump(exclude_defaults=True)
    keys["plan"] = {key: value for key, value in definition.plan.items() if value is not None}
    if "racks" in keys:
        keys["racks"] = {name: rack if len(rack) > 1 else rack["units"] for name, rack in keys["racks"].items()}
    return tomli_w.dumps(keys)


def _is_same(new: Path, old: Path, definition: Definition) -> bool:
    if not old.is_file():
        return False
    with suppress(InputError):
        if new.suffix == ".toml":
            return not read_definition(old).differences(definition)
    return filecmp.cmp(new, old, shallow=False)


def _difference(table: Path, campaign: Campaign, status: Status) -> str | None:
    """A table cannot hold everything that a log does, so it is read back."""
    with suppress(InputError):
        again = read_log(Source(table, ReadOptions()), campaign).finish()
        same_point = again.failures == status.failures and math.isclose(again.t, status.t)
        if again.outcome == status.outcome and (same_point or status.outcome == "continue"):
            return None
    return f"the table alone does not lead to the outcome on record, {status.outcome}; the JSON Lines export does"
