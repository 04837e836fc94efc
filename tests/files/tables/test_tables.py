"""The same five failures, in the layouts that people and programs save."""

import json

import pytest

from tests.files.lab import B4, C5

TIMES = [50, 75.5, 125, 1250, 3000]
CLEAN = "type,t,unit\n" + "".join(f"failure,{t},SN-{k}\n" for k, t in enumerate(TIMES))
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
OBJECTS = [{"type": "failure", "t": t, "unit": f"SN-{k}"} for k, t in enumerate(TIMES)]
LIST = "".join(f"{t}\n" for t in TIMES)

SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";").replace("75.5", "75,5").replace("1250", "1.250"),
    "thousands commas": CLEAN.replace("1250", '"1,250"'),
    "thousands spaces": CLEAN.replace(",", ";").replace("1250", "1\xa0250,0").replace("3000", "3'000"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "    "),
    "a Markdown table": "```\n" + HEADER.replace(",", " | ") + "---|---|---\n" + "".join(ROWS).replace(",", " | "),
    "titles": "Failure times\nDate,2024-03-01\nLot,4711\n\n" + CLEAN,
    "details of the test": "Duration,Operator\n3000,Kim\n\n" + CLEAN,
    "details in a column": "Time unit,h\nPlanned,3000\nTested,10\n\n" + CLEAN,
    "comments": "# exported by the rig\n" + CLEAN + "# end, really\n",
    "a commented header": "# " + CLEAN,
    "a row of units": HEADER + ",[h],\n" + "".join(ROWS),
    "a row of dashes": HEADER + ",-,\n" + "".join(ROWS),
    "empty rows": CLEAN.replace("\n", "\n,,\n \n"),
    "padding and capitals": CLEAN.upper().replace(",", " ,  "),
    "quotes": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "common names": CLEAN.replace(HEADER, "Event,Operating Hours,Serial No.\n"),
    "two files joined": HEADER + "".join(ROWS[:2]) + "\ufeff" + HEADER + "".join(ROWS[2:]),
    "totals": CLEAN + "Total:,4500.5,\n",
    "statistics": "serial,t\n"
    + "".join(f"# A{t},{t}\n" for t in TIMES)
    + "Total hours,4500.5\nMedian,125\nMin,50\nMax,3000\n",
    "short rows": CLEAN.replace("unit", "unit,failures,note"),
    "numbered failures": "Failure,Hours\n" + "".join(f"{k},{t}\n" for k, t in enumerate(TIMES, 1)),
    "a unit after a comma": "Time, h\n" + LIST,
    "reversed": HEADER + "".join(reversed(ROWS)),
    "exponents and wide digits": CLEAN.replace("1250", "1.250E+03").replace("3000", "３０００"),
    "durations": CLEAN.replace("75.5", "75:30:00").replace(",50,", ",2 days 2:00:00,").replace("3000", "3000:00"),
    "units in the cells": CLEAN.replace("75.5", "4530 min").replace("3000", "3000h"),
    "JSON Lines": OBJECTS,
    "a JSON array": json.dumps(OBJECTS, indent=2),
    "JSON objects over many lines": "// lot 1\n" + "\n".join(json.dumps(each, indent=1) for each in OBJECTS),
    "a JSON object of events": json.dumps({"events": OBJECTS}),
    "JSON life data": json.dumps([{"Hours": t, "Status": "Failed"} for t in TIMES]),
    "JSON numbers": json.dumps(TIMES),
    "a bare list": LIST,
    "a list with a header": "Time to failure (hrs)\n" + LIST,
    "a plural in brackets": "Hour(s)\n" + LIST,
    "a header for failures and suspensions": "Time to F/S\n" + LIST,
    "an end-of-file mark": CLEAN + "\x1a",
    "a list with a title": "Lot 4711, second run\n\n" + LIST,
    "a list with decimal commas": LIST.replace(".", ","),
    "a list on one line": ", ".join(map(str, TIMES)),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_layout_gives_the_clean_files_failures(lab, content):
    assert sorted(lab.times(content)) == TIMES


