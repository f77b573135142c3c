"""The simulated images in data/. `python -m cellseg.simulate.samples data` writes them again."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from cellseg.simulate.fields import SimulatedField, simulate_field
from cellseg.simulate.plates import simulate_plate

_PIXEL_SIZE_UM = 0.5
_DEAD_SHARES = {"A01": 0.1, "A02": 0.15, "B01": 0.55, "B02": 0.65}


def sample_fields() -> Iterator[tuple[str, SimulatedField]]:
    """Yield each sample's file name and content."""
    yield "nuclei.tif", simulate_field(1, shape=(256, 384), cells=44, diameter=26)
    yield "inclusions.tif", simulate_field(2, cells=18, diameter=32, inclusions=2, inclusion_snr=8)
    for seed, (well, share) in enumerate(_DEAD_SHARES.items(), 3):
        field = simulate_field(
            seed, shape=(192, 256), cells=30, diameter=22, orange_share=share, background=40
        )
        yield f"viability_{well}.png", field


def write_samples(folder: Path) -> None:
    """Write the images to `folder`/images and their labels to `folder`/truth."""
    for part in ("images", "truth"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for name, field in sample_fields():
        path = folder / "images" / name
        if field.image.ndim == 3:
            Image.fromarray(np.minimum(field.image // 4, 255).astype(np.uint8)).save(path)
        else:
            marker = [] if field.marker is None else [field.marker]
            _write_channels(path, np.stack([field.image, *marker]))
        truth = folder / "truth" / (name if path.suffix == ".tif" else f"{name}.tif")
        tifffile.imwrite(truth, field.labels.astype(np.uint16), compression="zlib")


def write_plate(folder: Path) -> None:
    """Write the plate's images to `folder`/plate, and its sample sheet beside that."""
    (folder / "plate").mkdir(parents=True, exist_ok=True)
    lines = {}
    for site in simulate_plate():
        _write_channels(folder / "plate" / f"{site.well}_s{site.number}.tif", site.pixels)
        dose = "" if site.dose_um is None else f"{site.dose_um:g}"
        lines[site.well] = f"{site.well},{site.treatment},{dose}\n"
    (folder / "plate.csv").write_text("".join(["well,treatment,dose_um\n", *lines.values()]))


def _write_channels(path: Path, pixels: np.ndarray) -> None:
    metadata = {
        "axes": "CYX",
        "Channel": {"Name": ["DAPI", "GFP"][: len(pixels)]},
        "PhysicalSizeX": _PIXEL_SIZE_UM,
        "PhysicalSizeY": _PIXEL_SIZE_UM,
        "UUID": "urn:uuid:00000000-0000-0000-0000-000000000000",
    }
    tifffile.imwrite(path, pixels, ome=True, metadata=metadata, compression="zlib", predictor=True)


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]))
    write_plate(Path(sys.argv[1]))
