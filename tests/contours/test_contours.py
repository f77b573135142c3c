import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from skimage.measure import find_contours

from cellseg import Settings, find_blobs, trace_contours
from cellseg.contours.tracing import trace_outlines
from cellseg.core.masks import label
from tests.drawing import ellipse_mask, photographed

SHAPE = (90, 120)


def contours_of(image):
    settings = Settings(diameter=40, polarity="bright", blobs={"hypotheses": 1, "network": False})
    return trace_contours(find_blobs(image, settings)).each[0]


def paths(contours):
    return np.split(contours.points, contours.starts[1:-1])


@given(st.integers(2, 20), st.integers(2, 20), st.floats(0.1, 0.9), st.integers(0, 99))
def test_paths_are_those_of_marching_squares(rows, columns, share, seed):
    mask = np.random.default_rng(seed).random((rows, columns)) < share
    traced = trace_outlines(label(mask), np.zeros(mask.shape, np.uint8))
    ours = np.split(traced.points[:, ::-1], traced.starts[1:-1]) if len(traced.blob) else []
    theirs = find_contours(mask, 0.5, fully_connected="high")

    def as_sets(found):
        return sorted(sorted(set(map(tuple, path))) for path in found)

    assert as_sets(ours) == as_sets(theirs)


@given(st.integers(0, 99))
def test_blobs_that_touch_are_each_traced_as_if_alone(seed):
    labels = np.random.default_rng(seed).integers(0, 3, (9, 12)).astype(np.int32)
    flat = np.zeros(labels.shape, np.uint8)
    both = trace_outlines(labels, flat)
    owner = np.repeat(both.blob, np.diff(both.starts))
    for own in (1, 2):
        alone = trace_outlines(labels * (labels == own), flat)
        assert sorted(both.points[owner == own].tolist()) == sorted(alone.points.tolist())


def test_a_disc_gives_an_ordered_subpixel_circle_with_outward_normals():
    contours = contours_of(ellipse_mask(SHAPE, 60.3, 44.7, 20, fine=8))
    offsets = contours.points - (60.3, 44.7)
    radii = np.hypot(*offsets.T)
    assert contours.closed.tolist() == [True]
    assert abs(radii.mean() - 20) < 0.6
    assert radii.std() < 0.1
    assert ((offsets / radii[:, None] * contours.normals).sum(1) > 0.995).all()
    assert (np.diff(np.unwrap(np.arctan2(offsets[:, 1], offsets[:, 0]))) > 0).all()


def test_a_hole_has_its_own_path_with_normals_into_it():
    ring = ellipse_mask(SHAPE, 60, 45, 36) & ~ellipse_mask(SHAPE, 60, 45, 12)
    contours = contours_of(photographed(500 * ring))
    outline, hole = (
        path for path, inner in zip(paths(contours), contours.inner, strict=True) if not inner
    )
    normals = contours.normals[len(outline) : len(outline) + len(hole)]
    assert ((hole - (60, 45)) * normals).sum(1).max() < -9


def test_the_image_border_is_no_contour():
    contours = contours_of(ellipse_mask(SHAPE, 8, 45, 20, fine=4))
    assert contours.closed.tolist() == [False]
    assert abs(np.hypot(*(contours.points - (8, 45)).T) - 20).max() < 1


def test_a_dark_seam_gives_inner_paths_along_it():
    cell = 500.0 * ellipse_mask(SHAPE, 60, 45, 34, 22)
    cell[:, 58:63] *= 0.6
    contours = contours_of(photographed(cell))
    banks = [path for path, inner in zip(paths(contours), contours.inner, strict=True) if inner]
    assert len(banks) == 2
    assert abs(np.concatenate(banks)[:, 0] - 60).max() < 8
