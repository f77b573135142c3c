"""Simulated thick sections: nuclei that press on each other, overlap, and lie at many depths."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cellseg.core.arrays import Mask, Plane
from cellseg.simulate.shapes import Ellipse, surroundings
from cellseg.training.changes import stroma
from cellseg.training.specimens import Specimen, blank_specimen

_DARTS = 9  # tries for each nucleus that would fit side by side
_LEAST_VISIBLE = 0.3  # of a nucleus; no annotator outlines less


class _Layout(NamedTuple):
    """At each pixel: the chance of a nucleus, the way that it points, and its axis ratio."""

    density: np.ndarray
    heading: np.ndarray
    elongation: np.ndarray


class _Nucleus(NamedTuple):
    box: tuple[slice, slice]
    radius: Plane  # of each pixel in the box; the outline is at 1
    depth: float  # from the focal plane, where the section's face is 1


def section_specimen(rng: np.random.Generator) -> Specimen:
    s = blank_specimen(rng)
    s.diameter = s.between(10, 26)
    side = int(s.diameter * s.between(9, 13))
    s.truth = np.zeros((side, side), np.int32)
    nuclei = _packed(s, _glands(s) if s.chance(0.5) else _sheet(s))
    front = s.between(0.1, 2.5)  # how far a nucleus in focus prevails over one beside it
    _label(s, nuclei, front)
    s.dye = _stained(s, nuclei, front)
    _add_surroundings(s)
    return s


def _sheet(s: Specimen) -> _Layout:
    """Solid tissue with gaps, in which neighbours lie alike."""
    is_solid = s.noise(s.between(0.7, 2.5)) > s.rng.uniform(-2.5, 0.9)
    heading = s.rng.uniform(0, np.pi) + s.between(0.15, 1.2) * s.noise(2)
    ratio = s.between(1.15, 3.2) if s.chance(0.88) else s.between(3, 7)
    fill = 1 if s.chance(0.75) else s.between(0.02, 0.3)
    density = np.where(is_solid, fill, s.between(0.002, 0.05))
    return _Layout(density, heading, 1 + (ratio - 1) * np.exp(0.3 * s.noise(2)))


def _glands(s: Specimen) -> _Layout:
    """Long nuclei stand side by side around each lumen, and rounder ones fill the space between."""
    is_gland = s.noise(s.between(1.3, 3)) > s.rng.uniform(-0.6, 0.6)
    is_gland[0, 0], is_gland[-1, -1] = True, False
    inward = ndimage.distance_transform_edt(is_gland) - ndimage.distance_transform_edt(~is_gland)
    down, across = np.gradient(s.blurred(inward, s.diameter / 2))
    inward /= s.diameter
    is_lining = (inward > 0) & (inward < s.between(0.5, 4))
    between = s.between(0.02, 1) * (inward < -s.rng.uniform(0, 1.2))
    heading = np.arctan2(down, across) + s.rng.normal(0, 0.3)
    heading = np.where(is_lining, heading, heading + np.pi / 2 + 0.6 * s.noise(0.5))
    ratios = s.between(1.6, 4), s.between(1.15, 2)
    return _Layout(np.where(is_lining, 1, between + 0.002), heading, np.where(is_lining, *ratios))


def _packed(s: Specimen, layout: _Layout) -> list[_Nucleus]:
    """Throw nuclei at the section, ever smaller, and keep those that find room."""
    rng, side = s.rng, len(s.truth)
    bend = s.diameter * s.between(0.015, 0.07)
    y, x = (axis + bend * s.noise(s.between(0.2, 0.45)) for axis in np.indices((side, side)))
    variety, disorder, overlap = s.between(0.07, 0.24), s.between(0.08, 0.7), s.between(0.06, 0.45)
    squareness = rng.uniform(1.8, 2.6)
    darts = int(_DARTS * (side / s.diameter) ** 2)
    sizes = np.exp(rng.normal(0, variety, darts) + np.linspace(0.08, -0.2, darts))
    taken: Mask = np.zeros((side, side), bool)
    nuclei = []
    for size, (row, column) in zip(sizes, rng.integers(side, size=(darts, 2)), strict=True):
        if taken[row, column] or not s.chance(layout.density[row, column]):
            continue
        long = np.sqrt(1 + (layout.elongation[row, column] - 1) * rng.uniform(0.25, 1.3))
        angle = layout.heading[row, column] + rng.normal(0, disorder / long)
        half = s.diameter / 2 * size * 1.06
        shape = Ellipse(column, row, half * long, half / long, angle)
        box = surroundings(column, row, 1.2 * shape.semi_major + 4, (side, side))
        local = shape.local(x[box], y[box])
        taper = 1 + rng.normal(0, 0.13) * np.clip(local.real, -1, 1)
        radius = np.abs(local.real) ** squareness + np.abs(local.imag * taper) ** squareness
        inside = radius < 1
        if inside.any() and taken[box][inside].mean() <= overlap:
            taken[box] |= inside
            nuclei.append(
                _Nucleus(box, (radius ** (1 / squareness)).astype(np.float32), rng.random())
            )
    return nuclei


def _label(s: Specimen, nuclei: list[_Nucleus], front: float) -> None:
    """A shared pixel goes to the nucleus that it lies deepest in, or that is nearer the focus."""
    claim = np.full(s.truth.shape, np.inf)
    for number, (box, radius, depth) in enumerate(nuclei, 1):
        won = (radius < 1) & (radius + front * depth < claim[box])
        s.truth[box][won], claim[box][won] = number, radius[won] + front * depth
    for number, (box, radius, _) in enumerate(nuclei, 1):
        own = s.truth[box] == number
        if own.sum() < _LEAST_VISIBLE * (radius < 1).sum():
            s.truth[box][own] = 0


def _stained(s: Specimen, nuclei: list[_Nucleus], front: float) -> Plane:
    rng, dye = s.rng, np.zeros(s.truth.shape, np.float32)
    textures = [_chromatin(s) for _ in range(2)]
    variety, fading = s.between(0.08, 0.4), min(front, 1) * rng.uniform(0, 0.9)
    dome, rim = rng.uniform(0, 0.85), s.between(0.15, 1.3) * s.chance(0.35)
    through = rng.uniform(0, 0.9) * s.chance(0.6)  # how much of a hidden part still shines
    seam, defocus = rng.uniform(0, 0.55) * s.chance(0.7), s.diameter * s.between(0.015, 0.11)
    for number, (box, radius, depth) in enumerate(nuclei, 1):
        own, within = s.truth[box] == number, np.minimum(radius, 1)
        top, left = (rng.integers(len(dye) - length + 1) for length in own.shape)
        texture = textures[int(s.chance(0.3))][top:, left:][: len(own), : own.shape[1]]
        profile = np.sqrt(1 - dome * within**2) * (1 + rim * within**6) / (1 + rim / 4)
        shape = own * (1 - 2 * seam * (1 - s.blurred(own, 0.06 * s.diameter)))
        shape = np.maximum(shape, 0) + through * (radius < 1) * ~own
        gain = np.exp(rng.normal(0, variety) - fading * (depth - 0.5))
        gain *= s.between(1.4, 2.5) if s.chance(0.03) else 1  # condensed, as in mitosis
        dye[box] += s.blurred(gain * shape * profile * texture, 0.3 + defocus * depth)
    return dye


def _chromatin(s: Specimen) -> Plane:
    """Grain, bright chromocentres and dark nucleoli, about 1 on average."""
    texture = np.exp(s.between(0.04, 0.3) * s.noise(s.between(0.035, 0.13)))
    if s.chance(0.55):
        peaks = s.noise(s.between(0.04, 0.09)) - s.rng.uniform(0.8, 1.8)
        texture += s.between(0.3, 2) * np.clip(peaks, 0, 1.2)
    if s.chance(0.45):
        holes = s.noise(s.between(0.07, 0.16)) - s.rng.uniform(0.6, 1.6)
        texture *= 1 - s.rng.uniform(0.3, 0.8) * np.clip(1.5 * holes, 0, 1)
    return texture / texture.mean()


def _add_surroundings(s: Specimen) -> None:
    """Light from above and below the focus, and tissue that shines with no nuclei in it."""
    if s.chance(0.75):
        s.dye += s.between(0.1, 1) * s.blurred(s.dye, s.diameter * s.between(0.2, 0.9))
    if s.chance(0.25):
        far = np.roll(s.dye.T, len(s.dye) // 3, 0)
        s.dye += s.between(0.08, 0.35) * s.blurred(far, s.diameter * s.between(0.25, 0.5))
    if s.chance(0.45):
        s.dye += s.between(0.06, 0.7) * stroma(s) * s.blurred(1 - 0.6 * (s.truth > 0), 1)
    s.dye *= np.exp(s.between(0.03, 0.4) * s.noise(s.between(1.5, 4)))
    s.dye = s.blurred(s.dye, max(0.4, s.diameter * s.between(0.02, 0.075)))
    s.dye /= np.median(s.dye[s.truth > 0]) if s.truth.any() else 1
