"""Racks that send their whole state, again and again."""

import json
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from relmon.reports.report import render_report
from relmon.settings.mappings import Mapping, check_topics
from relmon.store import racks
from relmon.store.verify import verify_all
from tests.harness.bench import Bench
from tests.harness.lots import B4, campaign, timed

STATES = {"good": ["OK", True], "bad": ["FAIL", False], "empty": ["EMPTY"]}
OVEN = {"topic": "ovens/{rack}/state", "type": "readout", "fields": {"t": "h"}, "units": "slots", **STATES}
TAGS = {"fields": {"t": "$.values[?@.id=='Hours'].v"}, "units": "$.values[?match(@.id, 'S[0-9]+')].v"}
PLUG = {"fields": {}, "time": "receipt", "units": ".", "good": ["ON"], "bad": ["OFF"]}
RUNNING = {"running": {"field": "mode", "values": ["RUN"]}}
LIMITS = {"min": 11.4, "max": 12.6}
WORDS = {".": "OK", "x": "FAIL", "_": "EMPTY", "?": None}
FOUR = timed(500, 2, 4)


class Oven(Bench):
    def __init__(self, path, plan=FOUR, mapping=None, **keys):
        super().__init__(path, mappings=[OVEN | (mapping or {})])
        self.define(campaign(plan, **keys))
        self.writer.assign(["oven"], "lot-1", self.heard(), self.now)

    def say(self, payload, after=1, **options):
        self.now += after
        self.publish("ovens/oven/state", payload, **options)
        return self.status("lot-1")

    def snapshot(self, hours, slots, after=1, **more):
        """Slots as readings, or as a picture: . is good, x bad, _ empty and ? null."""
        values = [WORDS[each] for each in slots] if isinstance(slots, str) else slots
        return self.say({"h": hours, "slots": values, **more}, after)

    def tags(self, **values):
        return self.say({"values": [{"id": key, "v": value} for key, value in values.items()]})

    def logged(self, *kinds):
        events = [each.body for each in self.entries("lot-1", "event") if each.body.type in kinds]
        return [(each.type, each.t, each.unit or " ".join(each.listed)) for each in events]

    @property
    def rack(self):
        with self.database.read() as connection:
            return racks.read(connection)[0]

    @property
    def errors(self):
        return [each["error"] for each in self.outbox("errors")]


@pytest.fixture
def oven(tmp_path, cleanup):
    """Whatever a test does, its log must verify."""

    def make(*arguments, **keys):
        made = Oven(tmp_path / "relmon.db", *arguments, **keys)
        cleanup(made.close)
        cleanup(lambda: [pytest.fail(str(each.problems)) for each in verify_all(made.database) if each.problems])
        return made

    return make


def test_a_slot_that_is_dead_in_every_snapshot_is_one_failure(oven):
    lab = oven()
    for hours in (0, 100, 110, 120, 130, 300, 490, 500):
        status = lab.snapshot(hours, "...." if hours < 120 else ".x..")
    assert (status.outcome, status.failures) == ("accept", 1)
    # The worst case: it died just after it was last seen good.
    assert status.total_time == 3 * 500 + 110
    assert lab.logged("readout")[-3:] == [("readout", 110, ""), ("readout", 120, "2"), ("readout", 500, "2")]
    assert lab.rack.slots == {"1": "good", "2": "failed", "3": "good", "4": "good"}


def test_a_replaced_slot_earns_again_from_the_last_snapshot_that_showed_it_dead(oven):
    lab = oven(B4)
    for hours in (0, 24, 48, 72, 96):
        status = lab.snapshot(hours, ("x" if hours == 48 else ".") + "." * 19)
    # V = 20 t - 24 meets B-4's line for one failure, 870.75 + 612.9.
    assert (status.outcome, status.t) == ("accept", pytest.approx(75.3825))


def test_a_replacement_that_fails_too_is_a_second_failure_and_no_doubt(oven):
    lab = oven(B4)
    for hours, slot in enumerate(".xx_..x"):
        status = lab.snapshot(hours, slot + "." * 19)
    assert (status.failures, status.doubts, status.holds) == (2, [], [])
    assert lab.logged("install") == [("install", 4, "1")]


def test_a_slot_earns_nothing_while_dead_even_where_no_readout_could_say_so(oven):
    lab = oven(timed(500, 3, 3, replacement=True))
    for hours, slots in ((0, "..."), (10, "x.."), (20, "x?."), (100, "x?."), (110, "..."), (200, "...")):
        status = lab.snapshot(hours, slots, after=60)
    assert (status.failures, status.total_time) == (1, pytest.approx(3 * 200 - 110))


