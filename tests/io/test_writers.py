import csv

import numpy as np
import pytest
import tifffile
from PIL import Image

from cellseg.io.writers import atomic, csv_cell, csv_text, write_csv, write_labels, write_picture


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), atomic(path) as temporary:
        temporary.write_text("half")
        raise OSError("full")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.txt", "old")]


@pytest.mark.parametrize(("top", "dtype"), [(0, "uint16"), (65535, "uint16"), (65536, "uint32")])
@pytest.mark.parametrize("shape", [(1, 1), (700, 500), (3, 9, 4)])
def test_labels_come_back_with_their_calibration(tmp_path, read, top, dtype, shape):
    labels = np.linspace(top, 0, np.prod(shape), dtype="int32").reshape(shape)
    write_labels(tmp_path / "new/a.tif", labels, 0.325, 2.0)
    stored = tifffile.imread(tmp_path / "new/a.tif")
    assert stored.dtype == dtype
    assert np.array_equal(stored, labels)
    (field,) = read(tmp_path)
    assert field.pixel_size_um == pytest.approx(0.325)
    assert field.z_step_um == (2.0 if len(shape) == 3 else None)


def test_pictures(tmp_path, noise):
    rgb = noise(9, 11, 3, dtype="uint8")[::-1]
    for name, kind, error in [("a.png", "PNG", 0), ("a.jpg", "JPEG", 8)]:
        write_picture(tmp_path / name, rgb)
        with Image.open(tmp_path / name) as picture:
            assert picture.format == kind
            assert np.abs(np.asarray(picture, int) - rgb).mean() <= error


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@a", "\t=a", " =a", "\r=a"])
def test_text_cannot_become_a_formula(text):
    assert csv_cell(text).startswith("'")
    assert csv_cell(csv_cell(text)) == csv_cell(text)


def test_tables(tmp_path):
    columns = {"=name": ['a,"b"', "é\r=1"], "x": np.array([-0.1, np.nan]), "n": [123456789.0, 2]}
    write_csv(tmp_path / "a.csv", list(columns), zip(*columns.values(), strict=True))
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["'=name", "x", "n"], ['a,"b"', "-0.1", "123456789"], ["é\n=1", "", "2"]]
    assert (tmp_path / "a.csv").read_bytes().decode() == "'=name,x,n\n" + csv_text(columns)
