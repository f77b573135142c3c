import json
import zipfile

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiwrite

from cellseg.core.errors import ImageError
from cellseg.io.labels.outlines import paint_outlines, read_outlines

SHAPE = 40, 50
Y, X = np.indices(SHAPE) + 0.5


def painted(path):
    return paint_outlines([outline.area for outline in read_outlines(path)], SHAPE)


def square(left, top, side):
    return list(shapely.box(left, top, left + side, top + side).exterior.coords)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 2**16))
def test_an_area_has_the_pixels_whose_centres_it_holds(seed):
    corners = np.random.default_rng(seed).uniform(-15, 65, (2, 5, 2))
    area = shapely.symmetric_difference(*shapely.convex_hull(shapely.multipoints(corners)))
    assert np.array_equal(paint_outlines([area], SHAPE), shapely.contains_xy(area, X, Y))


def test_a_small_area_is_not_lost_in_a_later_large_one():
    labels = paint_outlines([shapely.box(5, 5, 8, 8), shapely.box(0, 0, 20, 20)], SHAPE, [7, 9])
    assert [(labels == number).sum() for number in (7, 9)] == [9, 391]


def test_qupath_classes_holes_and_planes(tmp_path):
    ring = {"type": "Polygon", "coordinates": [square(2, 2, 10), square(4, 4, 3)]}
    twins = {"type": "MultiPolygon", "coordinates": [[square(20, 2, 2)], [square(30, 2, 3)]]}
    features = [
        {"geometry": ring, "properties": {"name": "a", "classification": {"name": "Tumor"}}},
        {"geometry": {"type": "Point", "coordinates": [1, 1]}, "properties": None},
        {
            "geometry": twins | {"plane": {"c": -1, "z": 2, "t": 1}},
            "properties": {"classification": {"names": ["Stroma", "Positive"]}},
        },
    ]
    path = tmp_path / "a.geojson"
    for content in features, {"type": "FeatureCollection", "features": features}:
        path.write_text(json.dumps(content), encoding="utf-8-sig")
        found = [(one.name, one.z, one.time) for one in read_outlines(path)]
        assert found == [("Tumor", None, None), ("Stroma: Positive", 2, 1)]
        assert np.bincount(painted(path).ravel())[1:].tolist() == [91, 13]


BOX = {"left": 10, "top": 4, "right": 40, "bottom": 24}
HOLED = [0, 10, 4, 1, 40, 4, 1, 40, 24, 1, 10, 24, 4, 0, 12, 6, 1, 14, 6, 1, 14, 8, 1, 12, 8, 4]
ARCH = [0, 10, 24, 2, 25, -16, 40, 24, 4]
IN_BOX = (abs(X - 25) < 15) & (abs(Y - 14) < 10)


def composite(path):
    coordinates = np.array(path, np.float32)
    return ImagejRoi(roitype=ROI_TYPE.RECT, multi_coordinates=coordinates, shape_roi_size=len(path))


@pytest.mark.parametrize(
    ("roi", "right"),
    [
        (ImagejRoi(roitype=ROI_TYPE.RECT, **BOX), IN_BOX),
        (ImagejRoi(roitype=ROI_TYPE.OVAL, **BOX), np.hypot((X - 25) / 15, (Y - 14) / 10) < 1),
        (ImagejRoi.frompoints([(10.2, 4.2), (39.8, 4.2), (39.8, 23.8), (10.2, 23.8)]), IN_BOX),
        (composite(HOLED), IN_BOX & ((abs(X - 13) > 1) | (abs(Y - 7) > 1))),
        (composite(ARCH), IN_BOX & (4 + 20 * ((X - 25) / 15) ** 2 < Y)),
    ],
)
def test_each_kind_of_imagej_roi(tmp_path, roi, right):
    for name in "a.roi", "a.zip":
        roiwrite(tmp_path / name, roi if name == "a.roi" else [roi])
        assert np.array_equal(painted(tmp_path / name), right)


def test_a_fitted_spline_bulges_past_its_nodes(tmp_path):
    roi = ImagejRoi.frompoints([(25, 5), (40, 20), (25, 35), (10, 20)])
    roi.options |= ROI_OPTIONS.SPLINE_FIT
    roiwrite(tmp_path / "a.roi", roi)
    assert painted(tmp_path / "a.roi").sum() == pytest.approx(np.pi * 15**2, rel=0.05)


def test_what_holds_no_outlines_is_refused_by_name(tmp_path):
    roiwrite(tmp_path / "line.roi", ImagejRoi(roitype=ROI_TYPE.LINE, x2=9, y2=9))
    (tmp_path / "cut.geojson").write_text('{"features": [')
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("notes.txt", "")
    for path in [*tmp_path.iterdir(), tmp_path / "gone.zip"]:
        with pytest.raises(ImageError, match=path.name):
            read_outlines(path)
