"""Corrections are appended, and a changed verdict is a new revision."""

import pytest

from relmon.errors import ConflictError, InputError, NotFoundError
from relmon.store.verify import verify_all
from tests.harness import lots
from tests.harness.lots import campaign, failure, heartbeat, timed


@pytest.fixture
def lab(bench):
    """A test of five units for 100 h, which the second failure rejects. Whatever is done must verify."""
    bench.define(campaign(timed(100, 2, 5)))
    yield bench
    status = bench.status("lot-1")
    bench.restart()
    assert bench.send("lot-1", []) == status
    assert [each.problems for each in verify_all(bench.database)] == [[]] * len(list(verify_all(bench.database)))


def codes(status):
    return [hold.code for hold in status.holds]


def number_of(lab, kind, nth=-1):
    return lab.entries("lot-1", kind)[nth].number


def test_a_late_failure_reverses_an_acceptance_and_the_first_revision_stays(lab):
    lab.send("lot-1", failure(10), heartbeat(100))
    assert (lab.send("lot-1", failure(150)).revision, lab.send("lot-1", failure(60)).revision) == (1, 2)
    assert [(each.body.outcome, each.body.t) for each in lab.entries("lot-1", "decision")] == [
        ("accept", 100),
        ("reject", 60),
    ]
    assert [each["outcome"] for each in lab.outbox("decision")] == ["continue", "accept", "accept", "reject"]


def test_changed_figures_are_a_revision_too(lab):
    lab.send("lot-1", heartbeat(100))
    status = lab.send("lot-1", failure(60))
    assert (status.outcome, status.revision, status.total_time) == ("accept", 2, 460)


def test_without_replacement_an_excluded_failure_counts_as_withdrawn(lab):
    lab.send("lot-1", failure(10, "a"), failure(20, "b"), heartbeat(100))
    status = lab.amend("lot-1", "exclude", unit="b")
    assert (status.outcome, status.revision, status.failures, codes(status)) == ("continue", 2, 1, ["units_withdrawn"])
    status = lab.amend("lot-1", "restore", unit="b")
    assert (status.outcome, status.revision) == ("reject", 3)
    assert len(lab.entries("lot-1", "event")) == 3


def test_with_replacement_an_excluded_failure_just_does_not_count(lab):
    lab.define(campaign(timed(100, 2, 5, replacement=True), "replaced"))
    lab.send("replaced", *lots.failures([10, 20]), heartbeat(100, failures=2))
    status = lab.amend("replaced", "exclude", unit="SN-20")
    assert (status.outcome, status.failures, status.total_time) == ("accept", 1, 500)


def test_a_corrected_time_is_used_and_a_repeat_of_the_original_changes_nothing(lab):
    lab.send("lot-1", failure(10), failure(11, "b"))
    assert lab.amend("lot-1", "correct", unit="b", event={"t": "110"}).outcome == "accept"
    assert lab.send("lot-1", failure(11, "b")).outcome == "accept"


def test_correcting_the_unit_mends_a_second_failure(lab):
    lab.send("lot-1", failure(10, "a"), failure(20, "a"))
    assert "failed already" in lab.outbox("errors")[0]["error"]
    assert lab.amend("lot-1", "correct", entry=number_of(lab, "event"), event={"unit": "b"}).outcome == "reject"


def test_voiding_a_wrong_heartbeat_falls_back_on_the_one_before(lab):
    lab.send("lot-1", heartbeat(30), heartbeat(12_000))
    status = lab.amend("lot-1", "void", entry=number_of(lab, "event"))
    assert (status.outcome, status.t) == ("continue", 30)
    assert lab.send("lot-1", heartbeat(12_000), heartbeat(40)).t == 40


def test_an_addition_fills_a_gap_only_if_it_names_it(lab):
    lab.send("lot-1", heartbeat(100, failures=1))
    assert codes(lab.amend("lot-1", "add", event=failure(30))) == ["missing_events"]
    status = lab.amend("lot-1", "correct", entry=number_of(lab, "amendment"), event={"failures": 1})
    assert (status.outcome, status.failures) == ("accept", 1)


def test_the_racks_own_report_replaces_the_operators_stand_in(lab):
    lab.send("lot-1", heartbeat(100, failures=1))
    lab.amend("lot-1", "add", event=failure(30, "a", failures=1))
    status = lab.send("lot-1", failure(31.5, "b", failures=1))
    assert (status.outcome, status.failures, status.total_time) == ("accept", 1, 431.5)


def test_an_added_failure_does_not_vouch_for_the_time_before_it(lab):
    lab.send("lot-1", heartbeat(10))
    assert lab.amend("lot-1", "add", event=failure(150)).outcome == "continue"


