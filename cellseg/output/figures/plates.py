"""A figure in each well, laid out as the plate is."""

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.colors import Normalize

from cellseg.analysis.experiment.design import plate_shape, row_letters
from cellseg.analysis.experiment.results import Experiment
from cellseg.columns import figure_title
from cellseg.io.files.patterns import natural
from cellseg.output.figures.style import (
    MOST_PANELS,
    Plot,
    name_axis,
    panels,
    shortened,
)

_WIDTH, _WIDEST_WELL = 3.6, 0.5  # inches
_WELL = 0.86  # of the pitch
_MOST_LABELS = 24  # along a side


def plate_plot(experiment: Experiment, figure: str) -> Plot | None:
    wells = {well: means[figure] for well, means in experiment.wells.items() if figure in means}
    if len(wells) < 2:
        return None
    rows, columns = plate_shape(*np.max([well[1:] for well in experiment.wells], axis=0))
    names = sorted({plate for plate, _, _ in wells}, key=natural)
    plates = {name: np.full((rows, columns), np.nan) for name in names}
    for (plate, row, column), value in wells.items():
        plates[plate][row - 1, column - 1] = value

    shown, width = names[:MOST_PANELS], min(_WIDTH, _WIDEST_WELL * columns)
    drawing, all_axes = panels(len(shown), width, width * rows / columns, gap=0.4)
    scale = Normalize(min(wells.values()), max(wells.values()))
    centres = np.indices((rows, columns))[::-1].reshape(2, -1).T + 1
    step = -(-columns // _MOST_LABELS)
    for axes, name in zip(all_axes, shown, strict=True):
        circles = EllipseCollection(
            _WELL, _WELL, 0, units="xy", offsets=centres, offset_transform=axes.transData
        )
        circles.set(array=plates[name].ravel(), cmap="viridis", norm=scale, ec="#ccc", lw=0.4)
        axes.add_collection(circles)
        axes.set(xlim=(0.5, columns + 0.5), ylim=(rows + 0.5, 0.5))
        # Plain texts, since ticks are several times slower to draw.
        for column in range(1, columns + 1, step):
            axes.text(column, 0.45, str(column), ha="center", va="bottom", size=6.5)
        for row in range(1, rows + 1, step):
            axes.text(0.4, row, row_letters(row), ha="right", va="center_baseline", size=6.5)
        axes.set_title(name and f"Plate {shortened(name)}", pad=14)
        axes.set_axis_off()
    last = max(
        all_axes, key=lambda axes: (round(axes.get_position().x1, 3), axes.get_position().y1)
    )
    bar = drawing.colorbar(circles, cax=last.inset_axes((1.04, 0.1, 0.035, 0.8)))
    name_axis(bar.ax.yaxis, figure)
    legend = f"All the images of each well, pooled (n = {len(wells):,} wells). Open: no value."
    legend += f" The first {len(shown)} of {len(names)} plates are drawn." * (shown != names)
    numbers_of_rows = [
        (*[name] * any(names), row_letters(row), *values)
        for name, plate in plates.items()
        for row, values in enumerate(plate.tolist(), 1)
    ]
    headings = [*["plate"] * any(names), "row", *map(str, range(1, columns + 1))]
    return Plot(drawing, f"{figure_title(figure)} by well", legend, headings, numbers_of_rows)
