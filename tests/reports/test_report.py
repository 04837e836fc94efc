import re

import pytest
from sqlalchemy import update

import relmon
from relmon.campaign.log.entries import Outage
from relmon.reports.formats import number, percent, with_moments
from relmon.reports.report import render_report
from relmon.store import outages
from relmon.store.tables import entries
from relmon.store.verify import verify_all
from tests.harness.bench import T0
from tests.harness.lots import campaign, failures, heartbeat, wall_campaign
from tests.harness.markup import Document
from tests.harness.showcase import HOSTILE


def report(bench, name="lot-1", **options):
    return Document(render_report(bench.database, name, **{"lab": "North Lab"} | options))


def test_the_report_has_what_a_lab_signs_for(shown):
    text = report(shown, "accepted").text
    (verification,) = verify_all(shown.database, ["accepted"])
    for wanted in (
        "North Lab Life test report accepted, revision 1",
        "The lot is accepted V(t) reached the acceptance line, 3935.25 h, with 5 failures.",
        "Lot 4700 Product PSU-350 Customer not stated Standard ASTM E2696, sequential test Plan sequential B-4",
        "Decided 2026-05-28 20:27:40 UTC",
        "870.75 + 612.9·k h",
        "of rejecting a lot of mean life 1500 h 5 % 2.947 %",
        "above nominal",
        # 2V over chi-square's 95 % point at 12 degrees of freedom, 21.026, and its 5 % point at 10, 3.940.
        "with two-sided 90 % bounds 256.2 to 1525 h",
        "5 SN-160 rack-a 160 3200",
        f"relmon {relmon.__version__}",
        verification.hash,
        "Passed when this report was issued",
        "Approved by Name Date Signature",
        "makes no claim of accreditation",
    ):
        assert wanted in text


def test_a_reversal_names_what_it_supersedes_and_who_excluded_which_failure(shown):
    text = report(shown, "reversed").text
    assert "1 superseded 2026-05-28 20:42:40 UTC Rejected Failure 3 came at V(t) = 240 h" in text
    assert "SN-10 rack-a 10 Excluded by quality: a loose supply lead on the rack" in text
    assert "the failure of unit SN-12: t from 12 to 14, mode from nothing to ripple quality misread the meter" in text
    assert "The rack's counts show no failure missing up to the decision point" in text


@pytest.mark.parametrize(
    ("name", "title", "banner"),
    [
        ("pending", "INTERIM, NO VERDICT", "No verdict: the test is not finished"),
        ("gap", "INTERIM, NO VERDICT", "Held now: events are missing"),
        ("aborted", "ABORTED, NO VERDICT", "neither accepted nor rejected. Aborted by quality"),
    ],
)
def test_a_report_without_a_verdict_says_so_from_title_to_signature(shown, name, title, banner):
    text = report(shown, name).text
    assert text.startswith(f"Life test report {name}, {title}")
    assert banner in text and "must not be used to release the lot" in text
    assert "The lot is accepted" not in text


def test_every_report_stands_alone_and_keeps_text_as_text(shown):
    for name in shown.ids:
        document = report(shown, name, lab=HOSTILE)
        assert HOSTILE in document.text
        assert not {"script", "img", "iframe", "a"} & {tag for tag, _ in document.tags}
        assert document.values("href") + document.values("src") == ["data:,"]
        assert not {"None", "nan", "inf"} & set(document.text.replace("None beyond", "").split())


def test_a_contracts_table_is_printed_since_its_rule_refers_to_it(shown):
    assert "3 700 8560 4 2080 9740" in report(shown, "contract").text


def test_an_accelerated_test_gives_life_in_use_and_says_when_its_racks_are_not_the_plans(shown):
    text = report(shown, "accelerated").text
    median, lower, upper = re.search(r"Median life in use (\d+) h, with 90 % bounds (\d+) to (\d+) h", text).groups()
    # The units were laid out with medians of 330 h at 125 °C and 2200 h at 70 °C, which Arrhenius takes to 8200 h.
    assert int(lower) < 8200 < int(upper) and int(median) == pytest.approx(8200, rel=0.1)
    assert "are not the plan's" in text and "are not the plan's" not in report(shown, "accepted").text


def test_an_outage_is_listed_with_who_closed_it(bench):
    bench.define(wall_campaign(1000, grace=5))
    bench.send("lot-1", {"type": "start", "at": T0})
    outage = Outage(since=T0 + 60, until=T0 + 120, cause="the broker was down")
    with bench.store.transaction():
        outages.record(bench.store, outages.Seen(None, outage, T0 + 120))
    bench.restart()
    bench.wait(1100)
    listed = "Outage all racks 2026-05-28 20:27:40 UTC 2026-05-28 20:28:40 UTC The broker was down."
    assert f"{listed} Open" in report(bench).text
    bench.amend("lot-1", "close_outage", reason="all five still ran")
    assert f"{listed} Closed by quality: all five still ran" in report(bench).text


def test_a_silence_and_a_dismissed_message_stay_on_record(bench):
    bench.define(campaign(heartbeat_timeout=60))
    bench.send("lot-1", heartbeat(1), b"?")
    bench.wait(100)
    bench.amend("lot-1", "dismiss", reason="a test message")
    bench.send("lot-1", heartbeat(2))
    text = report(bench).text
    assert "Dismissed by quality: a test message" in text
    assert "Rack silent rack-a 2026-05-28 20:26:40 UTC 2026-05-28 20:28:20 UTC" in text and "Heard again" in text


def test_an_altered_log_must_not_be_signed_and_an_unchecked_one_says_so(bench):
    bench.define(campaign())
    bench.send("lot-1", *failures([25, 55]), heartbeat(200, failures=2))
    with bench.store.transaction() as connection:
        connection.execute(update(entries).values(body=entries.c.body.op("||")(" ")).where(entries.c.number == 2))
    assert "Do not sign: the log failed verification Entry 2 does not match" in report(bench).text
    unchecked = report(bench, verify_up_to=3).text
    assert "Not run for this report" in unchecked and "Passed" not in unchecked


def test_times_in_a_message_are_restated_and_the_rest_stays_text():
    message = "Rack <b> was silent from 2026-05-28T20:26:40.5Z, since 2026-05-28T20:26:40.500Z to 2026-13-45T99:00:00Z."
    expected = message.replace("2026-05-28T20:26:40.500Z", "2026-05-28 20:26:40 UTC")
    assert Document(with_moments(message)).text == expected


def test_figures_keep_their_whole_part_and_never_round_to_certainty():
    assert [number(value, 4) for value in (1234567.8, 0.000012345678, 2.5)] == ["1234568", "1.235e-05", "2.5"]
    assert [percent(p).replace("\xa0", " ") for p in (0.99999, 1, 1e-9, 0)] == ["> 99.9 %", "100 %", "< 0.001 %", "0 %"]
    assert [percent(0.996, 2), percent(0.99996, 3), percent(0.99996, 4)] == [
        ">\xa099\xa0%",
        ">\xa099.9\xa0%",
        ">\xa099.99\xa0%",
    ]
