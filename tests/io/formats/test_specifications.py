"""Files that are sound by their format's specification, and easy to misread."""

import json
import re
import struct
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from cellseg.io.calibration import by_position, micrometres, seconds
from cellseg.io.channels.names import channel_by_name
from cellseg.io.formats.nikon import _loop_step
from cellseg.settings import DEFAULTS

GREY = {"photometric": "minisblack"}


def times(fields):
    return [field.time_s for field in fields]


def test_units():
    lengths = {r"\u03BCm": 1, r"\u00B5m": 1, "µm": 1, "decimeter": 1e5, "Å": 1e-4, "microns": 1}
    assert {unit: micrometres(1, unit) for unit in lengths} == lengths
    spans = {"d": 86400, "microsecond": 1e-6, "µs": 1e-6, "ns": 1e-9, "mins": 60, "ms": 1e-3}
    assert {unit: seconds(1, unit) for unit in spans} == spans
    assert [micrometres(1, unit) for unit in ("ms", "pixel", "inch", None)] == [None] * 4


def test_each_position_has_the_times_of_its_first_planes():
    timed = by_position(range(10), "TPZ", (3, 2, 2))
    assert timed(0) == [0, 4, 8]
    assert timed(1)[:2] == [2, 6]
    assert np.isnan(timed(1)[2])


@pytest.mark.parametrize(
    ("stated", "right", "note"),
    [
        ({"Plane": {"DeltaT": [3, 8, 13]}, "TimeIncrement": 2}, [0, 5, 10], "though 2 s"),
        ({"Plane": {"DeltaT": [0, 1, 9], "DeltaTUnit": ["min"] * 3}}, [0, 60, 540], "unevenly"),
        ({"Plane": {"DeltaT": [0, 0, 0]}, "TimeIncrement": 2}, [0, 2, 4], "^$"),
        ({"Plane": {"DeltaT": [0, 5, 4]}}, [None] * 3, "do not rise"),
    ],
)
def test_ome_frames_have_their_own_times(tmp_path, read, noise, stated, right, note):
    metadata = {"axes": "TYX", **stated}
    tifffile.imwrite(tmp_path / "a.ome.tif", noise(3, 9, 11), metadata=metadata, **GREY)
    fields = read(tmp_path)
    assert times(fields) == right
    assert re.search(note, fields[0].read_notes)


def test_an_ome_z_step_from_the_planes_heights(tmp_path, read, noise):
    metadata = {"axes": "ZYX", "Plane": {"PositionZ": [3, 0, -3], "PositionZUnit": ["µm"] * 3}}
    tifffile.imwrite(tmp_path / "a.ome.tif", noise(3, 9, 11), metadata=metadata, **GREY)
    assert read(tmp_path)[0].z_step_um == 3


def write_imagej(path, pixels, *lines, **tags):
    text = "\n".join(["ImageJ=1.54f", *lines, ""])
    tifffile.imwrite(path, pixels, description=text, metadata=None, **GREY, **tags)


def test_imagej_values_and_centimetres(tmp_path, read, noise):
    signed = noise(9, 11).astype(int) - 2000
    shifted, tags = (signed + 32768).astype("uint16"), {"resolution": (6250,) * 2}
    lines = "cf=0", "c0=-32768.0", "c1=1.0", "unit=um"
    write_imagej(tmp_path / "a.tif", shifted, *lines, resolutionunit=3, **tags)
    write_imagej(tmp_path / "b.tif", shifted, "cf=0", "c0=5", "c1=2", "vunit=OD")
    a, b = read(tmp_path)
    assert np.array_equal(a.pixels[0], signed)
    assert a.pixel_size_um == pytest.approx(1.6)
    assert np.array_equal(b.pixels[0], shifted)
    assert "calibration of intensities" in b.read_notes


def test_imagej_slices_with_a_frame_interval_are_frames(tmp_path, read, noise):
    write_imagej(tmp_path / "a.tif", noise(5, 9, 11), "images=5", "slices=5", "finterval=3")
    assert times(read(tmp_path)) == [0, 3, 6, 9, 12]
    assert "5 time points" in read(tmp_path)[0].read_notes
    assert [field.depth for field in read(tmp_path, z="sharpest")] == [5]


