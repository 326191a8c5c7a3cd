import datetime
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from scenes import rows_of

import cracktrace
from cracktrace.errors import InputError
from cracktrace.inputs.drift import parse_drift, spell_drift
from cracktrace.inputs.load import read_load
from cracktrace.inputs.names import read_name
from cracktrace.inputs.project import read_project
from cracktrace.inputs.schema import LoadColumns
from cracktrace.inputs.steps import locate, read_steps

CLEAN = "photo,drift,cycle,phase\n写真0.jpg,0,0,initial\nb.jpg,1/400,1,peak\nc.jpg,-1/400,2,unloaded\n"


@pytest.fixture
def steps(tmp_path):
    def read(content, name="steps.csv"):
        if content is not None:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return [
            (stage.step, [shot.photo.name for shot in stage.shots])
            for stage in read_steps(tmp_path / name, tmp_path, {"": []}, False)[0]
        ]

    return read


@pytest.fixture
def project(tmp_path):
    def read(text):
        (tmp_path / "steps.csv").write_text(CLEAN, encoding="utf-8")
        (tmp_path / "project.toml").write_text(text, encoding="utf-8")
        return read_project(tmp_path / "project.toml", {})

    return read


@given(st.integers(6, 999), st.sampled_from([1, -1]))
def test_every_spelling_of_a_drift_is_the_same_drift(denominator, sign):
    mark, percent = "+-"[sign < 0], f"{100 / denominator:.10f}"
    spellings = [
        f"{mark}1/{denominator}",
        f"R={mark}{percent}%",
        f"{mark}{percent}/100rad",
        f"{mark}１／{denominator} rad",
        f"{mark}{percent.replace('.', ',')} ％",
    ]
    for text in spellings:
        drift, _ = parse_drift(text)
        assert drift == pytest.approx(float(Fraction(sign, denominator)))
        assert spell_drift(drift) == f"{'-' * (sign < 0)}1/{denominator}"


@given(st.text(max_size=12) | st.text("0123456789/.-+e%,rad ", max_size=9))
def test_any_text_is_a_plausible_drift_or_a_plain_error(text):
    try:
        drift, _ = parse_drift(text)
    except ValueError as error:
        assert text in str(error)
    else:
        assert abs(drift) <= 0.2


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp932"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "Wall W1\n\n" + CLEAN.replace("\nb", "\n,,,\n\nb"),
        "PHOTO;Drift (%);Cycle;Phase\n写真0.jpg;0;0;Initial\nb.jpg;0,25;1;PEAK\nc.jpg;-0,25;2;Unloaded\n",
        "写真,変形角,サイクル,状態\n写真0.jpg,０,０,初期\nb.jpg,１／４００,１,ピーク\nc.jpg,−1/400②,,除荷\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(steps, content):
    assert steps(content) == steps(CLEAN)


