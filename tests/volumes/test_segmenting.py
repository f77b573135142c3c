import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

import cellseg
from cellseg.analysis.scores import compare, summarise
from cellseg.blobs import calibrate
from cellseg.segmentation import axes_of
from cellseg.simulate import simulate_stack

TURNED = Rotation.from_euler("zyx", [0.5, 0.6, 0.2]).as_matrix()


def segment(stack, z_ratio=None, **more):
    sizes = {"pixel_size_um": 0.5, "z_step_um": 0.5 * z_ratio} if z_ratio else {}
    return cellseg.segment(stack, z="volume", axes="ZYX", **sizes, **more)


def local(centre, z_ratio, axes=TURNED, size=(64, 72, 80)):
    """Each voxel's place along three axes, from a centre (x, y, z) in pixel widths."""
    z, y, x = np.mgrid[: size[0] : z_ratio, : size[1], : size[2]]
    return (np.stack([x, y, z], axis=-1) - centre) @ axes.T


def ellipsoid(centre, semi_axes, z_ratio=1):
    return np.linalg.norm(local(centre, z_ratio) / semi_axes, axis=-1) < 1


def photographed(dye):
    return np.random.default_rng(0).poisson(50 + 400 * ndimage.gaussian_filter(1.0 * dye, 0.6))


@pytest.mark.parametrize("z_ratio", [1, 3])
def test_an_ellipsoid_is_measured_in_real_proportions(z_ratio):
    body = ellipsoid((40.3, 35.6, 30), (20, 15, 11), z_ratio)
    found = segment(photographed(body), z_ratio)
    [cell] = found.ellipses
    assert (cell.x, cell.y, cell.z) == pytest.approx((40.3, 35.6, 30 / z_ratio), abs=0.3)
    semi_axes = cell.semi_major, cell.semi_middle, cell.semi_minor
    assert semi_axes == pytest.approx((20, 15, 11), abs=1)
    assert np.abs(axes_of(found.ellipses)[0] @ TURNED.T).diagonal().min() > 0.98
    assert cell.fitted
    assert cell.similarity > 0.9
    assert cell.hidden_share == 0
    assert cell.blob_area == (found.labels == 1).sum() == pytest.approx(body.sum(), rel=0.1)
    assert found.z_ratio == z_ratio


def test_cells_above_one_another_are_two_where_a_projection_sees_one():
    pair = ellipsoid((40, 36, 20), 12, 2) | ellipsoid((41, 36, 40), 12, 2)
    assert len(cellseg.segment(photographed(pair), axes="ZYX").ellipses) == 1
    cells = segment(photographed(pair), 2).ellipses
    assert sorted(cells.z) == pytest.approx([10, 20], abs=0.4)
    assert cells.clump_size.tolist() == [2, 2]
    assert cells.hidden_share == pytest.approx(0.02, abs=0.02)


def test_a_cell_cut_by_the_last_plane_gets_its_whole_ellipsoid():
    stack = ellipsoid((22, 36, 30), 12) | ellipsoid((58, 36, 61), 12)
    cell = max(segment(photographed(stack), 1).ellipses, key=lambda cell: cell.z)
    assert (cell.z, cell.semi_major, cell.semi_minor) == pytest.approx((61, 12, 12), abs=1)
    assert cell.hidden_share == pytest.approx(0.35, abs=0.07)


def test_a_rod_is_one_cylinder():
    along = local((40, 36, 32), 2)
    rod = (abs(along[..., 0]) < 28) & (np.linalg.norm(along[..., 1:], axis=-1) < 6)
    found = segment(photographed(rod), 2, shape="cylinder", diameter=12)
    [cell] = found.ellipses
    assert (cell.semi_major, cell.semi_middle, cell.semi_minor) == pytest.approx((28, 6, 6), abs=1)
    assert abs([cell.major_x, cell.major_y, cell.major_z] @ TURNED[0]) > 0.995
    assert found.is_cylinder
    assert cell.fitted


def test_circles_become_spheres():
    [cell] = segment(photographed(ellipsoid((40, 36, 30), 13, 2)), 2, shape="circle").ellipses
    assert cell.semi_major == pytest.approx(cell.semi_minor) == pytest.approx(13, abs=0.7)


