"""The table of cells as AnnData, for scanpy and squidpy."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd

from cellseg._version import __version__
from cellseg.analysis.tables import column_kinds
from cellseg.output.report.tables import read_table

# Numbers that say which, where or when a cell is, or how it was found: not what it is like.
_ABOUT_A_CELL = (
    "label", "track", "parent_track", "time_point", "time_s", "x_px", "y_px", "z_plane",
    "body_x_px", "body_y_px", "body_z_plane", "confidence", "blob",
)  # fmt: skip
_OF_THE_FIT = ("ellipse_", "solid_", "blob_", "clump_size", "hidden_share", "background_")


def write_anndata(cells_csv: Path, target: Path, settings_text: str) -> None:
    """Measurements go to X, positions to obsm["spatial"], and all else to obs."""
    kinds, table = column_kinds(cells_csv), read_table(cells_csv)
    measured = [
        name
        for name, kind in kinds.items()
        if kind in ("int", "float")
        and name not in _ABOUT_A_CELL
        and not name.startswith(_OF_THE_FIT)
    ]
    types = {"text": "category", "bool": "boolean", "int": "Int64", "float": "float64"}
    about = table.drop(columns=measured)
    about = about.astype({name: types[kinds[name]] for name in about.columns})
    about = about.astype({"label": "int64"})
    names = table["image"] + ":" + table["field"] + ":" + about["label"].astype(str)
    about.index = pd.Index(names, dtype=object)
    # HDF5 would take a slash for a folder.
    about.columns = about.columns.str.replace("/", "_").astype(object)
    places = [name for name in ("x_px", "y_px", "z_plane") if name in table]
    data = anndata.AnnData(
        table[measured].to_numpy(np.float32),
        obs=about,
        var=pd.DataFrame(index=pd.Index(measured, dtype=object)),
        obsm={"spatial": table[places].to_numpy(np.float64)},
        uns={"cellseg": {"version": __version__, "settings": settings_text}},
    )
    with anndata.settings.override(allow_write_nullable_strings=True):
        data.write_h5ad(target)
