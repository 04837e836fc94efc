import json
import subprocess
import sys
import tomllib

import pytest
from pytest import approx

from relmon import make_plan
from relmon.campaign import Campaign, Definition
from relmon.plans import PlanRequest
from tests.cli.planning import run

B4 = "plan sequential --theta0 1500 --code B-4 --n 20 --replacement"
ACCELERATED = (
    "plan accelerated-lognormal --p0 .01 --p1 .1 --alpha .05 --beta .1 --p-use .01 --p-high .9 "
    "--life-limit 1000 --duration 1000 --use-stress 40 --high-stress 125"
)
KINDS = [
    B4,
    "plan sequential --theta0 1500 --code B-4 --n 20 --no-truncated",
    "plan failure-terminated --theta0 1000 --code C-10 --wait-cost 1 --unit-cost 100",
    "plan time-terminated --theta0 10000 --theta1 2000 --alpha 0.1 --beta 0.1 --duration 500",
    "plan boundary --accept-at 100,200 300 --reject-at 0,0,50 --n 5",
    "plan R95C90 --mission-time 500 --acceleration 2",
    "plan demonstration --failure-rate 100FIT --confidence 0.6 --n 1000",
    "plan mil-std-105 --lot-size 930 --shape 2 --duration 1000 --hazard-rate 3e-5",
    ACCELERATED,
]


def test_a_plan_shows_its_rule_risks_and_lines():
    code, out, _ = run(B4)
    assert code == 0
    assert "V reaches 870.75 + 612.9·k h, or 7354.8 h" in out
    assert "consumer's (beta) theta1 = 307.5 h 0.1 0.1022" in out
    assert "5 1946.55 3935.25 196.7625" in out
    assert 'method = "exact"' in out


def test_json_has_the_attributes_of_the_plan():
    plan = make_plan(kind="sequential", theta0=1500, code="B-4", n=20, replacement=True)
    assert json.loads(run(f"{B4} --json")[1]) == plan.model_dump(mode="json")
    (at,) = json.loads(run(f"{B4} --json --at 300")[1])["at"]
    assert (at["accept_probability"], at["expected_duration"]) == approx((0.093328, 1098.28 / 20), rel=1e-5)


def test_reliability_and_confidence_in_one_word():
    assert json.loads(run("plan demonstration r99.9c60 --json")[1])["reliability"] == 0.999
    assert "one mission 45 77 105" in run("plan R95C90 --table")[1]


@pytest.mark.parametrize("command", KINDS, ids=lambda command: command.split()[1])
def test_every_kind_prints_draws_and_writes_its_campaign(command, tmp_path):
    code, out, _ = run(command, "--toml", tmp_path / "lot 7.toml", "--plot", tmp_path / "plan.svg")
    assert (code, out.startswith("Plan: ")) == (0, True)
    campaign = tomllib.loads((tmp_path / "lot 7.toml").read_text(encoding="utf-8"))
    plan = Campaign.design(Definition.parse(campaign)).plan
    assert (campaign["id"], plan.model_dump(mode="json")) == ("lot-7", json.loads(run(command, "--json")[1]))
    if command == ACCELERATED:
        assert campaign["racks"] == {"low": {"units": 52, "stress": 59.9}, "high": {"units": 9, "stress": 125}}
    assert "Operating characteristic" in (tmp_path / "plan.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_the_suffix_chooses_the_chart_format(suffix, start, tmp_path):
    assert run(B4, "--plot", tmp_path / f"plan.{suffix}")[0] == 0
    assert (tmp_path / f"plan.{suffix}").read_bytes().startswith(start)


def test_another_campaign_is_never_overwritten(tmp_path):
    path = tmp_path / "lot.toml"
    assert run(B4, "--toml", path)[0] == run(B4, "--toml", path)[0] == 0
    before = path.read_bytes()
    assert run(B4, "--method", "exact", "--toml", path)[0] == 2
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{B4} --teta0 5", "did you mean '--theta0'"),
        (f"{B4} --n", "expected one argument"),
        (f"{B4} --n many", "n is 'many'"),
        (f"{B4} 7", "follows no flag"),
        (f"{B4} --at -5", "--at is '-5'"),
        (f"{B4} --plot plan.gif", ".png, .svg or .pdf"),
        (f"{B4} --toml no/such/folder/lot.toml", "cannot write"),
        (f"{B4} --toml --id lot/7", "id"),
        (f"{B4} --table", "for a demonstration"),
        ("plan sequential --theta0 1500 --code B-4 --toml", "add --n"),
        ("plan --theta0 5", "kind of plan is missing"),
        ("plan R95C90 --confidence 0.9", "keep one form"),
        ("plan R100C90", "between 0 and 100"),
        ("plan R0.95C0.9", "takes percentages"),
        ("plan R95C90 --toml", "add mission_time"),
        ("plan demonstration --failure-rate 9FIT --confidence 0.6 --n 9 --time-unit km", "per hour"),
    ],
)
def test_bad_input_exits_with_two_and_a_remedy(command, message):
    code, out, err = run(command)
    assert (code, out) == (2, "")
    assert message in err


