import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from cellseg import CellsegError
from cellseg.cli import app


def ellipses(*arguments):
    result = CliRunner().invoke(app, ["ellipses", *map(str, arguments)], catch_exceptions=False)
    return result.stdout.splitlines()


@pytest.fixture
def ring(tmp_path):
    """Black all over: only its alpha shows the line."""
    y, x = np.mgrid[:100, :120]
    pixels = np.zeros((100, 120, 4), np.uint8)
    pixels[abs(np.hypot(x - 70, y - 50) - 30) < 1, 3] = 255
    Image.fromarray(pixels).save(tmp_path / "ring.png")
    return tmp_path / "ring.png"


def test_it_prints_csv_and_draws_an_overlay_that_it_may_replace(ring):
    overlay = ring.with_name("found.png")
    for _ in range(2):
        header, row = ellipses(ring, "--overlay", overlay)
    assert header == "x,y,semi_major,semi_minor,angle_rad,similarity,distance"
    assert list(map(float, row.split(",")[:4])) == pytest.approx([70, 50, 30, 30], abs=0.5)
    with Image.open(overlay) as picture:
        red, green, _ = np.array(picture).T
    x, y = np.nonzero(red > green)
    assert len(x) > 150
    assert np.hypot(x - 70, y - 50) == pytest.approx(30, abs=1.5)


def test_a_blank_image_gives_the_header_alone(tmp_path):
    Image.new("L", (40, 40)).save(tmp_path / "blank.tif")
    assert len(ellipses(tmp_path / "blank.tif")) == 1


def test_a_zarr_folder_is_one_image(ring):
    pixels = np.array(Image.open(ring))[..., 3]
    pytest.importorskip("zarr").save_array(ring.with_suffix(".zarr"), pixels)
    assert len(ellipses(ring.with_suffix(".zarr"))) == 2


def test_mistakes_are_explained_and_no_image_is_lost(ring):
    before, broken = ring.read_bytes(), ring.with_name("broken.png")
    broken.write_bytes(before[:40])
    for arguments, message in [
        ([ring, "--overlay", ring], "not an earlier overlay"),
        ([ring, "--overlay", ring.with_suffix(".jpg")], r"\.png"),
        ([ring, "--overlay", ring / "a.png"], "Cannot write"),
        ([ring.parent], "is a folder"),
        ([ring.with_name("absent.png")], "does not exist"),
        ([broken], "Cannot read broken.png"),
    ]:
        with pytest.raises(CellsegError, match=message):
            ellipses(*arguments)
    assert ring.read_bytes() == before
