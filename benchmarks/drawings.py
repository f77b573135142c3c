"""Simulated line drawings of ellipses, and the scoring of what is found in them."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, optimize

from cellseg.simulate.shapes import Ellipse, visible_shares

SIDE = 300
Drawing = tuple[np.ndarray, list[Ellipse]]


def draw_line(
    ink: np.ndarray, e: Ellipse, start: float = 0, share: float = 1, dent: float = 0
) -> None:
    """Add a share of a one-pixel outline. One side may bulge by `dent` times the radius."""
    turn = np.linspace(0, 2 * np.pi * share, int(8 * e.semi_major))
    radius = 1 + dent * np.sin(np.minimum(2 * turn, np.pi)) ** 2
    x, y = np.rint(e.points(radius * np.exp(1j * (start + turn)))).astype(int)
    is_inside = (x >= 0) & (x < ink.shape[1]) & (y >= 0) & (y < ink.shape[0])
    ink[y[is_inside], x[is_inside]] = True


def crossing(count: int, seed: int, noise: float = 0) -> Drawing:
    """The thesis's sets A and B: a fifth of the ellipses are partial, and a fifth deformed.

    A share `noise` of all pixels is inverted.
    """
    rng = np.random.default_rng([count, seed])
    ink = np.zeros((SIDE, SIDE), bool)
    ellipses: list[Ellipse] = []
    while len(ellipses) < count:
        e = _random_ellipse(rng, 20, 95, 2)
        if all(overlap(e, other) < 0.7 for other in ellipses):
            ellipses.append(e)
            flaw, start = rng.integers(5), rng.uniform(0, 2 * np.pi)
            share = rng.uniform(0.5, 0.8) if flaw == 0 else 1
            dent = rng.uniform(0.05, 0.12) * rng.choice([-1, 1]) if flaw == 1 else 0
            draw_line(ink, e, start, share, dent)
    ink ^= rng.random(ink.shape) < noise
    return np.where(ink, 0, 255).astype(np.uint8), ellipses


def occluding(count: int, seed: int, min_visible: float = 0.3) -> Drawing:
    """The outline of a union, in which each ellipse overlaps an earlier one."""
    rng = np.random.default_rng([count, seed])
    ellipses = [_random_ellipse(rng, 12, 60, 3)]
    while len(ellipses) < count:
        e = _random_ellipse(rng, 12, 60, 3)
        if any(_reaches(e, other) for other in ellipses):
            shares = visible_shares([*ellipses, e])
            if shares.min() >= min_visible and shares[-1] < 0.95:
                ellipses.append(e)
    y, x = np.ogrid[:SIDE, :SIDE]
    union = np.any([abs(e.local(x, y)) <= 1 for e in ellipses], axis=0)
    return np.where(union & ~ndimage.binary_erosion(union), 255, 0).astype(np.uint8), ellipses


def overlap(one: Ellipse, other: Ellipse) -> float:
    """Intersection over union, from points spread evenly over the first."""
    if not _reaches(one, other):
        return 0
    k = np.arange(2000)
    inside = np.mean(
        abs(other.local(*one.points(np.sqrt((k + 0.5) / 2000) * np.exp(2.4j * k)))) < 1
    )
    own, its = one.semi_major * one.semi_minor, other.semi_major * other.semi_minor
    return float(inside * own / (own + its - inside * own))


def count_hits(found: np.recarray, truth: Sequence[Ellipse], least: float = 0.8) -> int:
    """Pair found and true ellipses one to one, where they overlap by at least `least`."""
    hits = np.array(
        [[overlap(Ellipse(*row[:5]), e) >= least for row in found.tolist()] for e in truth]
    )
    return int(hits[optimize.linear_sum_assignment(hits.astype(int), maximize=True)].sum())


def _reaches(one: Ellipse, other: Ellipse) -> bool:
    return np.hypot(one.x - other.x, one.y - other.y) < one.semi_major + other.semi_major


def _random_ellipse(
    rng: np.random.Generator, low: float, high: float, elongation: float
) -> Ellipse:
    major = rng.uniform(low, high)
    x, y = rng.uniform(major + 3, SIDE - major - 3, 2)
    return Ellipse(x, y, major, max(major / rng.uniform(1, elongation), 6), rng.uniform(0, np.pi))
