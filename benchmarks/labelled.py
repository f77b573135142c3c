"""Read a folder of labelled images, and print tables of figures."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image


def read_set(folder: Path, every: int = 1) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each image in folder/images, in order of name, with its labels from folder/truth."""
    paths = sorted((folder / "images").iterdir())[::every]
    return [(_read(path), _read(next(folder.glob(f"truth/{path.stem}.*")))) for path in paths]


def median_diameter(truth: np.ndarray) -> float:
    areas = np.unique(truth[truth > 0], return_counts=True)[1]
    return float(np.sqrt(np.median(areas) * 4 / np.pi))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row as soon as it is known."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        cells = (f"{value:.3f}" if isinstance(value, float) else str(value) for value in row)
        print("| " + " | ".join(cells) + " |", flush=True)


def _read(path: Path) -> np.ndarray:
    return tifffile.imread(path) if path.suffix in (".tif", ".tiff") else np.array(Image.open(path))
