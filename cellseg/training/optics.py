"""Simulated microscopes. Each turns a specimen into a grey or RGB image of about 0 to 1."""

from collections.abc import Callable

import numpy as np

from cellseg.training.changes import cell_bodies, stroma
from cellseg.training.specimens import Specimen

Microscope = Callable[[Specimen], np.ndarray]

# The optical densities of stains in red, green and blue.
_HAEMATOXYLIN, _EOSIN, _DAB = (0.65, 0.70, 0.29), (0.12, 0.95, 0.25), (0.27, 0.57, 0.78)
_BLOOD = (0.1, 1.1, 0.7)
_DISPLAY_COLOURS = np.array([[0, 0, 1], [0, 1, 0], [1, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 1]])


def fluorescence(s: Specimen) -> np.ndarray:
    light = s.dye + s.between(0.05, 1)
    if s.chance(0.15):  # overexposed
        return np.minimum(light, np.percentile(light[s.truth == 0], 92) + s.between(0.17, 1.3))
    return np.maximum(light, 0) ** s.between(0.5, 1.5) if s.chance(0.2) else light


def absorption(s: Specimen) -> np.ndarray:
    density = s.dye
    if s.chance(0.45):  # the whole cell takes some of the stain
        density = density + s.between(0.15, 0.8) * cell_bodies(s, widest=2.5)
    return np.exp(-s.between(0.15, 1.3) * density)


def merge(s: Specimen) -> np.ndarray:
    """Nuclei in one colour, with cytoplasm and spots in others."""
    order = s.rng.choice(6, 3, replace=False, p=[0.42, 0.2, 0.2, 0.07, 0.07, 0.04])
    nuclear, other, third = _DISPLAY_COLOURS[order] + s.rng.uniform(0, 0.12, (3, 3))
    image = s.between(0.25, 1) * s.dye[..., None] * nuclear
    if s.chance(0.2):  # two kinds of cell
        is_other = s.by_cell(s.rng.random(s.cells) < s.between(0.1, 0.6), 0)[..., None]
        image = s.between(0.4, 1) * s.dye[..., None] * (nuclear + is_other * (other - nuclear / 2))
    elif s.chance(0.75):
        body = cell_bodies(s)
        image += s.between(0.25, 1) * body[..., None] * other * (1 - nuclear.round())
        if s.chance(0.5):
            spots = s.discs(s.cells * s.between(1, 10), s.between(0.08, 0.2), body > 0.4)
            image += s.between(0.4, 1.5) * spots[..., None] * third * (1 - nuclear.round())
    image = np.clip(image + s.between(0.02, 0.15), 0, 1)
    return 1 - image if s.chance(0.18) else image


def histology(s: Specimen) -> np.ndarray:
    """Haematoxylin with eosin, or with a brown antibody stain in some nuclei or around them."""
    dye, bodies = np.clip(s.dye, 0, 2.5), cell_bodies(s)
    fibres = stroma(s) * s.chance(0.8)
    tissue = np.maximum(fibres * (1 - s.rng.uniform(0, 1) * np.minimum(bodies, 1)), 0) + bodies / 2
    has_eosin = s.chance(0.6)
    nuclear = s.between(0.4, 1.6) if has_eosin else s.between(0.15, 1)
    basophilia = s.between(0.04, 0.35) * tissue + s.between(0.02, 0.4) * bodies
    amounts = [(nuclear * (dye + basophilia), _HAEMATOXYLIN)]
    around = 1 - s.rng.uniform(0.5, 0.95) * s.blurred(s.truth > 0, 1)
    if has_eosin:
        amounts.append((s.between(0.15, 1.2) * tissue * around, _EOSIN))
        if s.chance(0.25):  # red blood cells
            is_vessel = (s.depth() < -0.3) & (s.noise(1) > 0.8)
            amounts.append((s.discs(s.between(3, 30), 0.6, is_vessel) * around, _BLOOD))
    elif s.chance(0.65):
        amounts.append((dye * antigen(s) + s.between(0.02, 0.2) * tissue, _DAB))
    else:
        patches = np.clip(s.noise(s.between(1, 3)) + s.rng.uniform(0, 1.5), 0.1, 1)
        amounts.append((s.between(0.4, 2) * (bodies + 0.3 * fibres) * around * patches, _DAB))
    density = sum(amount[..., None] * s.rng.normal(colour, 0.06) for amount, colour in amounts)
    return np.exp(-density) * s.rng.uniform(0.85, 1, 3)


