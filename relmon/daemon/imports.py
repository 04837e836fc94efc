"""A past campaign, written by the one writer. It raises no alert, and racks are told nothing."""

from pydantic import BaseModel, Field

from relmon.campaign.status import Status
from relmon.daemon.writer import Writer
from relmon.errors import ConflictError
from relmon.files.archive.importing import Past
from relmon.store import imports


class Imported(BaseModel):
    created: bool = Field(description="False if the same campaign was on record already.")
    status: Status


def write(writer: Writer, past: Past) -> Imported:
    campaign_id = past.status.campaign
    with writer.store.transaction() as connection:
        if status := imports.on_record(connection, past.recorder):
            return Imported(created=False, status=status)
        if writer.intake.strays.waiting("orphan", campaign_id):
            # An import would leave them waiting for good.
            raise ConflictError(
                f"racks have sent events for {campaign_id}, which wait for its definition; "
                "define it with relmon campaign create, or import under another id"
            )
        imports.add(writer.store, past.recorder, past.status)
    return Imported(created=True, status=past.status)
