"""Draw the fields to learn from: parts of real images, changed ones, and simulated ones."""

import numpy as np
from scipy import ndimage

from cellseg.simulate import simulate_clump
from cellseg.training import changes, optics
from cellseg.training.labelled import LabelledImage, median_diameter
from cellseg.training.sections import section_specimen
from cellseg.training.specimens import (
    Specimen,
    bead_specimen,
    blank_specimen,
    close_up_specimen,
    empty_specimen,
    lobed_specimen,
    lone_specimen,
    simulated_specimen,
    speckled_specimen,
    tissue_specimen,
)

Field = tuple[np.ndarray, np.ndarray]  # an image and its true labels

_DIAMETERS = (8, 80)


def changed_field(source: LabelledImage, rng: np.random.Generator) -> Field:
    """A part of a real image, at another size and under another microscope."""
    image, s = _part(*source.read(), rng)
    inside, outside = (
        np.median(image[where]) if where.any() else np.nan for where in (s.truth > 0, s.truth == 0)
    )
    if image.ndim == 2 and inside > outside and np.percentile(image[s.truth == 0], 80) < inside:
        s.dye = ((image - outside) / (inside - outside)).astype(np.float32)
        return _stained(s, s.between(0.003, 0.12))
    return _finished(_restained(image / image.max(), s), s, s.between(0.001, 0.025))


def plain_field(source: LabelledImage, rng: np.random.Generator) -> Field:
    """A part of a real image as it was taken."""
    image, s = _part(*source.read(), rng, zooms=(1, 1))
    return image, s.truth


def simulated_field(rng: np.random.Generator) -> Field:
    return list(_KINDS)[rng.choice(len(_KINDS), p=list(_KINDS.values()))](rng)


def _empty(rng: np.random.Generator) -> Field:
    s = empty_specimen(rng)
    _change(s, {changes.fibres: 0.15, changes.glare: 0.35, changes.shading: 0.65})
    s.dye += s.between(0.003, 0.2) * s.noise(s.between(1, 5))
    noise = s.between(0.005, 0.5)
    if s.chance(0.3):  # mottle, with or without noise
        s.dye += noise * s.between(1, 30) * s.noise(s.between(1, 5) / s.diameter)
    image = s.dye - s.dye.min() + 4 * noise if s.chance(0.75) else optics.absorption(s)
    if s.chance(0.25):
        image = image[..., None] * rng.uniform(0.4, 1, 3)
    image = optics.camera(image, s, noise)
    if image.ndim == 2 and s.chance(0.2):  # a dark frame, in whole counts
        image = np.rint(image / noise * s.between(0.2, 3))
        image = optics.with_hot_pixels(image, s) if s.chance(0.6) else image
    return changes.annotate(image, s) if s.chance(0.07) else image, s.truth


def _bare(rng: np.random.Generator) -> Field:
    s = simulated_specimen(rng, is_round=True)
    _change(s, {changes.debris: 0.25, changes.fibres: 0.25})
    image = _choose(s, optics.FOR_BARE_CELLS)(s)
    shade = np.exp(s.between(0.005, 0.12) * s.noise(3))
    image = image * (shade[..., None] if image.ndim == 3 else shade)
    return _finished(image, s, image.std() * s.between(0.02, 0.3))


def _drawn(rng: np.random.Generator) -> Field:
    """Flat shapes, as in a mask or a test picture."""
    s = lone_specimen(rng) if rng.random() < 0.55 else simulated_specimen(rng, is_round=False)
    s.dye = s.blurred(s.truth > 0, s.between(0.1, 2))
    _change(s, {changes.shading: 0.25, changes.glare: 0.1, changes.uneven_expression: 0.15})
    flat = s.dye.max() - s.dye if s.chance(0.2) else s.dye
    return optics.camera(flat, s, s.between(0.005, 0.15) * s.chance(0.6)), s.truth


def _clump(rng: np.random.Generator) -> Field:
    """Overlapping ellipses of one brightness, which only their outline parts."""
    s = blank_specimen(rng)
    s.diameter = s.between(16, 60)
    wobble = s.between(0.005, 0.04) * s.chance(0.5)
    clump = simulate_clump(
        int(rng.integers(2, 10)),
        int(rng.integers(2**20, 2**40)),
        diameter=s.diameter,
        deformation=wobble,
        packed=s.chance(0.3),
    )
    s.truth = clump.labels.astype(np.int32)
    flat = s.blurred(s.truth > 0, s.between(0.1, 1.5))
    return optics.camera(flat, s, s.between(0.005, 0.08) * s.chance(0.5)), s.truth


def _speckled(rng: np.random.Generator) -> Field:
    s = speckled_specimen(rng)
    _change(s, changes.OF_FIELDS | {changes.uneven_expression: 0.2})
    return _finished(_choose(s, optics.FOR_SPECKS)(s), s, s.between(0.004, 0.04))


def _tissue(rng: np.random.Generator) -> Field:
    s = tissue_specimen(rng)
    return _stained(s, s.between(0.01, 0.12))


def _scattered(rng: np.random.Generator) -> Field:
    s = lone_specimen(rng) if rng.random() < 0.15 else simulated_specimen(rng, is_round=False)
    return _stained(s, s.between(0.01, 0.35))


def _section(rng: np.random.Generator) -> Field:
    s = section_specimen(rng)
    _change(s, {changes.debris: 0.06, changes.shading: 0.08, changes.fibres: 0.03})
    microscope = _choose(s, optics.FOR_SECTIONS)
    noise = s.between(0.008, 0.13) * (1 if microscope is optics.fluorescence else 0.25)
    return _finished(microscope(s), s, noise)


