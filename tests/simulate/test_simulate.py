import numpy as np
import pytest
from imageio.v3 import imread
from skimage.measure import label, regionprops

from cellseg.simulate import simulate_clump, simulate_field
from cellseg.simulate.samples import write_samples
from cellseg.simulate.shapes import Ellipse, visible_shares


def test_the_seed_decides_the_field():
    assert np.array_equal(simulate_field(1).image, simulate_field(1).image)
    assert not np.array_equal(simulate_field(1).image, simulate_field(2).image)


def test_true_ellipses_describe_the_labels():
    field = simulate_field(overlap=0, deformation=0, cells=12, diameter=30)
    whole = [r for r in regionprops(field.labels) if min(r.bbox) > 0 and max(r.bbox) < 256]
    assert len(whole) >= 6
    for region in whole:
        ellipse = field.ellipses[region.label - 1]
        assert region.centroid == pytest.approx((ellipse.y, ellipse.x), abs=0.2)
        assert region.axis_major_length == pytest.approx(2 * ellipse.semi_major, abs=0.5)
        assert region.axis_minor_length == pytest.approx(2 * ellipse.semi_minor, abs=0.5)


def test_noise_is_shot_noise():
    image = simulate_field(cells=0, shading=0, background=400).image
    assert image.mean() == pytest.approx(400, rel=0.01)
    assert image.var() == pytest.approx(404, rel=0.03)


def test_orange_cells_are_redder_than_green():
    field = simulate_field(orange_share=0.5)
    means = np.array([r.intensity_mean for r in regionprops(field.labels, field.image)])
    assert 0 < field.orange.sum() < len(means)
    assert np.array_equal(means[:, 0] > means[:, 1], field.orange)


def test_inclusions_have_the_stated_signal_to_noise_ratio():
    field = simulate_field(inclusions=2, texture=0, shading=0, diameter=40, cells=20)
    x, y = np.rint(field.inclusions).astype(int).T
    around = np.array([np.median(field.marker[field.labels == n]) for n in field.labels[y, x]])
    assert np.mean((field.marker[y, x] - around) / np.sqrt(around)) == pytest.approx(5, abs=0.5)


@pytest.mark.parametrize("cells", range(1, 8))
def test_a_clump_is_one_blob_of_recognisable_cells(cells):
    image, labels, ellipses = simulate_clump(cells, seed=cells)
    assert label(image > 100).max() == 1
    assert label(labels).max() == labels.max() == len(ellipses) == cells
    assert visible_shares([Ellipse(*row) for row in ellipses]).min() >= 0.4


def test_visible_share_of_two_circles_through_each_others_centre():
    circles = [Ellipse(0, 0, 10, 10, 0), Ellipse(10, 0, 10, 10, 0)]
    assert visible_shares(circles) == pytest.approx(2 / 3, abs=0.02)


def test_an_impossible_clump_is_refused():
    with pytest.raises(ValueError, match="cannot each show"):
        simulate_clump(2, min_visible=1.1)


def test_the_sample_images_are_the_simulators(repository, tmp_path):
    write_samples(tmp_path)
    for part in ("images", "truth"):
        made = sorted((tmp_path / part).iterdir())
        kept = sorted((repository / "data" / part).glob("[!.]*"))
        assert [path.name for path in kept] == [path.name for path in made]
        for one, other in zip(made, kept, strict=True):
            assert np.array_equal(imread(one), imread(other)), one.name
