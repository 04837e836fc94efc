import io
import zipfile
from datetime import UTC, datetime, time, timedelta

import pytest
import xlwt
from odf import opendocument, table, text
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.files.lab import workbook
from tests.harness import lots


def edited(content, old, new, part="xl/worksheets/sheet1.xml"):
    """The workbook as another program would have written it."""
    source, result = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    assert old in source.read(part)
    with zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new) if name == part else source.read(name))
    return result.getvalue()


def formatted(**formats):
    def prepare(book):
        for cell, form in formats.items():
            book.worksheets[0][cell].number_format = form

    return prepare


def test_a_table_is_found_below_titles_and_beside_empty_columns(lab):
    rows = [["Lot 1"], [], [None, "Serial", "Hours"], [None, 17, 1.234], [None, "018", "2.000,5"], [None, "Sum", 2001]]
    events = lab.events(workbook(rows, prepare=formatted(B4="0000")))
    assert [(event.unit, event.t) for event in events] == [("0017", 1.234), ("018", 2000.5)]


def test_durations_are_read_in_whichever_way_excel_holds_them(lab):
    rows = [["time"], [time(1, 30)], [timedelta(hours=30)], [1.5], [75.25]]
    assert lab.times(workbook(rows, prepare=formatted(A4="h:mm", A5="h:mm:ss"))) == [1.5, 30, 36, 1806]


def test_a_unit_that_only_the_cells_format_shows_is_followed(lab):
    assert lab.times(workbook([["time"], [90], [2]], prepare=formatted(A2='0 "min"', A3='0.0" h"'))) == [1.5, 2]
    forms = formatted(A2=r"0\ \m\i\n", A3='#,##0 "min"_)', A4='0" min";-0" min";"-"', A5='"S"0')
    assert lab.times(workbook([["time"], [30], [60], [90], [4]], prepare=forms)) == [0.5, 1, 1.5, 4]


def test_a_time_that_excel_made_a_date_of_is_refused(lab):
    refusal = lab.refusal(workbook([["hours"], [20], [datetime(2024, 5, 25)]]))  # noqa: DTZ001
    assert "row 3" in refusal
    assert "into a date" in refusal


@pytest.mark.parametrize("prepare", [None, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904)])
def test_dates_are_read_in_both_date_systems(lab, prepare):
    wall = lots.campaign(lots.timed(500, 2, 5), clock="wall", timezone="UTC")
    moment = datetime(2024, 2, 14, tzinfo=UTC)
    content = workbook([["type", "at"], ["start", moment.replace(tzinfo=None)]], prepare=prepare)
    assert lab.events(content, wall)[0].at == moment.timestamp()


def test_a_formula_counts_by_its_stored_result_and_is_refused_without_one(lab):
    uncomputed = workbook([["hours"], [10], ["=A2*3"]])
    empty = (
        b"<v />" if b"<v />" in zipfile.ZipFile(io.BytesIO(uncomputed)).read("xl/worksheets/sheet1.xml") else b"<v/>"
    )
    assert lab.times(edited(uncomputed, empty, b"<v>30</v>")) == [10, 30]
    for content in (uncomputed, edited(uncomputed, empty, b"<v>0</v>")):
        assert "row 3: the formula '=A2*3' has no stored result" in lab.refusal(content)


def test_rows_beyond_the_size_that_a_sheet_states_are_read(lab):
    assert lab.times(edited(workbook([["hours"], [10], [20]]), b'ref="A1:A3"', b'ref="A1:A2"')) == [10, 20]


def test_the_one_sheet_with_a_table_is_read_and_of_several_the_user_chooses(lab):
    assert lab.times(workbook([["Notes"], ["none"]], [["hours"], [10]])) == [10]
    both = workbook([["hours"], [10]], [["hours"], [20], ["x"]])
    assert "'Tab1', 'Tab2'; give --sheet" in lab.refusal(both)
    assert lab.times(both, sheet="1") == [10]
    assert "sheet 'Tab2', row 3" in lab.refusal(both, sheet="tab2")
    assert "only 'Tab1', 'Tab2'" in lab.refusal(both, sheet="Data")