def test_a_dismissed_bad_message_holds_no_longer_but_the_next_one_does(lab):
    lab.send("lot-1", b"FAIL")
    lab.amend("lot-1", "dismiss")
    assert codes(lab.send("lot-1", b"FAIL", heartbeat(100))) == ["bad_message"]
    assert lab.amend("lot-1", "dismiss", rack="rack-a").outcome == "accept"


def test_a_retained_bad_message_is_stored_once(lab):
    lab.send("lot-1", b"FAIL")
    lab.amend("lot-1", "dismiss")
    lab.restart()
    assert lab.send("lot-1", b"FAIL", retained=True).holds == []


def test_after_a_verdict_a_bad_message_is_only_a_warning(lab):
    lab.send("lot-1", heartbeat(100))
    status = lab.send("lot-1", b"FAIL")
    assert (status.outcome, status.revision, "not JSON" in " ".join(status.warnings)) == ("accept", 1, True)


def test_an_aborted_test_is_no_rejection_and_stays_as_it_was(lab):
    lab.send("lot-1", failure(10))
    lab.amend("lot-1", "abort")
    status = lab.send("lot-1", failure(20))
    assert (status.state, status.outcome, status.failures, status.revision) == ("aborted", "continue", 1, 0)
    assert len(lab.entries("lot-1", "event")) == 2
    with pytest.raises(ConflictError, match="is aborted"):
        lab.amend("lot-1", "exclude", unit="SN-10")


def test_aborting_an_accepted_test_takes_the_acceptance_back(lab):
    lab.send("lot-1", heartbeat(100))
    status = lab.amend("lot-1", "abort")
    assert (status.outcome, status.revision, status.decided_at) == ("continue", 2, None)


@pytest.mark.parametrize(
    ("action", "keys", "words"),
    [
        ("exclued", {}, "did you mean 'exclude'"),
        ("abort", {"reason": " "}, "needs its author and its reason"),
        ("abort", {"entry": 2}, "no meaning for abort"),
        ("exclude", {}, "entry is missing"),
        ("exclude", {"entry": 99}, "there is no entry 99"),
        ("exclude", {"entry": 1}, "is no event"),
        ("exclude", {"entry": 3}, "is a heartbeat"),
        ("exclude", {"unit": "nobody"}, "no failure of unit"),
        ("restore", {"entry": 2}, "nothing to restore"),
        ("correct", {"entry": 2, "event": {"tt": 5}}, "did you mean 't'"),
        ("correct", {"entry": 2, "event": {"t": -5}}, "t is -5"),
        ("correct", {"entry": 2, "event": {"t": 10}}, "says that already"),
        ("add", {"event": failure(10)}, "entry 2 records that event already"),
        ("add", {"event": failure(11), "rack": "rack-b"}, "not in this campaign"),
        ("dismiss", {}, "no bad message"),
        ("close_outage", {}, "no open outage"),
    ],
)
def test_a_correction_that_does_not_fit_is_refused_and_logs_nothing(lab, action, keys, words):
    lab.send("lot-1", failure(10), heartbeat(20))
    with pytest.raises(InputError, match=words):
        lab.amend("lot-1", action, **keys)
    assert len(lab.entries("lot-1")) == 3


def test_an_unknown_campaign_cannot_be_corrected(lab):
    with pytest.raises(NotFoundError):
        lab.amend("other", "abort")


def test_a_signature_covers_no_verdict_that_came_after_what_was_seen(lab):
    assert lab.send("lot-1", heartbeat(100)).outcome == "accept"
    seen = len(lab.entries("lot-1"))
    lab.send("lot-1", failure(10), failure(20))
    for action in ("sign", "acknowledge"):
        with pytest.raises(ConflictError, match="verdict has changed"):
            lab.sign("lot-1", action=action, seen=seen)
    seen = len(lab.entries("lot-1"))
    lab.send("lot-1", heartbeat(101))
    assert lab.sign("lot-1", seen=seen).signed_by == "approver"


def test_a_dismissal_covers_no_message_that_came_after_what_was_seen(lab):
    lab.send("lot-1", b"?", b"!", b"#", heartbeat(100))
    assert [hold.entries for hold in lab.amend("lot-1", "dismiss", rack="rack-a", seen=3).holds] == [[4]]
    with pytest.raises(ConflictError, match="another bad message"):
        lab.amend("lot-1", "dismiss", rack="rack-a", seen=3)
    assert lab.amend("lot-1", "dismiss", rack="rack-a").outcome == "accept"
