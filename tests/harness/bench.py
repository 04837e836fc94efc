import json
from contextlib import closing
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from relmon.campaign import Campaign, Definition
from relmon.campaign.corrections import AmendmentRequest
from relmon.daemon.amendments import Correction
from relmon.daemon.coverage.tracking import Heard
from relmon.daemon.mqtt.topics import Message
from relmon.daemon.writer import Writer
from relmon.settings.model import Settings
from relmon.store import log, queues
from relmon.store.database import Database
from relmon.store.store import Store

T0 = 1_780_000_000.0
"""2026-05-28, 20:26:40 UTC."""


@cache
def _migrated():
    """An empty SQLite database. The migrations take longer than most tests do, so they are run once."""
    with TemporaryDirectory() as folder:
        with closing(Database(Path(folder, "relmon.db"))) as database:
            Store(database).close()
        return database.path.read_bytes()


class Bench:
    """The real writer on a real database, with no broker, and a clock (``now``) that the test moves."""

    def __init__(self, address, **settings):
        self.database = Database(address)
        if self.database.path and not self.database.path.exists():
            self.database.path.write_bytes(_migrated())
        self.settings = Settings(**settings)
        self.now = T0
        self.drained = True
        self._open()

    def _open(self):
        self.store = Store(self.database)
        self.writer = Writer(self.store, self.settings, lambda: "http://lab.test:8080")

    def restart(self):
        self.store.close()
        self._open()

    def close(self):
        self.store.close()
        self.database.close()

    def heard(self, **more):
        return Heard(self.now, self.drained, T0)._replace(**more)

    def define(self, keys):
        result = self.writer.define([Campaign.design(Definition.parse(keys))], self.heard(), self.now)[0]
        if isinstance(result, Exception):
            raise result
        return result.status

    def publish(self, topic, *payloads, retained=False, qos=1):
        """All payloads in one commit. Bytes go as they are, anything else as JSON."""
        data = [each if isinstance(each, bytes) else json.dumps(each).encode() for each in payloads]
        self.writer.write([Message(topic, each, self.now, retained, qos) for each in data], self.heard(), self.now)

    def send(self, campaign, *events, rack="rack-a", **options):
        self.publish(f"relmon/campaigns/{campaign}/racks/{rack}/events", *events, **options)
        return self.status(campaign)

    def wait(self, seconds, **heard):
        """Let time pass, and run the checks that are due."""
        self.now += seconds
        self.writer.write([], self.heard(**heard), self.now)

    def sign(self, campaign, author="approver", action="sign", *, seen=None, **keys):
        request = AmendmentRequest.parse({"action": action, "author": author, **keys})
        return self.writer.amend(campaign, Correction(request, proven=True, seen=seen), self.heard(), self.now)

    def amend(self, campaign, action, *, seen=None, **keys):
        request = AmendmentRequest.parse({"action": action, "author": "quality", "reason": "rig fault", **keys})
        return self.writer.amend(campaign, Correction(request, seen=seen), self.heard(), self.now)

    def status(self, campaign):
        with self.database.read() as connection:
            return log.read_status(connection, campaign)

    def entries(self, campaign, kind=None):
        with self.database.read() as connection:
            entries = log.read_entries(connection, log.find_campaign(connection, campaign).serial)
            return [entry for entry in entries if kind in (None, entry.kind)]

    def outbox(self, leaf):
        with self.database.read() as connection:
            waiting = queues.unsent(connection, 0, 100_000)
        return [json.loads(each.payload) for each in waiting if each.topic.endswith(f"/{leaf}")]
