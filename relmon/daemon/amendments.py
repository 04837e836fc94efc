"""A person's correction on its way into a log. What they declare covers only the entries that they have seen."""

from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from relmon.campaign.corrections import AmendmentRequest, resolve
from relmon.campaign.recorder import Receipt, Recorder
from relmon.errors import ConflictError
from relmon.store import log


class Correction(NamedTuple):
    request: AmendmentRequest
    proven: bool = False
    """Whether the author is a login."""
    seen: int | None = None
    """The last entry that the author has seen, if they say."""

    def append(self, connection: Connection, serial: int, recorder: Recorder, receipt: Receipt) -> None:
        """Raises InputError, and appends nothing, if it does not fit the log."""
        request, seen = self.request, self.seen
        if seen is not None and request.action in ("sign", "acknowledge") and recorder.machine.decision_entry > seen:
            raise _overtaken("the verdict has changed")
        read_entry = partial(log.read_entry, connection, serial)
        amendments = resolve(recorder.machine, request, receipt, read_entry, proven=self.proven)
        if seen is not None and request.action == "dismiss":
            # A refusal would never end for a rack that goes on sending bad messages.
            amendments = [(rack, each) for rack, each in amendments if (each.entry or 0) <= seen]
            if not amendments:
                raise _overtaken("another bad message has come")
        for rack, amendment in amendments:
            recorder.append(rack, amendment, receipt.at)


def _overtaken(news: str) -> ConflictError:
    return ConflictError(f"{news} since you looked, so nothing was saved; look at the campaign again")
