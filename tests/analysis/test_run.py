import numpy as np
import pytest

from cellseg.analysis.run import RunAnalysis
from cellseg.measure import measure_cells
from cellseg.settings import DEFAULTS, Settings
from cellseg.simulate import simulate_field
from tests.known_cells import from_field

RATIO = {"column": "corrected_mean_red", "divided_by": "corrected_mean_green", "above": "auto"}
LIVE_DEAD = [{"name": "dead", "when": [RATIO]}, {"name": "live"}]


def measured(name, field, pixels=None):
    segmentation = from_field(field)
    pixels = np.moveaxis(np.atleast_3d(field.image if pixels is None else pixels), -1, 0)
    result = measure_cells(
        segmentation, pixels, channel_names=["red", "green", "blue"][: len(pixels)]
    )
    row = {"image": name, "status": "ok", "cells": len(field.ellipses), **result.image}
    return row | {"diameter_px": segmentation.diameter}, result.cells


def analysed(fields, settings):
    analysis = RunAnalysis(settings)
    for field in fields:
        analysis.observe(*field)
    analysis.conclude()
    return analysis, [analysis.annotate(*field) for field in fields]


def test_the_cut_is_taken_over_the_run_and_summed_up_by_condition(tmp_path):
    sheet = tmp_path / "s.csv"
    sheet.write_text("image,drug\n0,none\n1,X\n2,X\nbroken,X\nabsent,Y\n")
    truths = [simulate_field(i, orange_share=share) for i, share in enumerate([0, 0.5, 1, 0.2])]
    fields = [measured(f"{i}.png", truth) for i, truth in enumerate(truths)]
    fields.append(({"image": "broken.png", "status": "failed", "cells": None}, {}))
    analysis, results = analysed(fields, Settings(classes=LIVE_DEAD, samples={"sheet": str(sheet)}))

    for truth, before, (row, cells) in zip(truths, fields, results, strict=False):
        assert np.array_equal(cells["class"] == "dead", truth.orange)
        assert row["share_dead"] == truth.orange.mean()
        assert row.keys() - before[0].keys() == set(analysis.image_columns)
        assert cells.keys() - before[1].keys() == set(analysis.cell_columns)
    none, treated, unmatched = analysis.summary()
    shares = [truth.orange.mean() for truth in truths[1:3]]
    assert (none["drug"], none["share_dead"], unmatched["drug"]) == ("none", 0, "")
    assert (treated["images"], treated["failed_images"]) == (2, 1)
    assert treated["cells_dead"] == truths[1].orange.sum() + truths[2].orange.sum()
    assert treated["average_share_dead"] == pytest.approx(np.mean(shares))
    assert treated["sd_share_dead"] == pytest.approx(np.std(shares, ddof=1))
    assert none["average_area_px"] == pytest.approx(fields[0][1]["area_px"].mean())
    assert analysis.notes() == [
        "Rows of s.csv that match no image: absent (line 6).",
        "Images that match no row of s.csv: 3.png.",
    ]


def test_doubtful_cuts_and_missing_columns_are_reported():
    green = simulate_field(shape=(500, 500), cells=150, orange_share=0)
    fields = [measured("green", green), measured("grey", simulate_field())]
    doubt, lack = analysed(fields, Settings(classes=LIVE_DEAD))[0].notes()
    assert "does not fall into two clear groups" in doubt
    assert "no cell has it" in analysed(fields[1:], Settings(classes=LIVE_DEAD))[0].notes()[0]
    assert "corrected_mean_green, which 1 of the images lack" in lack


def test_each_kind_of_bad_image_gets_its_flag():
    bright = simulate_field(9, brightness=5000)
    fields = [measured("", simulate_field(seed)) for seed in range(5)] + [
        measured("out_of_focus", simulate_field(5, blur=3)),
        measured("unusual_diameter", simulate_field(6, diameter=12)),
        measured("saturated", bright, np.minimum(bright.image, 4095)),
        ({"image": "empty", "status": "ok", "cells": 0}, {}),
    ]
    analysis, results = analysed(fields, DEFAULTS)
    assert [row["flags"] for row, _ in results] == [row["image"] for row, _ in results]
    assert analysis.summary() == analysis.notes() == []