def test_unchanged_snapshots_are_stored_once_a_minute_and_the_last_is_not_forgotten(oven):
    lab = oven()
    for second in range(1, 151, 6):
        lab.snapshot(second / 3600, "....", after=6)
    assert [round(3600 * t) for _, t, _ in lab.logged("readout")] == [1, 61, 121]
    lab.wait(61)
    assert lab.status("lot-1").confirmed_t == pytest.approx(145 / 3600)


def test_a_passed_over_snapshot_is_stored_when_another_racks_failure_makes_it_decide(oven):
    lab = oven({"kind": "failure-terminated", "n": 4, "r": 1, "theta0": 100, "alpha": 0.1}, racks={"oven": 2, "b": 2})
    for hours in (1, 400):
        lab.snapshot(hours, "..")
    status = lab.send("lot-1", {"type": "failure", "t": 300, "unit": 1, "failures": 1}, rack="b")
    assert (status.outcome, status.t) == ("accept", 300)


def test_a_unit_fails_as_of_the_first_of_its_bad_readings_and_the_report_has_reading_and_limit(oven):
    lab = oven(limits=LIMITS | {"confirm": 3})
    for hours, volts in enumerate((12, 3, 3, 12, 11.4, 10.9, 10.1)):
        assert lab.snapshot(hours, [12.0, volts, "+1.26E+1", 12 if hours < 5 else 13.5]).failures == 0
        lab.restart()
    assert lab.snapshot(7, [12, 0, 12, 99]).outcome == "reject"
    assert lab.logged("readout")[-2:] == [("readout", 4, ""), ("readout", 5, "2 4")]
    report = render_report(lab.database, "lot-1", lab=None)
    assert report.count("Unit 2 read 10.9, below the minimum of 11.4") == 1
    assert report.count("Unit 4 read 13.5, above the maximum of 12.6") == 1


def test_an_unconfirmed_bad_reading_keeps_the_lot_from_passing_and_a_repeat_does_not_confirm_it(oven):
    lab = oven(timed(500, 1, 2), limits=LIMITS | {"confirm": 2})
    lab.snapshot(499, [12, 12])
    for _ in range(3):
        assert lab.snapshot(500, [12, 5]).outcome == "continue"
    assert lab.snapshot(501, [12, 12]).outcome == "accept"


@pytest.mark.parametrize("value", [None, "WARM", 12.0, "NaN", {"v": 1}, [], ""])
def test_a_value_that_is_neither_good_nor_bad_vouches_for_nothing_but_hides_no_other_failure(oven, value):
    lab = oven()
    lab.snapshot(100, "....")
    status = lab.snapshot(600, ["OK", value, "FAIL", True])
    assert (status.outcome, status.failures, status.confirmed_t) == ("continue", 1, 100)
    assert lab.rack.refused.error.startswith("unit 2 reads")
    assert (lab.snapshot(601, "..x.").outcome, lab.status("lot-1").failures) == ("accept", 1)


def test_fewer_slots_than_units_vouch_for_nothing(oven):
    lab = oven()
    assert lab.snapshot(600, "...").confirmed_t == 0
    assert "has 4 units in this campaign, but its snapshots have shown 3 slots" in lab.errors[0]


def test_vacant_slots_are_no_units_and_earn_nothing(oven):
    lab = oven(B4 | {"n": 4})
    assert lab.snapshot(10, "_.._._").total_time == 3 * 10
    lab.snapshot(20, "_...._")
    assert lab.snapshot(30, "_..._?", after=60).total_time == 2 * 30 + 20 + 10


@pytest.mark.parametrize(("changes", "failures"), [("_._", 0), ("_._._", 0), ("x.x", 2), ("_.x", 1)])
def test_changes_within_one_tick_of_the_meter_keep_their_order(oven, changes, failures):
    lab = oven(timed(500, 5, 2, replacement=True))
    for slot in f".{changes}":
        lab.snapshot(10, f".{slot}")
    status = lab.snapshot(100, f".{changes[-1]}", after=60)
    assert (status.failures, status.total_time, status.doubts) == (failures, pytest.approx(110), [])


def test_vacant_slots_that_read_as_bad_are_asked_about_and_fail_no_unit(oven):
    lab = oven(limits=LIMITS)
    status = lab.snapshot(0, [12, 12, 12, 12, 0, 0])
    assert (status.failures, status.holds[0].code) == (0, "bad_message")


