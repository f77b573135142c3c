"""Draw every figure of an experiment, and write each with its numbers."""

import re
from collections.abc import Callable
from itertools import count
from pathlib import Path

from cellseg.analysis.experiment.results import Experiment
from cellseg.io.writers import write_csv
from cellseg.output.figures.courses import dose_plot, time_plot
from cellseg.output.figures.plates import plate_plot
from cellseg.output.figures.style import house_style, svg_text
from cellseg.output.figures.superplot import superplot
from cellseg.output.methods import as_markdown

# Each kind of plot, by the ending of its files' names.
_KINDS = {"": superplot, "_dose": dose_plot, "_time": time_plot, "_plate": plate_plot}
_LONGEST_NAME = 50  # letters, of up to four bytes


def write_figures(experiment: Experiment, place: Callable[[str], Path]) -> list[dict[str, str]]:
    """`place` says where to write a file of the results. Return what the report needs of each."""
    written: list[dict[str, str]] = []
    taken: set[str] = set()
    measured = {figure for each in experiment.replicates for figure in each.means}
    with house_style():
        for figure in filter(measured.__contains__, experiment.figures):
            for ending, draw in _KINDS.items():
                if plot := draw(experiment, figure):
                    stem = f"figures/{_free_name(figure, ending, taken)}"
                    place(f"{stem}.svg").write_bytes(svg_text(plot))
                    write_csv(place(f"{stem}.csv"), plot.headings, plot.rows)
                    legend = f"{plot.title}. {plot.legend}"
                    written.append({"figure": figure, "stem": stem, "legend": legend})
    legends = [f"`{Path(w['stem']).name}.svg`: {as_markdown(w['legend'])}" for w in written]
    text = "\n\n".join(["# Figure legends", *(legends or ["No replicate has an image to draw."])])
    place("figures/legends.md").write_text(f"{text}\n", "utf-8", "backslashreplace")
    return written


def _free_name(figure: str, ending: str, taken: set[str]) -> str:
    """Channels and classes may have any name, and some disks ignore letter case."""
    stem = re.sub(r"[^\w+-]", "_", figure)[:_LONGEST_NAME]
    names = (f"{stem}{f'_{number}' * (number > 1)}{ending}" for number in count(1))
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    return name
