"""Let the network choose the cells' size and polarity, on one small window at each magnification.

It was taught to see nothing where cells are far too large or too small for it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cellseg.core.arrays import Floats, Plane
from cellseg.core.filters import blur, shrink, slopes
from cellseg.network.inputs import CELL, STRIDE, Levels, at_network_size
from cellseg.network.parting import Parts, part
from cellseg.network.unet import ACROSS, DEPTH, DOWN, FOREGROUND, UNet

_WINDOW = 96  # points
_LEAST_PERIOD = 3  # cells of 5.6 pixels; the network also knows those of two thirds of its size
_SMALLEST_IMAGE = 12  # points; one cell fills it
_COARSE, _DETAIL_BLUR = 4, 1.5  # points to a bin in the search for a window; bins
_CLOSER = 0.74  # of the diameter
_DOUBTFUL = 0.6  # a part no surer than this has no say
_FAMILIAR = 0.4  # the spread of the logarithm of the widths that the network reads well
_LEAST_MERIT, _PLAIN_MERIT = 0.004, 0.05  # one sure cell has about 0.06
_MERGE, _DARK_FIELD = 2.5, 6.0  # the lopsidedness of fluorescence, in colour and in grey
_NUCLEUS, _NUCLEAR_MERIT = (0.35, 0.8), 0.4  # shares of a whole cell's diameter, and of its merit
_SHADING = 0.15  # of a window's range; if no step between points is steeper, it has no edge
_RIVAL, _OTHER_SIZE = 0.18, 2.0  # a share of the best merit; a ratio of diameters


@dataclass(frozen=True)
class Lens:
    """How the network sees a field: a stride of its points to `period` pixels, between `levels`.

    A whole number of pixels, so that tiles which start at its multiples see the same points.
    A `turned` lens swaps rows and columns, and so makes other mistakes.
    """

    period: int
    levels: Levels
    colour: int | None = None  # the only one that it sees
    turned: bool = False

    @property
    def step(self) -> float:
        return self.period / STRIDE

    def closer(self) -> "Lens":
        """For a second look, at cells that are a third larger to the network."""
        return Lens(_period_for(_CLOSER * CELL * self.step), self.levels, self.colour, True)

    def read(self, unet: UNet, colours: list[Plane], threads: int) -> Floats:
        planes = at_network_size(_only(colours, self.colour), self.step)
        if not self.turned:
            return unet.read(planes, self.levels, threads)
        maps = unet.read(np.ascontiguousarray(planes.swapaxes(1, 2)), self.levels, threads)
        return np.ascontiguousarray(maps.swapaxes(0, 1)[..., [FOREGROUND, DEPTH, ACROSS, DOWN]])


class Glance(NamedTuple):
    """The parts in one window, at one magnification and polarity."""

    step: float
    sign: float
    parts: Parts
    colour: int | None = None

    @property
    def merit(self) -> float:
        """The area of sure cells of a familiar size."""
        familiar = np.exp(-0.5 * np.square(np.log(self.parts.widths() / CELL) / _FAMILIAR))
        sure = np.square(np.maximum(self.parts.sureness - _DOUBTFUL, 0))
        return float((sure * familiar) @ self.parts.area / (np.pi / 4 * CELL**2))

    @property
    def diameter(self) -> float:
        return self.step * self.parts.width()


def lens_for(colours: list[Plane], glance: Glance, diameter: float, noise: float) -> Lens:
    period = _period_for(diameter)
    step = max(period / STRIDE, 1)
    planes = at_network_size(_only(colours, glance.colour), step)
    return Lens(period, Levels.of(planes, glance.sign, noise / step), glance.colour)


def _only(colours: list[Plane], colour: int | None) -> list[Plane]:
    return colours if colour is None else [colours[colour]]


def nuclei_in_merge(unet: UNet, colours: list[Plane], noise: float, best: Glance) -> Glance:
    """If one colour of a merge shows somewhat smaller cells, they are the nuclei of those seen."""
    found = []
    for colour, plane in enumerate(colours):
        for own in likely_glances(unet, [plane], noise, [1.0], sum(_NUCLEUS) / 2 * best.diameter):
            if _NUCLEUS[0] < own.diameter / best.diameter < _NUCLEUS[1]:
                found += [own._replace(colour=colour)] * (own.merit > _NUCLEAR_MERIT * best.merit)
    return max(found, key=lambda one: one.merit, default=best)


def _period_for(diameter: float) -> int:
    """Of three binary digits, so that it soon meets the periods of the threshold's grids."""
    exact = max(STRIDE * diameter / CELL, _LEAST_PERIOD)
    unit = 2 ** max(int(exact).bit_length() - 3, 0)
    return unit * round(exact / unit)