def antigen(s: Specimen) -> np.ndarray:
    """The density of brown in each nucleus: none in some, and weak to nearly black in the rest."""
    strength = s.between(0.6, 2.5) * np.exp(s.rng.normal(0, 0.4, s.cells))
    return s.by_cell(strength * (s.rng.random(s.cells) < s.rng.uniform(0.05, 0.95)), 0)


def immunostained(density: np.ndarray, s: Specimen) -> np.ndarray:
    """A real section's optical densities, as if it had a pale counterstain and brown nuclei."""
    blue = np.maximum(density[..., 0] - np.percentile(density[..., 0], 2), 0)
    chromatin = blue / (np.median(blue[s.truth > 0]) + 1e-3) if s.truth.any() else blue
    brown = np.minimum(chromatin, 2) * antigen(s) + s.between(0.02, 0.25) * density[..., 1]
    amounts = (s.between(0.15, 0.8) * chromatin, _HAEMATOXYLIN), (brown, _DAB)
    return np.add(*(amount[..., None] * s.rng.normal(colour, 0.05) for amount, colour in amounts))


def ion_counts(s: Specimen) -> np.ndarray:
    """Mass cytometry, or a photon counter: a few counts a pixel, and hot pixels in small groups."""
    counts = s.rng.poisson(s.between(2, 40) * np.maximum(s.dye + s.between(0.005, 0.15), 0))
    return with_hot_pixels(counts.astype(np.float32), s) if s.chance(0.7) else counts


def with_hot_pixels(image: np.ndarray, s: Specimen) -> np.ndarray:
    hot = s.rng.random(s.truth.shape) < s.between(1e-4, 3e-3)
    for axis in (0, 1):
        hot |= np.roll(hot & (s.rng.random(hot.shape) < s.rng.random()), 1, axis)
    height = (np.ptp(image) or 1) * s.between(0.7, 30) * s.rng.uniform(0.3, 1, hot.shape)
    return image + hot * height


def rims(s: Specimen) -> np.ndarray:
    """Phase contrast or bright field: cells show mostly as a rim, often with a second fringe."""
    depth, width = s.depth(), max(s.between(0.03, 0.09), 0.9 / s.diameter)
    is_phase, place = s.chance(0.5), s.rng.uniform(-0.6, 0.6) * width
    rim = np.exp(-0.5 * np.square((depth - place) / width))
    rim *= np.exp(s.between(0.08, 0.4) * s.noise(s.between(0.2, 0.6)))
    crowding = s.blurred(s.truth > 0, 0.15 * s.diameter)
    rim *= 1 + s.between(0.05, 3) * is_phase * np.maximum(2 * crowding - 1, 0)
    fringes = sum(
        s.rng.uniform(0, most) * np.exp(-0.5 * np.square((depth - place - side * width) / width))
        for side, most in ((2.4, 0.6), (-2.4, 0.15 if is_phase else 0.5))
    )
    body = s.blurred(depth > width, 1 + width * s.diameter)
    content = s.rng.uniform(-0.5, 0.3) + s.between(0.02, 0.2) * s.noise(s.between(0.04, 0.15))
    if s.chance(0.5):  # vacuoles
        size = s.between(0.2, 0.5)
        content += s.rng.uniform(-0.3, 0.7) * s.discs(0.8 * s.cells, size, depth > 0.6 * size)
    clutter = np.clip(s.dye * (depth < -0.15), -1, 2)
    signal = s.blurred(rim - fringes + body * content + 0.5 * clutter, s.between(0.4, 1.1))
    image = 0.25 + 0.35 * signal if is_phase else np.exp(-s.between(0.15, 0.7) * signal)
    image = np.maximum(image, 0.02)
    return image[..., None] * s.rng.uniform(0.7, 1, 3) if s.chance(0.15) else image


