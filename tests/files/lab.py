"""Files on disk, and the commands that read them, run in this process."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import openpyxl
import pytest
import tomli_w

from relmon.cli import main
from relmon.errors import InputError
from relmon.files.campaign_file import CampaignFile, read_verdict
from relmon.files.options import ReadOptions
from relmon.files.source import opened
from relmon.files.tables.observations import read_observations
from tests.harness import lots

EXAMPLES = Path(__file__).parents[2] / "config" / "examples"
B4 = lots.campaign()
C5 = lots.campaign(lots.C5)


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def relmon(*arguments, stdin=b"", err=None):
    out, err = io.StringIO(), err or io.StringIO()
    with (
        patch.object(sys, "argv", ["relmon", *map(str, arguments)]),
        patch.object(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin))),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Ran(ended.value.code, out.getvalue(), err.getvalue())


def workbook(*sheets, prepare=None):
    """An .xlsx file's bytes, from each sheet's rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"Tab{number}")
        for row in rows:
            sheet.append(row)
    if prepare:
        prepare(book)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self.notes = ""

    def file(self, content, name="log"):
        if isinstance(content, dict):
            content, name = tomli_w.dumps(content), "campaign.toml"
        elif isinstance(content, list):
            content = "".join(json.dumps(each) + "\n" for each in content)
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def _read(self, content, read, options):
        reading = ReadOptions(**options)
        with opened(self.file(content), reading) as source:
            result = read(source)
        self.notes = "\n".join(reading.notes.values())
        return result

    def read(self, content, campaign=C5, until=None, **options):
        """The recorder and the status."""
        file = CampaignFile(self.file(campaign))
        return self._read(content, lambda source: read_verdict(file, source, until), options)

    def status(self, *arguments, **options):
        return self.read(*arguments, **options)[1]

    def events(self, *arguments, **options):
        """All but heartbeats, in the order read."""
        racks = self.read(*arguments, **options)[0].machine.racks.values()
        return [report.event for rack in racks for report in rack.reports.values()]

    def times(self, *arguments, **options):
        return [event.t for event in self.events(*arguments, **options) if event.type == "failure"]

    def lives(self, content, models=(), **options):
        observations = self._read(content, lambda source: read_observations(source, models), options).observations
        return [tuple(each)[:3] for each in observations]

    def refusal(self, *arguments, **options):
        with pytest.raises(InputError) as raised:
            self.read(*arguments, **options)
        return str(raised.value)
