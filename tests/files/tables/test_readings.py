"""Tables as labs type them: each is read rightly, or the user is asked with the flag that settles it."""

import csv
import io
import random

import pytest
from pytest import approx

from tests.files.lab import relmon
from tests.harness import lots

TIMED = lots.campaign(lots.timed(1000, 3, 10))


def run(lab, table, flags="", campaign=TIMED):
    """With no campaign it is fitted."""
    path = lab.file(table.replace(" / ", "\n") + "\n" if isinstance(table, str) else table)
    command = ["evaluate", lab.file(campaign), path] if campaign else ["fit", path, "--distribution", "exponential"]
    return relmon(*command, *(flags.split("|") if "|" in flags else flags.split()), "--json")


def verdict(ran):
    return ran.json["outcome"], ran.json["failures"], ran.json["t"]


def fitted(ran):
    (fit,) = ran.json
    return fit["units"], fit["failures"], approx(fit["estimates"]["mean_life"]["value"])


@pytest.mark.parametrize(
    ("table", "flags", "expected"),
    [
        ("Hours,Sample size,Rejects / 500,10,4 / 1000,6,0", "", ("reject", 3, 500)),
        ("Hours,Quantity,Failed / 1000,10,1", "", ("accept", 1, 1000)),
        ("Hours,Quantity,Failed / 168,10,1 / 500,9,0 / 1000,9,1", "", ("accept", 2, 1000)),
        ("hours,failed,qty / 200,1,3 / 1000,0,7", "", ("reject", 3, 200)),
        ("hours,rejects / 168,2 / 500,0 / 1000,1", "", ("reject", 3, 1000)),
        ("hours,tested,total failures / 168,10,1 / 500,10,2 / 1000,10,2", "", ("accept", 2, 1000)),
        ("hours,Fail/SS / 168,0/10 / 1000,4/10", "", ("reject", 3, 1000)),
        ("hours,SS/Rej / 168,10/1 / 1000,9/0", "", ("accept", 1, 1000)),
        ("hours,survivors / 0,10 / 500,8 / 1000,6", "", ("reject", 3, 1000)),
        ("hours,tested,passed / 500,10,9 / 1000,10,8", "--column censored=passed", ("accept", 2, 1000)),
        ("hours,on test,failed / 500,10,1", "", ("continue", 1, 500)),
        ("hours,failed,survived / 500,1,9 / 1000,1,8", "", ("accept", 2, 1000)),
        ("Lower,Upper,Event,Count / 0,168,Left,1 / 168,500,Interval,1 / 1000,1000,Right,8", "", ("accept", 2, 1000)),
        ("since,t,status,n / 500,1003,F,5 / ,1003,S,5", "", ("reject", 3, 1003)),
        ("Tempo (minutos),status / 12000,F / 18000,F / 24000,F / 60000,S", "--column t=1", ("reject", 3, 400)),
        ("200 F / 450 F / 1000 S", "", ("accept", 2, 1000)),
        ("type,t,uptime / heartbeat,10,36000 / heartbeat,10,36030", "", ("continue", 0, 10)),
        ("type,t,unit,slot 1 / heartbeat,9,,FAIL / failure,9,a, / heartbeat,1000,,FAIL", "", ("accept", 1, 1000)),
        ("hours,status,failure mode / 200,F,open / 1000,S,none / 1000,S,no failure", "", ("accept", 1, 1000)),
        ("by,hours,failed / Max Müller,100,1 / Mean Well,200,1 / A,300,1 / Mean life,200,3", "", ("reject", 3, 300)),
        ("hours,tested,failed / 168,10,- / 500,10,1 / 1000,9,-", "", ("accept", 1, 1000)),
        # However these columns are read, the lot fares the same.
        ("hours,status,Egységek / 200,F,1 / 1000,S,9", "", ("accept", 1, 1000)),
        ("hours,status,Feszültség / 200,F,12 / 1000,S,12", "", ("accept", 1, 1000)),
    ],
)
def test_a_campaigns_table_is_read(lab, table, flags, expected):
    assert verdict(run(lab, table, flags)) == expected


