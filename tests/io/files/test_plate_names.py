"""Names and indices of plate imagers that are easy to misread."""

import numpy as np
import pytest
import tifffile

from cellseg.io.files.patterns import file_sets, without_time
from cellseg.settings.loader import load_settings
from cellseg.settings.migrations import _FIRST_IMAGEXPRESS

GUID = "15F8F51A-3E85-4358-AE51-A465AF87386F"


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("screen_C07_s12_w1.TIF", ("", "screen", "C07", "12")),
        (f"screen_C07_s12{GUID}.tif", ("", "screen", "C07", "12")),
        ("screen_C07_s1_w1_t12.TIF", ("12", "screen", "C07", "1")),
        ("day/ZStep_1/screen_C07_t12.TIF", ("12", "screen", "C07", "")),
        (f"TimePoint_10/a_B01_t3_AF48_w10{GUID}.tif", ("10", "a_B01_t3", "AF48", "")),
        ("screen_S12_s10.TIF", ("", "screen", "S12", "10")),
        ("screen_T12.TIF", ("", "screen", "T12", "")),
    ],
)
def test_imagexpress(name, right):
    (found,) = file_sets([name], load_settings("imagexpress").pattern)
    assert tuple(map(found.groups.get, ("time", "plate", "well", "site"))) == right


def test_imagexpress_time_points_are_one_movie():
    pattern = load_settings("imagexpress").pattern
    assert without_time("p_C07_s1_w1_t12.TIF", pattern) == "p_C07_s1_*_t*.TIF"


def test_a_config_that_was_started_from_the_first_preset_is_mended(tmp_path):
    (tmp_path / "my.yaml").write_text(f"pattern: '{_FIRST_IMAGEXPRESS}'")
    assert load_settings(tmp_path / "my.yaml").pattern == load_settings("imagexpress").pattern


def test_a_channel_that_a_cv8000_takes_twice_is_two():
    names = [f"p_D08_T0001F001L01A0{a}Z0{z}C0{c}.tif" for a, c in ("11", "22", "31") for z in "12"]
    (found,) = file_sets(names, load_settings("cv8000").pattern)
    assert (found.channels, found.problem) == (("C01", "C01_A03", "C02"), "")


@pytest.mark.parametrize(("planes", "step"), [((1, 3, 5), 4), ((2, 3), 2), ((1, 2, 5), 4)])
def test_the_operetta_step_is_between_the_planes_that_are_there(tmp_path, read, planes, step):
    for plane in planes:
        name = f"r01c01f01p0{plane}-ch1sk1fk1fl1.tiff"
        tifffile.imwrite(tmp_path / name, np.zeros((9, 11), "uint8"))
    listed = "".join(
        f"<Image><ChannelID>1</ChannelID><PlaneID>{n + 1}</PlaneID>"
        f"<PositionZ>{2 * n}E-06</PositionZ></Image>"
        for n in range(5)
    )
    (tmp_path / "Index.idx.xml").write_text(f"<Images>{listed}</Images>")
    (field,) = read(tmp_path, pattern=load_settings("operetta").pattern)
    assert (field.z_step_um, "unevenly" in field.read_notes) == (step, planes == (1, 2, 5))
