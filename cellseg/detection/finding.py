"""From an image to its ellipses."""

from typing import Literal

import numpy as np

from cellseg.detection.choosing import Found
from cellseg.detection.drawings import trace_drawing
from cellseg.detection.photographs import trace_edges
from cellseg.detection.searching import DRAWN, PHOTOGRAPHED, find_in_chains
from cellseg.ellipses.geometry import are_alike, load
from cellseg.errors import ImageError, SettingsError
from cellseg.jit import kernel
from cellseg.settings.loading import make_settings

COLUMNS = ("x", "y", "semi_major", "semi_minor", "angle_rad", "similarity", "distance")
_CHOICES = {"kind": ("auto", "drawing", "photograph"), "shape": ("ellipse", "circle")}
_SAME = 0.15  # of the radius: closer outlines at two scales are one ellipse


def detect_ellipses(
    image: np.ndarray,
    *,
    kind: Literal["auto", "drawing", "photograph"] = "auto",
    shape: Literal["ellipse", "circle"] = "ellipse",
    fitter: str = "bmpga",
    seed: int = 0,
) -> np.recarray:
    """Find full and partial ellipses, which may cross or hide each other.

    Parameters
    ----------
    image
        Grey (rows, columns), RGB (rows, columns, 3) or RGBA; any real type.
    kind
        A drawing is followed along the middle of its lines, dark on light or the reverse, and a
        photograph along its Canny edges. "auto" decides from the pixels.
    shape, fitter, seed
        As the settings of the same names.

    Returns
    -------
    One record an ellipse, the most complete first: ``x``, ``y``, ``semi_major`` and ``semi_minor``
    in pixels, ``angle_rad`` in [0, pi) from +x towards +y, ``similarity`` (the share of its outline
    that the image shows) and ``distance`` (the mean gap to those points, in pixels).

    Examples
    --------
    >>> y, x = np.mgrid[:100, :120]
    >>> ring = abs(np.hypot(x - 70, y - 50) - 30) < 1
    >>> [round(float(value)) for value in detect_ellipses(ring)[0].tolist()[:4]]
    [70, 50, 30, 30]
    """
    for name, value in (("kind", kind), ("shape", shape)):
        if value not in _CHOICES[name]:
            raise SettingsError(f"{name} is one of {', '.join(_CHOICES[name])}, not {value!r}.")
    settings = make_settings({"fitter": fitter, "seed": seed})
    planes = as_planes(image)
    drawing = None if kind == "photograph" else trace_drawing(planes, is_sure=kind == "drawing")
    scales, demands = (trace_edges(planes), PHOTOGRAPHED) if drawing is None else ([drawing], DRAWN)
    if shape == "circle":
        demands = demands._replace(max_elongation=1.0)
    parts = [_enlarged(find_in_chains(chains, demands, settings), chains.step) for chains in scales]
    table, similarity, distance, _ = map(np.concatenate, zip(*parts, strict=True))
    scale = np.repeat(np.arange(len(parts)), [len(part.table) for part in parts])
    rows = np.flatnonzero(_are_new(table, scale))
    rows = rows[(-similarity[rows]).argsort(kind="stable")]
    # The second modulo is for a tiny negative angle, which the first rounds to pi.
    angle = np.arctan2(table[:, 5], table[:, 4]) % np.pi % np.pi
    columns = *table.T[:4], angle, similarity, distance
    return np.rec.fromarrays(
        [column[rows] for column in columns], [(name, float) for name in COLUMNS]
    )


def as_planes(image: np.ndarray) -> np.ndarray:
    """Check an image; return it as (1 or 3, rows, columns), scaled from 0 to 1."""
    image = np.asarray(image)
    shape = image.shape
    if image.ndim == 2:
        image = image[..., None]
    if image.ndim != 3 or image.shape[2] > 4 or not image.size or image.dtype.kind not in "buif":
        raise ImageError(
            f"The image has shape {shape} and type {image.dtype}. Give real numbers, as "
            "(rows, columns) or (rows, columns, 3 or 4)."
        )
    planes = np.moveaxis(image, 2, 0)
    if len(planes) % 2:
        return _scaled(planes)
    colour, alpha = _scaled(planes[:-1]), _scaled(planes[-1])
    if not alpha.any():
        return colour
    # What is transparent gets the shade that differs most from what is not.
    ground = np.float32(colour[:, alpha > 0.5].mean() < 0.5)
    return alpha * colour + (1 - alpha) * ground


def _scaled(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f" and not (is_finite := np.isfinite(values)).all():
        values = np.where(is_finite, values, np.median(values[is_finite]) if is_finite.any() else 0)
    values = values.astype(np.result_type(values, np.float32), order="C")
    values -= values.min()
    values /= values.max() or 1
    return values.astype(np.float32, copy=False)


def _enlarged(found: Found, step: int) -> Found:
    table = found.table * [step, step, step, step, 1, 1]
    table[:, :2] += (step - 1) / 2
    return found._replace(table=table, distance=found.distance * step)


@kernel
def _are_new(table: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Which ellipses no finer scale has found."""
    is_new = np.ones(len(table), np.bool_)
    for i in range(len(table)):
        for k in range(i):
            if scale[k] < scale[i] and are_alike(load(table, i), load(table, k), _SAME):
                is_new[i] = False
    return is_new
