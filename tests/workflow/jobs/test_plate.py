"""The worked example: what was planted in the simulated plate comes out of its tables."""

import re

import numpy as np
import pandas as pd
import pytest
import tifffile

import cellseg
from cellseg.columns import catalogue
from cellseg.settings.yaml_text import read_config
from cellseg.simulate.plates import EC50_UM, FOLD, response, simulate_plate
from tests.workflow.conftest import REPOSITORY, Project

FIGURE = "corrected_mean_GFP"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("plate"), names=())
    project.images = REPOSITORY / "data" / "plate"
    changes = {"overlays.enabled": False, "report.enabled": False}
    config = read_config(REPOSITORY / "workflow_config" / "plate.yaml")
    config["samples"]["sheet"] = str(REPOSITORY / config["samples"]["sheet"])
    assert not project.run(config | changes).failed
    assert project.due_steps(config | changes) == []
    return project.results


def test_the_plate_is_the_simulated_one():
    site = next(simulate_plate())
    stored = tifffile.imread(REPOSITORY / "data" / "plate" / f"{site.well}_s{site.number}.tif")
    assert np.corrcoef(stored.ravel(), site.pixels.ravel())[0, 1] > 0.95


def test_the_planted_effect_and_its_ec50_are_recovered(results):
    found = pd.read_csv(results / "comparisons.csv").query("figure == @FIGURE")
    planted = [response(None if np.isnan(dose) else dose) for dose in found.dose_um]
    assert found.ratio.tolist() == pytest.approx(planted, rel=0.1)
    assert (found.n == 3).all()
    positive = found.iloc[-1]
    assert positive.ratio_low < FOLD < positive.ratio_high
    assert (positive.z_prime > 0.5, found.z_prime.count()) == (True, 1)
    curves = pd.read_csv(results / "dose_curves.csv")
    assert list(curves) == ["treatment", *catalogue()["dose_curves"]]
    (curve,) = curves.dropna(subset="ec50").itertuples()
    assert (curve.figure, curve.unit) == (FIGURE, "µM")
    assert EC50_UM / 2 < curve.ec50_low < EC50_UM < curve.ec50_high < EC50_UM * 2


def test_the_replicates_and_the_figures_numbers_are_those_of_the_cells(results):
    cells = pd.read_csv(results / "cells.csv").groupby("well")[FIGURE]
    wells = pd.read_csv(results / "replicates.csv", index_col="well").sort_index()
    assert wells[f"mean_{FIGURE}"].tolist() == pytest.approx(cells.mean().tolist())
    assert wells[f"median_{FIGURE}"].tolist() == pytest.approx(cells.median().tolist())
    plotted = pd.read_csv(results / "figures" / f"{FIGURE}.csv")
    assert plotted["drug, 1"].tolist() == wells.query("dose_um == 1")[f"mean_{FIGURE}"].tolist()
    drawn = {path.stem for path in results.glob("figures/*.svg")}
    assert drawn == {path.stem for path in results.glob("figures/*.csv")}
    assert drawn >= {FIGURE, f"{FIGURE}_dose", f"{FIGURE}_plate", "cells"}


def test_the_methods_have_the_counts_and_every_source_that_they_cite(results):
    paragraph, references = (results / "methods.md").read_text("utf-8").split("## References")
    images = pd.read_csv(results / "images.csv")
    for words in (
        f"cellseg {cellseg.__version__}",
        f"{images.cells.sum():,} cells in 54 images",
        f"{images.diameter_px.median():.4g} px",
        "bright objects in channel DAPI",
        "n = 3 for each of 9 conditions",
    ):
        assert words in paragraph
    cited = set(re.findall(r"([A-Z]\w+)(?: et al\.)? \(?(\d{4})\)", paragraph))
    assert cited == set(re.findall(r"- (\w+), .*?\((\d{4})\)", references)) > {("Holm", "1979")}


def test_the_methods_give_each_automatic_cut_off(project):
    rule = {"column": "area_px", "above": "auto"}
    project.run({"classes": [{"name": "*big*", "when": [rule]}], "overlays.enabled": False})
    text = (project.results / "methods.md").read_text("utf-8")
    cut = float(re.search(r"\\\*big\\\* \(area_px above an automatic cut-off of (.+?)\)", text)[1])
    cells = pd.read_csv(project.results / "cells.csv")
    assert ((cells.area_px > cut) == (cells["class"] == "*big*")).all()
    assert not (project.results / "figures").exists()
