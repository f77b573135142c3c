"""Experiments made of given values, without any image."""

import numpy as np

from cellseg.analysis.run import RunAnalysis
from cellseg.settings import Settings


def field(image, values, figure="area_px", **columns):
    values = np.asarray(values, float)
    row = {"image": image, "status": "ok", "cells": len(values), **columns}
    row[f"average_{figure}"] = values.mean() if len(values) else np.nan
    return row, {"label": np.arange(1, len(values) + 1), figure: values}


def analysed(fields, folder=None, sheet=None, pattern=None, classes=(), **samples):
    """`sheet` is the text of a sample sheet, to be written into `folder`."""
    if sheet:
        (folder / "sheet.csv").write_text(sheet, encoding="utf-8")
        samples["sheet"] = str(folder / "sheet.csv")
    analysis = RunAnalysis(
        Settings(images="none", pattern=pattern, classes=classes, samples=samples)
    )
    for each in fields:
        analysis.observe(*each)
    analysis.conclude()
    for each in fields:
        analysis.annotate(*each)
    return analysis


def from_sheet(folder, headings, rows, **samples):
    """Each row has its values in the sheet, and then its image's cells."""
    lines = [",".join([f"{n}.tif", *map(str, row[:-1])]) for n, row in enumerate(rows)]
    fields = [field(f"{n}.tif", np.atleast_1d(row[-1])) for n, row in enumerate(rows)]
    return analysed(fields, folder, "\n".join([f"image,{headings}", *lines]), **samples)
