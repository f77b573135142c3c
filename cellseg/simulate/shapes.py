"""Random ellipses, and the pixels that they cover."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Ellipse(NamedTuple):
    x: float
    y: float
    semi_major: float
    semi_minor: float
    angle_rad: float

    def local(self, x: NDArray, y: NDArray) -> NDArray[np.complex128]:
        """Map points to the plane in which this ellipse is the unit circle."""
        turned = (x - self.x + 1j * (y - self.y)) * np.exp(-1j * self.angle_rad)
        return turned.real / self.semi_major + 1j * turned.imag / self.semi_minor

    def points(self, local: NDArray) -> tuple[NDArray, NDArray]:
        """Map points of that plane back to x and y."""
        stretched = local.real * self.semi_major + 1j * local.imag * self.semi_minor
        turned = stretched * np.exp(1j * self.angle_rad)
        return turned.real + self.x, turned.imag + self.y

    def reach(self, direction: float) -> float:
        """Return the distance from the centre to the outline in one direction."""
        turn = direction - self.angle_rad
        return float(1 / np.hypot(np.cos(turn) / self.semi_major, np.sin(turn) / self.semi_minor))


_UNIT_CIRCLE = np.exp(2j * np.pi * np.arange(90) / 90)
_LEAST_SPACING = 0.7


def random_ellipse(rng: np.random.Generator, diameter: float, elongation: float) -> Ellipse:
    """Draw an ellipse at the origin, with an axis ratio of up to `elongation`."""
    radius = diameter / 2 * rng.uniform(0.82, 1.18)
    stretch = np.sqrt(rng.uniform(1, elongation))
    return Ellipse(0, 0, radius * stretch, radius / stretch, rng.uniform(0, np.pi))


def place_against(rng: np.random.Generator, ellipse: Ellipse, other: Ellipse) -> Ellipse:
    """Move `ellipse` to overlap `other` from a random side."""
    direction = rng.uniform(0, 2 * np.pi)
    gap = (ellipse.reach(direction) + other.reach(direction)) * rng.uniform(_LEAST_SPACING, 0.92)
    return ellipse._replace(
        x=other.x + gap * np.cos(direction), y=other.y + gap * np.sin(direction)
    )


def spacing(one: Ellipse, other: Ellipse) -> float:
    """Return the distance between two centres, in units at which the outlines about meet."""
    direction = np.arctan2(one.y - other.y, one.x - other.x)
    distance = np.hypot(one.x - other.x, one.y - other.y)
    return float(distance / (one.reach(direction) + other.reach(direction)))


def can_join(new: Ellipse, clump: Sequence[Ellipse], min_visible: float) -> bool:
    """Say whether every ellipse stays recognisable once `new` is added."""
    return all(spacing(new, other) >= _LEAST_SPACING for other in clump) and bool(
        visible_shares([*clump, new]).min() >= min_visible
    )


def visible_shares(ellipses: Sequence[Ellipse]) -> NDArray[np.float64]:
    """Return the share of each outline's length that lies outside all the other ellipses."""
    shares = np.empty(len(ellipses))
    for index, ellipse in enumerate(ellipses):
        x, y = ellipse.points(_UNIT_CIRCLE)
        visible = np.ones(len(x), bool)
        for other in (*ellipses[:index], *ellipses[index + 1 :]):
            visible &= np.abs(other.local(x, y)) > 1
        lengths = np.hypot(x - np.roll(x, 1), y - np.roll(y, 1))
        shares[index] = np.average(visible, weights=lengths)
    return shares


def paint_labels(
    rng: np.random.Generator,
    ellipses: Sequence[Ellipse],
    shape: tuple[int, int],
    deformation: float,
) -> NDArray[np.int32]:
    """Label the pixels of each ellipse; a shared pixel goes to the one it lies deepest in.

    Each outline wobbles by about `deformation` times its radius.
    """
    labels = np.zeros(shape, np.int32)
    least_radius = np.ones(shape, np.float32)
    for label, ellipse in enumerate(ellipses, 1):
        box = surroundings(ellipse.x, ellipse.y, ellipse.semi_major * (1 + 4 * deformation), shape)
        y, x = np.ogrid[box]
        local = ellipse.local(x, y)
        # Lower harmonics would only move or stretch the ellipse, and so falsify the truth.
        wobble = sum(
            rng.normal(0, 0.8) * np.cos(harmonic * np.angle(local) + rng.uniform(0, 2 * np.pi))
            for harmonic in (3, 4, 5)
        )
        radius = np.abs(local) / (1 + deformation * np.clip(wobble, -3, 3))
        won = radius < least_radius[box]
        labels[box][won] = label
        least_radius[box][won] = radius[won]
    return labels


def surroundings(x: float, y: float, reach: float, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """Return the part of an image within `reach` of a point."""
    return (
        slice(max(int(y - reach), 0), min(int(y + reach) + 2, shape[0])),
        slice(max(int(x - reach), 0), min(int(x + reach) + 2, shape[1])),
    )


def as_records(ellipses: Sequence[Ellipse]) -> np.recarray:
    """Return the ellipses with the field names that a segmentation uses."""
    dtype = [(name, np.float64) for name in Ellipse._fields]
    return np.array([tuple(ellipse) for ellipse in ellipses], dtype).view(np.recarray)
