"""The network itself, a U-Net (Ronneberger et al. 2015) with added skips, and its file."""

from collections.abc import Mapping
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from cellseg.core.arrays import Floats, grown
from cellseg.core.jit import inner_kernel, kernel
from cellseg.core.tiles import map_tiles
from cellseg.network.convolution import convolve, inside, new_planes, packed
from cellseg.network.inputs import STRIDE, Levels, network_inputs

FOREGROUND, DEPTH, DOWN, ACROSS = range(4)  # the maps: two log-odds, and a way in strides
_PATCH = 768  # points; a larger image is read in patches, to bound the memory
_SIGHT = 48  # points around a patch that bear on it
_RECTIFIED, _LINEAR = np.float32(0), np.float32(-np.inf)


class UNet:
    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        """Each layer is (rows, columns, inputs, outputs), and has its "... bias" beside it."""
        first = weights["down1a"]
        layers = {name: values for name, values in weights.items() if values.ndim == 4}
        self._layers = {
            name: (packed(values), weights[f"{name} bias"].astype(np.float32))
            for name, values in layers.items()
        }
        self._layers["down1a grey"] = packed(first[:, :, :2]), self._layers["down1a"][1]

    def read(self, colours: Floats, levels: Levels, threads: int = 1) -> Floats:
        """The maps, as (rows, columns, 4), of one or three planes at the network's size."""
        shape, inputs = colours.shape[1:], network_inputs(levels.applied(colours))
        if max(shape) <= _PATCH + 2 * _SIGHT:
            return self.maps(inputs)
        result = np.empty((*shape, 4), np.float32)

        def read_patch(core: tuple[slice, ...]) -> None:
            window = grown(core, _SIGHT, shape)
            maps = self.maps(np.ascontiguousarray(inputs[:, *window]))
            top, left = (own.start - wide.start for own, wide in zip(core, window, strict=True))
            result[core] = maps[top : top + _PATCH, left : left + _PATCH]

        spans = ([slice(n, n + _PATCH) for n in range(0, length, _PATCH)] for length in shape)
        list(map_tiles(read_patch, product(*spans), threads))
        return result

    def maps(self, inputs: Floats) -> Floats:
        """`inputs` is from `network_inputs`."""
        fine = self._through(
            _interleaved(inputs), "down1a grey" if len(inputs) == 2 else "down1a", 2
        )
        fine = self._through(fine, "down1b")
        middle = self._through(self._through(fine, "down2a", 2), "down2b")
        coarse = self._through(self._through(middle, "down3a", 2), "down3b")
        coarse = self._through(coarse, "down3c")
        _add_doubled(self._through(coarse, "narrow2", least=_LINEAR), middle)
        middle = self._through(middle, "up2")
        _add_doubled(self._through(middle, "narrow1", least=_LINEAR), fine)
        fine = self._through(self._through(fine, "up1a"), "up1b")
        return _unshuffled(self._through(fine, "head", least=_LINEAR), *inputs.shape[1:])

    def _through(
        self, source: Floats, name: str, stride: int = 1, least: np.float32 = _RECTIFIED
    ) -> Floats:
        weights, bias = self._layers[name]
        rows, columns, _ = inside(source).shape
        out = new_planes(rows // stride, columns // stride, len(bias))
        convolve(source, weights, bias, stride, least, out)
        return out


@cache
def load_unet(path: Path) -> UNet:
    with np.load(path, allow_pickle=False) as stored:
        return UNet(dict(stored))


def _interleaved(inputs: Floats) -> Floats:
    """Channels last, and whole strides: the last row and column are repeated."""
    rows, columns = (length + -length % STRIDE for length in inputs.shape[1:])
    planes = new_planes(rows, columns, len(inputs))
    _interleave(inputs, rows, columns, planes)
    return planes


@inner_kernel
def _interleave(inputs: Floats, rows: int, columns: int, out: Floats) -> None:
    for y in range(rows):
        for channel in range(len(inputs)):
            line, target = inputs[channel, min(y, inputs.shape[1] - 1)], out[y + 1, 1:]
            for x in range(columns):
                target[x, channel] = line[min(x, len(line) - 1)]


@inner_kernel
def _add_doubled(coarse: Floats, fine: Floats) -> None:
    for y in range(len(fine) - 2):
        line, out = coarse[y // 2 + 1], fine[y + 1]
        for x in range(2 * (fine.shape[1] - coarse.shape[1])):
            source, target = line[x // 2 + 1], out[x + 1]
            for channel in range(len(target)):
                target[channel] += source[channel]


@kernel
def _unshuffled(head: Floats, rows: int, columns: int) -> Floats:
    """Each point of the head holds the four maps of a square of 2 x 2 points."""
    maps = np.empty((rows, columns, 4), np.float32)
    for y in range(rows):
        line = head[y // 2 + 1]
        for x in range(columns):
            for kind in range(4):
                maps[y, x, kind] = line[x // 2 + 1, 4 * kind + 2 * (y & 1) + (x & 1)]
    return maps
