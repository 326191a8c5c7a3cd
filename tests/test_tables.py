"""Tables as laboratories write them are read rightly, or refused with the reason."""

import re
import tracemalloc
import zipfile

import pytest
from openpyxl import Workbook

from cracktrace.errors import InputError
from cracktrace.inputs import load
from cracktrace.inputs.project import read_project
from cracktrace.inputs.schema import LoadColumns

STEPS = "photo,drift\na.jpg,0\nb.jpg,1/800\nc.jpg,-1/800\n"


@pytest.fixture
def project(tmp_path):
    def read(text="", steps=STEPS, **tables):
        for name, content in (tables | {"steps": steps}).items():
            (tmp_path / f"{name}.csv").write_bytes(content.encode("cp932"))
        keys = "".join(f'{name} = "{name}.csv"\n' for name in tables)
        (tmp_path / "project.toml").write_text(keys + text, encoding="utf-8")
        return read_project(tmp_path / "project.toml", {})

    return read


def workbook(path, rows, **formats):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    for cell, style in formats.items():
        book.active[cell].number_format = style
    book.save(path)
    return path


@pytest.mark.parametrize(("plus", "minus"), [("positive", "Negative"), ("正", "負"), ("+", "−")])
def test_a_direction_column_signs_the_drift(project, plus, minus):
    rows = [f"a.jpg,1/400,{plus},ピーク", f"b.jpg,1/400,{plus},除荷", f"c.jpg,1/400,{minus},ピーク"]
    stages = project(steps="\n".join(["写真名,変形角,加力方向,載荷状態", *rows])).stages
    assert [(stage.step.drift, stage.step.direction, stage.step.phase) for stage in stages] == [
        ("1/400", "positive", "peak"),
        ("1/400", "positive", "unloaded"),
        ("-1/400", "negative", "peak"),
    ]


def test_a_direction_that_contradicts_its_drift_is_refused(project):
    with pytest.raises(InputError, match=r"row 2: the drift '-1/400' is negative"):
        project(steps="photo,drift,direction\na.jpg,-1/400,positive")


def test_an_unloaded_step_belongs_to_the_peak_before_it(project):
    stages = project(steps="photo,drift,phase\na.jpg,-1/200,peak\nb.jpg,1/5000,unloaded").stages
    assert stages[1].step.direction == "negative"


def test_columns_that_are_passed_over_are_named(project):
    (note,) = project(steps="photo,drift,向き,empty\na.jpg,1/400,西,").notes
    assert str(note) == "In steps.csv, these columns were passed over: 向き."


def test_readings_bear_a_row_of_units_and_a_blank_width(project):
    found = project(readings="写真名,X座標,Y座標,幅\n,cm,cm,mm\nb.jpg,10,20,0.2\nb.jpg,1,2,\nc.jpg,3,4,0.35")
    assert [(reading.point, reading.width_mm) for reading in found.readings] == [((100, 200), 0.2), ((30, 40), 0.35)]
    assert "have no width and were passed over: 4" in str(found.notes[0])


def test_bare_drifts_of_a_load_record_are_checked_against_the_steps(project):
    record = "{},層せん断力\n0,0\n0.125,50\n0,0\n-0.125,-50\n0,0"
    with pytest.raises(InputError, match="may be a percentage"):
        project(load=record.format("変形角"))
    assert project(load=record.format("変形角(%)")).load[0].max() == pytest.approx(1 / 800)


def test_a_workbook_that_misstates_its_size_is_read_to_its_end(tmp_path):
    whole = workbook(tmp_path / "whole.xlsx", [["drift", "load_kN"], *([n / 1e5, n] for n in range(200))])
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(tmp_path / "load.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb'(<dimension ref=")[^"]+', rb"\1A1:B51", source.read(name)))
    assert len(load.read_load(tmp_path / "load.xlsx", LoadColumns())[0][1]) == 200


@pytest.mark.parametrize(("value", "style"), [(0.0625, '0.0000"%"'), (0.0625, r"0.0000\%"), (0.000625, "0.0000%")])
def test_a_percent_sign_in_a_number_format_means_what_the_cell_shows(project, tmp_path, value, style):
    workbook(tmp_path / "steps.xlsx", [["photo", "drift"], ["a.jpg", value]], B2=style)
    assert project('steps = "steps.xlsx"').stages[0].step.drift == "1/1600"


def test_a_long_table_meets_its_limit_before_it_is_all_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(load, "MAX_LOAD_ROWS", 100)
    (tmp_path / "load.csv").write_text("drift,load_kN\n" + "0,0\n" * 500_000)
    tracemalloc.start()
    with pytest.raises(InputError, match="limit of 100 rows"):
        load.read_load(tmp_path / "load.csv", LoadColumns())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * (tmp_path / "load.csv").stat().st_size


def test_full_width_characters_in_a_project_file(project):
    assert project('name\u3000=\u3000"壁\u3000A"').spec.name == "壁\u3000A"
    with pytest.raises(InputError, match="half-width"):
        project("scale = ０.５")


def test_a_blank_first_load_is_not_taken_for_a_row_of_units(project):
    with pytest.raises(InputError, match="row 2: load must be a number"):
        project(load="drift,load_kN\n0,\n0.001,5")