@pytest.mark.parametrize(
    ("stated", "settings", "right"),
    [
        ({"axes": "ZYX"}, {"axes": "TYX"}, "TYX"),
        ({"axes": "ZYX", "PhysicalSizeZ": 2}, {"axes": "TYX"}, "ZYX"),
        ({"axes": "ZYX", "PhysicalSizeZ": 2}, {"axes": "TYX", "tracks.enabled": True}, "TYX"),
        ({"axes": "CYX"}, {"axes": "TYX", "tracks.enabled": True}, "TYX"),
        ({"axes": "TYX", "TimeIncrement": 2}, {"axes": "ZYX", "z": 2}, "ZYX"),
    ],
)
def test_the_setting_mends_misnamed_axes(tmp_path, read, noise, stated, settings, right):
    tifffile.imwrite(tmp_path / "a.ome.tif", noise(5, 9, 11), metadata=dict(stated))
    field = read(tmp_path, **settings)[0]
    assert (field.axes, bool(field.read_notes)) == (right, True)


@pytest.mark.parametrize(
    ("facts", "axes", "fact", "right"),
    [
        ({"z-position": [104, 102, 100]}, "ZYX", "z_step_um", 2),
        ({"_IllumSetting_": "abc"}, "CYX", "channel_names", ("a", "b", "c")),
        (
            {
                "z-position": [5] * 3,
                "acquisition-time-local": [f"20240105 10:0{n}:00.250" for n in (0, 2, 4)],
            },
            "TYX",
            "interval_s",
            120,
        ),
    ],
)
def test_metaseries_pages(tmp_path, read, noise, facts, axes, fact, right):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for page in range(3):
            text = "".join(
                f'<prop id="{name}" type="string" value="{values[page]}"/>'
                for name, values in facts.items()
            )
            text = f"<MetaData><PlaneInfo>{text}</PlaneInfo></MetaData>"
            tiff.write(noise(9, 11), description=text, software="MetaSeries", metadata=None)
    field = read(tmp_path)[0]
    assert (field.axes, getattr(field, fact)) == (axes, right)


def test_qptiff_channels_are_named_by_their_markers(tmp_path, read, noise):
    root = "PerkinElmer-QPI-ImageDescription"
    with tifffile.TiffWriter(tmp_path / "a.qptiff") as tiff:
        for dye, marker in (("DAPI", "--"), ("Cy5", "CD8"), ("Cy5", "Ki67")):
            text = f"<ImageType>FullResolution</ImageType><Name>{dye}</Name>"
            text = f"<{root}>{text}<Biomarker>{marker}</Biomarker></{root}>"
            tiff.write(noise(9, 11), description=text, software="PerkinElmer-QPI", metadata=None)
    assert read(tmp_path)[0].channel_names == ("DAPI", "CD8", "Ki67")


@pytest.mark.parametrize(
    ("names", "right"),
    [
        (["CD44", "pHistone H3", "DNA1", "DNA2"], 2),
        (["Histone H3", "Ir191"], 1),
        (["phospho-Histone H3", "H3K27me3 histone", "Histone H3"], 2),
        (["DNA-PKcs", "nuclear pore", "CD8 AF405", "H2B"], 3),
        (["pHH3", "nucleolus"], None),
    ],
)
def test_a_marker_is_no_nuclear_stain(names, right):
    assert channel_by_name(names, names, DEFAULTS) == right


class TestZarr:
    @pytest.fixture
    def write(self, noise):
        zarr = pytest.importorskip("zarr")

        def write(path, axes=None, scale=None, **attributes):
            group = zarr.create_group(path, zarr_format=2, attributes=attributes)
            if axes:
                listed = [dict(zip(("name", "type", "unit"), axis, strict=True)) for axis in axes]
                level = {"path": "0", "coordinateTransformations": [{"scale": scale}]}
                group.attrs["multiscales"] = [{"axes": listed, "datasets": [level]}]
                nested = {"name": "v2", "separator": "/"}
                group.create_array("0", data=noise(3, 9, 11), chunk_key_encoding=nested)

        return write

    PLANE = ("y", "space", "micrometer"), ("x", "space", "micrometer")
    MOVIE = ("t", "time", "second"), *PLANE

    def test_any_names_and_chunks_nested_without_a_word(self, tmp_path, read, noise, write):
        write(tmp_path / "a.zarr", [(name, "space", "nanometer") for name in "abc"], [900, 50, 50])
        header = json.loads((tmp_path / "a.zarr/0/.zarray").read_text())
        del header["dimension_separator"]
        (tmp_path / "a.zarr/0/.zarray").write_text(json.dumps(header))
        (field,) = read(tmp_path)
        assert np.array_equal(field.volume[0], noise(3, 9, 11))
        assert (field.z_step_um, field.pixel_size_um) == pytest.approx((0.9, 0.05))

    def test_a_scale_of_1_is_no_interval_but_the_xml_may_have_one(self, tmp_path, read, write):
        write(tmp_path / "a.zarr")
        write(tmp_path / "a.zarr/movie", self.MOVIE, [1, 0.5, 0.5])
        assert times(read(tmp_path)) == [None] * 3
        assert "tracks.interval_s" in read(tmp_path)[0].read_notes
        write(tmp_path / "a.zarr/OME", series=["movie"])
        xml = '<OME><Image><Pixels TimeIncrement="30"/></Image></OME>'
        (tmp_path / "a.zarr/OME/METADATA.ome.xml").write_text(xml)
        assert times(read(tmp_path)) == [0, 30, 60]

    @pytest.mark.parametrize(
        ("path", "indices", "right"),
        [
            ("1/1", {"rowIndex": 0, "columnIndex": 0}, "A01"),
            ("2/3", {}, "B03"),
            ("Row2/Col1", {"rowIndex": 1, "columnIndex": 0}, "B01"),
            ("D/7", {"rowIndex": 0, "columnIndex": 0}, "D7"),
        ],
    )
    def test_wells(self, tmp_path, read, write, path, indices, right):
        plate = {axis: [{"name": name} for name in "123"] for axis in ("rows", "columns")}
        write(tmp_path / "p.zarr", plate=plate | {"wells": [{"path": path, **indices}]})
        write(tmp_path / "p.zarr" / path, self.MOVIE, [2, 0.5, 0.5])
        assert read(tmp_path)[0].well == right


