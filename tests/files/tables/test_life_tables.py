import pytest

from relmon.errors import InputError
from tests.files.lab import B4, C5
from tests.harness import lots

TIMED = lots.campaign(lots.timed(500, 2, 22))
ONE_AND_THREE = [(120, True, 1), (500, False, 3)]


@pytest.mark.parametrize(
    "content",
    [
        "time,status,count\n120,Failed,1\n500,Suspended,3\n",
        "Number in State,State F or S,State End Time\n1,F,120\n3,S,500\n",
        "hours,Censor,Freq\n120,F,1\n500,C,3\n",
        "hours,censored,qty\n120,0,1\n500,1,3\n",
        "hours,failed,n\n120,yes,\n500,no,3\n",
        "hours,event,n\n120,1,1\n500,0,3\n",
        "hours,type,n\n120,failure,1\n500,suspension,3\n",
        "hours,type,result,n\n120,PSU,FAIL,1\n500,PSU,PASS,3\n",
        "hours,failures,suspensions\n120,1,0\n500,,3\n",
        "T (°C),hours,P/F,Qty (pcs)\n85,120,F,1\n85,500,P,3\n",
        "hours,status,Frequency (Hz),n\n120,F,50,1\n500,S,50,3\n",
        "hours,Censored (0 = censored),n\n120,1,1\n500,0,3\n",
        "hours,Status (1=failed),n\n120,1,1\n500,0,3\n",
        "hours,mode,n\n120,fan,1\n500+,survived,3\n",
        "hours,count\n120,1\n500+,3\n",
    ],
)
def test_failures_and_suspensions_are_told_apart(lab, content):
    assert lab.lives(content) == ONE_AND_THREE


@pytest.mark.parametrize(
    ("content", "flag", "options"),
    [
        ("t,status,n\n120,1,1\n500,0,3\n", "--column failed=status", {"columns": {"failed": "status"}}),
        ("t,censor,n\n120,0,1\n500,1,3\n", "--column censored=censor", {"columns": {"censored": "censor"}}),
        ("t,failed,n\n120,F,1\n500,S,3\n", "--column status=failed", {"columns": {"status": "failed"}}),
        ("t,stauts,n\n120,F,1\n500,S,3\n", "--column status=stauts", {"columns": {"status": "stauts"}}),
        ("t,fate,n\n120,dead,1\n500,ok,3\n", "--column status=fate", {"columns": {"status": "fate"}}),
        ("t,delta,n\n120,1,1\n500,0,3\n", "--column failed=delta", {"columns": {"failed": "delta"}}),
        ("t,intact,n\n120,0,1\n500,1,3\n", "--column censored=intact", {"columns": {"censored": "intact"}}),
        ("t,fail,pass\n120,1,0\n500,0,3\n", "--column censored=pass", {"columns": {"censored": "pass"}}),
        ("t,status,cuont\n120,F,1\n500,S,3\n", "--column count=cuont", {"columns": {"count": "cuont"}}),
        ("t,status,Pcs\n120,F,1\n500,S,3\n", "--column count=Pcs", {"columns": {"count": "pcs"}}),
        ("t,status,failures\n120,F,1\n500,S,3\n", "--column count=failures", {"columns": {"count": "failures"}}),
    ],
)
def test_a_doubtful_status_or_count_is_not_guessed(lab, content, flag, options):
    with pytest.raises(InputError, match=flag):
        lab.lives(content)
    assert lab.lives(content, **options) == ONE_AND_THREE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,status\n120,F\n500,\n", "row 3: status is empty"),
        ("t,status\n120+,F\n", "row 2: it says both"),
        ("t,count\n120,1.5\n", "row 2: count is '1.5'"),
        ("n,t\n1,120\n2,130\n3,140\n", "may number the rows"),
        ("n,t\n3,120\n1,130\n2,140\n", "may number the rows"),
        ("n,t\n0,120\n1,130\n2,140\n", "may number the rows"),
        ("t,failure mode\n120,fan\n500,Censored\n", "row 3: failure mode is 'Censored'"),
        ("t,finding\n120,fan\n500,no failure at the end\n", "row 3: finding is 'no failure"),
        ("t,mode\n120,fan\n500,\n", "row 3: mode is not given at the last time"),
        ("# failures\n120\n# suspensions\n500\n", "under '# suspensions'"),
        ("Time between failures\nhours\n50\n20\n", "under 'Time between failures'"),
        ("t,on test,failed\n168,9,1\n500,12,2\n", "do not add up"),
        ("since,t\n500,168\n", "row 2: since is '500', which is after its time"),
        ("t,status\n168,Interval\n", "--column since="),
        ("t,number failed\n168,0\n500,1\n", "--column count="),
        ("serial,t,status\na,168,pass\na,500,fail\n", "row 3: unit 'a' is in row 2 too"),
        ("t\n120\n2:00:00\n", "some times have a unit"),
        ("t,temp (K)\n120,358\n", "takes °C"),
        ("hours,temp\nh,K\n120,358\n", "takes °C"),
        ("type,t,unit\nfailure,5,a\nheartbeat,9,\n", "it is an event log"),
    ],
)
def test_life_data_that_cannot_be_fitted_as_it_stands_is_refused(lab, content, message):
    with pytest.raises(InputError, match=message):
        lab.lives(content, ["arrhenius"] * ("°C" in message))