@pytest.mark.parametrize(
    "table",
    [
        "hours,sample size,failed / 1000,6,0",
        "hours,survived,failed / 1000,6,0",
        "hours,qty,failed / 1000,6,0 / 500,6,0",
        "hours,on test,failed / 500,10,0 / 1000,6,0",
        "hours,on test,failed / 500,5,0 / 1000,5,0",
    ],
)
def test_units_that_did_not_run_to_the_end_do_not_pass_the_lot(lab, table):
    status = run(lab, table).json
    assert (status["outcome"], status["holds"][0]["code"]) == ("continue", "units_withdrawn")


@pytest.mark.parametrize(
    ("table", "given", "flags", "expected"),
    [
        ("hours,status,Devices / 200,F,2 / 450,F,1 / 1000,S,7", "", "--column count=Devices", ("reject", 3, 450)),
        ("hours,status,Device / 200,F,2 / 450,F,1 / 1000,S,7", "", "--column count=Device", ("reject", 3, 450)),
        ("hours,status,개수 / 200,F,2 / 450,F,1 / 1000,S,4", "", "--column count=개수", ("reject", 3, 450)),
        ("hours,status,GroupSize / 200,F,2 / 450,F,1 / 1000,S,3", "", "--column count=GroupSize", ("reject", 3, 450)),
        ("hours,status,Batch / 200,F,2 / 450,F,1 / 1000,S,7", "", "--column count=Batch", ("reject", 3, 450)),
        ("hours,status,X / 200,F,1 / 450,F,2 / 1000,S,3", "", "--column count=X", ("reject", 3, 450)),
        ("hours,result / 168,0/10 / 1000,4/10", "", "--column failed=result", ("reject", 3, 1000)),
        ("hours,Élő / 0,10 / 500,9 / 1000,9", "", "--column censored=Élő", ("accept", 1, 1000)),
        ("hours,status,note / 200,F,3 units / 1000,S,", "", "--column note=note", ("accept", 1, 1000)),
        ("hours,SS,rejects,opens / 1000,10,1,3", "", "--column also_failed=opens", ("reject", 3, 1000)),
        ("200 F 2 / 450 F 1 / 1000 S 7", "", "--column count=3", ("reject", 3, 450)),
        ("hours,Hibás / 500,3 / 1000,0", "", "--column failed=Hibás", ("reject", 3, 500)),
        ("hours,Minta,failed / 1000,6,0", "", "--column on_test=Minta", ("continue", 0, 1000)),
        ("200 450 610 / 700 820 900", "", "--all-times", ("reject", 3, 610)),
        ("Idő,status / 12000,F / 18000,F / 24000,F / 60000,S", "--column t=1", "--time-unit min", ("reject", 3, 400)),
        ("time / 6000 / 7200 / 9000", "", "--time-unit min", ("reject", 3, 150)),
        ("type,time,unit / failure,12000,a / heartbeat,30000,", "", "--time-unit min", ("continue", 1, 500)),
        ("time,Egység / 600,min / 900,min / 20,h", "", "--column time_unit=Egység", ("reject", 3, 20)),
        ("hours,status,Kezdet / 1100,F,900 / 1200,F,700 / 1300,F,650", "", "--column start=Kezdet", ("reject", 3, 650)),
        ("hours,tested,failed / 168,10,1 / 500,10,2 / 1000,10,2", "", "--counts cumulative", ("accept", 2, 1000)),
        ("hours,status,Final / 1000,removed,FAIL (short)", "", "--ignore Final", ("accept", 0, 1000)),
        ("hours,status,note / 1000,removed,failed at 800 h", "", "--ignore note", ("accept", 0, 1000)),
        ("hours,status,FailureMode / 1000,removed,open", "", "--ignore FailureMode", ("accept", 0, 1000)),
        ("hours,status,FailureDate / 1000,removed,2024-03-01", "", "--ignore FailureDate", ("accept", 0, 1000)),
        ("type,t,result / heartbeat,100,FAIL / heartbeat,1000,OK", "", "--ignore result", ("accept", 0, 1000)),
        ("type,t,rejects / heartbeat,100,0 / heartbeat,1000,4", "", "--ignore rejects", ("accept", 0, 1000)),
        ("type,t,failed / heartbeat,1000,A", "", "--ignore failed", ("accept", 0, 1000)),
        ("Unit_hours,sample size,rejects / 1680,10,0", "", "--column t=Unit_hours", ("accept", 0, 1000)),
        ("Hour_meter,status / 5200,F / 5500,S", "", "--column t=Hour_meter", ("accept", 0, 1000)),
    ],
)
def test_a_reading_that_would_change_the_verdict_is_asked_about(lab, table, given, flags, expected):
    asked = run(lab, table, given)
    assert (asked.code, flags in asked.err) == (2, True), asked.err
    assert verdict(run(lab, table, f"{given} {flags}")) == expected


