"""Measure the cells of one field."""

from cellseg.measure.cells import Measurements, measure_cells
from cellseg.measure.filters import filter_cells

__all__ = ["Measurements", "filter_cells", "measure_cells"]
