"""Run the notebooks, and store them with their outputs. Pictures are reduced to a palette to keep the files small."""

import base64
import io
import shutil
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

from cracktrace.simulate.flight import Flight, render_flight

FOLDER = Path(__file__).parent
WIDEST_PX = 900


def reduced(encoded: str) -> str:
    picture, buffer = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB"), io.BytesIO()
    picture.thumbnail((WIDEST_PX, 2 * WIDEST_PX), Image.Resampling.LANCZOS)
    picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1).save(buffer, "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=900, record_timing=False, resources={"metadata": {"path": FOLDER}}).execute()
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = reduced(output.data["image/png"])
    notebook.metadata.pop("language_info", None)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    if not (FOLDER / "simulated-flight").exists():
        with tempfile.TemporaryDirectory() as scratch:
            photos = render_flight(Path(scratch), Flight(columns=2, rows=2, size_px=(1000, 750)))
            shutil.copytree(photos, FOLDER / "simulated-flight")
    for path in sorted(FOLDER.glob("*.ipynb")):
        refresh(path)