@pytest.mark.parametrize("last", ["10,n/a,0", "-,-,-", "10,,0"])
def test_a_last_readout_with_no_number_vouches_for_nothing(lab, last):
    asked = run(lab, f"hours,tested,failed,suspended / 168,10,0,0 / 1000,{last}")
    assert (asked.code, "row 3: failed is" in asked.err, "write 0 if" in asked.err) == (2, True, True)


def test_dates_with_points_are_asked_about_where_the_year_may_come_first(lab):
    wall = TIMED | {"clock": "wall", "timezone": "UTC"}
    table = "type,at / start,24.03.05 08:00 / heartbeat,24.03.27 08:00"
    assert "--date-order" in run(lab, table, "", wall).err
    assert verdict(run(lab, table, "--date-order ymd", wall)) == ("continue", 0, 22 * 24)
    assert verdict(run(lab, "type,at / start,05.03.24 08:00 / heartbeat,27.03.24 08:00", "", wall))[2] == 22 * 24
    ctime = "type,at / start,Mon Feb  5 08:00:00 2024 / heartbeat,Tue Feb  6 09:00:00 2024"
    assert verdict(run(lab, ctime, "", wall))[2] == 25


def test_failures_tied_past_the_line_are_held_with_advice_for_a_file(lab):
    table = "hours,status,n / 1003,F,5 / 1003,S,5"
    held = run(lab, table)
    assert (held.json["state"], "--exact" in held.err, "--readouts" in held.err) == ("held", True, True)
    assert [run(lab, table, flag).json["outcome"] for flag in ("--exact", "--readouts")] == ["accept", "reject"]
    assert run(lab, table, "", TIMED | {"monitoring": "readouts"}).json["outcome"] == "reject"


def test_no_flag_is_ignored_for_a_log_in_json(lab):
    log = " / ".join(f'{{"type": "failure", "t": 1003, "unit": "{unit}"}}' for unit in "abcd")
    assert [run(lab, log, flags).json["outcome"] for flags in ("", "--exact")] == ["continue", "accept"]
    assert 'monitoring = "readouts"' in run(lab, log, "--readouts").err
    assert "leave out --last-row" in run(lab, log, "--last-row 2").err


def test_an_event_log_takes_readouts_and_since(lab):
    log = 'type,t,since,unit,failed / readout,500,,,[3] / failure,700,600,a, / readout,1000,,,"3, 4"'
    assert run(lab, log).json["outcome"] == "reject"
    events = lab.events(log.replace(" / ", "\n"), TIMED)
    assert [each.since for each in events] == [600]


def test_a_table_of_readouts_is_imported_as_readouts(lab, tmp_path):
    table = lab.file("hours,on test,failed\n168,10,0\n500,10,2\n1000,8,0\n")
    data = ["--data-dir", tmp_path / "data"]
    assert relmon("import", lab.file(TIMED), table, *data, "--json").json["outcome"] == "accept"
    relmon("export", TIMED["id"], "--out", tmp_path / "out", *data)
    assert (tmp_path / "out" / f"{TIMED['id']}.jsonl").read_text().count('"readout"') == 3


def test_an_import_asks_about_failures_after_the_verdict_too(lab, tmp_path):
    table = "hours,status,Darab / 200,F,1 / 450,F,1 / 700,F,2 / 1000,S,6"
    assert verdict(run(lab, table)) == ("reject", 3, 700)
    assert "--column count=Darab" in relmon("import", lab.file(TIMED), tmp_path / "log", "--data-dir", tmp_path).err


