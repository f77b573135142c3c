"""Time and memory for one simulated slide: `python -m benchmarks.slide`."""

import argparse
import csv
import math
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.workflow_cost import megabytes, run_cost

_PATCH = 400  # no divisor of a tile's side, so that seams cross cells at every place


def make_slide(path: Path, side: int) -> int:
    """Write a tiled TIFF of simulated patches, and return how many cells it truly has."""
    import numpy as np
    import tifffile

    from cellseg.simulate import simulate_field
    from cellseg.workflow.compiling import ensure_compiled

    ensure_compiled()
    patches = [simulate_field(seed, shape=(_PATCH,) * 2, cells=70, shading=0) for seed in range(40)]
    picks = np.random.default_rng(0).integers(len(patches), size=(side // _PATCH) ** 2)
    tiles = (patches[pick].image for pick in picks)
    tifffile.imwrite(
        path, tiles, shape=(side, side), dtype=np.uint16, tile=(_PATCH,) * 2, compression="zstd"
    )
    return sum(len(patches[pick].ellipses) for pick in picks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=20_000)
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    side = _PATCH * math.ceil(options.side / _PATCH)
    with (
        tempfile.TemporaryDirectory() as name,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart,
    ):
        slide, out = Path(name, "slide.tif"), Path(name, "out")
        cells = apart.submit(make_slide, slide, side).result()
        print(f"{side} x {side}, {options.cores} cores: {run_cost(slide, out, options.cores)}")
        with (out / "images.csv").open() as table:
            print(f"{next(csv.DictReader(table))['cells']} cells found, {cells} simulated")
        print(f"Disk: slide {slide.stat().st_size / 1e6:.0f} MB, results {megabytes(out):.0f} MB")


if __name__ == "__main__":
    main()