@pytest.mark.parametrize(("reading", "outcome"), [("rig", "accept"), ("failed", "reject")])
def test_a_whole_rack_that_goes_bad_at_once_is_a_doubt(oven, reading, outcome):
    lab = oven()
    lab.snapshot(100, "....")
    for _ in range(3):
        status = lab.snapshot(110, "xxxx")
    (hold,) = status.holds
    assert (status.state, hold.doubt) == ("held", "whole_rack")
    assert lab.snapshot(500, "....").state == "held"
    assert lab.amend("lot-1", "settle", entry=hold.entries[0], reading=reading).outcome == outcome


def test_a_rack_has_gone_bad_as_a_whole_if_the_rest_is_unknown_but_not_if_it_is_unchanged(oven):
    lab = oven(timed(500, 9, 9), TAGS)
    lab.tags(Hours=1, **{f"S{k}": "OK" for k in range(9)})
    assert lab.tags(Hours=2, S0="FAIL", S1="FAIL", S2="FAIL").doubts == []
    status = lab.tags(Hours=3, S3=None, **{f"S{k}": "FAIL" for k in range(4, 9)})
    assert [each.doubt for each in status.doubts] == ["whole_rack"]


def test_a_dark_rack_past_the_line_is_not_accepted_until_it_is_seen_good(oven):
    lab = oven()
    lab.snapshot(490, "....")
    (hold,) = [each for each in lab.snapshot(510, "xxxx").holds if each.doubt]
    assert lab.amend("lot-1", "settle", entry=hold.entries[0], reading="rig").outcome == "continue"


def test_tags_are_read_by_name_and_an_absent_one_keeps_its_value_but_does_not_vouch(oven):
    lab = oven(timed(80, 2, 3), TAGS)
    lab.tags(Temp=20, Hours=1, S1="OK", S2="OK", S3="OK")
    assert lab.tags(Temp=85.2).confirmed_t == 1
    lab.tags(Hours=40)
    lab.restart()
    assert lab.tags(S3="FAIL").failures == 1
    assert lab.logged("failure") == [("failure", 40, "S3")]
    assert lab.tags(Hours=90, S1="OK").outcome == "continue"
    assert (lab.tags(S2="OK").outcome, lab.errors) == ("accept", [])


def test_a_failure_that_comes_before_any_time_is_kept_for_the_first(oven):
    lab = oven(timed(80, 2, 3), TAGS)
    lab.tags(S2="FAIL")
    lab.restart()
    assert lab.tags(Hours=5, S1="OK", S2="OK", S3="OK").failures == 1


@pytest.mark.parametrize(
    ("units", "sent", "names"),
    [
        ("slots", {"slots": {"A1": "OK", "B1": "FAIL"}}, ["A1", "B1"]),
        ("slots", {"slots": "FAIL"}, ["oven"]),
        ("$.slots.*.state", {"slots": {"A1": {"state": "OK"}, "B1": {"state": "FAIL"}}}, ["A1", "B1"]),
        ("$.slots[*].state", {"slots": [{"state": "OK"}, {"state": "FAIL"}]}, ["1", "2"]),
        ("$.slots[*].state", {"slots": [{"name": "u", "state": "OK"}, {"name": "v", "state": "FAIL"}]}, ["u", "v"]),
        ("$.r[2:4]", {"r": [0, 0, "OK", "FAIL", 0]}, ["1", "2"]),
        ("$.r[1:4].v", {"r": [0, {"v": "OK"}, {}, {"v": "FAIL"}]}, ["1", "3"]),
        ("$.v[?@.id == 'Slots'].v", {"v": [{"id": "Slots", "v": ["OK", "FAIL"]}]}, ["1", "2"]),
        ("$.v[?@.id == 'Power'].v", {"v": [{"id": "Power", "v": "FAIL"}]}, ["oven"]),
        ("$.v[?@.id != 'Power'].v", {"v": [{"id": "S7", "v": "FAIL"}]}, ["S7"]),
        ("$.v[*].v", {"v": [{"id": "S7", "v": "FAIL"}, {"id": "S7", "v": "OK"}]}, ["S7"]),
    ],
)
def test_units_are_named_by_place_key_or_tag(oven, units, sent, names):
    lab = oven(timed(500, 1, len(names)), {"units": units})
    assert lab.say({"h": 5, **sent}).failures == 1
    assert (list(lab.rack.slots), lab.rack.slots[names[-1]]) == (names, "failed")