def test_a_status_with_no_header_is_not_overlooked(lab):
    content = workbook([["serial", "hours"], ["a", 50], ["b", 75, "suspended"]])
    assert "--column status=3" in lab.refusal(content)


def test_a_damaged_workbook_is_refused(lab):
    content = workbook([["hours"], [10]])
    for damaged in (content[:-200], edited(content, b"</sheetData>", b"<row")):
        assert "damaged" in lab.refusal(damaged)


def xls(rows):
    book, stream = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Notes").write(0, 0, "none")
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="DD.MM.YYYY hh:mm")
    for number, row in enumerate(rows):
        for place, value in enumerate(row):
            sheet.write(number, place, value, *[dated] * isinstance(value, datetime))
    book.save(stream)
    return stream.getvalue()


def ods(rows):
    book, sheet, stream = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data"), io.BytesIO()
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for value in row or [""]:
            if isinstance(value, datetime):
                cell = table.TableCell(valuetype="date", datevalue=value.isoformat())
            elif isinstance(value, str):
                cell = table.TableCell(valuetype="string")
            else:
                cell = table.TableCell(valuetype="float", value=value)
            cell.addElement(text.P(text=str(value).replace(".", ",")))
            line.addElement(cell)
    book.spreadsheet.addElement(sheet)
    book.write(stream)
    return stream.getvalue()


@pytest.mark.parametrize("save", [xls, ods, workbook])
def test_every_kind_of_workbook_gives_its_numbers_dates_and_rows(lab, save):
    assert lab.times(save([["Lot 1"], [], ["Serial", "Hours"], [17, 1.234], ["018", 250]])) == [1.234, 250]
    assert "row 4: t is 'soon'" in lab.refusal(save([["Hours"], [], [5], ["soon"]]))
    began, ended = (datetime(2024, 3, day, 8, 30) for day in (1, 3))  # noqa: DTZ001
    assert lab.lives(save([["Installed", "Failure date"], [began, ended]])) == [(48, True, 1)]
    readouts = [["Hours", "On test", "Failed"], [168, 10, 1], [500, 9, 0]]
    assert lab.lives(save(readouts)) == [(168, True, 1), (500, False, 9)]
    assert "damaged" in lab.refusal(save(readouts)[:600])


def test_an_ods_cell_is_read_as_libreoffice_writes_errors_and_long_durations(lab):
    def holding(attributes, shown):
        return edited(
            ods([["Hours"], [5], [shown]]), b'office:value-type="string"><text:p>#', attributes, "content.xml"
        )

    error = b'table:formula="of:=#REF!" office:value-type="string" office:string-value=""><text:p>#'
    assert "row 3: t is '#REF!'" in lab.refusal(holding(error, "#REF!"))
    assert lab.times(holding(b'office:value-type="time" office:time-value="PT125H30M00S"><text:p>', "#")) == [5, 125.5]


def test_an_xls_cell_is_read_as_excel_shows_it(lab):
    def holding(value, number_format):
        book, stream = xlwt.Workbook(), io.BytesIO()
        sheet = book.add_sheet("Data")
        sheet.write(0, 0, "Hours")
        sheet.write(1, 0, 5)
        if number_format:
            sheet.write(2, 0, value, xlwt.easyxf(num_format_str=number_format))
        else:
            sheet.row(2).set_cell_error(0, value)
        book.save(stream)
        return stream.getvalue()

    assert "row 3: t is '#REF!'" in lab.refusal(holding("#REF!", None))
    assert lab.times(holding(450, '0 "min"')) == [5, 7.5]
    assert lab.times(holding(125.5 / 24, "[h]:mm")) == lab.times(holding(125.5 / 24, "h:mm")) == [5, 125.5]
    assert lab.times(holding(0.25, "h:mm")) == [5, 6]
