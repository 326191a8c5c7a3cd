"""What all figures share."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Locator

from cracktrace.export.style import japanese_font
from cracktrace.inputs.drift import spell_drift

# The roundest come first.
ROUND_DENOMINATORS = [
    round(n * 10**power) for n in (10, 5, 20, 40, 25, 15, 30, 75, 125, 35, 45, 60, 80, 90) for power in range(5)
]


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


class DriftTicks(Locator):
    """Ticks at the drifts that loading programmes use. Even steps would give fractions such as 1/166.7."""

    def __init__(self, most: int) -> None:
        self._most = most

    def __call__(self) -> list[float]:
        assert self.axis
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        ticks, room = [0.0], (vmax - vmin) / (self._most + 2)
        for drift in (sign / n for n in ROUND_DENOMINATORS for sign in (1, -1)):
            if vmin <= drift <= vmax and all(abs(drift - tick) >= room for tick in ticks):
                ticks.append(drift)
        return sorted(tick for tick in ticks if vmin <= tick <= vmax)


def drift_axis(axis: Axis, label: str, most_ticks: int = 5) -> None:
    """Mark an axis of drift in radians with fractions, as the tables spell it."""
    axis.set_major_locator(DriftTicks(most_ticks))
    axis.set_major_formatter(lambda drift, _: spell_drift(round(drift, 9)))
    axis.set_label_text(label)