@pytest.mark.parametrize(
    ("units", "slot"),
    [("$.s[*].v[*]", lambda *v: {"v": v}), ("$.s[*]['a','b']", lambda a, b: {"id": 1, "a": a, "b": b})],
)
def test_a_unit_is_as_good_as_its_worst_channel(oven, units, slot):
    lab = oven(timed(500, 1, 1), {"units": units}, limits={"min": 11, "confirm": 2})
    lab.say({"h": 100, "s": [slot(12, 12)]})
    for hours, nothing in ((600, None), (601, "+9.91000000E+37")):
        assert lab.say({"h": hours, "s": [slot(nothing, 12)]}).confirmed_t == 100
    assert [lab.say({"h": hours, "s": [slot(0, 12)]}).failures for hours in (602, 603)] == [0, 1]


def test_a_bare_array_of_registers_is_scaled(oven):
    lab = oven(FOUR, {"fields": {"t": "0"}, "units": "$[1:]", "scale": 0.01, "t_scale": "1/10"}, limits=LIMITS)
    status = lab.say([260, 1140, 1260, 1139, 1200])
    assert (status.t, status.failures, lab.rack.slots["3"]) == (26, 1, "failed")


def test_a_lifetime_meter_starts_at_its_first_running_reading_and_a_pause_fails_no_unit(oven):
    lab = oven(FOUR, {"meter": "lifetime", **RUNNING})
    lab.snapshot(18_000, "xxxx", mode="LOAD")
    lab.snapshot(18_234, "....", mode="run")
    lab.restart()
    lab.snapshot(18_334, "xxxx", mode="DOOR")
    lab.snapshot(18_340, "....", mode="RUN")
    assert lab.snapshot(18_733, "....", mode="RUN").outcome == "continue"
    status = lab.snapshot(18_734, "....", mode="RUN")
    assert (status.outcome, status.failures) == ("accept", 0)


def test_a_meter_that_runs_on_in_a_pause_earns_nothing_unasked(oven):
    lab = oven(FOUR, RUNNING)
    for hours, mode in ((0, "RUN"), (100, "STOP"), (400, "STOP"), (400, "RUN"), (550, "RUN")):
        status = lab.snapshot(hours, "....", mode=mode)
    assert [hold.doubt for hold in status.holds] == ["aged_in_pause"]


def test_one_low_reading_is_passed_over_and_a_reset_meter_is_a_doubt(oven):
    lab = oven(FOUR, {"meter": "lifetime"})
    for hours, slots in ((9_000, "...."), (9_100, "...."), (0, "xxxx"), (9_200, "....")):
        status = lab.snapshot(hours, slots, after=60)
    assert (status.state, status.t, status.failures) == ("running", 200, 0)
    lab.snapshot(1, "....")
    assert [hold.doubt for hold in lab.snapshot(2, "....").holds] == ["meter_reset"]


def test_a_glitch_of_the_meter_neither_accepts_nor_stalls_the_test(oven):
    lab = oven(pace="real")
    for hours in (1, 65_535, 3, 4, 5):
        status = lab.snapshot(hours, "....", after=3600)
    assert (status.outcome, status.confirmed_t) == ("continue", 5)


def test_a_snapshot_that_is_redelivered_late_still_shows_its_failure(oven):
    lab = oven()
    lab.drained = False
    for hours, slots in ((10, "...."), (30, "...."), (20, ".x.."), (20, ".x..")):
        status = lab.snapshot(hours, slots)
    assert status.failures == 1


def test_a_late_bad_reading_confirms_nothing_and_the_lot_waits_for_the_next(oven):
    """After a kill, NATS may deliver a new snapshot before those that were not acknowledged."""
    lab = oven(timed(500, 1, 4), limits=LIMITS | {"confirm": 2})
    good, dead = [12.0] * 4, [12.0, 0.2, 12.0, 12.0]
    lab.snapshot(10, good)
    lab.drained = False
    for hours, volts in ((520, dead), (400, good), (410, dead)):
        lab.snapshot(hours, volts)
    lab.drained = True
    status = lab.snapshot(520, dead)
    assert (status.outcome, status.failures) == ("continue", 0)
    status = lab.snapshot(530, dead)
    assert (status.outcome != "accept", status.failures) == (True, 1)


def test_switching_off_after_the_verdict_does_not_undo_it(oven):
    lab = oven()
    lab.snapshot(500, "....")
    status = lab.snapshot(500, "xx..")
    assert (status.outcome, status.revision) == ("accept", 1)


