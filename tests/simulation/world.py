"""One seed's run: racks and a broker that misbehave, around the real writer and store."""

import json
import random
from collections import Counter

import pytest
from sqlalchemy import event

from relmon.campaign import Campaign, Definition
from relmon.daemon.coverage.tracking import Heard
from relmon.daemon.mqtt.topics import Message
from relmon.daemon.writer import Writer
from relmon.settings.model import Settings
from relmon.store import log, queues
from relmon.store.database import Database
from relmon.store.store import Store
from relmon.store.verify import verify
from tests.simulation import story as stories

EPOCH = 1_780_000_000
_GRACE = 4
_SECONDS_A_ROUND = 3
_CALM_ROUNDS = 60


class CrashError(BaseException):
    """The daemon dies here. No handler of its own may catch that."""


class Site:
    """A database that many seeds share, and the means to crash its writer within a transaction."""

    def __init__(self, path):
        self.database = Database(path)
        self.store = Store(self.database)
        self.settings = Settings()
        # Crashes here are of the process, not of the machine, so syncing would only cost time.
        self.store.connection.connection.driver_connection.execute("PRAGMA synchronous = OFF")
        self.fuse = None
        event.listen(self.store.connection, "before_execute", self._burn)

    def _burn(self, *_):
        if self.fuse is not None:
            self.fuse -= 1
            if self.fuse < 0:
                self.fuse = None
                raise CrashError

    def close(self):
        self.store.close()
        self.database.close()


class Rack:
    """Numbers its events, keeps them on disk, and sends again what relmon says is missing."""

    def __init__(self, world, name):
        self.world, self.name, rng = world, name, world.rng
        self.meter = rng.choice([0, 0, 12_000.5]) if world.clock == "rack" and "seq" in world.counts else 0
        self.speed = rng.choice([0.5, 1, 1, 2]) if world.clock == "rack" else 1
        self.began = EPOCH + rng.randrange(6)
        self.due, self.sent, self.pauses = [], [], []
        self.silent_until, self.offline = 0, False
        started = [{"type": "start", "t": 0}] if "seq" in world.counts else []
        for each in [*started, *world.story.events[name]]:
            instant = self.began + each["t"] / self.speed + sum(length for _, length in self.pauses)
            if each["type"] == "pause":
                self.pauses.append((instant, rng.randrange(1, 8)))
            self.due.append((instant, each))

    def _age(self, now):
        paused = sum(min(length, max(0, now - since)) for since, length in self.pauses)
        return (now - self.began - paused) * self.speed

    def _stamp(self, keys, instant):
        failures = sum(each["type"] == "failure" for each in [*self.sent, keys])
        counts = {"failures": failures, "seq": len(self.sent) + (keys["type"] != "heartbeat")}
        time = {"t": keys["t"] + self.meter} if self.world.clock == "rack" else {"t": None, "at": instant}
        return keys | time | {key: counts[key] for key in self.world.counts}

    @property
    def is_done(self):
        return not (self.due or self.offline) and self._age(self.world.now) > stories.HORIZON

    def act(self, now):
        world = self.world
        self._fail_or_recover(now)
        while self.due and self.due[0][0] <= now:
            instant, keys = self.due.pop(0)
            self.sent.append(self._stamp(keys, instant))
            self._send(self.sent[-1])
        if self.sent and world.stormy and world.rng.random() < 0.03:
            world.count["reboots"] += 1
            self._send(self.sent[-20:])
        if now >= self.began and (not world.stormy or world.rng.random() < world.heartbeats):
            self._send(self._stamp({"type": "heartbeat", "t": self._age(now)}, now))
        told = next((each for each in world.latest.get("racks", []) if each["name"] == self.name), None)
        for each in self.sent if told and (not world.stormy or world.rng.random() < 0.3) else []:
            wanted = each["type"] == "failure" and each.get("failures") in told["missing_failures"]
            if wanted or each.get("seq") in told["missing_seq"]:
                self._send(each)

    def _fail_or_recover(self, now):
        world = self.world
        if self.offline and now >= self.silent_until:
            self.offline = False
            world.state(self.name, b"online")
        elif not self.offline and world.stormy and not world.reliable and world.rng.random() < 0.04:
            self.offline, self.silent_until = True, now + world.rng.randrange(_GRACE + 1, 25)
            world.count["silences"] += 1
            world.state(self.name, b"offline")

    def _send(self, payload):
        if not self.offline:
            self.world.carry(self.name, payload)