def test_help_has_a_flag_for_every_key_and_narrows_to_a_kind():
    everything = run("plan --help")[1]
    assert all(f"--{key.replace('_', '-')}" in everything for key in list(PlanRequest.model_fields)[1:])
    assert "--lot-size" not in run("plan sequential --help")[1]


def test_acceleration_factors():
    assert "--acceleration 8" in run("acceleration inverse-power --exponent 3 --use-stress 12 --test-stress 24")[1]
    out = run("acceleration arrhenius --activation-energy 0.7 --use-stress 55 --test-stress 125 --json")[1]
    assert json.loads(out)["acceleration"] == approx(77.6, abs=0.1)


def test_a_fresh_process_plans_without_the_slow_imports_and_loads_them_when_needed(tmp_path):
    def imports(command):
        arguments = [sys.executable, "-X", "importtime", "-m", "relmon", *command.split()]
        return subprocess.run(arguments, cwd=tmp_path, capture_output=True, check=True, timeout=120).stderr

    quick = imports(B4)
    assert b"scipy.special" in quick
    assert not any(name in quick for name in (b"scipy.stats", b"scipy.optimize", b"f2py.", b"matplotlib"))
    assert b"scipy.optimize" in imports(f"{B4} --method exact --plot plan.svg")


def test_an_mtbf_and_weeks_are_taken_as_people_say_them(typed):
    asked = ("--confidence", "0.9", "--n", "20", "--replacement", "--json")
    spoken = typed("plan", "--mtbf", "5000", "--duration", "6 weeks", *asked)
    assert spoken == typed(
        "plan", "demonstration", "--distribution", "exponential", "--mttf", "5000", "--duration", "1008", *asked
    )
    assert spoken[0] == 0
    assert "--theta0" in typed("plan", "sequential", "--mtbf", "5000")[1]
    assert "bare number" in typed("plan", "--mtbf", "5000", "--duration", "6w", "--time-unit", "km", *asked)[1]


def test_hours_may_be_spelled_out():
    plan = "plan demonstration --failure-rate 100FIT --confidence 0.6 --duration 6weeks --time-unit hours --json"
    assert json.loads(run(plan)[1])["duration"] == 6 * 7 * 24


def test_a_plan_with_no_mission_time_gives_lives_in_missions():
    assert "theta0 = 50 missions - 0.356" in run("plan R90C90 --theta0 50")[1]  # 1 - exp(-22/50)


@pytest.mark.parametrize(("flag", "line"), [(["--pace"], 'pace = "real"'), (["--pace", "3600"], "pace = 3600\n")])
def test_a_campaign_file_can_have_a_pace(typed, flag, line):
    code, printed = typed("plan", "time-terminated", "--n", "10", "--r", "2", "--duration", "500", "--toml", *flag)
    assert (code, line in printed.partition("[plan]")[0]) == (0, True)


def test_what_passing_shows_is_never_rounded_up(typed):
    # 1 - 0.999 ** 2301 is 0.89996.
    printed = typed("plan", "demonstration", "--reliability", "0.999", "--n", "2301")[1]
    assert "Passing shows, at 89.99" in printed
