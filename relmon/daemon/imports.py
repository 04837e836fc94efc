"""A past campaign, written by the one writer. It raises no alert, and racks are told nothing."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, Field

from relmon.campaign.status import Status
from relmon.daemon.writer import Writer
from relmon.errors import ConflictError, ServiceError
from relmon.files.archive.importing import Past
from relmon.store import imports, log
from relmon.store.database import Database


class Imported(BaseModel):
    created: bool = Field(description="False if the same campaign was on record already.")
    status: Status


def write(writer: Writer, past: Past) -> Imported:
    """Where no daemon runs."""
    return write_in_parts(lambda step: step(writer), writer.store.database, past)


def write_in_parts(on_writer: Callable[[Callable[[Writer], Any]], Any], database: Database, past: Past) -> Imported:
    """The caller's thread does the work. ``on_writer`` runs each short commit where the writer lives."""

    def commit(work: Callable[..., Any], *arguments: object) -> Any:
        def step(writer: Writer) -> Any:
            with writer.store.transaction():
                return work(writer, *arguments)

        return on_writer(step)

    def on_record() -> Imported | None:
        with database.read() as connection:
            status = imports.on_record(connection, past.recorder)
        return Imported(created=False, status=status) if status else None

    if found := on_record():
        return found
    recorder = past.recorder
    serial = commit(lambda writer: imports.reserve(writer.store, recorder))
    try:
        parts = imports.parts(recorder, serial)
        last = next(parts)
        for following in parts:
            commit(lambda writer, part: imports.add_part(writer.store, recorder, serial, part), last)
            last = following
        created = commit(_finish, past, serial, last)
    finally:
        # The next writer does this if this one cannot.
        with suppress(ServiceError):
            commit(lambda writer: imports.discard_unfinished(writer.store, recorder))
    return (not created and on_record()) or Imported(created=True, status=past.status)


def _finish(writer: Writer, past: Past, serial: int, last: imports.Part) -> bool:
    """False if the id was taken meanwhile."""
    campaign_id, strays = past.status.campaign, writer.intake.strays
    if log.read_definitions(writer.store.connection, [campaign_id]):
        return False
    if strays.waiting("orphan", campaign_id) or campaign_id in writer.aside:
        # An import would leave them waiting for good.
        raise ConflictError(
            f"racks have sent events for {campaign_id}, which wait for its definition; "
            "define it with relmon campaign create, or import under another id"
        )
    imports.add(writer.store, past.recorder, past.status, serial, last)
    return True
