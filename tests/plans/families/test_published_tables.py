"""Every row of the printed tables."""

import csv
from fractions import Fraction
from pathlib import Path

import pytest
from pytest import approx

from relmon import make_plan

THREE_DECIMALS, LINES, WALD = 0.0011, 0.00021, 0.11


def rows(name):
    """A table's rows, with each misprinted cell replaced by the formula's value."""
    with (Path(__file__).parent / "published" / f"{name}.csv").open(encoding="utf-8") as file:
        table = list(csv.DictReader(file))
    for row in table:
        if row.get("misprint"):
            column, value = row["misprint"].split("=")
            row[column] = value
    assert table
    return table


def number(text):
    return float(Fraction(text))


def risks(row):
    return {"alpha": float(row["alpha"]), "beta": float(row["beta"])}


def test_each_code_has_its_printed_constant_and_lines():
    for row in rows("e2696_codes"):
        fixed = make_plan(kind="failure-terminated", code=row["code"], theta0=1)
        assert (fixed.alpha, fixed.r) == (float(row["alpha"]), int(row["r"])), row
        assert fixed.theta1 == float(row["ratio"]), row
        assert fixed.acceptability_constant == approx(float(row["c"]), abs=THREE_DECIMALS), row
        plan = make_plan(kind="sequential", code=row["code"], theta0=1)
        assert plan.r == int(row["r0"]), row
        lines = [float(row[name]) for name in ("h0", "h1", "slope")]
        assert [plan.h0, plan.h1, plan.slope] == approx(lines, abs=LINES), row
        wald = [float(row[name]) for name in ("e_0", "e_theta1", "e_slope", "e_theta0")]
        assert plan.wald_expected_failures == approx(wald, abs=WALD), row


def test_each_printed_duration():
    for row in rows("e2696_durations"):
        keys = {"code": row["code"], "n": int(row["n"]), "replacement": row["replacement"] == "true"}
        plan = make_plan(kind="time-terminated", theta0=1, **keys)
        assert plan.r == int(row["r"]), row
        assert plan.duration == approx(float(row["duration"]), abs=THREE_DECIMALS), row


def test_each_printed_two_risk_plan():
    for row in rows("e2696_two_risks"):
        plan = make_plan(kind="failure-terminated", theta0=1, theta1=number(row["ratio"]), **risks(row))
        assert plan.r == int(row["r"]), row
        assert plan.acceptability_constant == approx(float(row["c"]), abs=THREE_DECIMALS), row


def test_each_printed_sample_size():
    for row in rows("e2696_sample_sizes"):
        keys = {"theta1": number(row["ratio"]), "duration": number(row["duration"]), **risks(row)}
        plan = make_plan(kind="time-terminated", theta0=1, replacement=row["replacement"] == "true", **keys)
        assert (plan.r, plan.n) == (int(row["r"]), int(row["n"])), row


def test_each_printed_plan_for_fractions_failing():
    for row in rows("e2696_fractions"):
        p0 = 0.0002
        plan = make_plan(kind="time-terminated", p0=p0, p1=p0 * float(row["p1_over_p0"]), duration=1, **risks(row))
        assert plan.r == int(row["r"]), row
        assert plan.n * p0 == approx(float(row["d"]), rel=0.006), row


@pytest.mark.parametrize("level", ["S-1", "S-2", "S-3", "S-4", "I", "II", "III"])
def test_each_mil_std_105_code_letter(level):
    # For each letter, an AQL whose cell holds a plan, not an arrow to another letter.
    aqls = "6.5 4 2.5 1.5 1 .65 .4 .25 .15 .1 .065 .04 .025 .015 .01 .025"
    aql_of = dict(zip("ABCDEFGHJKLMNPQR", map(float, aqls.split()), strict=True))
    for row in rows("mil_std_105e_code_letters"):
        for lot_size in (int(row["lot_min"]), int(row["lot_max"] or 10**9)):
            plan = make_plan(kind="mil-std-105", lot_size=lot_size, level=level, aql=aql_of[row[level]], duration=1)
            assert plan.code_letter == row[level], row