class World:
    """Racks that tell the truth, over a network that loses, repeats and delays it."""

    def __init__(self, seed, site):
        self.rng = random.Random(seed)
        self.id, self.site, self.count = f"s{seed}", site, Counter()
        self.now, self.stormy, self.reliable = EPOCH, True, False
        self.in_transit, self.published, self.latest = [], [], {}
        self._populate()
        self.writer = Writer(site.store, site.settings)

    def _populate(self):
        rng = self.rng
        self.counts = rng.choice([("seq",), ("seq", "failures"), ("seq", "failures"), ("failures",)])
        self.clock = rng.choice(["rack", "rack", "wall", "daemon"]) if "seq" in self.counts else "rack"
        self.story = stories.tell(rng, eventful="seq" in self.counts)
        self.heartbeats = 0.05 if self.clock == "daemon" else rng.choice([0.1, 0.6])
        self.loss = rng.choice([0, 0.05, 0.3])
        self.racks = [Rack(self, name) for name in self.story.racks]

    def _keys(self):
        keys = {"monitoring": "continuous"}
        if self.clock != "rack":
            keys |= {"clock": "wall", "grace": _GRACE, "heartbeat_timeout": 10 if self.clock == "wall" else None}
        return keys

    def _campaign(self):
        keys = {"id": self.id, "plan": self.story.plan_keys, "racks": self.story.racks, "time_unit": "s"}
        return Campaign(definition=Definition.parse(keys | self._keys()), plan=self.story.plan)

    def state(self, rack, word):
        if self.clock == "daemon":
            self.in_transit.append((self.now, f"relmon/racks/{rack}/state", word))

    def carry(self, rack, payload, *, reliably=False):
        """The network. The daemon's clock may vouch only where nothing is lost unannounced or later than the grace."""
        rng, wild = self.rng, self.stormy and self.clock != "daemon" and not (reliably or self.reliable)
        topic = f"relmon/campaigns/{self.id}/racks/{rack}/events"
        if wild and rng.random() < self.loss:
            self.count["drops"] += 1
            return
        for _ in range(2 if rng.random() < 0.1 else 1):
            delay = rng.expovariate(1 / 10) if wild and rng.random() < 0.3 else 0
            self.in_transit.append((self.now + delay, topic, json.dumps(payload).encode()))

    def run(self):
        defined_in = self.rng.choice([0, 0, 0, 5])
        storm_rounds = stories.HORIZON // _SECONDS_A_ROUND
        for number in range(storm_rounds + _CALM_ROUNDS):
            self.stormy = number < storm_rounds
            if number == defined_in:
                self.writer.define([self._campaign()], Heard(self.now - _SECONDS_A_ROUND), self.now)
            for rack in self.racks:
                rack.act(self.now)
            try:
                self._serve()
            except CrashError:
                self.count["crashes"] += 1
                self.writer = Writer(self.site.store, self.site.settings)
            if not self.stormy and self._is_over():
                break
            self.now += _SECONDS_A_ROUND if self.stormy or self.clock == "daemon" else 3 * _SECONDS_A_ROUND
        return self._judge()

    def _is_over(self):
        racks_done = all(rack.is_done for rack in self.racks)
        gaps = not self.latest or any(each["missing_seq"] or each["missing_failures"] for each in self.latest["racks"])
        self.count["quiet"] = self.count["quiet"] + 1 if racks_done and not (self.in_transit or gaps) else 0
        return self.count["quiet"] > 1

    def _serve(self):
        """One round of the daemon, which may die within its commit, or between any two of its steps."""
        rng, site = self.rng, self.site
        crash = (
            rng.choice(["statement", "statement", "commit", "ack", "publish"])
            if self.stormy and rng.random() < 0.15
            else ""
        )
        batch = [each for each in self.in_transit if each[0] <= self.now]
        if self.clock != "daemon" and not self.reliable:
            rng.shuffle(batch)
        site.fuse = rng.randrange(8) if crash == "statement" else None
        # Within a batch, later messages are received later.
        messages = [Message(topic, payload, self.now + i * 1e-4) for i, (_, topic, payload) in enumerate(batch)]
        self.writer.write(messages, self._heard(), self.now)
        site.fuse, self.heard_until = None, self.now
        _crash_if(crash == "commit")
        self.in_transit = [each for each in self.in_transit if each[0] > self.now]
        _crash_if(crash == "ack")
        with site.store.transaction() as connection:
            outbox = queues.unsent(connection, 0, 1_000)
            self.published += [
                json.loads(each.payload) for each in outbox if each.topic.endswith(f"/{self.id}/decision")
            ]
            _crash_if(crash == "publish")
            queues.forget_sent(connection, [each.id for each in outbox])
        self._take_status()

    def _take_status(self):
        if status := self.writer.conclusions.written.statuses.pop(self.id, None):
            self.latest = json.loads(status)
            self._read_status()

    def _read_status(self):
        """Honest racks raise no doubt, whatever the network does."""
        assert not [each for each in (*self.latest["holds"], *self.latest["doubts"]) if each["doubt"]], self.latest

    heard_until = EPOCH

    def _heard(self):
        # A last will is dated from the last instant heard, so the probe that follows it counts only next time.
        wills = any(payload == b"offline" for _, _, payload in self.in_transit)
        return Heard(self.heard_until if wills else self.now, listening_since=EPOCH)

    def _record(self, *, lasting=True):
        """The last status and the log, which must verify."""
        with self.site.store.transaction() as connection:
            final = log.read_status(connection, self.id)
            serial = log.find_campaign(connection, self.id).serial
            entries = list(log.read_entries(connection, serial, lasting=lasting))
            assert verify(connection, self.id).problems == []
            # Leave nothing for the seeds that share this database.
            connection.exec_driver_sql("UPDATE campaigns SET check_at = NULL, grace = NULL WHERE serial = ?", (serial,))
            connection.exec_driver_sql("DELETE FROM outages")
        return final, entries

    def _judge(self):
        final, entries = self._record()
        stored = Counter((entry.rack, entry.body.type) for entry in entries if entry.kind == "event")
        assert stored == Counter((rack.name, each["type"]) for rack in self.racks for each in rack.sent)
        assert not [entry for entry in entries if entry.kind == "bad_message"]
        return self._compare(stories.verdict(self.story), final, honest=True)

    def _compare(self, truth, final, *, honest):
        if truth is None:
            # Past the horizon nothing more fails, and the racks run on.
            early = [each for each in self.published if each["outcome"] != "continue" and each["t"] <= stories.HORIZON]
            assert not early, early[0]
            return self.count + Counter(undecided=1)
        figures = pytest.approx([float(each) for each in truth[1:]])
        for each in self.published:
            assert each["outcome"] in ("continue", truth[0]), (truth, each)
            is_exact = [each["t"], each["failures"], each["total_time"]] == figures
            assert each["outcome"] != "accept" or is_exact or not honest, (truth, each)
        assert (final.outcome, [final.t, final.failures, final.total_time]) == (truth[0], figures), (truth, final)
        assert {each["revision"] for each in self.published} >= set(range(1, final.revision + 1))
        assert self.published[-1]["revision"] == final.revision
        reopened = any(each["outcome"] == "continue" and each["revision"] for each in self.published)
        # A newly revealed gap may suspend a rejection, or an acceptance by the clock; never one by counts,
        # unless a rack stands paused on the line, where the missing event could be a failure of that very age.
        paused_at = {each["t"] for events in self.story.events.values() for each in events if each["type"] == "pause"}
        may_waver = truth[0] == "reject" or self.clock == "daemon" or truth[1] in paused_at or not honest
        assert final.revision == 1 or may_waver
        return self.count + Counter({truth[0]: 1, "reopened": reopened})


def _crash_if(condition):
    if condition:
        raise CrashError
