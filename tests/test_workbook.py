"""The workbook as LibreOffice prints it, and the columns of the tables."""

import re
import zipfile

import numpy as np
import pytest
from openpyxl import load_workbook
from other_programs import libreoffice_pdf, needs, printed_words
from scenes import SCALE, TWO_CRACKS, save, shoot

import cracktrace
from cracktrace.export.spreadsheets import csv_bytes, workbook_bytes
from cracktrace.settings import Settings

LONG_NAME = "north-face_2026-03-14_second-cycle_IMG_0001.jpg"
LONG_NOTE = " ".join(f"word{number}" for number in range(40))


@needs("soffice", "pdftotext")
def test_libreoffice_prints_whole_legible_values_under_their_headings(analysed_test, tmp_path):
    tables = {name: analysed_test[1].tables[name] for name in ("width_history", "cracks")}
    tables["photos"] = [{"photo": LONG_NAME, "map": "a", "level": 187.5, "notes": LONG_NOTE}] * 2
    (tmp_path / "tables.xlsx").write_bytes(workbook_bytes(tables, Settings()))
    pages = {}
    for words in printed_words(libreoffice_pdf(tmp_path / "tables.xlsx")):
        pages.setdefault(min(words, key=lambda word: word[2])[0], []).append(words)
    assert list(pages) == ["form", "charts", *tables]  # each page is headed by its table's name
    said = {name: [word[0] for words in own for word in words] for name, own in pages.items()}

    assert {row["reading"] for row in tables["width_history"] if row["reading"]} <= set(said["form"])
    assert {"peak", "unloaded", "flexural"} <= set(said["charts"])
    assert [said["photos"].count(word) for word in LONG_NOTE.split()] == [2] * 40 and LONG_NAME in said["photos"]
    for name in ("form", *tables):
        heights = [bottom - top for words in pages[name] for text, _, top, _, bottom in words if text.isascii()]
        assert min(heights) > 7.5 and not any("##" in word for word in said[name])
    notes = [word for words in pages["photos"] for word in words if word[0] in ("word0", "word39")]
    assert (np.diff(sorted(word[2] for word in notes)) > 7).all()  # one row's lines end before the next begin

    words = pages["cracks"][0]
    right = next(word[3] for word in words if word[0] == "length_mm")
    below = [word[0] for word in words if abs(word[3] - right) < 1.5 and word[0] != "length_mm"]
    assert below == [f"{row['length_mm']:.1f}" for row in tables["cracks"]]


def test_peak_and_unloaded_have_markers_of_different_shapes(analysed_test):
    with zipfile.ZipFile(analysed_test[0] / "out/tables.xlsx") as packed:
        series = packed.read("xl/charts/chart1.xml").decode().split("<c:ser>")[1:]
    shapes = {re.search(r", (\w+)</c:v>.*?symbol val=\"(\w+)", own).groups() for own in series}
    assert sorted(shapes) == [("peak", "circle"), ("unloaded", "triangle")]


def test_the_workbook_has_every_table_with_the_same_columns(own_test):
    project, out = own_test
    project.write_text('load = "load.csv"\n' + project.read_text())
    cracktrace.run(project, out, jobs=1)
    book = load_workbook(out / "tables.xlsx", read_only=True)
    assert {name: list(next(book[name].values)) for name in book.sheetnames[2:]} == headers(out)
    assert "envelope" in book


def headers(out):
    return {path.stem: path.read_text("utf-8-sig").split("\n")[0].split(",") for path in out.glob("tables/*.csv")}


@pytest.mark.parametrize("scale", [SCALE, None])
def test_a_sound_wall_and_a_cracked_one_give_the_same_columns(tmp_path, scale):
    for name, cracks in (("sound", []), ("cracked", TWO_CRACKS)):
        cracktrace.analyze(save(tmp_path / f"{name}.png", shoot(cracks)), tmp_path / name, scale=scale)
    sound, cracked = headers(tmp_path / "sound"), headers(tmp_path / "cracked")
    assert {"width_history", "cracks", "spalls"} <= sound.keys() and sound.items() <= cracked.items()


def test_the_order_of_columns_does_not_depend_on_which_row_comes_first(analysed_test):
    for name, rows in analysed_test[1].tables.items():
        firsts = {tuple(row): row for row in rows}.values()
        assert len({csv_bytes(name, [first, *rows]).split(b"\n")[0] for first in firsts}) <= 1, name
