"""What the network is shown: the image at its own cell size, whatever the gain and the offset."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cellseg.core.arrays import Floats, Plane
from cellseg.core.filters import blur, enlarge, shrink
from cellseg.core.jit import inner_kernel, kernel

CELL = 15.0  # a cell's diameter in the network's points
STRIDE = 8  # points; the network's coarsest grid
CHANNELS = 6
_SAMPLED = 128  # points along each side, for the levels
_BACKGROUND, _BRIGHT, _BRIGHTEST = 0.1, 0.99, 0.999  # quantiles
_LEAST_CONTRAST = 8.0  # times the noise, so that a blank frame stays flat
_NEAR_STEP, _NEAR_BLUR = 4, 3.0  # the neighbourhood for local contrast is 12 points wide
_FLATTEST = 0.05  # of the contrast; a neighbourhood flatter than this is amplified no further


@dataclass(frozen=True)
class Levels:
    """The background of each colour, and how far cells rise above it. Dark cells rise downwards."""

    background: tuple[float, ...]
    contrast: float

    @classmethod
    def of(cls, colours: Floats, sign: float, noise: float) -> Self:
        """`colours` has the network's size, and `noise` is that of one of its points."""
        _, rows, columns = colours.shape
        step = 1 + int((rows * columns) ** 0.5) // _SAMPLED
        sample = sign * colours[:, ::step, ::step].reshape(len(colours), -1)
        place = int(_BACKGROUND * sample.shape[1])
        background = np.partition(sample, place)[:, place]
        rise = np.sort((sample - background[:, None]).max(0))
        bright, brightest = (rise[int(share * len(rise))] for share in (_BRIGHT, _BRIGHTEST))
        contrast = max(bright, brightest / 4, _LEAST_CONTRAST * noise) or 1.0
        return cls(tuple((sign * background).tolist()), sign * float(contrast))

    def applied(self, colours: Floats) -> Floats:
        return (colours - np.array(self.background, np.float32)[:, None, None]) / np.float32(
            self.contrast
        )


def network_inputs(colours: Floats) -> Floats:
    """From one or three planes between `Levels`: lightness and two hues, each in two forms.

    One form has the field's contrast, and the other the neighbourhood's, which shows a dim cell as
    plainly as a bright one. The hues of a grey image are 0, and are left out.
    """
    planes = [_compressed(plane) for plane in colours]
    if len(planes) == 3:
        red, green, blue = planes
        planes = [(red + green + blue) / 3, red - green, blue - (red + green) / 2]
    details = [plane - _near(plane) for plane in planes]
    energy = sum(np.square(detail) / (1 if n == 0 else 4) for n, detail in enumerate(details))
    spread = np.sqrt(_near(np.asarray(energy)) + np.float32(_FLATTEST**2))
    pairs = zip(planes, details, strict=True)
    return np.stack([form for plane, detail in pairs for form in (plane, detail / spread)])


def _near(plane: Plane) -> Plane:
    return enlarge(blur(shrink(plane, _NEAR_STEP), _NEAR_BLUR), _NEAR_STEP, plane.shape)


@kernel
def _compressed(plane: Plane) -> Plane:
    """Linear up to about 1, and then a fourth root, so that bright dirt does not blind."""
    result = np.empty(plane.shape, np.float32)
    for y in range(len(plane)):
        line, out = plane[y], result[y]
        for x in range(len(line)):
            root = np.sqrt(np.sqrt(np.float32(1) + line[x] * line[x]))
            out[x] = np.float32(2) * line[x] / (root * np.sqrt(root))
    return result


@kernel
def resample(plane: Plane, step: float, shape: tuple[int, int]) -> Plane:
    """Take a point every `step` pixels from the top left corner, by a triangular filter."""
    rows, columns = shape
    tops, downs = _taps(rows, plane.shape[0], step)
    lefts, acrosses = _taps(columns, plane.shape[1], step)
    result = np.empty((rows, columns), np.float32)
    if step > 1:  # the pass along a row does not vectorise, so it takes the fewer rows
        line = np.empty(plane.shape[1], np.float32)
        for y in range(rows):
            _down(plane, tops[y], downs[y], line)
            _across(line, lefts, acrosses, result[y])
    else:
        wide = np.empty((len(plane), columns), np.float32)
        for y in range(len(plane)):
            _across(plane[y], lefts, acrosses, wide[y])
        for y in range(rows):
            _down(wide, tops[y], downs[y], result[y])
    return result


@kernel
def _taps(count: int, length: int, step: float) -> tuple[np.ndarray, Floats]:
    """For each point, the first pixel that counts, and the weights from there on."""
    reach = max(step, 1.0)
    width = min(int(np.ceil(2 * reach)), length)
    firsts, weights = np.empty(count, np.uint32), np.empty((count, width), np.float32)
    for point in range(count):
        middle = min(max((point + 0.5) * step - 0.5, 0.0), length - 1.0)
        first = min(max(int(np.floor(middle - reach)) + 1, 0), length - width)
        total = 0.0
        for k in range(width):
            weights[point, k] = max(reach - abs(first + k - middle), 0.0)
            total += weights[point, k]
        for k in range(width):
            weights[point, k] /= total
        firsts[point] = first
    return firsts, weights


@inner_kernel
def _down(plane: Plane, top: int, weights: Floats, out: Floats) -> None:
    for x in range(len(out)):
        out[x] = 0
    for k in range(len(weights)):
        line, weight = plane[top + k], weights[k]
        for x in range(len(out)):
            out[x] += weight * line[x]


@inner_kernel
def _across(line: Floats, lefts: np.ndarray, weights: Floats, out: Floats) -> None:
    for x in range(len(out)):
        total = np.float32(0)
        for k in range(np.uint32(weights.shape[1])):
            total += weights[x, k] * line[lefts[x] + k]
        out[x] = total


def at_network_size(colours: list[Plane], step: float) -> Floats:
    rows, columns = (max(1, int(np.ceil(length / step))) for length in colours[0].shape)
    return np.stack([resample(plane, step, (rows, columns)) for plane in colours])
