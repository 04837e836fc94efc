"""``python -m tests.store.stored.make``: keep a database of the current schema, for later releases to open.

Run it once for each new schema version. It holds every kind of entry and of correction, and a row in every table.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import tomli_w

from relmon.campaign.log.entries import BODY_OF_KIND, Action, Outage
from relmon.store import users
from relmon.store.database import SCHEMA_VERSION
from relmon.store.outages import Seen
from relmon.store.verify import verify_all
from tests.harness import handled, lots
from tests.harness.bench import Bench
from tests.harness.daemon import relmon
from tests.harness.lots import campaign, failure, failures, heartbeat, readout, timed


def fill(lab):
    user = users.add(lab.database, "quality", "approver", "a stored password")
    users.open_session(lab.database, users.Session(user, only_looks=False, ends_at=4e9))
    lab.define(campaign(id="accepted", lot="4711", product="PSU-350"))
    lab.send("accepted", *failures(lots.B4_ACCEPTED), heartbeat(200, failures=5, volts=4.9))

    lab.define(campaign(lots.C5, "corrected", racks={"a": 6, "b": 4}))
    lab.send("corrected", *failures(lots.C5_REJECTED), b"FAIL", rack="a")
    lab.amend("corrected", "exclude", unit="SN-75")
    lab.amend("corrected", "correct", unit="SN-50", event={"t": 51, "mode": "fan"})
    lab.amend("corrected", "add", rack="b", event=failure(310))
    lab.amend("corrected", "dismiss")
    lab.amend("corrected", "exclude", unit="SN-125")
    lab.amend("corrected", "restore", unit="SN-125")

    lab.define(campaign(lots.B4 | {"method": "exact"}, "running", heartbeat_timeout=60))
    lab.send("running", failure(10, seq=1), heartbeat(12, seq=1, at=5))

    for name in ("by-clock", "held"):
        lab.define(lots.wall_campaign(1000, id=name, grace=30))
        lab.send(name, {"type": "start", "at": lab.now})
    lab.wait(100)
    outage = Outage(since=lab.now, until=lab.now + 60, cause="the broker was down or unreachable")
    lab.wait(60, outages=(Seen(None, outage, outage.until),), graces_passed=(0, 60))
    lab.amend("by-clock", "close_outage")
    lab.wait(1000, memo={"until": lab.now + 1000, "doubt": None})

    lab.define(campaign(timed(100, 2, 5), "aborted"))
    lab.send("aborted", heartbeat(12_000))
    lab.amend("aborted", "void", entry=2)
    lab.amend("aborted", "abort")

    lab.define(campaign(id="by-readouts", monitoring="readouts", pace=1e6))
    lab.wait(3600)
    lab.send("by-readouts", readout(24), readout(48, "SN-03", "SN-04"), readout(72), readout(96), heartbeat(4e9))
    lab.amend("by-readouts", "exclude", unit="SN-04")
    lab.amend("by-readouts", "settle", entry=6, reading="wrong")

    lab.define(campaign(id="questioned"))
    lab.send("questioned", failure(10, failures=1), heartbeat(80, failures=1))
    lab.send("questioned", failure(1, failures=1))

    lab.define(campaign(timed(5000, 3, 5), "new-meter"))
    lab.send("new-meter", failure(10, failures=1), heartbeat(80, failures=1))
    lab.send("new-meter", heartbeat(1, failures=1), failure(2, failures=2))
    lab.amend("new-meter", "settle", entry=lab.status("new-meter").doubts[0].entries[0], reading="reset")

    lab.define(campaign(timed(5000, 3, 5, replacement=True), "paced"))
    for hours in range(4):
        lab.send("paced", heartbeat(hours + 1))
        lab.wait(3600)
    lab.send("paced", failure(4.5, "a"), failure(4.6, "a"))
    lab.amend("paced", "settle", entry=lab.status("paced").doubts[0].entries[0], reading="new")

    lab.define(campaign(timed(500, 2, 3), "by-snapshots", limits={"min": 11.4, "confirm": 2}))
    lab.writer.assign(["oven"], "by-snapshots", lab.heard(), lab.now, author="quality")
    readings = ([12, 12, 12], [12, 0, 12], [12, 0, 11], b"OFF")
    lab.publish("ovens/oven", *({"h": 9_000 + k, "volts": each} for k, each in enumerate(readings[:3])), readings[3])
    lab.publish("relmon/campaigns/undefined/racks/a/events", failure(1), failure(2))

    for story in handled.STORIES:
        story(lab, story.__name__)


def import_a_table(database):
    with TemporaryDirectory() as folder:
        Path(folder, "past.toml").write_text(tomli_w.dumps(campaign(timed(100, 2, 5), "imported")))
        Path(folder, "past.csv").write_text("type,t,unit\nfailure,40,a\n")
        relmon("import", "past.toml", "past.csv", "--until", 100, "--db", database, cwd=folder).check_returncode()


if __name__ == "__main__":
    path = Path(__file__).with_name(f"{SCHEMA_VERSION}.db")
    assert not path.exists(), "a released database is never made again"
    oven = {"topic": "ovens/{rack}", "fields": {"t": "h"}, "units": "volts", "meter": "lifetime"}
    import_a_table(path)
    with closing(Bench(path, alerts=[{"name": "quality", "url": "json://localhost"}], mappings=[oven])) as bench:
        fill(bench)
        facts = {
            each.campaign: {"hash": each.hash, "status": bench.status(each.campaign).model_dump()}
            for each in verify_all(bench.database)
        }
    with closing(sqlite3.connect(path)) as connection:
        held = connection.execute("SELECT kind, json_extract(body, '$.action') FROM entries").fetchall()
        assert not (lacking := {*BODY_OF_KIND, *get_args(Action)}.difference(*held)), f"add {lacking} to fill()"
        connection.execute("VACUUM")
    path.with_name(f"{path.name}.lock").unlink(missing_ok=True)
    path.with_suffix(".json").write_text(json.dumps(facts, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
