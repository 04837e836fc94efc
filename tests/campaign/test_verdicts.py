"""Which line the path touches, and when. Expected figures are the standard's, or worked out in the comments."""

import itertools
import math
import random
from statistics import NormalDist

import pytest

import relmon
from tests.harness import lots
from tests.harness.lots import campaign, failure, failures, heartbeat, timed


def evaluate(plan, *events, until=None, **keys):
    return relmon.evaluate(campaign(plan, **keys), events, until=until)


def figures(status):
    return status.outcome, status.t, status.failures, status.total_time


def codes(status):
    return [hold.code for hold in status.holds]


def unit(kind, t, name):
    return {"type": kind, "t": t, "unit": name}


def test_the_standards_failure_terminated_examples():
    rejected = evaluate(lots.C5, *failures(lots.C5_REJECTED))
    accepted = evaluate(lots.C5 | {"replacement": True}, *failures(lots.C5_ACCEPTED_WITH_REPLACEMENT))
    assert (rejected.outcome, rejected.estimate.mean_life) == ("reject", 460)
    assert (accepted.outcome, accepted.estimate.mean_life) == ("accept", 884)


def test_the_standards_sequential_examples():
    assert figures(evaluate(lots.B4, *failures(lots.B4_ACCEPTED))) == ("continue", 160, 5, 3200)
    assert figures(evaluate(lots.B4, *failures(lots.B4_ACCEPTED), until=999)) == ("accept", 196.7625, 5, 3935.25)
    assert figures(evaluate(lots.B4, *failures(lots.B4_REJECTED))) == ("reject", 335, 12, 6700)


def test_a_campaign_with_no_event_is_pending():
    status = evaluate(lots.B4)
    assert (status.state, status.revision, status.accept_total_time, status.projected_t) == (
        "pending",
        0,
        870.75,
        43.5375,
    )


@pytest.mark.parametrize(("t", "outcome"), [(196.7624, "continue"), (196.7625, "accept")])
def test_a_heartbeat_exactly_on_the_line_accepts(t, outcome):
    assert evaluate(lots.B4, *failures(lots.B4_ACCEPTED), heartbeat(t)).outcome == outcome


def test_a_failure_below_the_rejection_line_rejects():
    # h1 + 2s = 107.85, and V = 20 × 5 = 100.
    assert figures(evaluate(lots.B4, failure(2), failure(5))) == ("reject", 5, 2, 100)
    assert evaluate(lots.B4, failure(2), failure(6)).outcome == "continue"


def test_an_acceptance_reports_the_line_itself_where_its_age_is_no_round_number():
    assert evaluate(lots.B4 | {"n": 7}, until=200).total_time == 870.75


def test_truncation_accepts_at_the_cap():
    status = evaluate(lots.B4, *failures(lots.B4_REJECTED[:11]), until=400)
    assert figures(status) == ("accept", 367.74, 11, 7354.8)


def test_an_untruncated_test_goes_on_past_the_twelfth_failure():
    assert evaluate(lots.B4 | {"truncated": False}, *failures(lots.B4_REJECTED)).outcome == "continue"


def test_a_failure_terminated_test_waits_for_its_last_failure_unless_it_may_accept_early():
    assert evaluate(lots.C5, until=10_000).outcome == "continue"
    # r·C = 1000 × χ²(0.1; 10)/2 = 2432.59
    assert evaluate(lots.C5 | {"early_accept": True}, until=10_000).total_time == pytest.approx(2432.59, abs=0.01)


def test_a_unit_found_dead_at_the_last_inspection_fails_the_test():
    for events in itertools.permutations([heartbeat(500), failure(500), {"type": "stop", "t": 500}]):
        assert figures(evaluate(timed(500, 1, 5), *events)) == ("reject", 500, 1, 2500)


def test_a_failure_vouches_only_up_to_just_before_itself():
    assert codes(evaluate(timed(500, 2, 5), failure(500))) == ["awaiting_rack"]
    assert figures(evaluate(timed(500, 2, 5), failure(501))) == ("accept", 500, 0, 2500)


def test_events_after_the_decision_point_change_nothing():
    late = [failure(t) for t in range(200, 230)]
    assert figures(evaluate(lots.B4, *failures(lots.B4_ACCEPTED), *late)) == ("accept", 196.7625, 5, 3935.25)


def test_neither_repeats_nor_order_change_the_status():
    events = [*failures(lots.B4_ACCEPTED), heartbeat(100, failures=4), heartbeat(210, failures=5)]
    expected, rng = evaluate(lots.B4, *events), random.Random(1)
    for _ in range(30):
        assert evaluate(lots.B4, *rng.sample(events * 2, 2 * len(events))) == expected