def test_a_rack_goes_on_after_a_verdict_that_is_taken_back(oven):
    lab = oven(timed(500, 2, 4, replacement=True))
    lab.snapshot(10, "x...")
    assert lab.snapshot(20, "xx..").outcome == "reject"
    lab.snapshot(30, "xx..")
    lab.amend("lot-1", "exclude", unit="2")
    lab.snapshot(40, "....")
    assert lab.snapshot(600, "....").outcome == "accept"


def test_a_rack_on_the_wall_clock_earns_again_once_it_is_seen_running_after_such_a_verdict(oven):
    lab = oven(timed(2, 1, 2, replacement=True), PLUG, clock="wall", monitoring="readouts")
    lab.say(["ON", "ON"])
    assert lab.say(["ON", "OFF"], after=1800).outcome == "reject"
    lab.say(["OFF", "OFF"], after=5)
    lab.now += 36_000
    lab.amend("lot-1", "exclude", unit="2")
    lab.say(["ON", "ON"])
    assert lab.say(["ON", "ON"], after=1800).confirmed_t == 1


@pytest.mark.parametrize("clock", [{}, {"heartbeat_timeout": 900}])
def test_a_plug_that_says_off_with_no_time_has_failed(oven, clock):
    lab = oven(timed(2, 1, 1), PLUG, clock="wall", **clock)
    lab.say(b"OFF", retained=True)
    lab.say(b"ON")
    lab.say(b"ON", after=1800)
    status = lab.say(b"OFF", after=1800)
    assert (status.outcome, status.t) == ("reject", 1)


def test_a_backlog_stamped_on_receipt_shows_failures_but_vouches_for_no_time(oven):
    lab = oven(timed(2, 2, 2), PLUG, clock="wall", grace=1)
    lab.say(["ON", "ON"])
    lab.drained = False
    lab.say(["ON", "ON"], after=3 * 3600)
    lab.say(["ON", "OFF"])
    lab.drained = True
    lab.wait(3600)
    status = lab.status("lot-1")
    assert (status.outcome, status.failures, status.confirmed_t) == ("continue", 1, 0)
    assert lab.say(["ON", "OFF"]).outcome == "accept"


def test_the_daemons_clock_does_not_vouch_past_a_reading_that_is_in_doubt(oven):
    lab = oven(timed(2, 1, 1), PLUG, clock="wall", limits={"min": 5, "confirm": 2})
    lab.say(b"30")
    lab.say(b"0.2", after=3600)
    lab.restart()
    lab.wait(7200)
    assert lab.status("lot-1").outcome == "continue"
    assert lab.say(b"0.2").outcome == "reject"


@pytest.mark.parametrize(("word", "outcome"), [(b"Offline", "continue"), (b"Online", "accept")])
def test_a_devices_own_last_will_is_an_outage(oven, word, outcome):
    lab = oven(timed(2, 1, 1), PLUG | {"will": {"topic": "tele/{rack}/LWT", "offline": "Offline"}}, clock="wall")
    lab.say(b"ON")
    lab.now += 600
    lab.publish("tele/oven/LWT", word)
    lab.wait(3 * 3600)
    status = lab.status("lot-1")
    assert (status.outcome, [hold.code for hold in status.holds]) == (outcome, ["outage"] * (outcome == "continue"))


def test_a_device_with_no_clock_earns_nothing_while_it_is_offline(oven):
    lab = oven(timed(2, 1, 1), PLUG | {"will": {"topic": "tele/{rack}/LWT"}}, clock="wall")
    lab.say(b"ON")
    for seconds, word in ((3600, b"offline"), (48 * 3600, b"online")):
        lab.now += seconds
        lab.publish("tele/oven/LWT", word)
    lab.say(b"ON")
    status = lab.say(b"ON", after=1800)
    assert (status.state, status.confirmed_t) == ("running", 1.5)


def test_a_pause_earns_no_time_of_day(oven):
    lab = oven(timed(2, 1, 4), {"fields": {}, "time": "receipt", **RUNNING}, clock="wall", heartbeat_timeout=9e5)
    for after, mode in ((0, "RUN"), (3600, "STOP"), (36_000, "RUN"), (1800, "RUN")):
        status = lab.snapshot(0, "....", after, mode=mode)
    assert (status.outcome, status.confirmed_t) == ("continue", 1.5)


