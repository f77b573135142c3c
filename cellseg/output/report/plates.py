"""Figures per well, for the plate map."""

from typing import Any

import pandas as pd

from cellseg.analysis.experiment.design import plate_shape
from cellseg.analysis.wells import parse_well, well_of
from cellseg.columns import find_column
from cellseg.output.report.tables import as_columns


def locate_wells(images: pd.DataFrame) -> pd.DataFrame:
    """Return the plate, row and column of each image whose well is known."""
    names = [name for name in ("well", "row", "column", "col") if name in images]
    rows = images[names].to_numpy()
    wells = (parse_well(well_of(dict(zip(names, row, strict=True)))) for row in rows)
    known = {index: well for index, well in zip(images.index, wells, strict=True) if well}
    located = pd.DataFrame(list(known.values()), list(known), ["row", "column"])
    located.insert(0, "plate", images["plate"][located.index] if "plate" in images else "")
    return located


def plate_map(images: pd.DataFrame, wells: pd.DataFrame) -> dict[str, Any] | None:
    """Average the figures of each well's images, on the smallest plate that holds the wells."""
    if wells.empty:
        return None
    figures = [
        name
        for name in images.columns
        if name.startswith(("share_", "average_")) and find_column("images", name)
    ]
    figures = ["cells", *figures, "diameter_px", "focus_score", "saturated_share"]
    rows = images.loc[wells.index]
    ok = rows["status"] == "ok"
    values = rows[[name for name in figures if name in rows]].where(ok, axis=0)
    by_well = [wells[name] for name in wells]
    means = values.dropna(axis=1, how="all").groupby(by_well).mean()
    counts = pd.DataFrame({"images": 1, "failed": ~ok, "flagged": rows["flags"] != ""})
    totals = counts.groupby(by_well).sum()
    return {
        "shape": plate_shape(*wells[["row", "column"]].max()),
        "wells": as_columns(totals.reset_index()),
        "figures": as_columns(means),
    }