@pytest.mark.parametrize("z_ratio", [1, 5])
def test_touching_nuclei_are_parted_without_knowing_the_z_step(z_ratio):
    stack = simulate_stack(7, shape=(60 // z_ratio, 110, 110), z_ratio=z_ratio, cells=40)
    found = segment(stack.image)
    figures = summarise([compare(found.labels, stack.labels)])
    assert figures["clumped"] > figures["cells"] / 2
    assert figures["f1"] >= 0.9
    assert found.z_ratio == pytest.approx(z_ratio, rel=0.15)


def test_touching_rods_are_parted():
    rods = {"rods": True, "elongation": 5, "diameter": 10, "nucleoli": 0, "blur": (1.5, 0.8)}
    stack = simulate_stack(3, shape=(24, 90, 90), cells=20, **rods)
    found = segment(stack.image, 2, shape="cylinder")
    assert summarise([compare(found.labels, stack.labels)])["f1"] >= 0.9


def test_rods_that_lie_flat_are_not_taken_for_flat_cells():
    z, y, x = np.mgrid[:24, :110, :90]
    rods = np.sqrt((z - 12) ** 2 + (y % 22 - 11) ** 2 + np.maximum(abs(x - 45) - 15, 0) ** 2) < 5
    found = segment(photographed(rods), shape="cylinder")
    assert found.ellipses.semi_major == pytest.approx([20] * 5, abs=1.5)
    assert found.z_ratio == pytest.approx(1, abs=0.2)


def test_the_glow_above_and_below_a_layer_is_no_cell():
    y, x = np.mgrid[:150, :150]
    layer = 1.0 * (np.hypot(y % 30 - 15, (x + 15 * (y // 30)) % 30 - 15) < 11)
    blurs = 0.5 + 1.2 * np.maximum(abs(np.arange(-12, 13)) - 2, 0)
    planes = [ndimage.gaussian_filter(layer, blur) for blur in blurs]
    cells = segment(photographed(np.array(planes)), 2).ellipses
    assert cells.z == pytest.approx([12] * ndimage.label(layer)[1], abs=1)


def test_cells_are_found_where_little_light_is_left():
    lit = sum(ellipsoid((x, y, 14), 8, 2) for x in (14, 40, 66) for y in (14, 36, 58))
    stack = np.concatenate([share * lit[:14] for share in (1, 0.3, 0.1, 0.04)])
    assert len(segment(photographed(20 * stack), 2).ellipses) == 36


def test_a_hazy_spheroid_is_its_cells_and_a_mottled_nucleus_is_one():
    z, y, x = np.mgrid[-56:56:2, -64:64, -64:64]
    rng, centres = np.random.default_rng(0), np.zeros((1, 3), int)
    for centre in rng.integers(-22, 23, (4000, 3)) * 2:
        if np.linalg.norm(centre) < 44 and np.linalg.norm(centres - centre, axis=1).min() > 13:
            centres = np.vstack([centres, centre])
    marks = np.ones(z.shape, bool)
    marks[*(centres // (2, 1, 1) + (28, 64, 64)).T] = False
    nuclei = ndimage.distance_transform_edt(marks, (2, 1, 1)) < 6
    hazy = photographed(nuclei + 4 * ndimage.gaussian_filter(1.0 * nuclei, (5, 10, 10)))
    assert calibrate(np.concatenate(hazy[20:36])).diameter > 60
    assert len(segment(hazy, 2).ellipses) == pytest.approx(len(centres), abs=2)
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=z.shape), (1.5, 3, 3))
    mottled = (np.linalg.norm([z, y, x], axis=0) < 46) * np.exp(0.3 * grain / grain.std())
    assert len(segment(photographed(mottled), 2).ellipses) == 1


def test_rods_end_to_end_are_parted_at_their_necks():
    z, y, x = np.mgrid[:24, :40, :130]
    along = np.maximum(abs((x - 8) % 38 - 19) - 14, 0)
    chain = (np.sqrt((z - 12) ** 2 + (y - 20) ** 2 + along**2) < 5) & (x > 7) & (x < 123)
    cells = segment(photographed(chain), 1, shape="cylinder", diameter=10).ellipses
    assert sorted(cells.x) == pytest.approx([27, 65, 103], abs=1.5)


def test_a_pale_centre_belongs_to_its_cell():
    body = ellipsoid((40, 36, 30), 20, 2)
    found = segment(photographed(body - 0.75 * ellipsoid((40, 36, 30), 16, 2)), 2)
    assert found.labels.max() == 1
    assert found.labels[body].all()
    assert found.labels.sum() < 1.35 * body.sum()


@pytest.mark.parametrize("kind", ["border", "drift", "last plane", "middle plane"])
def test_blank_margins_and_planes_are_no_cells_and_hide_none(kind):
    dim = simulate_stack(4, shape=(24, 100, 100), cells=14, background=300, brightness=150).image
    padded = np.pad(dim, 3) if kind == "border" else dim.copy()
    if kind == "last plane":
        padded = np.pad(dim, [(0, 1), (0, 0), (0, 0)])
    elif kind == "drift":
        for z, plane in enumerate(padded):
            plane[: z // 6], plane[:, : z // 8] = 0, 0
    elif kind == "middle plane":
        padded[12] = 0
    found = segment(padded, 2).labels
    # Padding shifts the bins, and with them one close call between two cut nuclei.
    assert 14 - (kind == "border") <= found.max() <= 14
    assert (found > 0).sum() == pytest.approx((segment(dim, 2).labels > 0).sum(), rel=0.08)


def test_a_short_bare_stack_is_a_volume_when_one_is_asked_for():
    stack = photographed(ellipsoid((40, 36, 30), 14, 2))[13:17]
    assert cellseg.segment(stack, z="volume").labels.shape == stack.shape
    assert cellseg.segment(stack, z="volume", axes="CYX").labels.shape == stack.shape[1:]


def test_gain_offset_and_polarity_change_no_cell():
    image = simulate_stack(2, shape=(20, 80, 80), cells=12).image
    usual, dark = segment(image, 2), segment(7e5 - 3.0 * image, 2)
    assert (usual.polarity, dark.polarity) == ("bright", "dark")
    assert (usual.labels != dark.labels).mean() < 1e-4
    assert np.array_equal(usual.labels, segment(image, 2).labels)


@pytest.mark.parametrize("spread", [0, 5])
def test_a_blank_stack_has_no_cells(spread):
    found = segment(np.random.default_rng(0).normal(100, spread, (12, 64, 64)))
    assert found.labels.shape == (12, 64, 64)
    assert not found.labels.any()
    assert pd.DataFrame(found.ellipses).major_z.empty


@settings(max_examples=40)
@given(
    st.tuples(st.integers(2, 14), st.integers(2, 50), st.integers(2, 50)),
    st.sampled_from([None, 0.3, 1, 12]),
    st.sampled_from(["auto", 3, 9, 40]),
    st.sampled_from(["ellipse", "circle", "cylinder"]),
    st.integers(0, 99),
)
def test_any_stack_gives_whole_labels_in_order(shape, z_ratio, diameter, solid, seed):
    lumps = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), (1, 3, 3))
    found = segment(photographed(lumps > lumps.std()), z_ratio, diameter=diameter, shape=solid)
    cells = found.ellipses
    assert found.labels.shape == shape
    assert cells.label.tolist() == list(range(1, found.labels.max() + 1))
    assert all(ndimage.label(found.labels == label)[1] == 1 for label in cells.label)
    for name in ("similarity", "hidden_share", "confidence"):
        assert ((cells[name] >= 0) & (cells[name] <= 1)).all()
    assert np.allclose(np.linalg.det(axes_of(cells)), 1)


def test_the_stage_function_refuses_what_is_no_volume():
    volume = cellseg.Settings(z="volume")
    with pytest.raises(cellseg.ImageError, match="NaN"):
        cellseg.find_blobs(np.full((4, 9, 9), np.nan), volume)
    with pytest.raises(cellseg.ImageError, match="at least 2"):
        cellseg.find_blobs(np.zeros((1, 9, 9)), volume)
    with pytest.raises(cellseg.SettingsError, match="z_ratio"):
        cellseg.find_blobs(np.zeros((4, 9, 9)), volume, z_ratio=0)


def test_the_stack_of_stardist(shared):
    files = shared / "data" / "formats" / "files"
    image, truth = (tifffile.imread(files / name) for name in ("img3d.tif", "mask3d.tif"))
    assert summarise([compare(segment(image).labels, truth)])["f1"] > 0.85


def test_nuclei_deep_in_a_fading_stack_are_judged_like_those_at_the_top():
    stack = simulate_stack(
        1, shape=(40, 90, 90), cells=24, diameter=14, fading=0.96, brightness=3e3
    )
    deep = np.unique(stack.labels[-12:])[1:]
    found = segment(stack.image, 2).labels
    assert len(deep) > 5
    assert all((found[stack.labels == label] > 0).mean() > 0.4 for label in deep)
