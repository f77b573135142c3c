"""Threshold the network's foreground, and part it: points that walk to one middle are one blob."""

from typing import NamedTuple

import numpy as np

from cellseg.core.arrays import Floats, Labels, Plane
from cellseg.core.jit import inlined_kernel, kernel
from cellseg.core.masks import label
from cellseg.network.inputs import STRIDE
from cellseg.network.unet import ACROSS, DEPTH, DOWN, FOREGROUND

_STEPS, _PACE = 7, 0.75  # of the walk; each step goes this share of the way
_CROWD = 4  # points that must end on one spot to make it a middle
_NEAR = 2  # points; a walk that ends this near a middle has reached it
_FAINT = -0.4  # the log-odds of foreground at which a point takes part


class Parts(NamedTuple):
    """Part i has the label i + 1. Its `sureness`, from 0 to 1, is the peak of its depth."""

    labels: Labels
    area: np.ndarray
    sureness: np.ndarray

    def widths(self) -> np.ndarray:
        return np.sqrt(4 / np.pi * np.maximum(self.area, 1))

    def width(self) -> float:
        """The median, in which surer parts count for more. NaN if there are none."""
        order = np.argsort(self.area, kind="stable")
        votes = np.cumsum((self.sureness**4 * (self.area > 0))[order])
        if not votes.any():
            return np.nan
        return float(self.widths()[order[np.searchsorted(votes, votes[-1] / 2)]])


def part(maps: Floats) -> Parts:
    ends, crowds = _walk(maps)
    labels, area, peak = _gather(maps, ends, label(crowds >= _CROWD))
    return Parts(_smoothed(_smoothed(labels)), area, 0.5 + 0.5 * np.tanh(peak / 2))


@kernel
def _walk(maps: Floats) -> tuple[Labels, np.ndarray]:
    """Where each point ends, as a flat index or -1; and how many end on each."""
    rows, columns, _ = maps.shape
    ends, crowds = np.full((rows, columns), -1, np.int32), np.zeros((rows, columns), np.uint8)
    pace, half = np.float32(_PACE * STRIDE), np.float32(0.5)
    places, starts = np.empty((columns, 2), np.float32), np.empty(columns, np.uint32)
    for y in range(rows):
        count = 0
        for x in range(columns):
            places[count, 0], places[count, 1], starts[count] = y + half, x + half, x
            count += maps[y, x, FOREGROUND] > _FAINT
        for _ in range(_STEPS):  # a row walks abreast, so that no step waits for the last
            for n in range(count):
                way = maps[np.uint32(places[n, 0]), np.uint32(places[n, 1])]
                places[n, 0] = min(max(places[n, 0] + pace * way[DOWN], half), rows - half)
                places[n, 1] = min(max(places[n, 1] + pace * way[ACROSS], half), columns - half)
        for n in range(count):
            row, column = np.uint32(places[n, 0]), np.uint32(places[n, 1])
            ends[y, starts[n]] = row * columns + column
            crowds[row, column] = min(crowds[row, column] + 1, _CROWD)
    return ends, crowds


@kernel
def _gather(maps: Floats, ends: Labels, middles: Labels) -> tuple[Labels, np.ndarray, np.ndarray]:
    rows, columns = ends.shape
    labels, count = np.zeros((rows, columns), np.int32), middles.max()
    area, peak = np.zeros(count), np.full(count, -20.0)
    for y in range(rows):
        for x in range(columns):
            end = ends[y, x]
            own = _middle_near(middles, end // columns, end % columns) if end >= 0 else 0
            if own:
                labels[y, x] = own
                area[own - 1] += maps[y, x, FOREGROUND] > 0
                peak[own - 1] = max(peak[own - 1], maps[y, x, DEPTH])
    return labels, area, peak


@inlined_kernel
def _middle_near(middles: Labels, y: int, x: int) -> int:
    for reach in range(_NEAR + 1):
        for row in range(max(y - reach, 0), min(y + reach + 1, middles.shape[0])):
            for column in range(max(x - reach, 0), min(x + reach + 1, middles.shape[1])):
                if middles[row, column]:
                    return middles[row, column]
    return 0


@kernel
def _smoothed(labels: Labels) -> Labels:
    """Walks part raggedly between cells, so a point goes over to a part that outnumbers its own."""
    result = labels.copy()
    for y in range(1, len(labels) - 1):
        for x in range(1, labels.shape[1] - 1):
            own = other = labels[y, x]
            if not own:
                continue
            lead = 0
            for row in range(y - 1, y + 2):
                for column in range(x - 1, x + 2):
                    near = labels[row, column]
                    other = near if other == own and near else other
                    lead += 1 if near == own else -1 if near == other else 0
            result[y, x] = own if lead >= 0 else other
    return result


@kernel
def in_pixels(labels: Labels, step: float, odds: Plane) -> Labels:
    """A pixel with `odds` of foreground over 0 takes the label that weighs most around it."""
    rows, columns = odds.shape
    result = np.zeros((rows, columns), np.int32)
    for y in range(rows):
        top, bottom, down = _around(y, step, labels.shape[0])
        for x in range(columns):
            if odds[y, x] <= 0:
                continue
            left, right, across = _around(x, step, labels.shape[1])
            near = (
                labels[top, left],
                labels[top, right],
                labels[bottom, left],
                labels[bottom, right],
            )
            result[y, x] = near[0]
            if near[0] == near[1] == near[2] == near[3]:
                continue
            up, back = 1 - down, 1 - across
            weights, most = (up * back, up * across, down * back, down * across), -1.0
            for own in near:
                weight = 0.0
                for k in range(4):
                    weight += weights[k] * (near[k] == own)
                if own and weight > most:
                    result[y, x], most = own, weight
    return result


@inlined_kernel
def _around(pixel: int, step: float, points: int) -> tuple[int, int, float]:
    place = min(max((pixel + 0.5) / step - 0.5, 0.0), points - 1.0)
    return int(place), min(int(place) + 1, points - 1), place - int(place)