def likely_glances(
    unet: UNet, colours: list[Plane], noise: float, signs: Sequence[float], diameter: float | None
) -> list[Glance]:
    """The best; and the best of other cells, if it comes near. None where no cells show."""
    windows, found = list(_windows(colours, diameter)), list[Glance]()
    # Stains darken a lit field, and dyes light up a dark one. In colour, the network finds the same
    # cells under either polarity, though better under the right one.
    lopsidedness, is_colour = _lopsidedness(colours), len(colours) == 3
    for sign in sorted(signs, reverse=not is_colour or lopsidedness > _MERGE):
        for step, planes, window in windows:
            levels = Levels.of(planes, sign, noise / max(step, 1))
            found.append(Glance(step, sign, part(unet.read(window, levels))))
        if (is_colour or lopsidedness > _DARK_FIELD) and max(g.merit for g in found) > _PLAIN_MERIT:
            break
    ranked = sorted((one for one in found if one.merit > _LEAST_MERIT), key=lambda g: -g.merit)

    def is_rival(one: Glance, best: Glance) -> bool:
        is_alike = 1 / _OTHER_SIZE < one.diameter / best.diameter < _OTHER_SIZE
        return one.merit > max(_RIVAL * best.merit, _PLAIN_MERIT) and (
            one.sign != best.sign or not is_alike
        )

    return ranked[:1] + [one for one in ranked[1:] if is_rival(one, ranked[0])][:1]


def _lopsidedness(colours: list[Plane]) -> float:
    """How many times farther the pixels reach above their median than below it."""
    sample = sum(plane[:: 1 + len(plane) // 64, :: 1 + plane.shape[1] // 64] for plane in colours)
    low, middle, high = np.percentile(sample, (1, 50, 99))
    return float((high - middle) / (middle - low + 1e-9))


def _windows(
    colours: list[Plane], diameter: float | None
) -> Iterator[tuple[float, Floats, Floats]]:
    """Each step, the image at that step or at 1, and its busiest window at that step."""
    if diameter:
        step = _period_for(diameter) / STRIDE
        planes = at_network_size(colours, max(step, 1))
        yield step, planes, _busiest(planes, min(step, 1))
        return
    step, planes = 1, np.stack(colours)
    yield 0.5, planes, _busiest(planes, 0.5)
    while step == 1 or min(planes.shape[1:]) >= _SMALLEST_IMAGE:
        window = _busiest(planes, 1)
        if step == 1 or any(slopes(one).max() > _SHADING * np.ptp(one) for one in window):
            yield step, planes, window
        step, planes = 2 * step, np.stack([shrink(plane, 2) for plane in planes])


def _busiest(planes: Floats, step: float) -> Floats:
    """Detail counts by its root, so that many cells outweigh one dazzling speck."""
    side, factor = round(_WINDOW * step), max(1, round(_COARSE * step))
    if max(planes.shape[1:]) > side:
        coarse = [shrink(plane, factor) for plane in planes]
        detail = np.sqrt(sum(np.abs(one - blur(one, _DETAIL_BLUR)) for one in coarse))
        # A narrower box than the window, which then has a lone cell in its middle.
        busy = ndimage.uniform_filter(
            np.maximum(detail - np.median(detail), 0), side // factor // 2
        )
        middle = np.array(np.unravel_index(busy.argmax(), busy.shape)) * factor
        top, left = np.maximum(np.minimum(middle - side // 2, np.array(planes.shape[1:]) - side), 0)
        planes = np.ascontiguousarray(planes[:, top : top + side, left : left + side])
    return planes if step == 1 else at_network_size(list(planes), step)
