"""What a customer or an auditor looks for in a report."""

import re
from contextlib import closing

import pytest

from relmon.campaign import Campaign, Definition
from relmon.plans.families import FAMILIES
from relmon.reports.report import render_report
from relmon.reports.unit_lives import unit_lives
from relmon.store.database import Database
from relmon.store.history import Historian
from tests.files.lab import EXAMPLES, relmon
from tests.harness import handled
from tests.harness.lots import B4_ACCEPTED, campaign, event, failure, failures, heartbeat, readout, timed
from tests.harness.markup import Document
from tests.harness.showcase import HOSTILE

DEMONSTRATION = {"kind": "demonstration", "confidence": 0.9}


def report(bench, name="lot-1"):
    return Document(render_report(bench.database, name, lab="North Lab")).text


def section(text, title, following):
    return text.rpartition(title)[2].partition(following)[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mttf": 5000, "distribution": "exponential", "n": 20}, "A mean life (MTBF) of at least 5,000 h"),
        ({"reliability": 0.95, "mission_time": 1000}, "A reliability of at least 95 % over 1,000 h"),
        ({"failure_rate": 1e-6, "n": 200, "acceleration": 50}, "A failure rate of at most 1,000 FIT in use"),
        (
            {"b_life": 800, "b_percent": 10, "distribution": "weibull", "shape": 2, "n": 8},
            "A B10 life of at least 800 h",
        ),
        ({"b_life": 800, "b_percent": 10}, "A B10 life of at least 800 h"),
        (
            {"hazard_rate": 1e-5, "mission_time": 900, "shape": 2, "n": 30},
            "A hazard rate at 900 h of at most 10,000 FIT",
        ),
        ({"scale": 900, "distribution": "weibull", "shape": 3, "n": 9}, "A characteristic life of at least 900 h"),
    ],
)
def test_a_report_opens_with_the_requirement_as_it_was_asked_and_whether_it_was_shown(bench, keys, words):
    bench.define(campaign(DEMONSTRATION | keys))
    assert f"UTC Requirement {words}, with 90 % confidence. Result Not shown yet." in report(bench)
    bench.send("lot-1", heartbeat(50_000))
    assert "Result Shown. With 90 % confidence" in report(bench)
    bench.send("lot-1", failure(1))
    assert "Result Shown" not in report(bench)


def test_a_pass_that_shows_less_than_was_asked_is_not_called_shown(bench):
    # The standard's lines for these risks pass a lot of θ1 somewhat more often than one time in ten.
    risks = {"theta0": 1500, "theta1": 307.5, "alpha": 0.05, "beta": 0.1, "n": 20, "replacement": True}
    assert bench.define(campaign({"kind": "sequential", **risks})).state == "pending"
    status = bench.send("lot-1", *failures(B4_ACCEPTED), heartbeat(250, failures=5))
    assert status.outcome == "accept" and status.demonstrated.mean_life < 307.5
    assert "Not shown in full: the lot passed the plan" in report(bench)


def test_whoever_named_a_plan_asked_that_the_lot_pass_it(shown):
    text = report(shown, "accepted")
    assert "To pass plan B-4, which is made to accept lots with a mean life (MTBF) of 1,500 h" in text
    assert "Result Shown: the lot passed the plan." in text and "Result Not shown. " in report(shown, "rejected")


def test_a_lot_run_by_hand_is_told_with_its_labels_people_units_and_signature(bench):
    handled.relabelled(bench)
    text = report(bench)
    for wanted in (
        "Lot 4712 Product PSU-350 Customer Customer A Standard ASTM E2696",
        "Conditions 55 °C, full load Equipment Oven 2 Failure criterion not stated",
        "technician (logged in) checked the units: 1 readout at 168 h.",
        "night shift (a name as typed, not proven by a login) checked the units: 1 readout at 200 h.",
        "200 oven-1 Found failed: PSU-É103 night shift",
        "PSU-É109, 100%-X oven-1 Moved to rack oven-2 at 200 h; survived to 700 h.",
        "PSU-É103 oven-1 Failed between 168 and 200 h.",
        "PSU-É104 oven-1 Withdrawn at 200 h (for analysis).",
        "SPARE_1 oven-1 Installed at 200 h; moved to rack oven-2 at 200 h; survived to a test age of 700 h.",
        "Approved by approver Signed while logged in",
    ):
        assert wanted in text
    assert "own messages" not in text and "Name Date Signature" not in text and "no serial on record" not in text
    corrections = section(text, "Corrections", "Warnings")
    assert "Changed the lot from “4711” to “4712”" in corrections
    assert "PSU-É103" not in corrections and "Signed" not in corrections