def test_a_workbook_reads_the_same_and_a_date_in_it_is_explained(steps, tmp_path):
    book = Workbook()
    for row in (
        ["Title"],
        ["photo", "drift", "cycle", "phase"],
        ["写真0.jpg", 0, 0, "initial"],
        ["b.jpg", 0.0025, 1.0, "peak"],
        ["c.jpg", "-1/400", 2, "unloaded"],
    ):
        book.active.append(row)
    book.active["B4"].number_format = "0.00%"
    book.save(tmp_path / "steps.xlsx")
    assert steps(None, "steps.xlsx") == steps(CLEAN)
    book.active["B5"] = datetime.date(1933, 1, 1)
    book.save(tmp_path / "steps.xlsx")
    with pytest.raises(InputError, match=r"steps\.xlsx, row 5: .* date .* as text"):
        steps(None, "steps.xlsx")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",1/400", ",0.25", r"row 3: .*percentage.*0\.25%"),
        (",1/400", ",Jan-33", "row 3: .*date"),
        (",1/400", ",1月25日", "row 3: .*date"),
        (",1/400", ",", "row 3: the drift is empty"),
        (",1/400", ",0,25%", "row 3: .*more cells"),
        ("peak", "top", "row 3: phase must be"),
        ("c.jpg", "b.jpg", "row 4: b.jpg is also in row 3"),
        ("drift", "angle", "no row has all of these headings: photo or .*写真.*; drift or .*変形角"),
    ],
)
def test_what_is_ambiguous_is_named_with_its_row(steps, old, new, message):
    with pytest.raises(InputError, match=rf"steps\.csv.*{message}"):
        steps(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    "written", [r"photos\ステップ 1.JPG", r"PHOTOS\ステップ 1.jpg", r"C:\Users\lab\photos\ステップ 1.JPG"]
)
def test_windows_paths_are_found(tmp_path, written):
    (tmp_path / "photos").mkdir()
    (tmp_path / "photos/ステップ 1.JPG").touch()
    assert locate(written, tmp_path).samefile(tmp_path / "photos/ステップ 1.JPG")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\ncolums = [1]\nrows = [1]", "'grid.colums' is not a setting. Did you mean 'columns'"),
        ("[settings]\nsensitivty = 0.6", "Did you mean 'sensitivity'"),
        ("sensitivity = 0.6", r"belongs under \[settings\]"),
        ("[grid]\ncolumns = [1]\nrows = [1]\naxis = 'vertical'", "belongs above the first table"),
        (f"[grid]\ncolumns = {[1] * 101}\nrows = [1]", "at most 100"),
        ("axis = 'up'", "'vertical', 'horizontal' or an angle"),
        ("scale = nan", "finite"),
        ("[grid]\ncolumns = [1]\nrows = [1]\n[[areas]]\nname = 'a'\ncells = ['B-1']", "no cell 'B-1'"),
        ('steps = "C:\\data\\steps.csv"', "single quotes"),
        ("format = 2", "Upgrade cracktrace"),
    ],
)
def test_a_project_file_s_faults_are_named(project, text, message):
    with pytest.raises(InputError, match=rf"(?s)project\.toml: .*{message}"):
        project(text)


def test_areas_may_be_given_by_labels_of_any_kind(project):
    text = "[grid]\ncolumns = [100, 200, 50]\nrows = [10, 20]\nrow_labels = ['A', 'B']\n"
    text += "[[areas]]\nname = 'new'\ncolumns = [1, 2]\nrows = ['B']"
    assert project(text).faces[""].layout.areas["new"].bounds == (0, 10, 300, 30)


def test_a_logger_s_file_is_mapped_to_drift_and_load(tmp_path):
    (tmp_path / "log.csv").write_text("Logger 7\nTime,CH1,CH2\ns,mm,N\n0,0,0\n1,9,12500\n")
    (drift, load), _ = read_load(tmp_path / "log.csv", LoadColumns(drift="CH1", load="CH2", height_mm=1800))
    assert (drift.tolist(), load.tolist()) == ([0, pytest.approx(0.005)], [0, 12.5])
    (tmp_path / "log.csv").write_text("drift,load_kN\n0,0\n0.5,10\n")
    with pytest.raises(InputError, match=r"row 3: .*percentage"):
        read_load(tmp_path / "log.csv", LoadColumns())


@pytest.mark.parametrize(
    ("name", "meaning"),
    [
        ("00_initial", (0, None, "initial")),
        ("03_+1-400_cycle2_peak", (0.0025, 2, "peak")),
        ("W1 R=-0.5% 除荷", (-0.005, None, "unloaded")),
        ("m1_200②", (-0.005, 2, None)),
        ("負側_1-400", (-0.0025, None, None)),
        ("03_1-400_neg", (-0.0025, None, None)),
        ("0,5%", (0.005, None, None)),
        ("2024_1_25_wall", (None, None, None)),
        ("IMG_1_23", (None, None, None)),
        ("wall-1-400", (None, None, None)),
        ("DSC_1_2045678", (None, None, None)),
    ],
)
def test_names_are_read_where_they_are_clear(name, meaning):
    assert read_name(name) == meaning


def test_init_orders_the_photos_and_never_overwrites(tmp_path):
    for name in ("10_-1-100.JPG", "2_1-400.jpg", "1_initial.jpg", "._2_1-400.jpg", "Thumbs.db"):
        (tmp_path / name).touch()
    written = cracktrace.init(tmp_path)
    assert [row["photo"] for row in rows_of(tmp_path / "steps.csv")] == [
        "1_initial.jpg",
        "2_1-400.jpg",
        "10_-1-100.JPG",
    ]
    assert [stage.step.drift for stage in read_project(written, {}).stages] == ["0", "1/400", "-1/100"]
    with pytest.raises(InputError, match="exists already"):
        cracktrace.init(tmp_path)
