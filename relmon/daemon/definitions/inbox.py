"""Definitions that arrive over MQTT or as files. Plans are designed here, away from the writer's thread."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.log.payloads import decode
from relmon.daemon.commands import Commands
from relmon.daemon.definitions.planning import campaign_for, takes_long
from relmon.daemon.mqtt.topics import Message
from relmon.daemon.writer import redefinition
from relmon.errors import InputError, NotFoundError, ServiceError, shown
from relmon.files.formats.toml import read_definition
from relmon.store import log, queues
from relmon.store.bulk import chunks
from relmon.store.database import Database, FaultError
from relmon.store.tables import AnyRow

_log = logging.getLogger("relmon")
_AT_ONCE = 200
_SEARCHES = 2
_UNREADABLE = (0, -1)
_FOLDER_SECONDS = 2.0
_EXAMPLE = '{"id": "lot-1", "plan": {"kind": "sequential", "code": "B-4", "theta0": 1500, "n": 20}}'
_Source = AnyRow | Message
"""A stored message, or a file, whose path stands for the topic."""


def design(database: Database, definition: Definition) -> Campaign:
    """The campaign for a definition: the stored one if there is one, so that nothing is designed twice."""
    return _stored(database, definition) or campaign_for(definition)


def _stored(database: Database, definition: Definition) -> Campaign | None:
    try:
        with database.read() as connection:
            first = log.read_entry(connection, log.find_campaign(connection, definition.id).serial, 1)
    except NotFoundError:
        return None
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
        self._searches: dict[str, tuple[Definition, Future[Campaign]]] = {}
        """Long designs by campaign id, each on a thread of its own. Their definitions stay where they are."""
        self._passed_over = 0
        self.wanted = threading.Event()
        self.folder_read = threading.Event()

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self.wanted.clear()
            try:
                if self._is_writer():
                    finished = [name for name, (_, search) in self._searches.items() if search.done()]
                    self._read_folder()
                    if not self.folder_read.is_set():
                        self.folder_read.set()
                        self._commands.wake()
                    self._read_messages()
                    for name in finished:
                        # Its file was changed or removed meanwhile.
                        self._searches.pop(name, None)
                        self.wanted.set()
            except ServiceError:
                # The daemon reports that itself, and nothing is marked as done.
                pass
            self.wanted.wait(_FOLDER_SECONDS)

    def _read_messages(self) -> None:
        limit = _AT_ONCE + self._passed_over
        with self._database.read() as connection:
            rows = queues.read_strays(connection, ["definition"], limit=limit)
        if len(rows) == limit:
            self.wanted.set()
        self._passed_over = len(self._take([(row, partial(_from_message, row)) for row in rows]))

    def _read_folder(self) -> None:
        """Define the campaigns of new and changed files. One bad file stops neither the others nor the daemon."""
        try:
            paths = sorted(self._folder.iterdir()) if self._folder else []
        except OSError:
            return
        marks = {path: _mark(path) for path in paths if path.suffix.lower() == ".toml" and path.name[0] != "."}
        for paths in chunks([path for path, mark in marks.items() if self._files.get(path) != mark], _AT_ONCE):
            files = [(Message(str(path), b"", time.time()), partial(_from_file, path)) for path in paths]
            waiting = {source.topic for source in self._take(files)}
            self._files |= {path: marks[path] for path in paths if str(path) not in waiting}

    def _take(self, sources: Sequence[tuple[_Source, Callable[[], Definition]]]) -> list[_Source]:
        """Define or refuse each. Gives those whose plan is still being designed."""
        designed, waiting, refusals = [], [], []
        for source, read in sources:
            try:
                if campaign := self._design(read()):
                    designed.append((source, campaign))
                else:
                    waiting.append(source)
            except Exception as error:
                refusals.append((source, _cause(error).removeprefix(f"{source.topic}: ")))
        if refusals := refusals + (self._define(designed) if designed else []):
            self._commands.call(lambda writer, heard, now: writer.refuse(refusals, heard, now))
        return waiting

    def _design(self, definition: Definition) -> Campaign | None:
        """None while a search is under way for this id, so that the first to name an id keeps it."""
        if definition.id in self._searches:
            searched, search = self._searches[definition.id]
            if not search.done() or searched.differences(definition):
                return None
            del self._searches[definition.id]
            return search.result()
        if (stored := _stored(self._database, definition)) or not takes_long(definition):
            return stored or campaign_for(definition)
        if len(self._searches) < _SEARCHES:
            search = Future[Campaign]()
            self._searches[definition.id] = definition, search
            threading.Thread(target=self._search, args=[definition, search], daemon=True).start()
        return None

    def _search(self, definition: Definition, search: Future[Campaign]) -> None:
        try:
            search.set_result(campaign_for(definition))
        except Exception as error:
            search.set_exception(error)
        self.wanted.set()

    def _define(self, designed: Sequence[tuple[_Source, Campaign]]) -> list[tuple[_Source, str]]:
        """Gives the refusals. If one cannot be stored, each is tried by itself."""
        campaigns = [campaign for _, campaign in designed]
        rows = [source for source, _ in designed if not isinstance(source, Message)]
        try:
            results = self._commands.call(
                lambda writer, heard, now: writer.define(campaigns, heard, now, answered=rows)
            )
        except FaultError:
            if len(designed) == 1:
                return [(designed[0][0], "relmon failed to store this definition; see its log")]
            return [refusal for each in designed for refusal in self._define([each])]
        return [
            (Message(source.topic, source.payload, source.received_at), str(result))
            for (source, _), result in zip(designed, results, strict=True)
            if isinstance(result, InputError)
        ]


def _mark(path: Path) -> tuple[int, int]:
    try:
        stat = path.stat()
    except OSError:
        return _UNREADABLE
    return stat.st_mtime_ns, stat.st_size


def _from_file(path: Path) -> Definition:
    # Reading a pipe would wait for ever.
    if _mark(path) == _UNREADABLE or not path.is_file():
        raise InputError("this is no file, or a link that leads to none; mend it, or remove it")
    return read_definition(path)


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
