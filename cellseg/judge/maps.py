"""What the judge sees of a region in the learned view's maps."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from cellseg.core.arrays import Floats
from cellseg.core.jit import inlined_kernel, kernel
from cellseg.core.masks import Runs
from cellseg.network.inputs import STRIDE

_UNITS = np.array([16, 16, 32, 32], np.float32)  # of a stored number, to 1 of each map

_AROUND, _LOOKS = 1.3, 16  # times a region's ellipse; and the places looked at there
_NAMES = ("foreground", "depth", "peak", "offset", "scatter", "agreement", "around", "left outside")


@dataclass(frozen=True)
class Maps:
    """The network's maps in a byte each, at every `step` pixels. Its own `point` may be finer."""

    values: np.ndarray
    step: float
    point: float

    @classmethod
    def of(cls, maps: Floats, step: float) -> Self:
        every = max(1, int(1 / step))
        values = np.clip(maps[::every, ::every] * _UNITS, -127, 127).astype(np.int8)
        return cls(values, step * every, step)


def describe_in_maps(maps: Maps | None, runs: Runs, ellipses: np.ndarray) -> dict[str, np.ndarray]:
    """All is 0 without maps. A row of `ellipses` is x, y, the semi-axes, and a cosine and sine."""
    seen = np.zeros((len(_NAMES), len(ellipses)))
    if maps is not None:
        _describe(maps.values, float(maps.step), float(maps.point), runs, ellipses, seen)
    features = {f"network {name}": values for name, values in zip(_NAMES, seen, strict=True)}
    return features | {"network": np.full(len(ellipses), float(maps is not None))}


@kernel
def _describe(
    values: np.ndarray,
    step: float,
    point: float,
    runs: Runs,
    ellipses: np.ndarray,
    seen: np.ndarray,
) -> None:
    """A true cell is foreground, its pixels point at its middle, and those around it do not."""
    count, every = len(ellipses), max(1, int(step))
    pixels, aims = np.full(count, 1e-9), np.zeros((count, 3))
    for run in range(len(runs.row)):
        y, own = runs.row[run], runs.region[run]
        if y % every:
            continue
        for x in range(runs.start[run], runs.stop[run], every):
            inside, depth, along, across = _look(values, step, point, x, y, ellipses[own])
            miss = along**2 + across**2
            pixels[own] += 1
            seen[0, own] += inside
            seen[1, own] += depth
            seen[2, own] = max(seen[2, own], depth)
            seen[5, own] += inside * _near(miss)
            aims[own, 0] += inside * along
            aims[own, 1] += inside * across
            aims[own, 2] += inside * miss
    for own in range(count):
        weight = seen[0, own] + 1e-9
        offset = math.hypot(aims[own, 0], aims[own, 1]) / weight
        seen[3, own] = math.sqrt(min(offset, 2))
        seen[4, own] = min(max(aims[own, 2] / weight - offset**2, 0), 4) ** 0.25
        for row in (0, 1, 5):
            seen[row, own] /= pixels[own]
        x, y, a, b, cos, sin = ellipses[own]
        for look in range(_LOOKS):
            turn = 2 * math.pi * look / _LOOKS
            u, v = _AROUND * a * math.cos(turn), _AROUND * b * math.sin(turn)
            at_x, at_y = x + u * cos - v * sin, y + u * sin + v * cos
            inside, _, along, across = _look(values, step, point, at_x, at_y, ellipses[own])
            seen[6, own] += inside / _LOOKS
            seen[7, own] += inside * _near(along**2 + across**2) / _LOOKS


@inlined_kernel
def _look(
    values: np.ndarray, step: float, point: float, x: float, y: float, ellipse: np.ndarray
) -> tuple[float, float, float, float]:
    """A pixel's foreground and depth, and where it points, in the ellipse's semi-axes."""
    row = min(max(int((y + 0.5) / step), 0), values.shape[0] - 1)
    column = min(max(int((x + 0.5) / step), 0), values.shape[1] - 1)
    reach = STRIDE * point / _UNITS[2]
    down = row * step + point / 2 - 0.5 + reach * values[row, column, 2] - ellipse[1]
    right = column * step + point / 2 - 0.5 + reach * values[row, column, 3] - ellipse[0]
    along, across = right * ellipse[4] + down * ellipse[5], down * ellipse[4] - right * ellipse[5]
    inside, depth = _chance(values[row, column, 0]), _chance(values[row, column, 1])
    return inside, depth, along / ellipse[2], across / ellipse[3]


@inlined_kernel
def _chance(stored: int) -> float:
    """Shaped like the logistic function, but cheaper."""
    half = stored / (2 * _UNITS[0])
    return 0.5 + 0.5 * half / math.sqrt(1 + half * half)


@inlined_kernel
def _near(miss: float) -> float:
    return 1 / (1 + 4 * miss) ** 2
