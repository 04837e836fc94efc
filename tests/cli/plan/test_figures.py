"""The commands that work out a figure, and slips in their flags."""

import json

import pytest
from pytest import approx

from tests.cli.planning import run

PROFILE = "acceleration profile --activation-energy 0.7 --test-temperature 125 --profile"
B4 = "plan sequential --theta0 1500 --theta1 300 --alpha 0.05 --beta 0.1"
HEAT = "--use-temperature {} --test-temperature {} --activation-energy {} --exponent {}"


@pytest.mark.parametrize(
    ("command", "printed"),
    [
        (f"acceleration peck {HEAT.format(25, 85, 0.79, 2.7)} --use-humidity 60 --test-humidity 85", "worth 442."),
        (f"acceleration temperature-voltage {HEAT.format(85, 125, 1.2, 3)} --use-voltage 1 --test-voltage 2", "397."),
        ("acceleration coffin-manson --exponent 4 --use-swing 76 --test-swing 205 --cycles 54750", "take 1034."),
        (f"{PROFILE} 25:6%,70:25%,85:25%,100:25%,115:14%,125:5% --hours 20000", "take 4633."),
        (f"{PROFILE} 25:1200,70:5000,85:5000,100:5000,115:2800,125:1000", "take 4633."),
        ("bounds --total-time 231000 --failures 0 --confidence 0.6 --acceleration 77.645", "at most 51.087 FIT"),
        ("bounds --total-time 2300 --failures 5 --terminated failure", "251.26 to 1167.5 h, with 90 %"),
        (f"{B4} --n 20", "1.5 0.00 0.57 2.0 0.00 0.90"),
        (B4, "Add --n to see them under wear-out"),
        (f"{B4} --n 20 --readout-every 1day --toml", 'monitoring = "readouts"'),
        (f"{B4} --distribution weibull --shape 2 --at 700", "Accept at A (h)"),
        (
            "plan demonstration --shape-range 1.5 3 --mttf 2000 --confidence 0.9 --n 5 --table",
            "any shape from 1.5 to 3",
        ),
        ("plan boundary --accept-at 2000,3000,4000,5000 --reject-at 0,900,90,1500", "reject_at[2] is 90, below"),
    ],
)
def test_the_figure_is_printed(command, printed):
    code, out, err = run(command)
    assert (code, err) == (0, "")
    assert printed in out


def test_a_one_sided_bound_is_the_lower_of_two_with_twice_the_tail():
    command = "bounds --total-time 3935.25 --failures 5 --json"
    one, two = (json.loads(run(f"{command} {flags}")[1]) for flags in ("--one-sided --confidence 0.95", ""))
    assert (one["lower"], one["upper"], one["fit_upper"]) == (approx(two["lower"]), None, approx(1e9 / 374.321))


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        (f"{PROFILE} 25:50%,70:50%", "with hours"),
        (f"{PROFILE} 25:50,70:50 --hours 1000", "in percent"),
        (f"{PROFILE} 25,70", "each temperature with its time"),
        ("bounds --total-time 0 --failures 1", "above 0"),
        ("bounds --total-time 10 --failures 0 --confidence 90", "between 0 and 1"),
        ("compare --theta1 500 --n 10", "or the code of a MIL-HDBK-781 plan"),
        ("compare --theta1 500 --n 10 --code IV-D --alpha 0.1", "does not take alpha"),
    ],
)
def test_bad_input_gets_a_remedy(command, remedy):
    code, _, err = run(command)
    assert (code, remedy in err) == (2, True)


@pytest.mark.parametrize("command", ["plan R95C90", "bounds --total-time 100 --failures 1"])
def test_a_flag_given_twice_is_warned_of_unless_it_says_the_same(command):
    assert "--acceleration is given twice" in run(f"{command} --acceleration 2 --acceleration=3")[2]
    assert run(f"{command} --acceleration 2 --acceleration=2")[2] == ""


def test_so_is_a_switch_and_its_opposite():
    assert "--replacement is given twice" in run(f"{B4} --replacement --no-replacement")[2]