def _close_up(rng: np.random.Generator) -> Field:
    s = close_up_specimen(rng)
    _change(s, changes.OF_CELLS | {changes.patchy_chromatin: 0.5, changes.nucleoli: 0.4})
    return _finished(_choose(s, optics.FOR_STAINS)(s), s, s.between(0.005, 0.1))


def _beads(rng: np.random.Generator) -> Field:
    s = bead_specimen(rng)
    flat = optics.absorption(s) if s.chance(0.15) else s.dye
    return optics.camera(flat, s, s.between(0.003, 0.1) * s.chance(0.75)), s.truth


def _lobed(rng: np.random.Generator) -> Field:
    s = lobed_specimen(rng)
    return _stained(s, s.between(0.01, 0.1))


def _coarse(rng: np.random.Generator) -> Field:
    """Cells a few pixels wide, under a weak lens or as ion counts."""
    s = section_specimen(rng) if rng.random() < 0.45 else simulated_specimen(rng, is_round=False)
    is_counted = s.chance(0.4)
    s.shrink(s.between(5, 10) if is_counted else s.between(3.8, 7))
    if is_counted:
        return optics.ion_counts(s), s.truth
    image = optics.camera(s.blurred(s.dye, s.between(0.2, 0.6)), s, s.between(0.005, 0.08))
    return optics.with_hot_pixels(image, s) if s.chance(0.1) else image, s.truth


# Each with its share of the simulated fields.
_KINDS = {
    _section: 0.32,
    _scattered: 0.15,
    _bare: 0.13,
    _empty: 0.08,
    _coarse: 0.06,
    _tissue: 0.04,
    _drawn: 0.04,
    _speckled: 0.035,
    _close_up: 0.03,
    _lobed: 0.025,
    _beads: 0.03,
    _clump: 0.06,
}


def _part(
    image: np.ndarray,
    truth: np.ndarray,
    rng: np.random.Generator,
    zooms: tuple[float, float] = (0.45, 1.7),
) -> tuple[np.ndarray, Specimen]:
    """A zoomed and mirrored square around a random cell."""
    s = Specimen(np.zeros(0, np.float32), truth, 0, rng)
    diameter = median_diameter(truth) if truth.any() else 20
    s.diameter = float(np.clip(diameter * s.between(*zooms), *_DIAMETERS))
    zoom = s.diameter / diameter
    side = round(np.clip(s.diameter * s.between(7, 16), 140, 384) / zoom)
    places = np.argwhere(truth > 0 if truth.any() else truth == 0)
    centre = places[rng.integers(len(places))] + rng.integers(-side // 3, side // 3, 2)
    top, left = np.clip(centre - side // 2, 0, np.maximum(np.array(truth.shape) - side, 0))
    image, truth = (each[top : top + side, left : left + side] for each in (image, truth))
    colours = np.moveaxis(np.atleast_3d(image), 2, 0)
    planes = [ndimage.zoom(s.blurred(p, max(0.4 / zoom, 0.3)), zoom, order=1) for p in colours]
    image = np.stack(planes, axis=-1) if image.ndim == 3 else planes[0]
    truth = ndimage.zoom(truth, zoom, order=0, mode="nearest")
    truth = np.unique(np.append(0, truth), return_inverse=True)[1][1:].reshape(truth.shape)
    turns = int(rng.integers(4))
    s.truth = np.ascontiguousarray(np.rot90(truth, turns), np.int32)
    s.dye = np.zeros(s.truth.shape, np.float32)
    return np.ascontiguousarray(np.rot90(image, turns)), s


def _stained(s: Specimen, noise: float) -> Field:
    _change(s, changes.OF_CELLS | changes.OF_FIELDS)
    if s.chance(0.15):  # out of focus
        s.dye = s.blurred(s.dye, s.diameter * s.between(0.03, 0.1))
    microscope = _choose(s, optics.FOR_STAINS)
    return _finished(microscope(s), s, noise * (1 if microscope is optics.fluorescence else 0.2))


def _restained(image: np.ndarray, s: Specimen) -> np.ndarray:
    """Another batch of stain, or another camera, for an image that is no plain fluorescence."""
    density = -np.log(np.maximum(image, 0.01)) * s.between(0.55, 1.5)
    if image.ndim == 3 and s.chance(0.3):
        density = optics.immunostained(density, s)
    elif image.ndim == 3:
        density = density @ (np.eye(3) + s.rng.normal(0, 0.1, (3, 3)))
        density = density.mean(2) if s.chance(0.15) else density + s.rng.uniform(0, 0.2, 3)
    if s.chance(0.3):
        sigma = s.diameter * s.between(0.02, 0.07)
        density = ndimage.gaussian_filter(density, (sigma, sigma, 0)[: density.ndim])
    image = np.exp(-density)
    return image.max() - image if image.ndim == 2 and s.chance(0.25) else image


def _finished(image: np.ndarray, s: Specimen, noise: float) -> Field:
    is_lit = np.median(image) > 0.4 * np.percentile(image, 99.5)
    if s.chance(0.08 if is_lit else 0.015):
        image = changes.through_aperture(image, s)
    image = optics.camera(image, s, noise)
    if s.chance(0.07):
        image = changes.annotate(image, s)
    if image.ndim == 2 and s.chance(0.04):
        image = optics.with_hot_pixels(image, s)
    elif image.ndim == 3 or s.chance(0.3):  # 8 bits
        image = np.rint(np.clip(image / image.max(), 0, 1) * 255).astype(np.uint8)
    return image, s.truth


def _change(s: Specimen, shares: dict[changes.Change, float]) -> None:
    for change, share in shares.items():
        if s.chance(share):
            change(s)


def _choose(s: Specimen, shares: dict[optics.Microscope, float]) -> optics.Microscope:
    return list(shares)[s.rng.choice(len(shares), p=list(shares.values()))]
