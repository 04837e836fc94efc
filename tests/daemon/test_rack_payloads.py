"""Payloads as racks really send them: taken where they are unambiguous, explained where not."""

import json
from datetime import UTC, datetime

import pytest

from tests.harness import lots
from tests.harness.bench import T0
from tests.harness.lots import campaign, failure, heartbeat
from tests.harness.waiting import eventually

TIDY = '{"type": "failure", "t": 25, "unit": "17", "failures": 1}'
SINCE_1904 = (datetime(1970, 1, 1, tzinfo=UTC) - datetime(1904, 1, 1, tzinfo=UTC)).total_seconds()
EIGHT_PM = datetime(2026, 5, 28, 20, tzinfo=UTC).timestamp()


def errors(bench):
    return [each["error"] for each in bench.outbox("errors")]


@pytest.mark.parametrize(
    "payload",
    [
        b'{"type": "failure", "t": "25", "unit": "17", "failures": "1"}',
        b'{"type": "failure", "t": " 2.50E+1 ", "unit": 17.0, "failures": 1.0}',
        b'{"TYPE": "Failure", "T": 25, " Unit ": " 17 ", "Failures": 1}',
        b'{"type": "failure", "t": 25, "unit": 17, "failures": 1, "seq": null, "id": "", "mode": null}',
        b'{"type": "failure", "t": 25, "unit": "17\\u0000\\u0000", "failures": 1, "volts": NaN}',
        b'{"type": "failure", "t": 25, "t": 25.0, "unit": 17, "failures": 1}',
        f"[{TIDY}]".encode(),
        TIDY.encode("utf-8-sig"),
        TIDY.encode("utf-16"),
        TIDY.encode() + b"\0\0\0",
        TIDY.encode() + b"\r\n\0",
    ],
)
def test_each_spelling_is_the_same_one_failure(bench, payload):
    bench.define(campaign())
    status = bench.send("lot-1", payload)
    assert (status.failures, status.t, status.holds) == (1, 25, [])
    bench.send("lot-1", TIDY.encode())
    assert (len(bench.entries("lot-1", "event")), errors(bench)) == (1, [])


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (b'{"type": "failure", "t": "25,5", "unit": 1}', "t is '25,5'"),
        (b'{"type": "failure", "t": "25 h", "unit": 1}', "t is '25 h'"),
        (b'{"type": "failure", "t": NaN, "unit": 1}', "t is nan"),
        (b'{"type": "failure", "t": -1, "unit": 1}', "t is -1"),
        (b'{"type": "failure", "t": true, "unit": 1}', "t is True"),
        (b'{"type": "failure", "t": 25, "T": 85, "unit": 1}', "t is given twice"),
        (b'{"type": "failure", "t": 25, "t": 85, "unit": 1}', "given twice"),
        (b'{"type": "failure", "t": 25}', "unit is missing"),
        (b'{"type": "failed", "t": 25, "unit": 1}', "did you mean 'failure'"),
        (b'{"type": "failure", "t": 25, "unit": 1, "failures": 0}', "starts at 1"),
        (b'{"type": "failure", "at": 1780000000, "unit": 1}', 'clock = "wall"'),
        (b"{type: failure, t: 25}", "the shell's quotes"),
        ('{"type": "failure", "t": 25, "unit": "Ü1"}'.encode("cp1252"), "not UTF-8"),
        (TIDY.encode()[:40], "not JSON"),
    ],
)
def test_a_doubtful_failure_is_explained_and_holds_acceptance(bench, payload, words):
    bench.define(campaign())
    status = bench.send("lot-1", payload, heartbeat(50))
    assert (status.outcome, status.failures, [hold.code for hold in status.holds]) == ("continue", 0, ["bad_message"])
    (error,) = errors(bench)
    assert words in error


def test_one_bad_event_of_an_array_does_not_cost_the_others(bench):
    bench.define(campaign())
    assert bench.send("lot-1", [failure(10), {"type": "failure"}, failure(20)]).failures == 2
    assert errors(bench)[0].startswith("event 2 of the array")


@pytest.mark.parametrize(
    ("at", "keys"),
    [
        (EIGHT_PM, {}),
        (int(EIGHT_PM * 1000), {}),
        (str(int(EIGHT_PM * 1000)), {}),
        ("2026-05-28T20:00:00Z", {}),
        ("2026-05-28t20:00:00.0000000z", {}),
        ("2026-05-28 22:00:00+0200", {}),
        ("20260528T200000Z", {}),
        ("2026-05-28 20:00:00 UTC", {}),
        ("2026-05-28T22:00:00", {"timezone": "Europe/Berlin"}),
        ("2026-05-28T20:00:00Z", {"timezone": "Asia/Tokyo", "epoch": "1904"}),
        (EIGHT_PM + SINCE_1904, {"epoch": 1904}),
        ((EIGHT_PM + SINCE_1904) * 1000, {"epoch": "1904"}),
        (EIGHT_PM + SINCE_1904, {"racks": {"rack-a": {"units": 20, "epoch": "1904"}}}),
    ],
)
def test_each_form_of_a_timestamp_is_the_same_instant(bench, at, keys):
    bench.define(campaign(clock="wall", **keys))
    bench.send("lot-1", {"type": "start", "at": at})
    assert ([each.body.at for each in bench.entries("lot-1", "event")], errors(bench)) == ([EIGHT_PM], [])


