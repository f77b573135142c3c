"""The workflow's overhead and growth, on simulated images: `python -m benchmarks.workflow`."""

import argparse
import multiprocessing
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.workflow_cost import megabytes, run_cost

_DISTINCT = 50


def make_images(folder: Path, count: int, side: int) -> None:
    import tifffile

    from cellseg.simulate import simulate_field
    from cellseg.workflow.compiling import ensure_compiled

    ensure_compiled()
    folder.mkdir()
    for number in range(count):
        path = folder / f"{number:07}.tif"
        if number < _DISTINCT:
            field = simulate_field(number, shape=(side, side), cells=30 * side**2 // 256**2)
            tifffile.imwrite(path, field.image)
        else:
            shutil.copy(folder / f"{number % _DISTINCT:07}.tif", path)


def plain_loop(images: Path, results: Path) -> float:
    """CPU seconds to write the same labels, overlays, viewer files and cell rows, in one loop."""
    from cellseg.io.discovery import find_sources
    from cellseg.io.reading import open_fields
    from cellseg.io.writers import csv_text, write_labels, write_picture
    from cellseg.measure import measure_cells
    from cellseg.overlays import draw_overlay
    from cellseg.pipeline import run_stages
    from cellseg.report.view import view_script
    from cellseg.settings import DEFAULTS

    results.mkdir()
    with (results / "cells.csv").open("w") as table:
        for source in find_sources(images, DEFAULTS):
            with open_fields(source, DEFAULTS) as fields:
                (image,) = next(iter(fields)).read()
            found = run_stages(image, DEFAULTS)
            cells = measure_cells(found, image).cells
            table.write(csv_text(cells))
            path = results / source.name
            write_labels(path, found.labels)
            write_picture(path.with_suffix(".jpg"), draw_overlay(image, found))
            path.with_suffix(".js").write_bytes(view_script(image, found, cells, DEFAULTS))
    return time.process_time()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=int, default=10_000)
    parser.add_argument("--side", type=int, default=256)
    options = parser.parse_args()
    count = options.images
    # This process stays small, because a child's peak memory starts at its parent's.
    apart = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with apart, tempfile.TemporaryDirectory() as name:
        few, many, out = (Path(name, part) for part in ("few", "many", "out"))
        apart.submit(make_images, few, count // 10, options.side).result()
        apart.submit(make_images, many, count, options.side).result()

        tenth = run_cost(few, out, 2)
        print(f"{count // 10:7} images, 2 cores  {tenth}", flush=True)
        shutil.rmtree(out)
        loop = apart.submit(plain_loop, many, out).result()
        print(f"{count:7} in a plain loop  {'':9} {loop:7.1f} s CPU", flush=True)
        shutil.rmtree(out)
        one = run_cost(many, out, 1)
        print(f"{count:7} images, 1 core   {one}", flush=True)
        shutil.rmtree(out)
        two = run_cost(many, out, 2)
        print(f"{count:7} images, 2 cores  {two}")
        print(f"{'':7} no change        {run_cost(many, out, 2)}")
        (out / "cells.csv").unlink()
        print(f"{'':7} serial part      {run_cost(many, out, 2)}")
        shutil.copy(many / f"{0:07}.tif", many / "new.tif")
        print(f"{'':7} one image more   {run_cost(many, out, 2)}")
        print(f"CPU over the plain loop's: {one.cpu / loop:.2f} (1 core), {two.cpu / loop:.2f} (2)")
        print(f"2 cores over 1: {one.wall / two.wall:.2f} times as fast")
        print(
            f"Disk: images {megabytes(many):.0f} MB, results {megabytes(out):.0f} MB, "
            f"of which .cellseg {megabytes(out / '.cellseg'):.0f} MB"
        )


if __name__ == "__main__":
    main()
