import json

from pytest import approx

from tests.cli.planning import run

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
