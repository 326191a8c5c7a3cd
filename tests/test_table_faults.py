"""Stray quotes, hidden sheets, footers and overflow values lose no row in silence, and add none."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from cracktrace.errors import InputError
from cracktrace.inputs.load import read_load
from cracktrace.inputs.schema import LoadColumns
from cracktrace.inputs.tables import raw_rows, read_table

COLUMNS = {"photo": ("photo",), "drift": ("drift",)}
LOADS = [0, 45, 80, 20, -60]
RECORD = [f"{load / 16000},{load}" for load in LOADS]


def loads_of(tmp_path, *lines, **columns):
    (tmp_path / "load.csv").write_text("\n".join(lines), encoding="utf-8")
    (_, loads), notes = read_load(tmp_path / "load.csv", LoadColumns(**columns))
    return loads.tolist(), {note.code: note.values.get("rows") for note in notes if note.code != "columns_unused"}


@pytest.mark.parametrize(
    ("second", "third"),
    [
        ('1/400,"first crack, small', "-1/400,"),
        ('1/400,"first crack', '-1/400,"second crack'),
        ('1/400,"first crack', '-1/400,"wide, long"'),
        ('1/400,"first crack', '-1/400,12"'),
        ('"1/400,', "-1/400,"),
        ('1/400,"two\nlines, with, commas"', "-1/400,"),
    ],
)
def test_a_quote_that_is_left_open_loses_no_step(tmp_path, second, third):
    (tmp_path / "steps.csv").write_text(f"photo,drift,note\n0.jpg,0,\n1.jpg,{second}\n2.jpg,{third}\n3.jpg,1/200,\n")
    rows = read_table(tmp_path / "steps.csv", COLUMNS, ("photo", "drift"), 99).rows
    assert [(row.number, row.text("drift")) for row in rows] == [(2, "0"), (3, "1/400"), (4, "-1/400"), (5, "1/200")]


@given(st.lists(st.lists(st.text('a,;"\n\r壁', max_size=6), min_size=2, max_size=2), min_size=1, max_size=4))
def test_whatever_a_spreadsheet_quotes_is_read_back(tmp_path_factory, notes):
    rows = [["photo", "drift", "note", "more"], *([f"{n}.jpg", "0", *own] for n, own in enumerate(notes))]
    csv.writer(text := io.StringIO()).writerows(rows)
    (path := tmp_path_factory.getbasetemp() / "quoted.csv").write_bytes(text.getvalue().encode())
    assert raw_rows(path, COLUMNS, ("photo", "drift"), 99)[0] == rows


def test_the_first_visible_sheet_with_the_headings_is_read(tmp_path):
    book = Workbook()
    book.active.title = "cover"
    for name, load in (("old", 80), ("B", 200), ("C", 300)):
        sheet = book.create_sheet(name, 0 if name == "old" else None)
        for row in (("drift", "load_kN"), (0, 0), (0.005, load)):
            sheet.append(row)
    book.active, book["old"].sheet_state = 1, "hidden"
    book.save(tmp_path / "load.xlsx")
    (_, loads), (note,) = read_load(tmp_path / "load.xlsx", LoadColumns())
    assert loads.max() == 200 and (note.values["sheet"], note.values["others"]) == ("B", "C")


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        (["drift,load_kN", *RECORD, "max,80", "MIN:,-60", "合計,85"], "7, 8, 9"),
        (["no,drift,load_kN", *(f"{n},{row}" for n, row in enumerate(RECORD)), "最大値,0.005,80"], "7"),
        ([",drift,load_kN", *(f",{row}" for row in RECORD), "Average,0.001,17"], "7"),
        (["no,drift,load_kN", "Max.,0.005,80", *(f"{n},{row}" for n, row in enumerate(RECORD))], "2"),
        (["drift,load_kN", *RECORD, "0.005,80,max", "-0.00375,-60,min"], "7, 8"),
        (["drift,load_kN", *RECORD, "", "END"], "8"),
    ],
)
def test_footer_rows_are_left_out_and_named(tmp_path, lines, named):
    assert loads_of(tmp_path, *lines) == (LOADS, {"rows_summary": named})


def test_a_footer_of_the_steps_is_left_out(tmp_path):
    (tmp_path / "steps.csv").write_text("photo,drift\nmax.jpg,1/400\n合計,1", encoding="utf-8")
    table = read_table(tmp_path / "steps.csv", COLUMNS, ("photo", "drift"), 99)
    assert [row.text("photo") for row in table.rows] == ["max.jpg"] and "left out: 3" in str(table.notes[0])


@pytest.mark.parametrize("form", ["{remark},{row}", "{row},{remark}"])
def test_a_remark_on_the_peak_is_no_footer(tmp_path, form):
    rows = [form.format(remark="max" * (load == 80), row=row) for load, row in zip(LOADS, RECORD, strict=True)]
    assert loads_of(tmp_path, form.format(remark="note", row="drift,load_kN"), *rows) == (LOADS, {})


@pytest.mark.parametrize(
    "row",
    ["0.003,99999", "0.003,-999.9", "0.003,9.9E+37", "0.003,32767", "0.003,30000", "9999,50", "0.003,+OVER", "****,5"],
)
def test_an_overflow_is_left_out_and_named(tmp_path, row):
    lines = ["drift,load_kN", *RECORD[:2], row, row, *RECORD[2:], "measured by channel A,"]
    assert loads_of(tmp_path, *lines, drift="drift", load="load_kN") == (LOADS, {"rows_unmeasured": "4, 5, 9"})


def test_a_true_load_with_the_digits_of_an_overflow_stays(tmp_path):
    assert loads_of(tmp_path, "drift,load_kN", "0,0", "0.002,600", "0.005,999.9", "0.004,700") == (
        [0, 600, 999.9, 700],
        {},
    )


def test_a_mistyped_load_among_the_others_is_still_refused(tmp_path):
    with pytest.raises(InputError, match="row 4: load must be a number"):
        loads_of(tmp_path, "drift,load_kN", *RECORD[:2], "0.003,5O", *RECORD[2:])
