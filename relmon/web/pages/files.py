"""The page to drop a file on. The browser keeps the file and sends it with each request, so nothing is stored."""

import base64
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import Depends, Request, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from relmon.errors import InputError, explain
from relmon.files.advice import advice
from relmon.files.campaign_file import CampaignFile, check_until, instant_of_day, read_past, read_verdict
from relmon.files.cells import typed
from relmon.files.fitting import fit_sample
from relmon.files.flags import read_options
from relmon.files.preview import Preview, preview
from relmon.files.source import Source
from relmon.files.tables.observations import read_observations
from relmon.reports import fit_words
from relmon.reports.probability_plot import probability_plots
from relmon.web.api.imports import write_past
from relmon.web.api.lanes import lanes_of
from relmon.web.api.routing import limited_body
from relmon.web.pages.rendering import daemon_of, fragment, page, page_router

router = page_router()
FILE_BYTES = 8 * 1024 * 1024
MEANINGS = {
    "t": "Time",
    "status": "Status, in words",
    "failed": "Failed: 1, or how many",
    "also_failed": "More that failed",
    "censored": "Survived: 1, or how many",
    "count": "Units in this row",
    "on_test": "Number on test",
    "since": "Last seen good",
    "start": "Start of the life",
    "entered": "Watched from this age",
    "time_unit": "Unit of the time",
    "unit": "Serial or slot",
    "rack": "Rack",
    "stress": "Stress",
    "stress2": "Second stress",
    "mode": "Failure mode",
    "note": "Note",
    "type": "Type of event",
    "at": "Date and time",
    "date": "Date",
    "time_of_day": "Time of day",
    "failures": "Failures so far",
    "seq": "Sequence number",
    "id": "Event id",
    "replaced": "Replaced",
}
_Context = dict[str, Any]


class _Fields(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Flags(_Fields):
    column: list[str] = []
    ignore: list[str] = []
    time_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    failed_words: str | None = None
    survived_words: str | None = None
    counts: str | None = None
    units: int | None = None
    last_row: int | None = None
    test_ages: bool = False
    readouts: bool = False
    exact: bool = False
    repaired: bool = False
    all_times: bool = False


class _Upload(_Fields):
    content: str = Field(description="The file, in base 64.")
    flags: _Flags = _Flags()
    campaign: str = ""
    until: str = ""
    date: str | None = None
    stress_model: str = ""
    use_stress: str = ""
    confidence: str = "90 %"
    by_mode: bool = False


async def _upload(request: Request) -> _Upload:
    too_long = f"the page takes files of up to {FILE_BYTES >> 20} MiB; use relmon evaluate, fit or import"
    try:
        return _Upload.model_validate_json(await limited_body(request, FILE_BYTES * 3 // 2, too_long))
    except ValidationError as error:
        raise explain(error) from None


@router.get("/files")
def files_page(request: Request) -> Response:
    return page(request, "files.html", None, lambda: {"most_bytes": FILE_BYTES})


@router.post("/files/{action}")
async def read_file(
    request: Request, action: Literal["read", "evaluate", "fit", "import"], upload: Annotated[_Upload, Depends(_upload)]
) -> Response:
    return await lanes_of(request).to_read(upload.content).run(request, lambda: _answer(request, action, upload))


def _answer(request: Request, action: str, upload: _Upload) -> Response:
    """A question about the file is part of the answer, beside the table that it is about."""
    try:
        content = base64.b64decode(upload.content, validate=True)
    except ValueError:
        raise InputError("content is not base 64; choose the file again") from None
    context: _Context = dict.fromkeys(("table", "question", "status", "fits", "imported", "options"))
    with tempfile.TemporaryDirectory(prefix="relmon-", ignore_cleanup_errors=True) as folder:
        log, toml = Path(folder, "log"), Path(folder, "campaign")
        log.write_bytes(content)
        toml.write_text(upload.campaign, encoding="utf-8")
        campaign = None
        try:
            options = read_options(**upload.flags.model_dump())
            source = Source(log, options)
            try:
                campaign = CampaignFile(toml) if upload.campaign.strip() else None
            finally:
                context["table"] = table = _table(source, campaign)
            if action == "read" and campaign is None and (source.format == "export" or (table and table.is_log)):
                raise InputError("it is an event log; drop its campaign's .toml file too")
            context |= _act(request, action, upload, source, campaign) | {"options": options}
        except InputError as error:
            context["question"] = str(error).replace(str(toml), "the campaign")
    return fragment("files_result.html", meanings=MEANINGS, words=fit_words, **context)


def _table(source: Source, campaign: CampaignFile | None) -> Preview | None:
    """Whatever keeps it from being shown is said when the file is read."""
    with suppress(InputError):
        if source.format != "export":
            return preview(source.read_with(source.options.but()), campaign.definition.time_unit if campaign else None)
    return None


def _act(request: Request, action: str, upload: _Upload, source: Source, campaign: CampaignFile | None) -> _Context:
    if action == "fit" or (action == "read" and campaign is None):
        models = [each.strip() for each in upload.stress_model.split(",") if each.strip()]
        sample = read_observations(source, models)
        if action == "read":
            return {}
        stresses = [typed.number(each, "°C", "C", "V") for each in typed.items(upload.use_stress)]
        settings = {"use_stress": stresses, "confidence": typed.fraction(upload.confidence)}
        fits = fit_sample(sample, None, {}, by_mode=upload.by_mode, stress_model=models, **settings)
        return {
            "fits": fits,
            "charts": [] if sample.repaired_units else probability_plots(sample.observations, fits, sample.unit, {}),
        }
    if campaign is None:
        raise InputError(f"to {action} it, drop the campaign's .toml file too; the page Plan a test writes one")
    until = typed.span(upload.until, campaign.definition.time_unit) if upload.until.strip() else None
    check_until(until)
    if action != "import":
        recorder, status = read_verdict(campaign, source, until)
        return {} if action == "read" else {"status": status, "advice": list(advice(recorder.machine, status))}
    now = time.time()
    date = instant_of_day(upload.date, campaign.definition, now) if upload.date else None
    past = read_past(campaign, source, until, date=date, now=now)
    imported = write_past(daemon_of(request), past)
    return {"status": imported.status, "advice": [], "imported": imported}
