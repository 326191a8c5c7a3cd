"""The project's own rules."""

import ast
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import cracktrace
from cracktrace.settings import Settings

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src" / "cracktrace"
MODULES = sorted(path for path in SOURCE.rglob("*.py") if path.parent != SOURCE or not path.name.startswith("__"))
# Each may import only from itself and from those before it.
LAYERS = [
    "errors", "files", "language", "notes", "smoothing", "polyline", "groups", "normal", "medians", "crackmap",
    "settings", "work", "photo", "rectify", "detect", "motion", "trace", "measure", "assess", "examine", "assemble",
    "inputs", "series", "survey", "corrections", "tabulate", "export", "jobs", "library", "review", "simulate",
    "training", "cli",
]  # fmt: skip


def name_of(path):
    return ".".join(("cracktrace", *path.relative_to(SOURCE).with_suffix("").parts)).removesuffix(".__init__")


def test_imports_run_one_way():
    upward = []
    for path in MODULES:
        own = LAYERS.index(name_of(path).split(".")[1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom | ast.Import):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                targets = [
                    parts[1]
                    for alias in node.names
                    if len(parts := f"{prefix}{alias.name}".split(".")) > 1 and parts[0] == "cracktrace"
                ]
                upward += [(name_of(path), target) for target in targets if LAYERS.index(target) > own]
    assert upward == []


def test_the_public_names_exist_and_are_in_the_manual():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert all(callable(getattr(cracktrace, name)) for name in cracktrace.__all__)
    assert [name for name in cracktrace.__all__ if f"`{name}" not in manual] == []
    assert [
        name
        for name in Settings.model_fields
        if f"`{name}`" not in (ROOT / "docs/settings.md").read_text(encoding="utf-8")
    ] == []


def test_links_in_the_manual_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("*/*.md")]
    links = [
        (page, link) for page in pages for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert links and [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("notebook", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(notebook):
    done = NotebookClient(
        nbformat.read(notebook, 4), timeout=900, resources={"metadata": {"path": notebook.parent}}
    ).execute()
    assert any("image/png" in output.get("data", {}) for cell in done.cells for output in cell.get("outputs", []))
