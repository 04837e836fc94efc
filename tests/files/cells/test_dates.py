from datetime import UTC, datetime

import pytest

from tests.harness import lots

WALL = lots.campaign(lots.timed(500, 2, 5), clock="wall", timezone="Europe/Berlin")
AT = datetime(2024, 2, 14, 13, 30, tzinfo=UTC).timestamp()


def log(*dates):
    return "type;at\n" + "".join(f"{kind};{date}\n" for kind, date in zip(("start", "pause"), dates, strict=False))


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-02-14T13:30:00Z",
        "2024-02-14 14:30",
        "2024/02/14 14:30:00",
        "14.02.2024 14:30",
        "14.02.24 14:30",
        "14/02/2024 14:30:00,000",
        "2/14/24 2:30 PM",
        "14-Feb-24 14:30",
        "February 14th, 2024 at 2:30 p.m.",
        "Wed, 14 Feb 2024 13:30:00 GMT",
        "14. Februar 2024, 14:30 Uhr",
        "2024-02-14 19:00:00 +0530",
        "1707917400",
        "1707917400000",
    ],
)
def test_the_usual_spellings_give_the_same_instant(lab, spelling):
    assert lab.events(log(spelling), WALL)[0].at == AT


def test_a_header_that_says_utc_overrules_the_campaigns_timezone(lab):
    assert lab.events("type,Timestamp (UTC)\nstart,2024-02-14 13:30\n", WALL)[0].at == AT


@pytest.mark.parametrize("content", ["Test date,Time\n2024-02-14,08:00\n", "Date,Time\n2024-02-14,0800\n"])
def test_the_time_of_day_beside_a_date_is_not_taken_for_the_time_on_test(lab, content):
    assert "--column t=NAME" in lab.refusal(content)


def test_json_takes_the_same_spellings(lab):
    assert lab.events([{"type": "start", "at": "14.02.2024 14:30"}], WALL)[0].at == AT


def test_a_date_column_and_a_time_column_make_one_instant(lab):
    assert lab.events("type,date,time\nstart,2024-02-14,14:30:00\n", WALL)[0].at == AT
    assert lab.events("type,date,time\nstart,45336,2:30 PM\n", WALL)[0].at == AT


def test_the_time_of_day_is_not_taken_for_a_test_age(lab):
    assert "no time on test" in lab.refusal("date,time,serial\n2024-02-14,14:30:00,a\n")


def test_day_and_month_are_settled_by_the_column_or_else_by_the_flag(lab):
    def month(*dates, **options):
        return datetime.fromtimestamp(lab.events(log(*dates), WALL, **options)[0].at, UTC).month

    assert month("01/02/2024 12:00", "13/02/2024 12:00") == 2
    assert month("01/02/2024 12:00", "01/13/2024 12:00") == 1
    assert month("01/02/2024 12:00", date_order="dmy") == 2
    refusal = lab.refusal(log("01/02/2024 12:00", "03/04/2024 12:00"), WALL)
    assert "row 2" in refusal
    assert "--date-order dmy (2024-02-01) or mdy (2024-01-02)" in refusal


@pytest.mark.parametrize(
    ("spelling", "cause"),
    [
        ("14.02.2024", "no time of day"),
        ("27.10.2024 02:30", "happened twice"),
        ("30.02.2024 12:00", "no date"),
        ("14.02.2024 14:30 EST", "no date"),
        ("45336,5", "--column date="),
    ],
)
def test_the_wall_clock_refuses_what_is_no_one_instant(lab, spelling, cause):
    assert cause in lab.refusal(log(spelling), WALL)


def test_with_the_rack_clock_a_doubtful_date_does_not_stand_in_the_way_of_the_verdict(lab):
    assert lab.times("hours,date\n25,01/02/2024\n55,soon\n") == [25, 55]