def test_the_units_lives_are_counted_once_across_a_move(bench, record_of):
    handled.relabelled(bench)
    record = record_of(bench)
    lives = {(each.time, each.failed): each.count for each in unit_lives(record.machine, record.status)}
    assert lives == {(200, True): 1, (200, False): 1, (700, False): 8, (500, False): 1}


def test_a_disputed_signature_says_so_and_a_withdrawn_one_leaves_blank_lines(bench):
    handled.disputed(bench)
    text = report(bench)
    assert "DISPUTED" in text and "Result In question" in text and "Approved by approver" in text
    handled.as_login(bench, "lot-1", "unsign")
    text = report(bench)
    assert "isputed:" not in text and "Approved by Name Date Signature" in text and "Withdrew the signatures" in text


def test_the_clock_a_rack_and_a_file_are_each_named_for_what_they_showed(bench, tmp_path):
    handled.moved_by_the_clock(bench)
    racks = section(report(bench), "Shown by", "Each unit")
    first, second = racks.split("rack-b took over")
    assert "own messages. They keep no running count" in first and "clock" not in first
    assert "relmon's clock: no failure was reported" in second and "own messages" not in second
    relmon("import", EXAMPLES / "lot-4711.toml", EXAMPLES / "lot-4711.csv", "--db", tmp_path / "new.db")
    with closing(Database(tmp_path / "new.db")) as database:
        text = Document(render_report(database, "lot-4711", lab=None)).text
    assert "An imported file's records" in text and "own messages" not in text


def test_the_report_says_when_the_test_began_and_not_when_that_was_entered(bench):
    bench.define(campaign(timed(5000, 1, 5), clock="wall", began="2026-05-01T00:00:00Z", racks={"a": 5}))
    assert "Test began 2026-05-01 00:00:00 UTC" in report(bench)
    handled.enter(bench, "lot-1", {"type": "start", "at": "2026-05-01T10:00:00+02:00"})
    assert "Test began 2026-05-01 08:00:00 UTC" in report(bench)


def test_a_check_entered_as_a_correction_is_a_readout_and_a_voided_one_shows_nothing(bench):
    bench.define(campaign(racks={"a": 20}))
    bench.amend("lot-1", "add", event=heartbeat(10))
    handled.enter(bench, "lot-1", readout(20))
    bench.amend("lot-1", "void", entry=3)
    text = report(bench)
    assert "quality (a name as typed, not proven by a login) checked the units: 1 readout at 10 h. Readouts" in text
    assert "20 a No failure found Voided" in text and "Added" not in section(text, "Corrections", "Warnings")


def test_slots_replacements_and_exclusions_are_told_by_serial(bench):
    bench.define(campaign(timed(243, 5, 10, replacement=True), serials=handled.SERIALS))
    reports = (failure(20, "slot 2", failures=1), failure(90, "psu é 102", failures=2), failure(95, "3", failures=3))
    bench.send("lot-1", *reports, event("stop", 120))
    bench.amend("lot-1", "exclude", unit="3")
    text = report(bench)
    assert "PSU-É102 rack-a Failed at 20 h, and was replaced; its replacement failed at 90 h, and was replaced." in text
    assert "PSU-É103 rack-a Failed at 95 h (excluded from the count), and was replaced." in text
    assert (
        "PSU-É110 rack-a Survived to 120 h." in text and "2 units with no serial on record rack-a Replacements" in text
    )


def test_no_serial_is_said_to_have_survived_while_a_failure_has_no_known_serial(bench):
    bench.define(campaign(timed(500, 2, 10), serials=handled.SERIALS))
    bench.send("lot-1", failure(20, "unreadable"), heartbeat(500))
    units = section(report(bench), "Each unit", "Failures")
    assert "1 unit that left under another name may be among these" in units and "urvived" not in units


def test_a_rack_named_like_a_word_of_the_protocol_keeps_its_name(bench):
    bench.define(campaign(timed(500, 2, 10), racks={"seq": 5, "b": 5}))
    bench.send("lot-1", heartbeat(600), rack="b")
    assert "Rack seq has not yet" in report(bench)