TWO_OF_FOUR = (4, 2, 1325)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("hours,Disposition / 200,Fail / 450,Fail / 1000,Censor / 1000,Censor", TWO_OF_FOUR),
        ("时间,状态 / 200,失效 / 450,失效 / 1000,删失 / 1000,删失", TWO_OF_FOUR),
        ("hours,status / 200,Exact / 450,Failed / 1000,Right / 1000,Runout", TWO_OF_FOUR),
        ("200 F / 450 F / 1000 S / 1000 S", TWO_OF_FOUR),
        ("200\t\tF / 450\t\tF / 1000\tS / 1000\tS", TWO_OF_FOUR),
        ("Time to failure\tStatus / 200\t\t\tF / 450\t\t\tF / 1000\t\tS / 1000\t\tS", TWO_OF_FOUR),
        ("Time (h) Status / 200\tF / 450\tF / 1000\tS / 1000\tS", TWO_OF_FOUR),
        ("Time Failed / 200 1 / 450 1 / 1000 0 / 1000 0", TWO_OF_FOUR),
        ("Time to failure   Unit status / 200   F / 450   F / 1000  still running / 1000  S", TWO_OF_FOUR),
        ("serial,hours,operator,volts / a,200,Kim,5 / b,450,Lee,12", (2, 2, 325)),
        ("No,hours,status / 1,200,F / 2,450,F / 3,1000,S / 4,1000,S", TWO_OF_FOUR),
        ("Start date,End date,status / 2024-01-01,2024-01-11,F / 2024-01-05,2024-01-25,S", (2, 1, 720)),
        ("unit,hours,failures / a,4200,2 / b,3900,0 / c,5100,3", (3, 5, 2640)),
        ("entered,t,status / 100,300,F / 500,1500,S", (2, 1, 1200)),
    ],
)
def test_life_data_is_read(lab, table, expected):
    assert fitted(run(lab, table, "", None)) == expected


@pytest.mark.parametrize(
    ("table", "given", "named", "flags", "expected"),
    [
        (
            "hours,결과 / 200,고장 / 450,고장 / 1000,중단 / 1000,중단",
            "",
            "--survived-words 중단",
            "--survived-words 중단",
            TWO_OF_FOUR,
        ),
        (
            "hours,Sors / 1000,ép / 200,zárlat / 450,törés / 1000,ép",
            "",
            "--survived-words ép",
            "--survived-words ép",
            TWO_OF_FOUR,
        ),
        ("hours,Kód / 200,1 / 450,1 / 1000,2 / 1000,2", "", "--survived-words 2", "--survived-words 2", TWO_OF_FOUR),
        (
            "Horas;Fallo / 200;S / 450;S / 1000;N / 1000;N",
            "--column failed=Fallo",
            "--failed-words",
            "--failed-words S",
            TWO_OF_FOUR,
        ),
        ("heures;état / 200;P / 450;P / 1000;S / 1000;S", "", "--failed-words", "--failed-words P", TWO_OF_FOUR),
        (
            "hours,status / 200,1 / 450,1 / 1000,2 / 1000,2",
            "",
            "--failed-words",
            "--failed-words 1 --survived-words 2",
            TWO_OF_FOUR,
        ),
        (
            "hours,status / 200,F / 450,F / 1000, / 1000,",
            "",
            "--survived-words blank",
            "--survived-words blank",
            TWO_OF_FOUR,
        ),
        (
            "hours,status / 200,Fan / 450,Cap / 1000,Suspended / 1000,Suspended",
            "",
            "--survived-words suspended",
            "--survived-words Suspended",
            TWO_OF_FOUR,
        ),
        ("unit,hours / A,200 / B,450 / C,700 /  / Beta,1.5 / Eta,520", "", "--last-row 4", "--last-row 4", (3, 3, 450)),
        ("unit,hours / u1,200 / u2,450 / u3,700 / Átlag,450", "", "--last-row 4", "--last-row 4", (3, 3, 450)),
        (
            "serial,hours in,hours out,status / A,100,300,failed / B,500,1500,suspended",
            "",
            '--column start="hours in" --column t="hours out"',
            "--column|start=hours in|--column|t=hours out",
            (2, 1, 1200),
        ),
        ("hours,failures / 4200,2 / 3900,0 / 5100,3", "", "--repaired", "--repaired", (3, 5, 2640)),
        (
            "hours,status,Darab / 200,F,1 / 450,F,1 / 1000,S,2",
            "",
            "--column count=Darab",
            "--column count=Darab",
            TWO_OF_FOUR,
        ),
    ],
)
def test_a_reading_that_would_change_the_fit_is_asked_about(lab, table, given, named, flags, expected):
    asked = run(lab, table, given, None)
    assert (asked.code, named in asked.err) == (2, True), asked.err
    assert fitted(run(lab, table, f"{given} {flags}".strip(), None)) == expected


