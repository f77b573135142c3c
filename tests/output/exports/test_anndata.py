import pytest


def test_what_says_when_a_cell_is_and_whose_is_no_measurement(tmp_path):
    anndata = pytest.importorskip("anndata")
    from cellseg.output.exports.anndata import write_anndata

    (tmp_path / "cells.csv").write_text(
        "image,field,movie_name,label,time_point,time_s,track,parent_track,x_px,y_px,area_px\n"
        "m.tif,t0,m.tif,1,0,0,1,,5,6,70\nm.tif,t1,m.tif,1,1,2.5,2,1,5,7,80\n"
    )
    write_anndata(tmp_path / "cells.csv", tmp_path / "cells.h5ad", "")
    data = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert list(data.var_names) == ["area_px"]
    last = data.obs[["track", "parent_track", "time_point", "time_s"]].iloc[-1]
    assert last.tolist() == [2, 1, 1, 2.5]
