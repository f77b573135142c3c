"""The search from coarse to fine, and the evidence that its result must show."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cellseg.errors import ImageError, SettingsError
from cellseg.optimize import abc
from cellseg.optimize.objective import Objective, Peaks
from cellseg.registration.information import Comparison, compare
from cellseg.registration.motion import Motion
from cellseg.settings import DEFAULTS

_SMALLEST_SIDE = 24
_COARSE_SIDE = 160  # blur widths along the image
_COLONIES = 4
_LEAST_RATIO = 1.4  # of the information, to that which the same search finds by chance
_LEAST_ERRORS = 6.0
_PARTS = 6  # along each axis


@dataclass(frozen=True)
class Registration:
    """How the moving image lies relative to the reference.

    Attributes
    ----------
    angle_deg, shift_x, shift_y
        Turning the reference about its centre (from +x towards +y) and then shifting it, in
        pixels, gives the moving image.
    aligned
        The moving image on the reference's grid, with that motion undone.
    moved
        False if the evidence for any motion was weak. Angle and shifts are then 0.
    """

    angle_deg: float
    shift_x: float
    shift_y: float
    aligned: np.ndarray
    moved: bool


def register(
    reference: ArrayLike,
    moving: ArrayLike,
    *,
    max_shift_px: float = DEFAULTS.alignment.max_shift_px,
    max_angle_deg: float = DEFAULTS.alignment.max_angle_deg,
    seed: int = 0,
) -> Registration:
    """Find the rotation and shift between two grey images, whatever their contrast.

    Best-so-far ABC maximises their mutual information (Banharnsakun et al. 2011, section 4).

    Examples
    --------
    >>> found = cellseg.register(nuclei, marker)
    >>> found.angle_deg, found.shift_x, found.shift_y, found.aligned
    """
    fixed, loose = _checked(reference, "reference"), _checked(moving, "moving")
    if not (0 <= max_shift_px < np.inf and 0 <= max_angle_deg <= 180):
        raise SettingsError("max_shift_px must be 0 or more, and max_angle_deg from 0 to 180.")
    motion = find_motion(fixed, loose, max_shift_px, max_angle_deg, seed)
    if motion == Motion() and fixed.shape == loose.shape:
        return Registration(*motion, loose.copy(), moved=False)
    aligned = motion.undo(loose.__getitem__, loose.shape, fixed.shape)
    return Registration(*motion, aligned, moved=motion != Motion())


def find_motion(
    reference: np.ndarray, moving: np.ndarray, max_shift: float, max_angle: float, seed: int
) -> Motion:
    """Return the motion that the images clearly show, or else no motion."""
    narrowest = min(*reference.shape, *moving.shape)
    if narrowest < _SMALLEST_SIDE:
        return Motion()
    images = _scaled(reference), _scaled(moving)
    rng = np.random.default_rng(seed)
    limits = np.array([max_angle, max_shift, max_shift], float)
    radius = np.hypot(*reference.shape) / 3
    one_pixel = np.array([np.degrees(1 / radius), 1, 1]) * (limits > 0)

    blur = min(max(2.5, max(reference.shape) / _COARSE_SIDE), narrowest / 8)
    comparison = compare(*images, blur, 2000, rng)
    best = _explore(comparison, limits, rng)
    # Rolled far out of reach, the moving image shows what chance alone can score.
    rolled = np.roll(comparison.moving, np.array(comparison.moving.shape) * 3 // 7, axis=(0, 1))
    by_chance = _explore(replace(comparison, moving=rolled), limits, rng)
    if best.values[0] <= _LEAST_RATIO * by_chance.values[0]:
        return Motion()

    motion = best.points[0]
    while blur > 1:
        margin, blur = 1.5 * blur, blur / 3 if blur > 4 else 1
        comparison = compare(*images, blur, 8000 if blur > 1 else 24_000, rng)
        inner = comparison.within(Motion(*motion), 2 * margin)
        motion = _search(inner, motion, margin * one_pixel, 500, rng).points[0]
    # A peak beyond the limits was not searched for, so this may be only its flank.
    if (np.abs(motion) > limits).any() or _standard_errors(comparison, motion) < _LEAST_ERRORS:
        return Motion()
    return Motion(*motion.tolist())


def _search(
    comparison: Comparison,
    centre: np.ndarray,
    reach: np.ndarray,
    budget: int,
    rng: np.random.Generator,
) -> Peaks:
    def motions(unit: np.ndarray) -> np.ndarray:
        return centre + (2 * unit - 1) * reach

    objective = Objective(lambda unit: comparison.information(motions(unit)), 3, budget)
    best = abc.search(objective, rng, sources=budget // 60)
    return Peaks(motions(best.points), best.values)


def _explore(comparison: Comparison, limits: np.ndarray, rng: np.random.Generator) -> Peaks:
    """Search the whole range with several colonies, as one may settle on a chance peak."""
    colonies = [_search(comparison, np.zeros(3), limits, 900, rng) for _ in range(_COLONIES)]
    return max(colonies, key=lambda best: best.values[0])


def _standard_errors(comparison: Comparison, motion: np.ndarray) -> float:
    """How far the motion is from none, given how much the parts of the image disagree about it.

    Different stains never match exactly, so some small motion always gains a little. A part that
    agrees with the whole loses as much by going twice as far as by not moving at all.
    """
    rest, once, twice = (comparison.contributions(Motion(*(k * motion))) for k in range(3))
    # Places are ordered by row, so these are bands, each cut into parts with as many places.
    bands = np.array_split(np.flatnonzero(np.isfinite(rest + once + twice)), _PARTS)
    columns = comparison.places[:, 1]
    parts = [p for band in bands for p in np.array_split(band[columns[band].argsort()], _PARTS)]
    gain = sum((once[part] - rest[part]).sum() for part in parts)
    dissent = np.linalg.norm([(twice[part] - rest[part]).sum() for part in parts])
    return float(4 * gain / dissent) if dissent else 0.0


def _scaled(image: np.ndarray) -> np.ndarray:
    """From 0 to 1, in single precision. Pixels without a value take the median."""
    image = image.astype(np.result_type(image.dtype, np.float32))
    if not (known := np.isfinite(image)).all():
        image[~known] = np.median(image[known]) if known.any() else 0
    image -= image.min()
    return (image / (image.max() or 1)).astype(np.float32, order="C", copy=False)


def _checked(image: ArrayLike, role: str) -> np.ndarray:
    array = np.asarray(image)
    if array.ndim != 2 or not array.size or array.dtype.kind not in "biuf":
        raise ImageError(
            f"The {role} image must be real numbers in rows and columns, not {array.dtype} of "
            f"shape {array.shape}. Pass one channel and one plane."
        )
    return array