def test_an_empty_slot_prolongs_a_test_with_replacement():
    # One of five slots stands empty from 10 to 60, so V = 500 comes at 100 + 50/5.
    events = [failure(10, "a", replaced=False), unit("install", 60, "b")]
    assert figures(evaluate(timed(100, 3, 5, replacement=True), *events, until=200)) == ("accept", 110, 1, 500)


def test_an_install_into_a_slot_already_refilled_earns_nothing():
    events = [failure(10, "slot-3"), unit("install", 10, "slot-3")]
    assert evaluate(timed(100, 3, 5, replacement=True), *events, until=200).t == 100


def test_withdrawals_that_could_have_been_the_rejecting_failures_hold():
    events = [failure(10), unit("withdraw", 20, "w")]
    assert evaluate(timed(100, 3, 5), *events, until=100).outcome == "accept"
    assert codes(evaluate(timed(100, 2, 5), *events, until=500)) == ["units_withdrawn"]
    assert evaluate(timed(100, 2, 5), failure(10), unit("withdraw", 100, "w"), until=100).outcome == "accept"


def test_a_substitute_makes_up_for_a_withdrawal_by_serving_in_full():
    events = [unit("withdraw", 20, "w"), unit("install", 30, "s")]
    assert codes(evaluate(timed(100, 1, 5), *events, until=129)) == ["units_withdrawn"]
    assert evaluate(timed(100, 1, 5), *events, until=130).t == 130
    assert evaluate(timed(100, 1, 5), *events, failure(125, "s")).outcome == "reject"
    assert evaluate(timed(100, 1, 5), *events, unit("withdraw", 129, "s"), until=500).outcome == "continue"


def test_a_unit_that_has_served_may_fail_while_a_substitute_still_serves():
    events = [unit("withdraw", 20, "w"), unit("install", 30, "s"), failure(110, "old")]
    assert figures(evaluate(timed(100, 1, 5), *events, until=130))[:3] == ("accept", 130, 0)


def test_a_test_stopped_short_is_held_not_rejected():
    status = evaluate(lots.B4, {"type": "stop", "t": 10}, until=1000)
    assert (status.outcome, status.total_time, codes(status)) == ("continue", 200, ["no_units_left"])


def test_an_hour_meter_counts_from_its_reading_at_start():
    events = [{"type": "start", "t": 12_000.3}, *(failure(12_000.3 + t, t) for t in lots.B4_ACCEPTED)]
    assert figures(evaluate(lots.B4, heartbeat(12_300), *events)) == ("accept", 196.7625, 5, 3935.25)


def test_the_wall_clock_leaves_out_pauses():
    def at(kind, time, **keys):
        return {"type": kind, "at": f"2026-03-01T{time}:00+01:00", **keys}

    events = [at("start", "08:00"), at("pause", "09:00"), at("resume", "12:00"), at("failure", "12:30", unit=1)]
    for order in itertools.permutations([*events, at("heartbeat", "13:00")]):
        # The failure is at 1.5 h; V(2) = 1.5 + 4 × 2.
        assert figures(evaluate(timed(2, 2, 5), *order, clock="wall")) == ("accept", 2, 1, 9.5)
    assert evaluate(timed(2, 2, 5), *events, at("heartbeat", "12:59"), clock="wall").outcome == "continue"


def test_an_accelerated_estimate_is_shown_both_ways():
    estimate = evaluate(lots.C5 | {"acceleration": 10}, *failures(lots.C5_REJECTED)).estimate
    assert (estimate.mean_life, estimate.use_mean_life) == (460, 4600)


def test_an_accepted_lots_low_bound_is_explained():
    # With no failure: 870.75 / χ²(0.95; 2)/2 = 290.7, below θ1 = 307.5.
    estimate = evaluate(lots.B4, until=50).estimate
    assert (estimate.mean_life, estimate.upper, estimate.lower) == (None, None, pytest.approx(290.66, abs=0.01))
    assert "below θ1" in estimate.note


def test_the_chance_of_acceptance_starts_at_the_plans_own():
    chance = evaluate(lots.C5).accept_chance
    assert chance.theta0 == pytest.approx(0.90)


def test_wear_out_warns_and_changes_no_verdict():
    status = evaluate(timed(1000, 30, 40), *(failure(900 + 3 * i) for i in range(20)), until=1000)
    assert status.outcome == "accept"
    assert any("wear" in warning for warning in status.warnings)


