"""Faults of meaning: one rack says what is not so, and a person who knows the truth settles each doubt.

A false message carries the truth under a key that relmon ignores, and only the person reads.
"""

from collections import Counter
from fractions import Fraction

from relmon.campaign.corrections import AmendmentRequest
from relmon.campaign.instants import iso
from relmon.daemon.amendments import Correction
from relmon.store import log
from tests.simulation import story as stories
from tests.simulation.world import EPOCH, Rack, World

PACE = {"pace": 2 * 3600, "began": iso(EPOCH)}
"""The fastest rack gains two seconds of test in one."""
_REPEATS = (Fraction(1, 8), Fraction(1, 4))


class Liar(Rack):
    def _stamp(self, keys, instant):
        stamped = super()._stamp(keys | {"t": float(keys["t"])}, instant)
        false = self._misread(stamped)
        if false is None:
            return stamped
        self.world.count[type(self).__name__] += 1
        return stamped | {"t": false, "true_t": stamped["t"]}

    def _misread(self, event):
        """The t that is sent in place of the true one, if any."""

    @property
    def _confirmed(self):
        """An age below this one contradicts what relmon has on record. A higher one could not be found out."""
        own = [each for each in self.world.latest.get("racks", []) if each["name"] == self.name]
        return own[0]["confirmed_t"] if own and own[0]["running"] else 0


class Glitch(Liar):
    def _misread(self, event):
        if event["type"] != "start" and self.world.stormy and self.world.rng.random() < 0.1:
            return self.world.rng.choice([65535, 4294967295])
        return None


class OtherUnit(Liar):
    """From some age on it counts in far too small a unit, until a person has looked."""

    def _misread(self, event):
        age = event["t"] - self.meter
        return self.meter + age * 3600 if age > self.world.turn and not self.world.count["settlements"] else None


class Mistyped(Liar):
    def _misread(self, event):
        age = (event["t"] - self.meter) / 10
        is_typed = event["type"] in ("failure", "withdraw", "install") and self.world.rng.random() < 0.3
        return self.meter + age if is_typed and age < self._confirmed and not self.world.count["Mistyped"] else None


class Reset(Liar):
    lost = None

    def _misread(self, event):
        is_report = event["type"] in ("failure", "withdraw")
        if self.lost is None and is_report and self._confirmed > self.world.turn / 4 and not self.offline:
            self.lost = event["t"]
            self.world.carry(self.name, event | {"t": 0.0, "true_t": event["t"]}, reliably=True)
        return None if self.lost is None else event["t"] - self.lost


class Poll(Liar):
    """Reports a unit again for as long as it is dead."""

    def __init__(self, world, name):
        events = world.story.events[name]
        for each in [each for each in events if each["type"] == "failure" and each["t"] != events[-1]["t"]]:
            events += [each | {"t": each["t"] + delay, "repeat": True} for delay in _REPEATS]
            if successor := _life(world, name, each["unit"]).successor:
                successor.joined = min(successor.left, successor.joined + _REPEATS[-1])
                if successor.joined == each["t"]:
                    del events[-len(_REPEATS) :]
            events.sort(key=lambda each: each["t"])
        super().__init__(world, name)
        self.due = [(float(instant), keys) for instant, keys in self.due]

    def _stamp(self, keys, instant):
        stamped = super()._stamp(keys, instant)
        self.world.count["Poll"] += "repeat" in keys
        if "failures" in stamped:
            stamped["failures"] -= sum("repeat" in each for each in [*self.sent, keys])
        return stamped


class Announcing(Liar):
    """Names each replacement in an install."""

    def __init__(self, world, name):
        events = []
        for each in world.story.events[name]:
            events.append(each)
            if each["type"] == "failure" and (successor := _life(world, name, each["unit"]).successor):
                events.append({"type": "install", "t": each["t"], "unit": successor.unit, "names": True})
                world.count["Announcing"] += 1
        world.story.events[name] = events
        super().__init__(world, name)


class LastLot(Liar):
    """Its queue still holds the end of the lot before."""

    def __init__(self, world, name):
        super().__init__(world, name)
        self.began += 3
        self.due = [(instant + 3, keys) for instant, keys in self.due]
        self.pauses = [(since + 3, length) for since, length in self.pauses]
        rng, ended = world.rng, self.meter - 3 if self.meter else 50
        for k in range(1, rng.randrange(2, 5)):
            keys = {"type": "failure", "unit": f"old-{k}"} if rng.random() < 0.7 else {"type": "heartbeat"}
            counts = {key: {"seq": k + 1, "failures": k}[key] for key in world.counts}
            world.carry(name, keys | counts | {"t": ended + k / 2, "old": True}, reliably=True)
            world.count["LastLot"] += 1


class Late(Liar):
    """Nobody looks from before the test's end until after it. Then all that has failed meanwhile is found."""

    def __init__(self, world, name):
        self.blind = (world.turn / 2, 20 + world.rng.randrange(1, 10))
        missed = [each for each in world.story.events[name] if self.blind[0] < each["t"] <= self.blind[1]]
        # One failure alone cannot be told from one that came just then.
        for each in missed if len(missed) > 1 else ():
            each.update(t=self.blind[1], found=each["t"])
        self._found, self._expected = [], len(missed) if len(missed) > 1 else 0
        super().__init__(world, name)

    def _send(self, payload):
        if isinstance(payload, dict) and "found" in payload and len(self._found) < self._expected:
            self._found.append(payload)
            if len(self._found) == self._expected:
                self.world.count["Late"] += 1
                self.world.carry(self.name, self._found, reliably=True)
        elif (
            len(self._found) == self._expected
            or isinstance(payload, list)
            or payload["t"] - self.meter <= self.blind[0]
        ):
            super()._send(payload)


