import json

from tests.cli.planning import run

COMPARE = "compare --theta0 1500 --theta1 300 --alpha 0.05 --beta 0.1"


def test_the_families_stand_side_by_side(tmp_path):
    code, out, _ = run(f"{COMPARE} --n 20 --replacement --plot", tmp_path / "plans.svg")
    assert code == 0
    # B-4: its exact risks, 1364.54 and 1098.28 h of total time over 20 units, and 7354.8 h at most.
    assert "sequential standard 12 0.0295 0.0933 68.23 54.91 367.8" in out
    assert "sequential, exact" in (tmp_path / "plans.svg").read_text(encoding="utf-8")


def test_json_has_a_row_for_each_family_and_method():
    rows = json.loads(run(f"{COMPARE} --n 20 --json")[1])
    assert len({(row["kind"], row["method"]) for row in rows}) == 6
    assert rows[5]["longest_duration"] < rows[4]["longest_duration"] / 2


def test_a_family_that_needs_more_units_is_explained():
    assert "No standard sequential plan: n is 8" in run(f"{COMPARE} --n 8")[1]


def test_a_percentage_for_a_risk_is_refused():
    code, _, err = run(f"{COMPARE} --n 20 --alpha 5")
    assert (code, "write 0.05" in err) == (2, True)


def test_a_small_risk_keeps_its_digits():
    out = run("compare --theta0 1000 --theta1 10 --alpha 0.00001 --beta 0.1 --n 20 --replacement")[1]
    assert "failure-terminated exact 4 1e-05 " in out  # G(1e-5, r)/G(0.9, r) is 0.007 at r = 3, and 0.019 at 4.
