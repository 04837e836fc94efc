"""Racks whose firmware cannot change."""

import json

import pytest
from pydantic import ValidationError

from relmon.daemon.mappings.translation import translate
from relmon.settings.mappings import Mapping, check_topics
from tests.harness import lots
from tests.harness.bench import Bench

OVEN = {
    "topic": "ovens/{rack}/+/log",
    "campaign": "lot-1",
    "fields": {"type": "ev", "t": "meter.minutes", "unit": "slot"},
    "types": {"FAIL": "failure", "1": "failure", "alive": "heartbeat", "debug": "ignore"},
    "t_scale": "1/60",
}


@pytest.fixture
def mapped(tmp_path, cleanup):
    """Publishes through a mapping, and gives the events on record and the errors."""

    def publish(*payloads, topic="ovens/oven-3/x/log", **keys):
        bench = Bench(tmp_path / "relmon.db", mappings=[OVEN | keys])
        cleanup(bench.close)
        bench.define(lots.campaign())
        bench.publish(topic, *payloads)
        publish.entries = bench.entries("lot-1", "event")
        events = [(each.body.type, each.body.t, each.body.unit) for each in publish.entries]
        return events, [each["error"] for each in bench.outbox("errors")]

    return publish


def test_the_topic_names_the_campaign_and_the_rack():
    mapping = Mapping(topic="plant/{campaign}/+/{rack}")
    assert (mapping.filter(), mapping.filter("a")) == ("plant/+/+/+", "plant/+/+/a")
    assert mapping.address("plant/lot-1/hall/oven-3") == ("lot-1", "oven-3")
    assert [mapping.address(topic) for topic in ("plant/lot-1/hall", "plan/a/b/c", "plant/a/b/c/d")] == [None] * 3
    assert Mapping(topic="a/b", campaign=4711, rack=3).address("a/b") == ("4711", "3")


def test_names_words_and_units_are_translated_and_the_original_is_kept(mapped):
    sent = {"EV": " fail ", "Meter": {"Minutes": "1500"}, "slot": 7}
    events, errors = mapped(
        b"\xef\xbb\xbf" + json.dumps(sent).encode() + b"\0", {"ev": 1.0, "meter.minutes": 90, "slot": 8}
    )
    assert (events, errors) == ([("failure", 25, "7"), ("failure", 1.5, "8")], [])
    assert (mapped.entries[0].rack, mapped.entries[0].body.original) == ("oven-3", sent)


def test_a_racks_own_t_id_and_seq_are_not_taken_for_ours(mapped):
    sent = [{"ev": "alive", "meter": {"minutes": m}, "t": 85, "id": "oven", "seq": 9, "type": "v2"} for m in (60, 120)]
    assert mapped(*sent) == ([("heartbeat", 1, None), ("heartbeat", 2, None)], [])
    assert mapped.entries[0].body.seq is None


def test_only_the_words_listed_as_ignored_are_ignored(mapped):
    sent = [{"ev": word, "meter": {"minutes": 60}} for word in ("debug", "TRIP", "ignore")]
    events, errors = mapped(*sent, sent[:1])
    assert (events, [error.partition(";")[0] for error in errors]) == ([], ["type is 'trip'", "type is 'ignore'"])


def test_what_calls_itself_a_failure_never_becomes_the_topics_heartbeat(mapped):
    sent = [{"h": 1}, {"h": 2, "type": "PSU-350"}, {"h": 3, "type": "failure", "slot": 7}]
    events, _ = mapped(sent, type="heartbeat", fields={"t": "h", "unit": "slot"}, t_scale=1)
    assert events == [("heartbeat", 1, None), ("heartbeat", 2, None), ("failure", 3, "7")]


def test_without_fields_the_keys_are_relmons(mapped):
    assert mapped({"Type": "FAIL", "T": 120, "unit": 1}, fields={}) == ([("failure", 2, "1")], [])


def test_the_age_last_seen_good_is_scaled_like_the_age():
    mapping = Mapping(**OVEN | {"type": "failure", "fields": {"t": "minutes", "since": "good"}})
    event = json.loads(translate(mapping, b'{"minutes": 6000, "good": 30}'))
    assert (event["t"], event["since"]) == (100, 0.5)


def test_a_bare_number_is_a_meter_reading(mapped):
    assert mapped(b"90\r\n", type="heartbeat", fields={"t": "."}) == ([("heartbeat", 1.5, None)], [])


def test_dots_reach_into_arrays(mapped):
    assert mapped({"ev": "FAIL", "v": [7, 60]}, fields={"type": "ev", "unit": "v.0", "t": "v.1"})[0] == [
        ("failure", 1, "7")
    ]


@pytest.mark.parametrize("ballast", [list(range(9_000)), ['"é\\'] * 3_000, [[[[[[[[[1]]]]]]]]], float("nan")])
def test_what_else_the_firmware_sends_does_not_cost_the_failure(mapped, ballast):
    assert mapped({"ev": "FAIL", "meter": {"minutes": 60}, "slot": 7, "trace": ballast}) == ([("failure", 1, "7")], [])


@pytest.mark.parametrize(
    ("payload", "error"),
    [
        (b"FAIL;7;60", "not JSON"),
        (b"17", "an event is a JSON object"),
        ([[{"type": "heartbeat", "t": 6_000}]], "an event is a JSON object"),
        ({"ev": "FAIL", "slot": 7}, "t is missing"),
        ({"meter": {"minutes": 1}}, "type is missing"),
        ({"ev": "alive", "meter": {"minutes": "soon"}}, "t is 'soon'"),
        ({"ev": "alive", "meter": {"minutes": True}}, "t is True"),
        ({"ev": "alive", "meter": {"minutes": "nan"}}, "t is nan"),
    ],
)
def test_what_cannot_be_translated_is_a_bad_message(mapped, payload, error):
    events, (told,) = mapped(payload)
    assert events == []
    assert error in told


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"topic": "ovens/#"}, "the level '#'"),
        ({"topic": "ovens/oven-{rack}"}, "the level 'oven-{rack}'"),
        ({"topic": "ovens/log"}, "give either rack"),
        ({"topic": "{rack}/{rack}"}, "give either rack"),
        ({"rack": "oven-3"}, "give either rack"),
        ({"campaign": "lot 1"}, "campaign is 'lot 1'"),
        ({"fields": {"t": "h", "units": "slot"}}, "did you mean 'unit'"),
        ({"fields": {"unit": "slot"}}, "neither t nor at"),
        ({"types": {"ok": "heartbeat", "OK": "ignore"}}, "a word twice"),
        ({"t_scale": "1/0"}, "no fraction"),
        ({"t_scale": 0}, "greater than 0"),
    ],
)
def test_a_bad_mapping_is_explained(keys, message):
    with pytest.raises(ValidationError) as raised:
        Mapping(**OVEN | keys)
    assert message in raised.value.errors()[0]["msg"]


def test_a_mapping_may_hear_neither_relmon_nor_another_mappings_topic():
    def check(*topics):
        check_topics([Mapping(topic=topic, campaign="lot-1", rack="a") for topic in topics], "labs/north")

    check("ovens/+/log", "ovens/+/alarm", "ovens/+", "labs/north/ovens/+", "relmon/campaigns/+/+")
    with pytest.raises(ValueError, match="relmon's own topics"):
        check("labs/+/+/+/errors")
    with pytest.raises(ValueError, match="overlap"):
        check("ovens/+/log", "ovens/3/+")