def test_who_defined_a_campaign_and_what_a_failure_is_stay_text(bench):
    labels = dict.fromkeys(("customer", "conditions", "equipment", "failure_criterion"), HOSTILE)
    serials = [f"{HOSTILE}{number}" for number in range(5)]
    definition = Definition.parse(
        campaign(timed(9, 1, 5), serials=serials, limits={"min": 11.4}, racks={"a": 5}, **labels)
    )
    defined = Campaign.design(definition).model_copy(update={"author": HOSTILE, "proven": True})
    bench.writer.define([defined], bench.heard(), bench.now)
    handled.enter(bench, "lot-1", readout(3, serials[0], note=HOSTILE), HOSTILE)
    handled.as_login(bench, "lot-1", "relabel", HOSTILE, fields={"lot": HOSTILE})
    handled.as_login(bench, "lot-1", "sign", HOSTILE, reason=HOSTILE)
    document = Document(render_report(bench.database, "lot-1", lab=None))
    assert not {"script", "img"} & {tag for tag, _ in document.tags}
    assert f"Failure criterion {HOSTILE} A reading below 11.4. Defined" in document.text
    assert f"UTC by {HOSTILE} (logged in)" in document.text
    assert Historian(bench.database).log("lot-1").items[0].text.startswith(f"Defined by {HOSTILE} (logged in): ")


RISKS = {"theta0": 2000, "theta1": 600, "alpha": 0.1, "beta": 0.1, "n": 12}
WEIBULL = {"distribution": "weibull", "shape": 2}
MORE_PLANS = [
    {"kind": "sequential", **RISKS, **WEIBULL},
    {"kind": "sequential", **RISKS, "method": "exact", "readout_every": 24},
    {"kind": "failure-terminated", **RISKS, **WEIBULL},
    {"kind": "mil-hdbk-781", "code": "IV-D", "theta1": 50_000, "n": 20},
    {"kind": "mil-hdbk-781", "code": "XVII-D", "theta1": 500, "n": 20},
    {"kind": "mil-std-105", "lot_size": 500, "aql": 2.5, "duration": 500},
    {"kind": "time-terminated", "p0": 0.02, "p1": 0.2, "alpha": 0.1, "beta": 0.1, "duration": 500},
    DEMONSTRATION | {"b_life": 800, "b_percent": 10, "distribution": "lognormal", "sigma": 0.6, "n": 9},
    DEMONSTRATION | {"failure_rate": 1e-4, "n": 20, "acceleration": 5, "prior_failures": 1, "prior_time": 4000},
]
NO_SYMBOLS = {"a", "ASTM", "GJB", "MIL", "HDBK", "STD", "NIST", "SEMATECH", "INTERIM", "NO", "VERDICT", "ABORTED"}
NAMES = re.compile(
    r"(SN|PSU|[A-Z]+)-(\d+[A-Z]?|D)\b|E\d{4}|e-Handbook|[0-9a-f]{64}|\d(e[-+]\d+)|°C|'s|rack-\w|level II"
)


def test_every_symbol_and_every_word_of_the_protocol_is_explained(shown, bench):
    reports = [(shown, name) for name in shown.ids if name != "hostile"]
    for place, plan in enumerate(MORE_PLANS):
        for name, events in (
            ("good", [heartbeat(90_000)]),
            ("poor", failures(range(7, 70, 7))),
            ("open", [failure(9)]),
        ):
            bench.define(campaign(plan, f"{name}-{place}"))
            bench.send(f"{name}-{place}", *events)
            reports.append((bench, f"{name}-{place}"))
    kinds, unexplained = set(), {}
    for lab, name in reports:
        plan = Historian(lab.database).plan(name)
        kinds.add(plan.kind)
        html = render_report(lab.database, name, lab=None)
        glossary = html.partition("<h2>Symbols</h2>")[2].partition("</section>")[0]
        explained = {*re.findall(r"<dt>(.*?)</dt>", glossary), *re.findall(r"Also written (\w+)", glossary)}
        text = NAMES.sub(" ", Document(html).text.replace(plan.title, " "))
        text = re.sub(r"\d+(?:\.\d+)?([kMGT])\b", r"1\1", re.sub(r"\bA (?=[a-z]|B\d)", "", text))
        used = re.findall(r"\b(?:[A-Za-z]|[A-Z]{2,}|[A-Z]\d+|[α-ω]\d?|1[kMGT]|mu|sigma|exp|ln)\b|[Σχ∞]", text)
        jargon = re.findall(r"(?i)heartbeat|\bseq\b|vouch", text)
        if left := {*used, *jargon} - explained - NO_SYMBOLS:
            unexplained[name] = left
    assert kinds == set(FAMILIES) and not unexplained, str(unexplained)
