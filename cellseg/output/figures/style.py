"""What all figures share: their look, their panels, and how they are saved."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from cellseg.columns import figure_title
from cellseg.core.wording import printable

# Of Okabe and Ito, for colour-blind readers. Shapes repeat the message for print in grey.
COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
MARKERS = "osD^vP"
GREY = "#8c8c8c"
MOST_PANELS = 16

_PANELS_A_ROW = 3
_LONGEST_LABEL = 40
_STYLE: Any = {
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "cellseg",  # the same data give the same file
    "text.parse_math": False,  # a $ in a user's name is no formula
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "legend.frameon": False,
    "legend.fontsize": 7,
    "lines.linewidth": 1.2,
}


@dataclass(frozen=True)
class Plot:
    drawing: Figure
    legend: str
    headings: Sequence[str]  # of the table of its numbers
    rows: Sequence[Sequence[Any]]


@contextmanager
def house_style() -> Iterator[None]:
    """Whatever the user's matplotlibrc says."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        # The program that opens the file picks the font.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panels(count: int, width: float, height: float, gap: float = 0.8) -> tuple[Figure, list[Axes]]:
    """Axes of this size in inches, in rows. Labels lie outside; saving makes room for them."""
    columns = min(count, _PANELS_A_ROW)
    rows = math.ceil(count / columns)
    size = columns * (width + gap) - gap, rows * (height + 0.8) - 0.8
    drawing = Figure(figsize=size)
    spaces = {"wspace": gap / width, "hspace": 0.8 / height}
    grid = drawing.add_gridspec(rows, columns, left=0, right=1, bottom=0, top=1, **spaces)
    return drawing, [drawing.add_subplot(grid[place]) for place in range(count)]


def name_axis(axis: Axis, figure: str) -> None:
    title = figure_title(figure)
    if figure.startswith("share_"):
        axis.set_major_formatter(PercentFormatter(1, symbol=""))
        title += " (% of cells)"
    axis.set_label_text(printable(title))


def name_response(axes: Axes, figure: str) -> None:
    """Call it once the data are drawn. Counts and shares are read against nothing."""
    name_axis(axes.yaxis, figure)
    if figure == "cells" or figure.startswith("share_"):
        top = max(axes.get_ylim()[1], 1.05 * axes.dataLim.y1)
        axes.set_ylim(-0.02 * top, top)


def add_footnote(axes: Sequence[Axes], text: str) -> None:
    """Under all else, and about as wide as the panels."""
    drawing = axes[0].get_figure()
    assert isinstance(drawing, Figure)
    box = drawing.get_tightbbox()
    lines = textwrap.fill(printable(text), max(int(21 * box.width), 50))
    width, height = drawing.get_size_inches()

    drawing.text(box.x0 / width, (box.y0 - 0.08) / height, lines, size=6.5, color="#555", va="top")


def shortened(text: str) -> str:
    text = printable(text)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def plain(number: float) -> str:
    """Three digits, without an exponent."""
    return np.format_float_positional(number, 3, unique=False, fractional=False, trim="-")


def side_by_side(columns: Sequence[Sequence[Any]]) -> list[tuple[Any, ...]]:
    return list(zip_longest(*columns))


def svg_text(drawing: Figure) -> bytes:
    file = io.BytesIO()
    undated = {"Date": None, "Creator": None}
    drawing.savefig(file, format="svg", bbox_inches="tight", pad_inches=0.06, metadata=undated)
    return file.getvalue()