AMBIGUOUS = [
    ("t;type;unit\n1.234;failure;a\n", "row 2", "--decimal", {"decimal": "comma"}, [1234]),
    ("t\ttype\tunit\n1,234\tfailure\ta\n", "row 2", "--decimal", {"decimal": "comma"}, [1.234]),
    ('t,type,unit\n"1,234",failure,a\n', "row 2", "--decimal", {"decimal": "point"}, [1234]),
    ("1.234\n2.500\n", "row 1", "--decimal", {"decimal": "point"}, [1.234, 2.5]),
    ("25,1\n55,0\n", "25,1", "--decimal", {"decimal": "comma"}, [25.1, 55]),
    ("100,200,300", "100,200,300", "line of its own", {"decimal": "point", "time_unit": "h"}, [100200300]),
    ("hours,minutes\n1,60\n", "row 1", "--column t=hours", {"columns": {"t": "minutes"}}, [1]),
    ("t,t\n1,2\n", "row 1", "--column t=1", {"columns": {"t": "2"}}, [2]),
    ("when it broke\tby\n7\tfan\n", "row 1", "--column t=", {"columns": {"t": "When it broke"}}, [7]),
    ("time between failures\n7\n", "row 1", "--column t=", {"columns": {"t": "time between failures"}}, [7]),
    ("7,1\n9,0\n1,0,x\n", "row 3", "--column t=1", {"columns": {"t": "1", "failed": "2"}, "ignore": ("3",)}, [7]),
    ("time (m)\n90\n", "row 1", "--time-unit", {"time_unit": "min"}, [1.5]),
    ("hours (min)\n90\n", "row 1", "--time-unit", {"time_unit": "min"}, [1.5]),
    ("T,hours\n85,120\n", "row 1", "--column t=T", {"columns": {"t": "hours"}}, [120]),
    ("S,N\n300,12000\n", "row 1", "--column t=", {"columns": {"t": "N"}}, [12000]),
    ("duration,failed after\n500,120\n", "row 1", "--column t=", {"columns": {"t": "2"}}, [120]),
    ("cycles\n90\n", "row 2", "--time-unit", {"time_unit": "h"}, [90]),
    ("# all in minutes\n90\n", "row 1", "--time-unit", {"time_unit": "min"}, [1.5]),
    ("t,type,unit,replcaed\n7,failure,a,no\n", "replcaed", "--ignore replcaed", {"ignore": ("replcaed",)}, [7]),
    ("t,type,unit,count\n7,failure,a,3\n", "row 2", "--ignore count", {"ignore": ("count",)}, [7]),
    ("t,type,unit,censored\n7,failure,a,1\n", "row 1", "--column censored=", {"ignore": ("censored",)}, [7]),
    ("lot,t\n4711,7\n4712,9\n", "row 1", "--ignore lot", {"ignore": ("lot",)}, [7, 9]),
    ("t,mode\n7,fan\n9,\n", "row 3", "--ignore mode", {"ignore": ("mode",)}, [7, 9]),
    ("start,hours\n1000,1050\n", "row 1", "--ignore start", {"ignore": ("start",)}, [1050]),
    ("t,status,type\n7,F,S\n", "row 1", "--ignore type", {"ignore": ("type",)}, [7]),
    ("t,note\n7,Паро\n".encode("cp1251"), "line 2", "--encoding", {"encoding": "cp1251"}, [7]),
]


@pytest.mark.parametrize(("content", "place", "flag", "options", "times"), AMBIGUOUS)
def test_an_ambiguous_file_names_the_place_and_the_flag_that_settles_it(lab, content, place, flag, options, times):
    refusal = lab.refusal(content)
    assert place in refusal
    assert flag in refusal
    assert lab.times(content, **options) == times


BROKEN = {
    "row 3: t is '7O'": HEADER + "\nfailure,7O,a\n",
    "row 2 (line 3): t is '#N/A'": "sep=,\n" + HEADER + "failure,#N/A,a\n",
    "row 3 (line 4): t is '-5'": 't,note\n1,"two\nlines"\n-5,\n',
    "row 2 has more cells": HEADER + "failure,25,5,a\n",
    "row 3 has 2 of the header's 3 cells": "unit,t,mode\na,25,fan\nb,16",
    'row 2: a quote (")': 't,unit,note\n1,a,"5 inch\n2,b,fan\n3,c,"x"\n',
    'row 3: a quote (")': 't,note\n1,fan\n2,"5 inch\n',
    "row 1 looks like data": ROWS[0] + CLEAN,
    "row 5: the time is the sum": "t\n10\n25\n70\n105\n",
    "row 4 may be a total": "50\n75\nMean\n62.5\n",
    "row 4: the time is the sum": "serial,t\na,50\nb,75\n,125\n",
    "row 2 has 3 of the header's 4 cells": "type,unit,t,failures\nfailure,50,1\n",
    "line 1, item 1: t is '[50, 1]'": "[[50, 1], [75, 0]]",
    "row 3: t is '500 S', which may be seconds or a suspension": "hours\n120\n500 S\n",
    "row 2: t is '500s', which may be seconds or a suspension": "120\n500s\n",
    "row 1 heads another table": "serial,t\na,120\n\nserial,t,status\nb,500,S\n",
    "row 2 begins with 'max'": "load,t\nmax,120\nnominal,300\n",
    "row 3 begins with 'std'": "variant,t\nHT,120\nSTD,300\nSTD,400\n",
    "row 3 has more cells": "serial,t,note\na,900,fan\nb,1,250,\n",
    "both decimal marks": "t\n1.5\n2,5\n1.234\n",
    "row 2: unit is '1.23457E+11'": HEADER + "failure,25,1.23457E+11\n",
    "row 2: type is 'failrue'; did you mean 'failure'?": HEADER + "failrue,25,a\n",
    "row 2: unit is missing": HEADER + "failure,25,\n",
    "line 2: it is not JSON": '{"type": "failure", "t": 1, "unit": "a"}\n{"type": "fail',
    "the array is never closed": json.dumps(OBJECTS)[:-1],
    "line 1: the key 't' is given twice": '{"type": "failure", "t": 1, "t": 2, "unit": "a"}',
    "one page of several": json.dumps({"items": OBJECTS, "next": "x"}),
    "line 3 is not UTF-8": "t,note\n1,Tür\n".encode() + "2,Tür\n".encode("cp1252"),
    "no .xls workbook, or a damaged one": b"\xd0\xcf\x11\xe0" + bytes(100),
}