def red_cells(s: Specimen) -> np.ndarray:
    """Discs that absorb least in the middle."""
    depth, pallor = s.depth(), s.rng.uniform(0.1, 1) * s.rng.uniform(0.4, 1.1, s.cells)
    middle = np.clip((depth - s.rng.uniform(0.1, 0.25)) / s.between(0.08, 0.2), 0, 1)
    thickness = (s.truth > 0) * (1 - s.by_cell(pallor, 0) * middle)
    thickness += s.rng.uniform(0, 0.8) * s.chance(0.5) * np.exp(-np.square(depth / 0.05))
    thickness = s.blurred(thickness * np.exp(0.07 * s.noise(0.1)), s.between(0.6, 1.6))
    platelets = s.discs(s.cells * s.between(0.02, 0.4), s.between(0.15, 0.3), depth < -0.2)
    if s.chance(0.3):
        return np.exp(-s.between(0.1, 0.7) * (thickness + platelets))
    stain = s.rng.uniform((-0.1, 0.7, 0.2), (0.6, 1, 0.7))
    density = thickness[..., None] * stain + 2 * platelets[..., None] * np.array(_HAEMATOXYLIN)
    return np.exp(-s.between(0.15, 0.9) * density) * s.rng.uniform(0.6, 1, 3)


def photograph(s: Specimen) -> np.ndarray:
    """Opaque objects of two colours on a lit, coloured background."""
    background = s.rng.uniform(0.3, 0.65) + s.rng.normal(0, 0.06, 3)
    change = s.rng.choice([-1, 1], p=[0.25, 0.75]) * s.between(0.12, 0.35)
    one, other = change + s.rng.normal(0, 0.03, 3), change + s.rng.normal(0, 0.15, 3)
    is_other = s.by_cell(s.rng.random(s.cells) < s.between(0.02, 0.4), 0)[..., None]
    return np.clip(background + s.dye[..., None] * (one + is_other * (other - one)), 0, 1)


def camera(image: np.ndarray, s: Specimen, noise: float) -> np.ndarray:
    """Add noise, which may be striped or smoothed, and hot pixels."""
    grain = s.rng.normal(size=image.shape).astype(np.float32)
    if image.ndim == 2 and s.chance(0.25):
        grain = s.blurred(grain, s.between(0.5, 1.5))
        grain /= grain.std()
    if image.ndim == 2 and s.chance(0.12 if s.cells else 0.5):
        rows, columns = image.shape
        bands = s.blurred(s.rng.normal(size=(1, columns)), s.between(0.3, 20))
        grain += s.between(0.2, 3) * bands / bands.std()
        grain += s.between(0.1, 1) * s.rng.normal(size=(rows, 1))
        grain[s.rng.integers(rows) :] += s.rng.normal(0, 2)
        hot = s.rng.random(image.shape) < s.between(1e-5, 3e-4)
        grain += s.between(10, 300) * s.blurred(hot, s.between(0.3, 1.1))
    return (image + noise * grain).astype(np.float32)


# Each with its share of the fields. Transmitted light needs simulated cells to be exact.
FOR_STAINS: dict[Microscope, float] = {
    fluorescence: 0.6,
    absorption: 0.09,
    merge: 0.15,
    histology: 0.16,
}
FOR_SECTIONS: dict[Microscope, float] = {
    fluorescence: 0.69,
    absorption: 0.02,
    merge: 0.04,
    histology: 0.25,
}
FOR_BARE_CELLS: dict[Microscope, float] = {rims: 0.65, red_cells: 0.35}
FOR_SPECKS: dict[Microscope, float] = {fluorescence: 0.45, absorption: 0.15, photograph: 0.4}