def test_the_standards_example_gives_its_estimate_as_a_list_and_as_a_table(lab):
    listed = "".join(f"{t}\n" for t in lots.C5_REJECTED)
    table = "hours,status,count\n300,S,5\n" + listed.replace("\n", ",F,1\n")
    for content in (listed, table):
        status = lab.status(content)
        assert (status.outcome, status.estimate.mean_life) == ("reject", 460)


def test_tied_times_and_each_unit_of_a_count_are_failures_of_their_own(lab):
    assert lab.status("50\n50\n50\n").failures == 3
    assert lab.status("serial,hours,count\nbatch,50,2\nbatch,50,2\n").failures == 4


def test_a_suspended_unit_earns_no_time_after_it_left(lab):
    assert lab.status("t,status,n\n100,S,4\n200,F,1\n").total_time == 4 * 100 + 6 * 200
    early = lab.status("t,status,n\n100,S,1\n300,F,1\n500,S,20\n", TIMED)
    assert (early.outcome, early.holds[0].code) == ("continue", "units_withdrawn")


def test_units_not_listed_are_vouched_for_to_the_last_time_and_no_further(lab):
    assert lab.status("t,status\n300,F\n499,S\n", lots.campaign(lots.timed(500, 3, 22))).outcome == "continue"
    assert lab.status("t,status\n300,F\n500,S\n", TIMED).outcome == "accept"
    assert "leaves out 20 units" in lab.notes
    assert lab.status("300\n", TIMED, until=500).outcome == "accept"
    assert lab.status("500\n500\n", TIMED).outcome == "reject"


def test_without_a_rack_column_the_racks_count_as_one_but_a_rack_left_out_is_waited_for(lab):
    two_racks = TIMED | {"racks": {"a": 12, "b": 10}}
    assert lab.status("t,status,n\n300,F,1\n500,S,21\n", two_racks).outcome == "accept"
    held = lab.status("rack,t,status,n\na,300,F,1\na,500,S,11\n", two_racks)
    assert [(hold.code, hold.rack) for hold in held.holds] == [("awaiting_rack", "b")]


def test_with_replacement_a_table_of_lives_is_not_taken_for_test_ages(lab):
    failures = "t,status,n\n" + "".join(f"{t},F,1\n" for t in lots.B4_ACCEPTED)
    assert lab.status(failures + "200,S,20\n", B4).t == 196.7625
    lives = failures + "".join(f"{200 - t},S,1\n" for t in lots.B4_ACCEPTED) + "200,S,15\n"
    assert "--test-ages" in lab.refusal(lives, B4)
    assert lab.status(failures + "100,S,1\n250,S,19\n", B4, test_ages=True).t == pytest.approx(100 + 1935.25 / 19)


def test_more_units_than_the_campaign_has_and_a_unit_listed_twice_are_refused(lab):
    assert "row 3: by this time 11 units" in lab.refusal("t,status,n\n50,F,1\n90,S,10\n", C5)
    assert "row 3: unit 'a' is in row 2 too" in lab.refusal("serial,t\na,50\na,90\n", C5)