@given(st.permutations("ZCYX"), st.integers(0, 5), st.booleans())
def test_lif_pixels_lie_where_the_strides_say(tmp_path_factory, read, noise, order, padding, rgb):
    """`order` is that of the axes in the file, and `padding` the bytes after each row."""
    order = [*(axis for axis in order if axis != "C"), "C"] if rgb else order
    right = noise(2, 3, 4, 5, dtype="uint8")
    stored = (right[:, ::-1] if rgb else right).transpose(["ZCYX".index(axis) for axis in order])
    stored = np.ascontiguousarray(np.pad(stored, [(0, padding * (a == "X")) for a in order]))
    strides = dict(zip(order, stored.strides, strict=True))
    channels = "".join(
        f'<ChannelDescription ChannelTag="{rgb * (3 - c)}" BytesInc="{c * strides["C"]}" '
        'DataType="0" Resolution="8"/>'
        for c in range(3)
    )
    axes = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{size}" '
        f'BytesInc="{strides[axis]}"/>'
        for number, (axis, size) in enumerate(zip("XYZ", (5, 4, 2), strict=True), 1)
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="all"><Children><Element Name="a">'
        f"<Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>{axes}"
        f'</Dimensions></ImageDescription></Image></Data><Memory Size="{stored.size}" '
        'MemoryBlockID="B"/></Element></Children></Element></LMSDataContainerHeader>'
    ).encode("utf-16-le")
    header = struct.pack("<2IBI", 112, len(xml) + 5, 42, len(xml) // 2) + xml
    path = tmp_path_factory.getbasetemp() / "strides.lif"
    block = struct.pack("<2IBQBI", 112, 16, 42, stored.size, 42, 1) + b"B\0"
    path.write_bytes(header + block + stored.tobytes())
    (field,) = read(path)
    assert np.array_equal(field.volume, right.swapaxes(0, 1))
    assert field.is_rgb == rgb


@pytest.mark.parametrize("axis", "TZCS")
@pytest.mark.parametrize("indices", [(4,), (1, 2, 3), (0, 2, 4)])
def test_czi_indices_may_start_late_and_skip(tmp_path, read, noise, axis, indices):
    czi = pytest.importorskip("pylibCZIrw.czi")
    planes = noise(len(indices), 9, 11)
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for index, plane in zip(indices, planes, strict=True):
            file.write(plane, **{"scene": index} if axis == "S" else {"plane": {axis: index}})
        file.write_metadata(scale_x=3e-7, scale_y=3e-7, scale_z=2e-6)
    fields = read(tmp_path)
    assert np.array_equal(np.reshape([field.volume for field in fields], planes.shape), planes)
    if axis == "Z" and len(indices) > 1:
        assert fields[0].z_step_um == pytest.approx(2 * (indices[1] - indices[0]))


def test_real_nd2_and_lif_frames_have_their_own_times(shared, read):
    files = shared / "data/formats/files"
    assert times(read(files / "cluster.nd2")) == pytest.approx([0, 10.641, 21.295], abs=1e-3)
    assert times(read(next(files.glob("*.lif"))))[:2] == pytest.approx([0, 8.271])


@pytest.mark.parametrize(("stated", "right"), [(1.5, 1.5), (0, 2.5)])
def test_the_z_step_of_a_legacy_nd2(stated, right):
    loop = SimpleNamespace(type="ZStackLoop", parameters=SimpleNamespace(stepUm=stated))
    text = {"description": "Z Stack Loop: 11\r\n- Step 2.5 µm"}
    assert _loop_step(SimpleNamespace(experiment=[loop], text_info=text)) == right
