"""Floors on some images of the public sets, a little under what is measured today.

The weights were fitted to most of them, so these guard against faults and measure no accuracy.
"""

import numpy as np
import pytest
import tifffile
from PIL import Image

import cellseg
from benchmarks.labelled import read_set
from cellseg.analysis.scores import compare, summarise
from cellseg.io.files.discovery import find_sources
from cellseg.io.reader import open_fields
from cellseg.settings import DEFAULTS

FOR_SPOTS = {"accept": 0, "hypotheses": 1}
# The step from one image to the next, and the floors.
FLOORS = {
    "nuclei/fluorescence": (9, {"f1": 0.9, "clump_recall": 0.76, "ap": 0.58}),
    "nuclei/bbbc039": (3, {"f1": 0.94, "clump_recall": 0.8, "ap": 0.78}),
    "nuclei/bsst265": (4, {"f1": 0.89, "clump_recall": 0.78, "ap": 0.6}),
    "nuclei/stained": (6, {"f1": 0.78, "clump_recall": 0.65, "ap": 0.33}),
    "nuclei/tnbc": (7, {"f1": 0.74, "clump_recall": 0.55, "ap": 0.3}),
    "nuclei/tissues": (4, {"f1": 0.78}),
    "score_only/polyp": (5, {"f1": 0.66}),
    "nuclei/brightfield": (4, {"f1": 0.68, "clump_recall": 0.3, "ap": 0.3}),
    "cells/yeast_phase": (3, {"f1": 0.9, "clump_recall": 0.85, "ap": 0.45}),
}


@pytest.mark.parametrize("name", FLOORS)
def test_accuracy_floors(shared, name):
    every, floors = FLOORS[name]
    figures = summarise(
        compare(cellseg.segment(image).labels, truth)
        for image, truth in read_set(shared / "data" / name, every=every)
    )
    assert {key: figures[key] for key, floor in floors.items() if figures[key] < floor} == {}


@pytest.mark.parametrize("name", ["1well-*.tif", "s_1_t_1*.czi", "0T-4C*.czi", "ND2_dims_rgb.nd2"])
def test_real_empty_fields_have_no_cells(shared, name):
    [path] = (shared / "data" / "formats" / "files").glob(name)
    with open_fields(*find_sources(path, DEFAULTS), DEFAULTS) as fields:
        planes = np.concatenate([field.read() for field in fields])
    assert [len(cellseg.segment(plane).ellipses) for plane in planes] == [0] * len(planes)


def test_empty_camera_frames_have_no_cells(shared):
    paths = sorted((shared / "data" / "empty").rglob("*.tif"))
    assert [len(cellseg.segment(tifffile.imread(path)).ellipses) for path in paths] == [0, 0, 0]


def embryo_frames(shared):
    paths = sorted((shared / "data" / "assays" / "mitoses").rglob("*.tif"))[::10]
    return [cellseg.segment(tifffile.imread(path)) for path in paths]


def test_the_grain_of_an_embryo_is_not_counted_and_lost_nuclei_are_doubted(shared):
    for cells in embryo_frames(shared):
        assert len(cells.ellipses) <= 8
        assert len(cells.ellipses) >= 3 or cells.doubt


@pytest.mark.xfail(strict=True, reason="a known fault: no training image has mitoses on mottle")
def test_the_mitoses_of_an_embryo_are_found(shared):
    assert min(len(cells.ellipses) for cells in embryo_frames(shared)) >= 3


def test_objects_too_small_for_the_judge_are_not_lost_in_silence(shared):
    assays = shared / "data" / "assays"
    spots = np.array(Image.open(assays / "colocalisation" / "0_1_N_G.png"))[300:700, 500:900]
    colonies = np.array(Image.open(assays / "colonies" / "6-1.jpg"))[300:800, 300:800]
    for image in (spots, colonies):
        cells, all_ = (cellseg.segment(image, blobs=own) for own in ({}, FOR_SPOTS))
        assert "blobs.accept to 0" in cells.doubt or len(cells.ellipses) > 0.9 * len(all_.ellipses)