@pytest.mark.parametrize(
    ("at", "keys", "words"),
    [
        ("2026-05-28T22:00:00", {}, "give the campaign a timezone"),
        (
            "2025-10-26T02:30:00",
            {"timezone": "Europe/Berlin"},
            "2025-10-26T02:30:00+02:00 or 2025-10-26T02:30:00+01:00",
        ),
        ("2026-03-29T02:30:00", {"timezone": "Europe/Berlin"}, "daylight saving skipped"),
        ("2026-05-28", {"timezone": "UTC"}, "no time of day"),
        ("05/06/2026 20:00", {"timezone": "UTC"}, "not ISO 8601"),
        ("1970-01-01T00:05:00Z", {}, "clock was probably not set"),
        (300, {}, "clock was probably not set"),
        ("2000-01-01T00:05:00Z", {}, "set the rack's clock"),
        (EIGHT_PM + SINCE_1904, {}, 'epoch = "1904"'),
        (EIGHT_PM, {"epoch": "1904"}, "remove epoch"),
        (EIGHT_PM * 1e6, {}, "far in the future"),
        ("2026-05-28T22:26:40Z", {}, "7200 s ahead of its receipt"),
    ],
)
def test_a_doubtful_timestamp_is_named_not_guessed(bench, at, keys, words):
    bench.define(campaign(clock="wall", **keys))
    bench.send("lot-1", {"type": "start", "at": at})
    assert bench.entries("lot-1", "event") == []
    (error,) = errors(bench)
    assert words in error


def test_the_night_that_daylight_saving_begins_is_an_hour_short(bench):
    bench.now = datetime(2026, 3, 29, 12, tzinfo=UTC).timestamp()
    bench.define(campaign(lots.timed(100, 1, 5), clock="wall", timezone="Europe/Berlin"))
    start, failed = (
        {"type": "start", "at": "2026-03-28 22:00"},
        {"type": "failure", "unit": 1, "at": "2026-03-29 06:00"},
    )
    assert bench.send("lot-1", start, failed).t == 7


@pytest.mark.parametrize("at", [300, "1970-01-01T00:05:00Z", "2026-05-28 22:00:00"])
def test_with_the_rack_clock_a_bad_date_is_remarked_once_and_costs_no_failure(bench, at):
    bench.define(campaign())
    assert bench.send("lot-1", failure(10, at=at), failure(20, at=at)).failures == 2
    (remark,) = errors(bench)
    assert "the event counts, by its t" in remark


def test_a_lifetime_meter_counts_from_start(bench):
    bench.define(campaign())
    status = bench.send("lot-1", {"type": "start", "t": "8760.5"}, failure(8785.5), heartbeat(8790.5))
    assert (status.outcome, status.t, status.total_time) == ("continue", 30, 600)


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([{"type": "start", "t": 8760}, heartbeat(8770), failure(2)], "below the meter's reading"),
        ([{"type": "start", "t": 8760}, heartbeat(8770), heartbeat(2)], "hour meter or clock reset"),
        ([{"type": "start", "t": 8760}, heartbeat(8770), {"type": "start", "t": 0}], "a second start"),
        ([heartbeat(30, at=T0 - 60), heartbeat(2, at=T0)], "at 2 h after it had reached 30 h"),
        ([failure(9, failures=1), heartbeat(30, failures=1), heartbeat(31, failures=0)], "counter restarted"),
        ([failure(9, failures=1), failure(31, failures=1)], "counter restarted"),
    ],
)
def test_a_meter_or_counter_that_jumps_back_is_explained_and_holds(bench, events, words):
    bench.define(campaign())
    for event in events:
        status = bench.send("lot-1", event)
    assert [hold.code for hold in status.holds] == ["bad_message"]
    assert any(words in error for error in errors(bench))


def test_a_meter_that_jumps_back_with_nothing_to_prove_it_is_a_warning(bench):
    bench.define(campaign())
    bench.send("lot-1", heartbeat(30))
    assert "hour meter or clock reset" in bench.send("lot-1", heartbeat(2)).warnings[0]


MAPPING = """
[[mappings]]
topic = "ovens/{rack}/log"
campaign = "mapped"
fields = { type = "ev", t = "minutes", unit = "slot" }
types = { FAIL = "failure", ALIVE = "heartbeat" }
t_scale = "1/60"
"""


def test_qos_0_retained_and_mapped_events_through_a_real_broker(serve, mosquitto, connect):
    lab, rack = serve(broker=mosquitto, config=MAPPING), connect(mosquitto.port)
    for name in ("qos-0", "retained", "mapped"):
        lab.define(campaign(id=name))

    rack.send("qos-0", *lots.failures(lots.B4_ACCEPTED), heartbeat(200, failures=5), qos=0)
    for t in lots.B4_ACCEPTED:
        rack.publish("ovens/oven-3/log", json.dumps({"ev": "FAIL", "minutes": str(60 * t), "slot": 3}) + "\0", qos=0)
    rack.publish("ovens/oven-3/log", {"ev": "ALIVE", "minutes": 12_000})
    for name in ("qos-0", "mapped"):
        assert rack.wait(name, outcome="accept")["t"] == 196.7625

    rack.send("retained", failure(25), retain=True)
    rack.send("retained", "garbled", rack="rack-b", retain=True)
    rack.wait("retained", "errors")
    lab.amend("retained", "dismiss")
    for reconnects in (1, 2):
        mosquitto.stop()
        mosquitto.start()
        eventually(lambda n=reconnects: lab.log.count("Connected to the broker") > n)
        connect(mosquitto.port).send("retained", heartbeat(30 + reconnects))
        status = lab.wait("retained", t=30 + reconnects)
        assert (status["failures"], status["holds"]) == (1, [])
