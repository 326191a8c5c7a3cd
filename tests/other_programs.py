"""Open our files in LibreCAD and LibreOffice, and return what they show."""

import os
import re
import shutil
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image, ImageGrab

# No first-run question, and a page without a grid, in a colour that tells it from the rest of the window.
LIBRECAD_SETTINGS = """[Startup]
FirstLoad=0
Maximize=1
TabMode=1
[Defaults]
Unit=Millimeter
[Appearance]
Language=en
Antialiasing=0
[Colors]
background=#fffefd
grid=#fffefd
meta_grid=#fffefd
[Paths]
OpenFilter={kind}
[Geometry]
WindowX=0
WindowY=0
WindowWidth=2400
WindowHeight=1800
"""
FILE_KINDS = {".dxf": "Drawing Exchange (*.dxf)", ".jww": "Jww Drawing (*.jww)"}
VISIBLE = ("search", "--onlyvisible", "--name")
BACKGROUND = (255, 254, 253)


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"{', '.join(missing)} is not installed")


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def own_home(folder):
    """An environment in which a program neither reads nor changes the user's settings."""
    return os.environ | {name: str(folder) for name in ("HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME")}


def librecad_view(drawing):
    """The drawing area of LibreCAD's window, as RGB. It takes a JWW file only through its dialog."""
    home = drawing.parent / "librecad"
    (home / "LibreCAD").mkdir(parents=True, exist_ok=True)
    (home / "LibreCAD" / "LibreCAD.conf").write_text(LIBRECAD_SETTINGS.format(kind=FILE_KINDS[drawing.suffix]))
    screen = ["Xvfb", "-displayfd", "1", "-noreset", "-nolisten", "tcp", "-screen", "0", "2400x1800x24"]
    with running(screen, stdout=subprocess.PIPE) as server:
        display = f":{int(server.stdout.readline())}"
        environment = own_home(home) | {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb"}

        def xdotool(*words):
            subprocess.run(["xdotool", *words], env=environment, check=True, capture_output=True, timeout=60)

        def focus(title):
            xdotool(*VISIBLE, "--sync", title, "windowfocus", "--sync")

        with running(["librecad"], env=environment, stdout=subprocess.DEVNULL):
            next(screenshots(display, drawing))
            focus("^LibreCAD")
            xdotool("key", "ctrl+o")
            focus("^Open")
            xdotool("type", "--delay", "1", drawing)
            xdotool("key", "Return")
            for view in screenshots(display, drawing):
                if is_filled(view):
                    return view
                if not subprocess.run(["xdotool", *VISIBLE, "^Open"], env=environment, capture_output=True).stdout:
                    focus("^LibreCAD")
                    xdotool("key", "ctrl+m", "z", "a", "Return")  # zoom to fit, on the command line
    return None


def is_filled(view):
    """Whether a drawing fills the page's height or width, and stays inside it."""
    dark = view.min(axis=2) < 100
    spans = [np.flatnonzero(dark.any(axis=axis)) / dark.shape[1 - axis] for axis in (0, 1)]
    return dark.any() and all(s[0] > 0 and s[-1] < 0.999 for s in spans) and max(map(np.ptp, spans)) > 0.85


def screenshots(display, drawing):
    """The page in LibreCAD's window, whenever it has stopped changing."""
    before = None
    for _ in range(100):
        time.sleep(0.3)
        seen = np.asarray(ImageGrab.grab(xdisplay=display))
        page = (seen[::4, ::4] == BACKGROUND).all(axis=2)
        rows, columns = (4 * np.flatnonzero(page.mean(axis=axis) > 0.2) for axis in (1, 0))
        view = seen[rows[0] : rows[-1], columns[0] : columns[-1]] if len(rows) and len(columns) else None
        if view is not None and np.array_equal(view, before):
            yield view
        before = view
    Image.fromarray(seen).save(evidence := drawing.with_suffix(".screen.png"))
    pytest.fail(f"LibreCAD does not show {drawing.name}. See {evidence}")


def libreoffice_pdf(workbook):
    profile = f"-env:UserInstallation={(workbook.parent / 'libreoffice').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "pdf", "--outdir", workbook.parent, workbook]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return workbook.with_suffix(".pdf")


def printed_words(pdf):
    """For each page, its words with their left, top, right and bottom in points."""
    listing = subprocess.run(["pdftotext", "-bbox", pdf, "-"], check=True, capture_output=True, encoding="utf-8").stdout
    word = r'<word xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)</word>'
    return [[(text, *map(float, box)) for *box, text in re.findall(word, page)] for page in listing.split("<page")[1:]]