def _life(world, rack, unit):
    return next(life for life in world.story.lives if (life.rack, life.unit) == (rack, unit))


class Attended(World):
    """A world with a person in it."""

    def _serve(self):
        super()._serve()
        if self.latest and (not self.stormy or self.rng.random() < 0.1):
            # The person reads the page. After a crash it may be ahead of what was published.
            has_doubts = any(each["doubt"] for each in (*self.latest["holds"], *self.latest["doubts"]))
            page = self.writer.status(self.id).model_dump() if has_doubts else self.latest
            for hold in (*page["holds"], *page["doubts"]):
                if hold["doubt"] and (request := self._truth_about(hold)):
                    keys = {"author": "quality", "reason": "checked"} | request
                    self.writer.amend(self.id, Correction(AmendmentRequest.parse(keys)), self._heard(), self.now)
                    self.count["settlements"] += 1
                    self.count["quiet"] = 0
                    self._take_status()
                    break

    def _logged(self, number):
        with self.site.store.transaction() as connection:
            return log.read_entry(connection, log.find_campaign(connection, self.id).serial, number).body.model_dump()

    def _truth_about(self, hold):
        """The correction that a person who knows would make; None where nothing is wrong that will not mend itself."""
        names = [reading["name"] for reading in hold["readings"]]
        rack = next(rack for rack in self.racks if rack.name == hold["rack"])
        for entry in hold["entries"]:
            event, settle = self._logged(entry), {"action": "settle", "entry": entry}
            is_passing = event["type"] in ("heartbeat", "readout")
            if "old" in event and not is_passing:
                return {"action": "void", "entry": entry}
            if "old" in event:
                return settle | {"reading": "stray" if "stray" in names else "wrong"}
            if isinstance(rack, Reset) and "true_t" in event and "reset" in names:
                return settle | {"reading": "reset", "event": {"t": rack.lost}}
            if "true_t" in event and not isinstance(rack, Reset) and entry not in self.corrected:
                if event["type"] == "heartbeat":
                    return settle | {"reading": "wrong"}
                self.corrected.add(entry)
                return {"action": "correct", "entry": entry, "event": {"t": event["true_t"]}}
            if "found" in event and "found" in names:
                return settle | {"reading": "found"}
            if hold["doubt"] == "found_late":
                return settle | {"reading": "exact"}
            if hold["doubt"] == "possible_repeat" and "repeat" in event:
                return settle | {"reading": "repeat"}
            if hold["doubt"] == "extra_unit" and isinstance(rack, Announcing):
                return settle | {"reading": "named" if "names" in event else "added"}
        return None

    def _read_status(self):
        self.count["doubts"] += any(each["doubt"] for each in self.latest["holds"])


class LyingWorld(Attended):
    def _populate(self):
        rng = self.rng
        self.liar = rng.choice([Glitch, OtherUnit, Mistyped, Reset, Reset, Poll, Announcing, LastLot, Late, Rack])
        self.counts, self.clock, self.corrected = rng.choice([("seq",), ("seq", "failures")]), "rack", set()
        plan = {"kind": "time-terminated", "replacement": False} if self.liar is Late else {}
        plan |= {"replacement": True} if self.liar is Announcing else {}
        self.story = stories.tell(rng, eventful=self.liar is not Late, **plan)
        self.heartbeats, self.loss = rng.choice([0.1, 0.6]), rng.choice([0, 0.05, 0.3])
        self.reliable = self.liar is Rack
        self.turn = rng.randrange(1, 30)
        """About the age at which things go wrong."""
        self.racks = [(Rack if place else self.liar)(self, name) for place, name in enumerate(self.story.racks)]

    def _keys(self):
        return PACE | ({} if self.liar is Late else {"monitoring": "continuous"})

    def _read_status(self):
        super()._read_status()
        if self.liar is Rack:
            self.count["clean statuses"] += 1
            assert_clean(self.latest)

    def _judge(self):
        final = self._record()[0]
        if self.liar is not Late:
            return self._compare(stories.verdict(self.story), final, honest=self.liar is Rack)
        # Nobody can know when those failed, so each counts. So may ties on other racks, until a person has looked.
        found = {each["unit"] for each in self.racks[0].sent if "found" in each}
        counted = [life for life in self.story.lives if life.left <= 20 or (life.rack == "r0" and life.unit in found)]
        outcome = "reject" if len(counted) >= self.story.plan.r else "accept"
        assert {each["outcome"] for each in self.published} <= {"continue", outcome} and final.outcome == outcome
        return self.count + Counter({outcome: 1})


def assert_clean(status):
    """Honest racks on a sound network wait only for each other, for units, or for word from just past the line."""
    waits = len(status["racks"]) > 1 or status["racks"][0]["t"] == status["projected_t"]
    allowed = {"units_withdrawn", "no_units_left", *["awaiting_rack"] * waits}
    assert {hold["code"] for hold in status["holds"]} <= allowed and not status["doubts"], status
