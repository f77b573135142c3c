"""`tuned_judge_0.2.0.yaml` is what 0.2.0 learnt from three simulated fields.

In them only the dim, round cells are labelled, and not the bright, long ones. On the four further
fields in `tuned_judge_fields.npz`, 0.2.0 scores an f1 of 0.000 untuned, 0.795 with that config's
hypotheses and outline, and 0.997 with its judge too.
"""

from pathlib import Path

import numpy as np

import cellseg
from cellseg.analysis.scores import compare, summarise

HERE = Path(__file__).parent


def test_a_tuned_judge_and_hypotheses_stay_about_as_good():
    settings = cellseg.load_settings(HERE / "tuned_judge_0.2.0.yaml")
    with np.load(HERE / "tuned_judge_fields.npz") as fields:
        found = [cellseg.segment(image, settings) for image in fields["images"]]
        pairs = zip(found, fields["truth"].astype(np.int32), strict=True)
        f1 = summarise(compare(cells.labels, truth) for cells, truth in pairs)["f1"]
    assert f1 > 0.997 - 0.03
    assert not any("tuning.judge" in cells.doubt for cells in found), "each weight still counts"
