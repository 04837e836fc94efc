"""Definitions that arrive over MQTT or as files. Plans are designed here, away from the writer's thread."""

import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path

from relmon.campaign.definition import Campaign, Definition
from relmon.campaign.log.payloads import decode
from relmon.daemon.commands import Commands
from relmon.daemon.definitions.planning import campaign_for
from relmon.daemon.mqtt.topics import Message
from relmon.daemon.writer import redefinition
from relmon.errors import InputError, NotFoundError, ServiceError, shown
from relmon.files.formats.toml import read_definition
from relmon.store import log, queues
from relmon.store.database import Database
from relmon.store.tables import AnyRow

_log = logging.getLogger("relmon")
_AT_ONCE = 200
_FOLDER_SECONDS = 2.0
_EXAMPLE = '{"id": "lot-1", "plan": {"kind": "sequential", "code": "B-4", "theta0": 1500, "n": 20}}'


def design(database: Database, definition: Definition) -> Campaign:
    """The campaign for a definition: the stored one if there is one, so that nothing is designed twice."""
    try:
        with database.read() as connection:
            first = log.read_entry(connection, log.find_campaign(connection, definition.id).serial, 1)
    except NotFoundError:
        return campaign_for(definition)
    assert first is not None
    assert isinstance(first.body, Campaign)
    if conflict := redefinition(first.body.definition, definition):
        raise conflict
    return first.body


class DefinitionInbox:
    def __init__(
        self, folder: Path | None, database: Database, is_writer: Callable[[], bool], commands: Commands
    ) -> None:
        self._folder, self._database, self._is_writer, self._commands = folder, database, is_writer, commands
        self._files: dict[Path, tuple[int, int]] = {}
        self.wanted = threading.Event()
        self.folder_read = threading.Event()

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self.wanted.clear()
            try:
                if self._is_writer():
                    self._read_folder()
                    if not self.folder_read.is_set():
                        self.folder_read.set()
                        self._commands.wake()
                    self._read_messages()
            except ServiceError:
                # The daemon reports that itself, and nothing is marked as done.
                pass
            self.wanted.wait(_FOLDER_SECONDS)

    def _read_messages(self) -> None:
        with self._database.read() as connection:
            rows = queues.read_strays(connection, ["definition"], limit=_AT_ONCE)
        if len(rows) == _AT_ONCE:
            self.wanted.set()
        designed: dict[str, Campaign] = {}
        answered = []
        refusals: list[tuple[AnyRow | Message, str]] = []
        for row in rows:
            try:
                definition = _from_message(row)
                if definition.id not in designed:
                    designed[definition.id] = design(self._database, definition)
                elif conflict := redefinition(designed[definition.id].definition, definition):
                    raise conflict
                answered.append(row)
            except Exception as error:
                refusals.append((row, _cause(error)))
        if answered:
            results = self._commands.call(
                lambda writer, heard, now: writer.define([*designed.values()], heard, now, answered=answered)
            )
            # Another definition may have come over HTTP while this one was being designed.
            lost = {name: each for name, each in zip(designed, results, strict=True) if isinstance(each, InputError)}
            for row in answered:
                if row.campaign_id in lost:
                    refusals.append((Message(row.topic, row.payload, row.received_at), str(lost[row.campaign_id])))
        if refusals:
            self._commands.call(lambda writer, heard, now: writer.refuse(refusals, heard, now))

    def _read_folder(self) -> None:
        """Define the campaigns of new and changed files. One bad file stops neither the others nor the daemon."""
        try:
            paths = sorted(self._folder.iterdir()) if self._folder else []
            stats = {path: path.stat() for path in paths if path.suffix.lower() == ".toml" and path.name[0] != "."}
        except OSError:
            return
        marks = {path: (stat.st_mtime_ns, stat.st_size) for path, stat in stats.items()}
        for paths in log.chunks([path for path, mark in marks.items() if self._files.get(path) != mark], _AT_ONCE):
            self._define_files(paths)
            self._files |= {path: marks[path] for path in paths}

    def _define_files(self, paths: list[Path]) -> None:
        designed, errors = {}, {}
        for path in paths:
            try:
                designed[path] = design(self._database, read_definition(path))
            except Exception as error:
                errors[path] = _cause(error)
        results = self._commands.call(lambda writer, heard, now: writer.define([*designed.values()], heard, now))
        errors |= {
            path: str(each) for path, each in zip(designed, results, strict=True) if isinstance(each, InputError)
        }
        refusals = [
            (Message(str(path), b"", time.time()), error.removeprefix(f"{path}: ")) for path, error in errors.items()
        ]
        if refusals:
            self._commands.call(lambda writer, heard, now: writer.refuse(refusals, heard, now))


def _from_message(row: AnyRow) -> Definition:
    keys = decode(row.payload, example=_EXAMPLE)
    definition = Definition.parse({"id": row.campaign_id} | keys if isinstance(keys, dict) else keys)
    if definition.id != row.campaign_id:
        raise InputError(f"id is {shown(definition.id)}, but the topic names {row.campaign_id}; make them agree")
    return definition


def _cause(error: Exception) -> str:
    if isinstance(error, ServiceError):
        raise error
    if not isinstance(error, InputError):
        _log.error("A definition could not be read.", exc_info=error)
        return "relmon failed to read this definition; see its log"
    return str(error)
