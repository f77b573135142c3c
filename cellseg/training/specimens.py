"""The specimen under a simulated microscope: real or simulated cells, and tools to draw on it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.segmentation import find_boundaries

from cellseg.core.arrays import Labels, Mask, Plane
from cellseg.core.filters import blur, enlarge, shrink
from cellseg.simulate.shapes import (
    Ellipse,
    can_join,
    paint_labels,
    place_against,
    random_ellipse,
    spacing,
)

_TRIES = 12


@dataclass
class Specimen:
    """In `dye`, the background is 0 and a typical cell is 1."""

    dye: Plane
    truth: Labels
    diameter: float
    rng: np.random.Generator

    def between(self, low: float, high: float) -> float:
        """A random number, even on a logarithmic scale."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def blurred(self, values: NDArray, sigma: float) -> Plane:
        return blur(np.ascontiguousarray(values, np.float32), float(sigma))

    def noise(self, grain: float) -> Plane:
        """Smooth noise of spread 1, whose `grain` is in cell diameters."""
        sigma = grain * self.diameter
        step, (rows, columns) = max(1, int(sigma / 2)), self.truth.shape
        white = self.rng.normal(size=(-(-rows // step) + 12, -(-columns // step) + 12))
        smooth = self.blurred(white, max(sigma / step, 0.4))
        part = (smooth / smooth.std())[6:-6, 6:-6]
        return enlarge(np.ascontiguousarray(part), step, (rows, columns))

    def by_cell(self, values: NDArray, outside: float) -> Plane:
        """Paint a value for each cell, a little beyond its outline."""
        near = np.where(self.truth > 0, self.truth, ndimage.grey_dilation(self.truth, 3))
        return self.blurred(np.append(outside, values)[near], 0.8)

    @property
    def cells(self) -> int:
        return int(self.truth.max())

    def depth(self) -> NDArray:
        """The distance to the nearest outline in cell diameters, negative outside the cells."""
        truth = self.truth
        is_edge = find_boundaries(truth, mode="thick")
        distance = (ndimage.distance_transform_edt(~is_edge) + 0.5) / self.diameter
        return np.where(truth > 0, distance, -distance)

    def shrink(self, diameter: float) -> None:
        """See the specimen through pixels so large that a cell is about this many wide."""
        factor = max(1, round(self.diameter / diameter))
        rows, columns = (length // factor * factor for length in self.truth.shape)
        self.dye = shrink(np.ascontiguousarray(self.dye[:rows, :columns], np.float32), factor)
        middles = self.truth[factor // 2 : rows : factor, factor // 2 : columns : factor]
        self.truth, self.diameter = np.ascontiguousarray(middles), self.diameter / factor

    def discs(self, count: float, width: float, where: Mask) -> Plane:
        """Spots of about this width in cell diameters, and of height about 1."""
        rows, columns = self.truth.shape
        canvas, places = np.zeros((rows, columns)), np.argwhere(where)
        if len(places):
            chosen = places[self.rng.integers(len(places), size=int(count))].tolist()
            size = max(width * self.diameter, 2.5)
            spots = [random_ellipse(self.rng, size, 1.4)._replace(x=x, y=y) for y, x in chosen]
            labels = paint_labels(self.rng, spots, (rows, columns), 0.03)
            canvas = np.append(0, self.rng.uniform(0.6, 1.3, len(spots)))[labels]
        return self.blurred(canvas, self.between(0.6, 1.3))


def blank_specimen(rng: np.random.Generator) -> Specimen:
    """One that has no size yet, for drawing random numbers."""
    return Specimen(np.zeros(0, np.float32), np.zeros(0, np.int32), 0, rng)


def simulated_specimen(rng: np.random.Generator, is_round: bool) -> Specimen:
    """Scattered cells or colonies. `is_round` gives cells that press together without overlap."""
    specimen = blank_specimen(rng)
    diameter = specimen.between(14 if is_round else 8, 70)
    side = int(np.clip(diameter * specimen.between(5, 13), 110, 400))
    count = int(1 + (side / diameter) ** 2 * specimen.between(0.06, 1.1))
    elongation = specimen.between(1.1, 1.8) if specimen.chance(0.88) else specimen.between(2, 5)
    gathering, closest = (
        rng.choice([0.1, 0.5, 0.85, 0.97]),
        rng.uniform(0.86 if is_round else 0.7, 1.0),
    )
    variety, buds = specimen.between(0.03, 0.22), 0.25 * specimen.chance(0.4 * is_round)
    placed: list[Ellipse] = []
    for _ in range(min(count, 110) * _TRIES):
        width = diameter * np.exp(rng.normal(0, variety)) * (0.55 if specimen.chance(buds) else 1)
        new = random_ellipse(rng, width, elongation)
        x, y = rng.uniform(0, side, 2)
        if placed and specimen.chance(gathering):
            other, turn = placed[rng.integers(len(placed))], rng.uniform(0, 2 * np.pi)
            gap = (new.reach(turn) + other.reach(turn)) * rng.uniform(closest, closest + 0.15)
            x, y = other.x + gap * np.cos(turn), other.y + gap * np.sin(turn)
        new = new._replace(x=x, y=y)
        near = (e for e in placed if np.hypot(e.x - x, e.y - y) < e.semi_major + new.semi_major)
        if 0 <= x < side and 0 <= y < side and all(spacing(new, e) >= closest for e in near):
            placed.append(new)
        if len(placed) == min(count, 110):
            break
    return _dyed(specimen, placed, side, diameter)


def lone_specimen(rng: np.random.Generator) -> Specimen:
    """One to four cells of any size, up to half the field."""
    s = blank_specimen(rng)
    diameter = s.between(7, 190)
    side = int(np.clip(diameter * s.between(1.9, 12), 48, 380))
    placed: list[Ellipse] = []
    for _ in range(rng.integers(1, 5)):
        low, high = (0.3, 0.7) if s.chance(0.7) else (0, 1)
        x, y = side * rng.uniform(low, high, 2)
        new = random_ellipse(rng, diameter, s.between(1, 2))._replace(x=x, y=y)
        new = place_against(rng, new, placed[-1]) if placed and s.chance(0.5) else new
        if 0 < min(new.x, new.y) < max(new.x, new.y) < side and can_join(new, placed, 0.45):
            placed.append(new)
    return _dyed(s, placed, side, diameter)


def close_up_specimen(rng: np.random.Generator) -> Specimen:
    """One cell, or two, that nearly fill a crop."""
    s = blank_specimen(rng)
    diameter, count = s.between(14, 220), 1 + s.chance(0.35)
    side = int(diameter * rng.uniform(1.05, 1.7) * count**0.7)
    turn = np.exp(2j * np.pi * rng.random())
    placed = []
    for number in range(count):
        place = side * (0.5 + 0.5j) + diameter * turn * (number - (count - 1) / 2)
        x, y = rng.normal((place.real, place.imag), 0.05 * diameter)
        placed.append(random_ellipse(rng, diameter, 1.5)._replace(x=x, y=y))
    return _dyed(s, placed, side, diameter)


def bead_specimen(rng: np.random.Generator) -> Specimen:
    """Discs of one size and brightness, apart or pressed into a sheet."""
    s = blank_specimen(rng)
    s.diameter = s.between(5, 40)
    pitch = s.diameter * (s.rng.uniform(0.85, 1.05) if s.chance(0.35) else s.between(1, 3.5))
    side = int(np.clip(pitch * s.between(4, 14), 64, 380))
    places = pitch * (0.5 + np.argwhere(np.ones((int(side / pitch),) * 2)))
    if s.chance(0.5):  # a honeycomb
        places[:, 0] += pitch / 2 * (places[:, 1] // pitch % 2)
        places[:, 1] *= 0.87
    places += rng.uniform(-0.5, 0.5, places.shape) * (pitch - s.diameter) * s.chance(0.6)
    places = places[rng.random(len(places)) < s.between(0.3, 2)]
    long = s.between(1, 1.4) if s.chance(0.3) else 1
    beads = [Ellipse(x, y, s.diameter / 2 * long, s.diameter / 2 / long, 0) for x, y in places]
    s.truth = paint_labels(rng, beads, (side, side), 0)
    s.dye = s.blurred(s.truth > 0, s.between(0.2, 0.5 + s.diameter / 10))
    return s


def lobed_specimen(rng: np.random.Generator) -> Specimen:
    """Nuclei of which many are kidneys or clusters of lobes, as after a spindle poison."""
    s = blank_specimen(rng)
    diameter, share = s.between(16, 50), rng.uniform(0.2, 0.9)
    side = int(min(diameter * s.between(6, 11), 380))
    middles: list[complex] = []
    for x, y in rng.uniform(0, side, (int((side / diameter) ** 2 * s.between(0.1, 0.7)), 2)):
        if all(abs(complex(x, y) - other) > 1.55 * diameter for other in middles):
            middles.append(complex(x, y))
    lobes, owners = [], [0]
    for number, middle in enumerate(middles, 1):
        count = int(rng.integers(3, 7)) if s.chance(share) else 1
        turns = rng.uniform(0, 7) + np.arange(count) * rng.uniform(4.2, 6.3) / count
        for turn in turns:
            place = middle + (count > 1) * diameter * rng.uniform(0.17, 0.3) * np.exp(1j * turn)
            lobe = random_ellipse(rng, diameter / count**0.33, 1.5)
            lobes.append(lobe._replace(x=place.real, y=place.imag))
            owners.append(number)
    s = _dyed(s, lobes, side, diameter)
    whole = np.array(owners, np.int32)[s.truth]
    s.dye += s.rng.uniform(0.3, 1) * np.maximum(s.blurred(whole > 0, 1) * 0.9 - s.dye, 0)
    s.truth = whole
    return s


def tissue_specimen(rng: np.random.Generator) -> Specimen:
    """Hundreds of small cells in the haze of one body, such as an embryo or a spheroid."""
    s = blank_specimen(rng)
    diameter = s.between(7, 22)
    side = int(diameter * s.between(15, 27))
    body = random_ellipse(rng, side * rng.uniform(0.45, 0.9), 2.2)._replace(x=side / 2, y=side / 2)
    pitch, stretch = diameter * rng.uniform(1.0, 1.5), s.between(1, 1.8)
    rows, columns = np.mgrid[-30:30, -30:30].reshape(2, -1)
    grid = pitch * ((columns + rows % 2 / 2) / stretch**0.5 + 0.87j * rows * stretch**0.5)
    grid += pitch * s.between(0.04, 0.15) * (rng.normal(size=(len(grid), 2)) @ (1, 1j))
    turn = rng.uniform(0, np.pi)
    grid = grid * np.exp(1j * turn) + side * (0.5 + 0.5j)
    out, hollow = np.abs(body.local(grid.real, grid.imag)), rng.uniform(-0.5, 0.7)
    is_kept = (out < 1) & (out > hollow) & (rng.random(len(grid)) > s.between(0.01, 0.3))
    is_kept &= (np.minimum(grid.real, grid.imag) > 0) & (np.maximum(grid.real, grid.imag) < side)
    placed = []
    for place in grid[is_kept]:
        radius, long = diameter / 2 * rng.uniform(0.8, 1.15), (stretch * s.between(1, 1.3)) ** 0.5
        angle = turn + np.pi / 2 + rng.normal(0, 0.4 / stretch**2)
        placed.append(Ellipse(place.real, place.imag, radius * long, radius / long, angle))
    s = _dyed(s, placed, side, diameter)
    y, x = np.indices((side, side))
    within = s.blurred(np.abs(body.local(x, y)) < 1.03, diameter * s.between(0.3, 1.5))
    s.dye *= np.exp(s.between(0.1, 0.6) * s.noise(s.between(1.5, 4)))
    glow = s.between(0.1, 1.2) * s.blurred(s.dye, diameter * s.between(0.3, 1))
    s.dye += glow + s.between(0.1, 1.2) * within * np.exp(0.12 * s.noise(s.between(0.2, 1)))
    return s


def speckled_specimen(rng: np.random.Generator) -> Specimen:
    """Small round objects of many sizes, far apart, such as colonies or beads."""
    s = blank_specimen(rng)
    diameter, variety = s.between(4.5, 13), s.between(0.08, 0.45)
    side = int(rng.integers(200, 400))
    count = int(np.clip((side / diameter) ** 2 * s.between(0.01, 0.15), 15, 300))
    widths = np.maximum(diameter * np.exp(rng.normal(0, variety, count)), 3.5)
    placed: list[Ellipse] = []
    for width, (x, y) in zip(widths, rng.uniform(0, side, (count, 2)).tolist(), strict=True):
        new = random_ellipse(rng, width, 1.25)._replace(x=x, y=y)
        if all(abs(e.x - x) + abs(e.y - y) > 1.2 * (e.semi_major + width / 2) for e in placed):
            placed.append(new)
    return _dyed(s, placed, side, diameter)


def _dyed(specimen: Specimen, placed: list[Ellipse], side: int, diameter: float) -> Specimen:
    rng = specimen.rng
    specimen.truth = paint_labels(rng, placed, (side, side), specimen.between(0.003, 0.05))
    specimen.diameter = diameter
    levels = np.exp(rng.normal(0, specimen.between(0.02, 0.3), len(placed)))
    dye = np.append(0, levels)[specimen.truth]
    if specimen.chance(0.6):  # round cells are thinner at the rim
        dye *= np.clip(specimen.depth() / specimen.between(0.05, 0.4) + 0.15, 0, 1) ** 0.5
    if specimen.chance(0.8):
        dye *= np.exp(specimen.between(0.03, 0.3) * specimen.noise(specimen.between(0.03, 0.1)))
    specimen.dye = specimen.blurred(dye, specimen.between(0.3, 0.6 + diameter / 20))
    return specimen


def empty_specimen(rng: np.random.Generator) -> Specimen:
    shape = (int(rng.integers(200, 420)),) * 2
    return Specimen(
        np.zeros(shape, np.float32), np.zeros(shape, np.int32), rng.uniform(12, 60), rng
    )
