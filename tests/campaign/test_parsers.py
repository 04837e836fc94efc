"""Whatever arrives, the answer is an event, a campaign, or an error that says what to do."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relmon
from relmon.campaign import Definition, limits
from relmon.campaign.log.events import Event
from relmon.campaign.log.payloads import Parsed, Unreadable, parse_event, parse_message
from tests.harness import lots
from tests.harness.lots import campaign

FIT = {"kind": "demonstration", "distribution": "exponential", "failure_rate": "100 FIT", "confidence": 0.9, "n": 500}
RACK_CLOCK = Definition.parse(campaign())
WALL_CLOCK = Definition.parse(campaign(clock="wall", timezone="Europe/Berlin"))

texts = st.text(st.characters(), max_size=12)
scalars = (
    st.none()
    | st.booleans()
    | st.integers(-(2**70), 2**70)
    | st.integers(0, 30)
    | st.floats()
    | texts
    | st.sampled_from(["failure", "Start", "12.5", "1e999", "2026-03-29T02:30:00", "0001-01-01T00:00:00+23:59", "\0"])
)
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3), max_leaves=6
)
kinds = st.sampled_from(["failure", "heartbeat", "start", "pause", "resume", "withdraw", "install", "stop"])
events = st.builds(
    lambda kind, t, keys: {"type": kind, "t": t, "unit": "u"} | keys,
    kinds,
    st.integers(0, 100),
    st.dictionaries(st.sampled_from([*Event.model_fields, "T", "volts"]), values, max_size=3),
)


def error_of(payload, definition=RACK_CLOCK):
    (result,) = parse_message(payload if isinstance(payload, bytes) else json.dumps(payload).encode(), definition, "a")
    assert isinstance(result, Unreadable)
    return result.error


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (b"", "is empty"),
        (b"{type: failure}", "shell's quotes"),
        (b"\xff\x00\x01", "not UTF-8"),
        (b"42", "an event is a JSON object"),
        (b'{"type":"heartbeat","t":NaN}', "t is nan"),
        (b'{"type":"heartbeat","t":1,"t":500}', "given twice"),
        ({"type": "heartbeat", "t": 1, "T": 500}, "given twice"),
        ({"t": 1}, "type is missing"),
        ({"type": "faliure", "t": 1}, "did you mean 'failure'"),
        ({"type": "failure", "t": 1}, "unit is missing"),
        ({"type": "failure", "unit": 1}, "t is missing"),
        ({"type": "heartbeat", "t": -1}, "t is -1"),
        ({"type": "heartbeat", "t": True}, "t is True"),
        ({"type": "heartbeat", "t": "1,5"}, "write it like 1234.5"),
        ({"type": "heartbeat", "hours": 5}, "relmon ignores 'hours'"),
        ({"event": "heartbeat", "t": 5}, "relmon ignores 'event'"),
        ({"type": "heartbeat", "t": 1, "seq": 1.5}, "seq is 1.5"),
        ({"type": "heartbeat", "t": 1, "seq": 2**63}, "seq is 9223372036854775808"),
        ({"type": "failure", "t": 1, "unit": 1, "failures": 0}, "starts at 1"),
        ({"type": "failure", "t": 1, "unit": "a\0b"}, "NUL"),
    ],
)
def test_a_bad_event_is_explained(payload, words):
    assert words in error_of(payload)


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (b" " * limits.MESSAGE_BYTES + b"{}", "at most 1,048,576"),
        (b"[" * 100_000, "nested more than 8"),
        (b'{"type":"heartbeat","t":1,"x":' + b"[" * 9 + b"]" * 9 + b"}", "nested more than 8"),
        (b'{"type":"heartbeat","t":' + b"9" * 5_000 + b"}", "thousands of digits"),
        ([{}] * (limits.EVENTS_PER_MESSAGE + 1), "at most 5,000"),
        ({"type": "failure", "t": 1, "unit": "u" * 201}, "at most 200"),
        ({"type": "heartbeat", "t": 1, "note": "n" * 4_001}, "at most 4000"),
        ({"type": "heartbeat", "t": 1, "blob": "b" * 20_000}, "more than 16,384 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_past_a_limit_comes_a_refusal_that_names_it(payload, words):
    assert words in error_of(payload)


def test_one_bad_event_in_an_array_does_not_cost_the_others():
    good, bad = parse_message(b'[{"type":"heartbeat","t":1},{"type":"heartbeat"}]', RACK_CLOCK, "a")
    assert (good.event.t, bad.error[:34]) == (1, "event 2 of the array: t is missing")


def test_unknown_keys_are_kept():
    event = parse_event({"type": "heartbeat", "t": 1, "Volts": [4.9, float("nan")]}, RACK_CLOCK, "a").event
    assert json.loads(event.model_dump_json())["Volts"] == [4.9, "nan"]


@settings(max_examples=400)
@given(events, st.sampled_from([RACK_CLOCK, WALL_CLOCK]))
def test_any_event_that_is_taken_can_be_stored_and_reads_back_the_same(keys, definition):
    (result,) = parse_message(json.dumps(keys).encode(), definition, "a")
    if isinstance(result, Parsed):
        text = result.event.model_dump_json(exclude_none=True)
        assert Event.model_validate_json(text).content() == result.event.content()
        # The quick way and the careful way agree.
        assert parse_event(keys, definition, "a").event.content() == result.event.content()
    else:
        assert b"\0" not in (result.error + result.payload).encode()


@settings(max_examples=400)
@given(events, st.lists(st.tuples(st.integers(0, 200), st.binary(max_size=3)), max_size=4))
def test_damaged_bytes_give_events_or_refusals(keys, damage):
    payload = bytearray(json.dumps(keys).encode())
    for place, noise in damage:
        payload[place : place + 1] = noise
    assert all(isinstance(each, Parsed | Unreadable) for each in parse_message(bytes(payload), WALL_CLOCK, "a"))


plain_events = st.fixed_dictionaries(
    {
        "type": kinds,
        "t": st.integers(0, 12),
        "at": st.integers(1_770_000_000, 1_770_000_012),
        "unit": st.integers(1, 3),
    },
    optional={"seq": st.integers(1, 6), "failures": st.integers(1, 3), "replaced": st.booleans()},
)


@settings(max_examples=300)
@given(st.lists(plain_events, max_size=10), st.sampled_from(["rack", "wall"]), st.booleans())
def test_any_nonsense_of_well_formed_events_gives_a_sane_status(log, clock, replacement):
    keys = campaign(lots.timed(8, 2, 3, replacement=replacement), clock=clock, time_unit="s")
    status = relmon.evaluate(keys, log)
    assert 0 <= status.confirmed_total_time <= status.total_time
    assert (status.state == "held") == bool(status.holds)
    assert status.outcome != "accept" or (status.failures < 2 and status.confirmed_t == status.t)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"id": "lot 1"}, "use 1 to 64 letters"),
        ({"id": "x" * 65}, "use 1 to 64 letters"),
        ({"prodcut": "PSU"}, "did you mean 'product'"),
        ({"n": 20}, "move it under [plan]"),
        ({"plan": lots.B4 | {"clock": "wall"}}, "move it above [plan]"),
        ({"plan": lots.B4 | {"theta_0": 5}}, "did you mean 'theta0'"),
        ({"plan": {"kind": "sequential", "code": "B-4", "theta0": 1500}}, "plan.n is missing"),
        ({"plan": {"kind": "demonstration", "reliability": 0.9, "confidence": 0.9}}, "add mission_time"),
        ({"plan": FIT, "time_unit": "min"}, "rate is per h"),
        ({"clock": "wall", "time_unit": "cycles"}, "use s, min, h or d"),
        ({"timezone": "Europe/Atlantis"}, "such as Europe/Berlin"),
        ({"timezone": "../../etc/passwd"}, "such as Europe/Berlin"),
        ({"grace": -1}, "grace is -1"),
        ({"racks": {"a": 12, "b": 7}}, "the racks hold 19 units, but plan.n is 20"),
        ({"racks": {"a/b": 20}}, "cannot name a rack"),
        ({"racks": {"a": {"unit": 20}}}, "did you mean 'units'"),
        ({"racks": {f"r{i}": 1 for i in range(1_001)}}, "at most 1000"),
    ],
)
def test_a_bad_campaign_is_explained(keys, words):
    with pytest.raises(relmon.InputError) as raised:
        relmon.evaluate(campaign() | keys, [])
    assert words in str(raised.value)


@settings(max_examples=300)
@given(
    st.dictionaries(st.sampled_from(list(Definition.model_fields)), values, max_size=2),
    st.dictionaries(
        st.sampled_from(["kind", "code", "n", "r", "theta0", "theta1", "alpha", "duration"]), values, max_size=2
    ),
)
def test_any_campaign_is_taken_or_refused_as_bad_input(keys, plan_keys):
    with suppress(relmon.InputError):
        assert relmon.evaluate(campaign(lots.B4 | plan_keys) | keys, []).state == "pending"


@pytest.mark.parametrize("events", ["log.csv", None, [5], [{"type": "failure"}]])
def test_bad_input_to_evaluate_is_a_value_error(events):
    with pytest.raises(ValueError, match="event"):
        relmon.evaluate(campaign(), events)