def test_events_take_a_lifetime_meter_and_the_time_of_receipt_too(tmp_path):
    meter = {
        "topic": "a/{rack}",
        "campaign": "lot-1",
        "type": "heartbeat",
        "fields": TAGS["fields"],
        "meter": "lifetime",
    }
    words = {"OFF": "failure", "ON": "heartbeat"}
    plug = {"topic": "b/{rack}", "campaign": "lot-2", "fields": {"type": "."}, "types": words, "time": "receipt"}
    with closing(Bench(tmp_path / "relmon.db", mappings=[meter, plug])) as lab:
        lab.define(campaign(FOUR))
        lab.define(campaign(timed(2, 1, 1), "lot-2", clock="wall"))
        lab.publish(
            "a/oven", *({"values": [{"id": k, "v": v}]} for k, v in (("Hours", 900), ("T", 2e3), ("Hours", 930)))
        )
        lab.publish("b/plug", b"ON")
        lab.now += 1800
        lab.publish("b/plug", b"OFF")
        assert (lab.status("lot-1").t, lab.status("lot-1").state) == (30, "running")
        assert (lab.status("lot-2").outcome, lab.status("lot-2").t) == ("reject", 0.5)


@pytest.mark.parametrize(
    ("payload", "error"),
    [
        ({"hours": 5, "slots": ["OK"]}, "t is missing: the mapping reads it from 'h'"),
        ({"h": 5, "units": ["OK"]}, "units is missing: the mapping reads it from 'slots'"),
        ({"h": "25,5", "slots": ["OK"]}, "t, in 'h', is '25,5'"),
        ({"h": 5, "slots": {"\0": "OK"}}, "cannot name a unit"),
        (b"\x08\xa0\x9c\xe1\xc7\x85\x31\x12\x0b\x0a\x05Hours", "Sparkplug B"),
        (b"OFF", "not JSON"),
    ],
)
def test_what_cannot_be_read_is_named_and_holds_but_is_stored_only_once_a_minute(oven, payload, error):
    lab = oven()
    for _ in range(3):
        status = lab.say(payload)
    assert ([hold.code for hold in status.holds], len(lab.entries("lot-1", "bad_message"))) == (["bad_message"], 1)
    assert error in lab.rack.refused.error


def test_a_mapping_with_no_clock_needs_a_wall_clock_campaign(oven):
    assert 'clock = "wall"' in oven(FOUR, PLUG).say(b"ON").holds[0].message


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"units": "$.slots[?"}, "no JSONPath"),
        ({"units": None}, "good is for snapshots"),
        ({"bad": ["ok "]}, "more than one of good, bad and empty"),
        ({"time": "receipt"}, "a device with no clock"),
        ({"fields": {}}, "neither t nor at"),
        ({"type": "heartbeat"}, 'type is "readout"'),
        ({"will": {"topic": "tele/LWT"}}, "will.topic must have {rack}"),
    ],
)
def test_a_bad_snapshot_mapping_is_explained(keys, message):
    with pytest.raises(ValidationError) as raised:
        Mapping(**OVEN | keys)
    assert message in raised.value.errors()[0]["msg"]


def test_two_mappings_may_share_a_will_but_no_will_may_share_a_mapped_topic():
    will = {"will": {"topic": "tele/{rack}/LWT"}}
    check_topics([Mapping(**OVEN | will), Mapping(**OVEN | will | {"topic": "stat/{rack}"})], "relmon")
    with pytest.raises(ValueError, match="overlap"):
        check_topics([Mapping(**OVEN | will | {"topic": "tele/{rack}/+"})], "relmon")


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.text("......x?", min_size=2, max_size=2), st.booleans()), min_size=1, max_size=12),
    st.integers(1, 3),
)
def test_failures_and_vouched_time_are_what_the_readings_show_across_restarts(tmp_path_factory, story, confirm):
    path = tmp_path_factory.mktemp("story") / "relmon.db"
    with closing(Oven(path, timed(500, 3, 3), limits={"confirm": confirm})) as lab:
        for hours, (slots, restarts) in enumerate(story, 1):
            lab.snapshot(hours, f"{slots}.")
            if restarts:
                lab.restart()
        lab.snapshot(len(story) + 1, "??.", after=60)
        status = lab.status("lot-1")
    columns = ["".join(slots[place] for slots, _ in story) for place in (0, 1)]
    dead = [("x" * confirm) in column.replace("?", "") for column in columns]
    assert status.failures == sum(dead), json.dumps(columns)
    last_good = [column.rfind(".") + 1 for column, is_dead in zip(columns, dead, strict=True) if not is_dead]
    assert status.confirmed_t <= min(last_good, default=len(story) + 1)
    assert any(dead) or status.confirmed_t == min(last_good)
