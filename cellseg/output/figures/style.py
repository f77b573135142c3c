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
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import Bbox

from cellseg.columns import figure_title
from cellseg.core.wording import printable

# Of Okabe and Ito, for colour-blind readers. Shapes repeat the message for print in grey.
COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
MARKERS = "osD^vP"
GREY = "#8c8c8c"
MOST_PANELS = 16

_PANELS_A_ROW = 3
_LONGEST_LABEL = 40
_MARGIN, _LEGEND_LETTERS = 0.08, 21  # inches, and letters an inch
_STYLE: Any = {
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "cellseg",  # the same data give the same file
    "text.parse_math": False,  # a $ in a user's name is no formula
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "font.size": 8,
    "axes.titley": 1.0,  # a place that is given need not be searched for at each drawing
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
    title: str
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
    drawing = Figure(figsize=size, dpi=72)
    FigureCanvasSVG(drawing)
    spaces = {"wspace": gap / width, "hspace": 0.8 / height}
    grid = drawing.add_gridspec(rows, columns, left=0, right=1, bottom=0, top=1, **spaces)
    return drawing, [drawing.add_subplot(grid[place]) for place in range(count)]


def name_axis(axis: Axis, figure: str) -> None:
    title = figure_title(figure)
    if figure.startswith("share_"):
        axis.set_major_formatter(PercentFormatter(1, symbol=""))
        title += " (% of cells)"
    axis.set_label_text(printable(title))


def name_response(panels: Sequence[Axes], figure: str) -> None:
    """Once the data are drawn, give all panels one y axis. That of a count or a share has 0."""
    lows, highs = zip(*(axes.get_ylim() for axes in panels), strict=True)
    low, high = min(lows), max(highs)
    if figure == "cells" or figure.startswith("share_"):
        high = max(high, 1.05 * max(axes.dataLim.y1 for axes in panels))
        low = -0.02 * high
    for axes in panels:
        name_axis(axes.yaxis, figure)
        axes.set_ylim(low, high)


def shortened(text: str) -> str:
    text = printable(text)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def plain(number: float) -> str:
    """Three digits, without an exponent."""
    return np.format_float_positional(number, 3, unique=False, fractional=False, trim="-")


def side_by_side(columns: Sequence[Sequence[Any]]) -> list[tuple[Any, ...]]:
    return list(zip_longest(*columns))


def svg_text(plot: Plot) -> bytes:
    """With the legend under all else. Measuring text is most of the work, so it is done once."""
    drawing, file = plot.drawing, io.BytesIO()
    box, (width, height) = drawing.get_tightbbox(), drawing.get_size_inches()
    lines = textwrap.fill(printable(plot.legend), max(int(_LEGEND_LETTERS * box.width), 50))
    place = box.x0 / width, (box.y0 - _MARGIN) / height
    legend = drawing.text(*place, lines, size=6.5, color="#555", va="top")
    below = legend.get_window_extent().transformed(drawing.dpi_scale_trans.inverted())
    whole, undated = Bbox.union([box, below]).padded(_MARGIN), {"Date": None, "Creator": None}
    drawing.savefig(file, format="svg", bbox_inches=whole, metadata=undated)
    return file.getvalue()
