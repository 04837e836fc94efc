import json
import math

import pytest
from pytest import approx

from relmon import arrhenius_factor
from tests.cli.planning import run
from tests.files.lab import Lab
from tests.harness import lots

FEW = "time,status,count\n120,failed,1\n300,failed,1\n410,failed,1\n700,failed,1\n950,failed,1\n1000,survived,100\n"


def fit(tmp_path, text, *flags):
    (tmp_path / "lives.csv").write_text(text, encoding="utf-8")
    return run("fit", tmp_path / "lives.csv", *flags)


def test_all_three_distributions_are_fitted_best_first(tmp_path):
    code, out, _ = fit(tmp_path, FEW)
    assert code == 0
    assert out.startswith("105 units, 5 failures.")
    assert out.index("exponential") < out.index("lognormal") < out.index("weibull")
    assert "shape 1.0947 0.47616 2.0993" in out


def test_a_stress_model_states_life_at_the_use_stress(tmp_path):
    text = "time,status,stress\n90,failed,2\n110,failed,2\n20,failed,4\n30,failed,4\n"
    flags = ["--distribution", "exponential", "--stress-model", "Inverse-Power", "--use-stress", "1", "--json"]
    (result,) = json.loads(fit(tmp_path, text, *flags)[1])
    assert [result["estimates"][name]["value"] for name in ("exponent", "mean_life")] == approx([2, 400], rel=1e-5)


def test_no_failures_still_give_a_lower_bound(tmp_path):
    code, out, _ = fit(tmp_path, "time,status,count\n1000,survived,100\n")
    assert code == 0
    assert "mean life - 33381 -" in out  # 100,000 h over ln 20
    assert "weibull: no fit" in out


def test_a_bad_row_or_a_missing_file_is_named(tmp_path):
    code, _, err = fit(tmp_path, FEW + "soon,failed,1\n")
    assert (code, "8" in err, "soon" in err) == (2, True, True)
    code, _, err = run("fit", tmp_path / "absent.csv")
    assert (code, "absent.csv" in err) == (2, True)


def test_a_failure_rate_in_fit_is_that_of_ti_spraby3(tmp_path):
    """231 units, 1,000 h, 125 against 55 °C at 0.7 eV: 51.09 FIT with 273.15 K."""
    flags = ["--acceleration", str(arrhenius_factor(0.7, 55, 125)), "--one-sided", "--confidence", "0.6", "--json"]
    result = json.loads(fit(tmp_path, "hours,status,count\n1000,S,231\n", *flags)[1])[0]
    assert result["estimates"]["fit"] == {"value": None, "lower": None, "upper": approx(51.09, abs=0.01)}


@pytest.mark.parametrize("order", [1, -1])
def test_two_stresses_find_their_columns(tmp_path, order):
    text = "hours,Voltage,Celsius\n800,5,85\n200,10,85\n100,5,125\n"
    models, use = (",".join(each[::order]) for each in (("arrhenius", "inverse-power"), ("85", "2.5")))
    flags = ["--distribution", "exponential", "--stress-model", models, "--use-stress", use, "--json"]
    (result,) = json.loads(fit(tmp_path, text, *flags)[1])
    assert [result["estimates"][name]["value"] for name in ("exponent", "mean_life")] == approx([2, 3200], rel=1e-4)


def test_modes_are_fitted_and_plotted_apart(tmp_path):
    text = "hours,status,mode\n100,F,Fan\n150,F,fan\n300,F,cap\n450,F,cap\n600,F,cap\n800,S,\n"
    flags = ["--by-mode", "--distribution", "exponential", "--at", "800", "--b-life", "50", "--json"]
    fan, cap = json.loads(fit(tmp_path, text, *flags, "--plot", tmp_path / "plot.svg")[1])
    assert (fan["mode"], fan["estimates"]["b50_life"]["value"]) == ("Fan", approx(1200 * math.log(2)))
    assert cap["estimates"]["reliability_at_800"]["value"] == approx(math.exp(-1))
    assert all(f"<!-- {mode} -->" in (tmp_path / "plot.svg").read_text() for mode in ("Fan", "cap"))


def test_a_product_or_a_campaign_is_fitted_from_the_history(tmp_path):
    lab, data = Lab(tmp_path), ["--data-dir", tmp_path / "data"]
    for name, failure in (("a", 200), ("b", 600)):
        campaign = lots.campaign(lots.timed(1000, 2, 5)) | {"id": name, "product": "PSU"}
        assert run("import", lab.file(campaign), lab.file(f"t,status,n\n{failure},F,1\n1000,S,4\n"), *data)[0] == 0
    for which, expected in ((["--product", "PSU"], (10, 4400)), (["--campaign", "b"], (5, 4600))):
        (result,) = json.loads(run("fit", *which, "--distribution", "exponential", "--json", *data)[1])
        assert (result["units"], result["estimates"]["mean_life"]["value"]) == approx(expected)
    assert "no campaign is of the product" in run("fit", "--product", "Fan", *data)[2]


def test_replacements_that_are_not_named_give_only_an_exponential_fit(tmp_path):
    lab, data = Lab(tmp_path), ["--data-dir", tmp_path / "data"]
    campaign = lots.campaign(lots.timed(1000, 5, 4) | {"replacement": True})
    run("import", lab.file(campaign), lab.file("serial,t\nSN70,100\nSN81,300\n"), "--until", "1000", *data)
    _, out, err = run("fit", "--campaign", campaign["id"], "--json", *data)
    assert [each["estimates"]["mean_life"]["value"] for each in json.loads(out)] == approx([4 * 1000 / 2])
    assert "may be an original or a replacement" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--at", "1,000"], "one age or several"),
        (["--b-life", "100"], "percentage between 0 and 100"),
        (["--by-mode"], "--column mode=NAME"),
        (["--plot", "plot.doc"], ".png"),
        (["--terminated", "tme"], "did you mean 'time'"),
        (["--product", "PSU"], "either a FILE"),
        (["--stress-model", "linear", "--use-stress", "1"], "--column stress=NAME"),
    ],
)
def test_a_flag_that_cannot_be_followed_is_explained(tmp_path, flags, message):
    code, _, err = fit(tmp_path, FEW, *flags)
    assert (code, message in err) == (2, True)