READOUTS = {
    "on test": ("Hours,On test,Failed / 168,77,6 / 500,71,2 / 1000,69,2", ""),
    "after the failures": ("Hours,On test,Failed / 168,71,6 / 500,69,2 / 1000,67,2", "--units 77"),
    "sample size": ("Hours,Sample size,Rejects / 168,77,6 / 500,77,2 / 1000,77,2", ""),
    "cumulative": ("Hours,SS,Cumulative rejects / 168,77,6 / 500,77,8 / 1000,77,10", ""),
    "survivors": ("Hours,Failed,Survived / 168,6,71 / 500,2,69 / 1000,2,67", ""),
    "two lots": (
        "Lot,Hours,Qty,Failed / a,168,40,6 / a,500,34,0 / a,1000,34,1 / b,168,37,0 / b,500,37,2 / b,1000,35,1",
        "",
    ),
    "no size": ("Hours,Failures / 168,6 / 500,2 / 1000,2", "--units 77"),
    "intervals": (
        "Lower,Upper,Event,Count / 0,168,Left,6 / 168,500,Interval,2 / 500,1000,Interval,2 / 1000,1000,Right,67",
        "",
    ),
    "open ends": ("Left (h),Right (h),Freq / *,168,6 / 168,500,2 / 500,1000,2 / 1000,*,67", ""),
    "last inspected": (
        "Number in State,Last Inspected,State F or S,State End Time / 6,0,F,168 / "
        "2,168,F,500 / 2,500,F,1000 / 67,1000,S,1000",
        "",
    ),
    "by flag": ("hours,status,count / 168,F,6 / 500,F,2 / 1000,F,2 / 1000,S,67", "--readouts"),
    "by its header": ("Readout (h),status,count / 168,F,6 / 500,F,2 / 1000,F,2 / 1000,S,67", ""),
}


def saved(table, delimiter, decimal, encoding):
    """As a spreadsheet saves it, with one decimal place and grouped thousands."""
    marks, text = str.maketrans(",.", ".," if decimal == "," else ",."), io.StringIO()
    rows = [[f"{int(c):,.1f}".translate(marks) if c.isdigit() else c for c in r.split(",")] for r in table.split(" / ")]
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode(encoding)


@pytest.mark.parametrize("locale", [None, (";", ",", "utf-8-sig"), ("\t", ",", "utf-16"), (",", ".", "cp1252")])
@pytest.mark.parametrize(("table", "flags"), READOUTS.values(), ids=READOUTS)
def test_counts_at_readouts_are_fitted_as_intervals(lab, table, flags, locale):
    (fit,) = run(lab, saved(table, *locale) if locale else table, f"{flags} --distribution weibull", None).json
    assert (fit["units"], fit["estimates"]["shape"]["value"]) == (77, approx(0.306225, rel=1e-4))  # By surpyval 0.30.


def test_failures_tied_at_the_usual_readouts_are_not_taken_as_exact_unasked(lab):
    table = READOUTS["by flag"][0]
    assert "--readouts" in run(lab, table, "", None).err
    assert fitted(run(lab, table, "--exact", None)) == (77, 10, 7100.8)
    assert "--readouts" in run(lab, "hours,count / 100,7 / 230,5", "", None).err


def test_a_long_table_tells_its_units_traits_from_their_counts(lab):
    chance = random.Random(3)
    rows = [(round(chance.uniform(1, 999), 1), chance.choice("FS")) for _ in range(60)]
    traits = "".join(
        f" / {t},{s},{chance.randint(1, 2)},{chance.randint(20, 80)},{chance.randint(0, 1)}" for t, s in rows
    )
    assert fitted(run(lab, f"t,status,x,y,z{traits}", "", None))[0] == 60
    counts = "".join(f" / {t},{s},{1 if s == 'F' else chance.choice([1, 1, 4])}" for t, s in rows)
    assert "--column count=x" in run(lab, f"t,status,x{counts}", "", None).err


def test_how_a_file_was_read_is_always_said(lab):
    said = relmon("fit", lab.file("Minutes,Result,Qty,Operator\n200,F,2,Kim\n1000,S,7,Lee\n"))
    assert "life data: 9 units, 2 failures, ages 200 to 1000 min" in said.out
    assert "t from 'Minutes', status from 'Result', count from 'Qty'" in said.out
    assert "not read: 'Operator'" in said.err
