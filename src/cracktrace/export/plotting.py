"""What all figures share."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cracktrace.export.style import japanese_font
from cracktrace.inputs.drift import spell_drift


@cache
def _register_font() -> None:
    font_manager.fontManager.addfont(japanese_font())


@contextmanager
def paper_style() -> Iterator[None]:
    """Letters are drawn as outlines, so a figure looks the same on a machine without the fonts."""
    _register_font()
    with matplotlib.rc_context(
        {
            "font.family": ["DejaVu Sans", "IPAexGothic"],
            "font.size": 9,
            "text.parse_math": False,
            "svg.fonttype": "path",
            "svg.hashsalt": "cracktrace",
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": 10,
            "legend.frameon": False,
            "legend.fontsize": 8,
            "lines.linewidth": 1.2,
            "lines.markersize": 4,
        }
    ):
        yield


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def svg_bytes(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def drift_axis(axis: Axis, label: str, most_ticks: int = 5) -> None:
    """Mark an axis of drift in radians with fractions, as the tables spell it."""
    axis.set_major_locator(MaxNLocator(most_ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(lambda drift, _: spell_drift(round(drift, 9)))
    axis.set_label_text(label)