@pytest.mark.parametrize(
    ("plan", "allowed"),
    [
        ({"kind": "demonstration", "reliability": 0.9, "confidence": 0.9, "mission_time": 100}, 0),
        ({"kind": "mil-std-105", "lot_size": 930, "aql": 1.5, "duration": 100}, 3),
    ],
)
def test_the_other_counting_plans_run_as_campaigns(plan, allowed):
    assert evaluate(plan, *(failure(t + 1) for t in range(allowed)), until=100).outcome == "accept"
    assert evaluate(plan, *(failure(t + 1) for t in range(allowed + 1)), until=100).outcome == "reject"


ACCELERATED = {
    "kind": "accelerated-lognormal",
    "p0": 0.01,
    "p1": 0.10,
    "alpha": 0.05,
    "beta": 0.10,
    "p_use": 0.01,
    "p_high": 0.90,
    "life_limit": 1000,
    "duration": 1000,
    "stress_model": "linear",
    "use_stress": 0,
    "high_stress": 1,
}
STRESSED = {"racks": {"low": {"units": 52, "stress": 0.28}, "high": {"units": 9, "stress": 1}}}


def stressed_lot(log_life_at_use, slope):
    """Lives at the quantiles of a lognormal with σ = 0.5, whose log life falls by ``slope`` with the stress."""
    for name, rack in STRESSED["racks"].items():
        life = NormalDist(log_life_at_use - slope * rack["stress"], 0.5)
        for i in range(rack["units"]):
            if (t := math.exp(life.inv_cdf((i + 0.5) / rack["units"]))) < 1000:
                yield failure(t, i + 1, rack=name)


@pytest.mark.parametrize(("margin", "outcome"), [(2.8, "accept"), (0.8, "reject")])
def test_an_accelerated_test_is_decided_by_its_fit_once_every_rack_has_vouched(margin, outcome):
    # The plan accepts where the median at use lies 1.74 σ above the life limit.
    events = list(stressed_lot(math.log(1000) + margin * 0.5, 2.5))
    waiting = evaluate(ACCELERATED, *events, heartbeat(1000, rack="high"), **STRESSED)
    assert (waiting.outcome, codes(waiting)) == ("continue", ["awaiting_rack"])
    assert figures(evaluate(ACCELERATED, *events, until=1000, **STRESSED))[:3] == (outcome, 1000, len(events))


def test_stresses_other_than_the_plans_are_warned_of():
    racks = {"low": {"units": 52, "stress": 0.6}, "high": {"units": 9, "stress": 1}}
    assert "true risks differ" in evaluate(ACCELERATED, racks=racks).warnings[0]


def test_data_that_cannot_identify_the_model_hold():
    assert codes(evaluate(ACCELERATED, until=1000, **STRESSED)) == ["cannot_fit"]


@pytest.mark.parametrize(
    "leaving",
    [[{"type": "stop", "t": 400}], [unit("withdraw", 400, f"w{number}") for number in range(40)]],
    ids=["stopped", "withdrawn"],
)
def test_an_accelerated_test_that_was_cut_short_at_one_stress_is_held(leaving):
    lot = [each for each in stressed_lot(math.log(1000) + 1.4, 2.5) if each["rack"] == "high" or each["t"] < 400]
    status = evaluate(ACCELERATED, *lot, *(each | {"rack": "low"} for each in leaving), until=1000, **STRESSED)
    assert (codes(status), "risks no longer apply" in status.holds[0].message) == (["units_withdrawn"], True)
    assert [each.correction["action"] for each in status.holds[0].readings] == ["abort", "void"]


def test_one_withdrawal_does_not_hold_an_accelerated_test():
    lot = [*stressed_lot(math.log(1000) + 1.4, 2.5), unit("withdraw", 400, "w") | {"rack": "low"}]
    assert evaluate(ACCELERATED, *lot, until=1000, **STRESSED).outcome == "accept"


def test_a_rack_that_stops_at_the_printed_time_has_served():
    # 1000 × √(ln 0.1 / (5 × ln 0.9)) = 2090.66235
    plan = {"kind": "demonstration", "reliability": 0.9, "confidence": 0.9, "mission_time": 1000, "n": 5}
    plan |= {"distribution": "weibull", "shape": 2}
    assert "Accept after 2090.67 h" in relmon.make_plan(**plan).rule("h")
    assert "it ends at 2090.663 h" in evaluate(plan, heartbeat(1)).reason
    assert [evaluate(plan, {"type": "stop", "t": t}).outcome for t in (2090.66, 2090.663)] == ["continue", "accept"]