@pytest.mark.parametrize(("message", "content"), BROKEN.items(), ids=range(len(BROKEN)))
def test_a_broken_file_is_refused_with_its_place(lab, message, content):
    assert message in lab.refusal(content)


def test_one_clear_number_anywhere_in_the_file_settles_the_decimal_mark(lab):
    assert lab.times("t\n1.234\n" + "\n" * 2000 + "2000,5\n") == [1234, 2000.5]
    assert lab.times("t;temperature\n1,234;85,5\n") == [1.234]
    assert lab.times("t,unit\n1.234,a\n") == [1.234]


@pytest.mark.parametrize("header", ["minutes", "Time (min)", "t_min", "Age [mins]", "timeMinutes", "time\n(min)"])
def test_times_in_another_unit_are_converted_and_that_is_said(lab, header):
    assert lab.times(f"{header}\n90\n") == [1.5]
    assert "converted to h" in lab.notes


def test_a_unit_in_a_cell_or_in_json_is_followed(lab):
    assert lab.times("time\n5400 s\n2 h\n") == [1.5, 2]
    assert "'5400 s' is converted to h" in lab.notes
    assert lab.times("Time(s)\n5400\n") == [1.5]
    event = {"type": "failure", "t": 90, "unit": "a"}
    for content in (
        {"unit": "min", "times": [90]},
        {"time_unit": "min", "events": [event]},
        event | {"time_unit": "min"},
    ):
        assert lab.times(json.dumps(content)) == [1.5]


def test_the_column_in_the_campaigns_own_unit_is_the_time(lab):
    assert lab.times("hours,shots\n2,500\n", C5 | {"time_unit": "shots"}) == [500]
    assert lab.times("hours,cycles\n2,500\n") == [2]
    assert lab.times("time,unit\n90,min\n2,h\n") == [1.5, 2]


def test_a_time_with_one_colon_needs_a_unit_unless_the_campaign_is_in_hours(lab):
    by_minutes = C5 | {"time_unit": "min"}
    assert "h:mm or mm:ss" in lab.refusal("time\n1:30\n", by_minutes)
    assert lab.times("time (h:mm)\n1:30\n", by_minutes) == [90]
    assert lab.times("time (mm:ss)\n1:30\n", by_minutes) == [1.5]


def test_serial_numbers_keep_their_leading_zeros(lab):
    events = lab.events('t,type,unit\n5,failure,007\n5,failure,7\n5,failure,="07"\n')
    assert [event.unit for event in events] == ["007", "7", "07"]


def test_western_text_in_a_code_page_is_read_and_that_is_said(lab):
    (event,) = lab.events("t;Bemerkung\n5;Lüfter größer, 85 °C\n".encode("cp1252"))
    assert event.note == "Lüfter größer, 85 °C"
    assert "Windows-1252" in lab.notes


def test_racks_match_in_any_case_and_an_unknown_one_is_refused(lab):
    racks = B4 | {"racks": {"rack-a": 12, "rack-b": 8}}
    assert lab.status("rack,type,t,unit\nRACK-B,failure,5,a\n", racks).racks[1].failures == 1
    assert "row 2: rack 'rack-c' is not in" in lab.refusal("rack,type,t,unit\nrack-c,failure,5,a\n", racks)


def test_a_repeated_event_counts_once_and_a_contradiction_is_traced_to_its_row(lab):
    status = lab.status(HEADER + "failure,5,a\nfailure,5,a\nfailure,9,a\n")
    assert (status.best_case.failures, status.failures, status.doubts[0].code) == (1, 2, "bad_message")
    assert "row 3 repeats" in lab.notes
    assert "row 4 (entry 3): Unit 'a' had failed already" in lab.notes


def test_unknown_columns_and_keys_are_kept_and_pointed_out(lab):
    (event,) = lab.events("type,t,unit,volts\nfailure,5,a,11.9\n")
    assert (event.volts, "'volts'" in lab.notes) == ("11.9", True)
    lab.read([{"type": "failure", "t": 5, "unit": "a", "replacd": False}])
    assert "is it replaced?" in lab.notes
