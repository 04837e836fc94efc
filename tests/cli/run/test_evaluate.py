import pytest

from tests.files.lab import EXAMPLES, relmon

CAMPAIGN, LOG, TIMES = (EXAMPLES / name for name in ("lot-4711.toml", "lot-4711.csv", "lot-4711-times.txt"))


def test_the_standards_sequential_example_is_accepted_between_failures():
    ran = relmon("evaluate", CAMPAIGN, LOG)
    assert (ran.code, ran.err) == (0, "")
    assert ran.out.startswith("lot-4711: ACCEPT")
    assert "196.7625 h" in ran.out


def test_a_rejection_exits_0_too_and_notes_stay_out_of_the_json():
    ran = relmon("evaluate", EXAMPLES / "lot-4720.toml", EXAMPLES / "lot-4720.csv", "--json")
    assert (ran.json["outcome"], ran.json["estimate"]["mean_life"]) == ("reject", 460)
    assert "converted to h" in ran.err


def test_the_wall_clock_example_leaves_its_pause_out():
    status = relmon("evaluate", EXAMPLES / "lot-4730.toml", EXAMPLES / "lot-4730.jsonl", "--json").json
    # One unit failed 8 days and 18.25 hours after its rack's start; rack-b stood for 62 of its 574.5 hours.
    assert (status["outcome"], status["total_time"], status["racks"][1]["t"]) == ("accept", 21 * 500 + 210.25, 512.5)


def test_until_is_suggested_when_it_alone_would_decide():
    assert "--until 196.7625" in relmon("evaluate", CAMPAIGN, TIMES).out
    assert relmon("evaluate", CAMPAIGN, TIMES, "--until", "196.7625", "--json").json["outcome"] == "accept"
    gap = relmon("evaluate", CAMPAIGN, "-", stdin=b"type,t,unit,failures\nfailure,25,a,2\n")
    assert "missing_events" in gap.out
    assert "--until" not in gap.out


def test_standard_input_is_read_like_a_file_with_its_flags():
    flags = ["--decimal", "comma", "--column", "t=Breakdown", "--time-unit", "min", "--ignore", "N", "--json"]
    status = relmon("evaluate", CAMPAIGN, "-", *flags, stdin="N;Breakdown\n4;1.500\n".encode("utf-16")).json
    assert (status["failures"], status["t"]) == (1, 25)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([CAMPAIGN, "-"], "standard input: row 3: t is 'soon'"),
        ([CAMPAIGN, "absent.csv"], "absent.csv cannot be read"),
        ([CAMPAIGN, EXAMPLES], "examples cannot be read"),
        ([LOG, CAMPAIGN], "lot-4711.csv: line 1 is not valid TOML"),
        ([CAMPAIGN, LOG, "--until", "nan"], "--until is nan"),
        ([CAMPAIGN, LOG, "--decimal", "x"], "use point or comma"),
        ([CAMPAIGN, LOG, "--encoding", "base64"], "--encoding is 'base64'"),
        ([CAMPAIGN, LOG, "--column", "stats=x"], "did you mean 'status'"),
        ([CAMPAIGN, LOG, "--column", "t=x"], "--column t names 'x', but the columns are 'rack'"),
    ],
)
def test_bad_input_exits_2_with_its_place(arguments, message):
    ran = relmon("evaluate", *arguments, stdin=b"t\n25\nsoon\n")
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err


def test_fit_reads_the_same_tables():
    (fit,) = relmon("fit", EXAMPLES / "lot-4720.csv", "--distribution", "exponential", "--json").json
    assert fit["estimates"]["mean_life"]["value"] == pytest.approx(460 * 60)
