"""A whole field of fluorescent cells, as a camera would record it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cellseg.simulate.camera import READ_NOISE, record
from cellseg.simulate.shapes import (
    Ellipse,
    as_records,
    can_join,
    paint_labels,
    place_against,
    random_ellipse,
    spacing,
    surroundings,
)

_GREEN = (0.12, 1.0, 0.08)
_ORANGE = (1.0, 0.5, 0.05)
_INCLUSION_SIGMA = 1.5
_TRIES_PER_CELL = 40


@dataclass(frozen=True)
class Scene:
    """What a simulated field shows. Lengths are in pixels and brightness in photons."""

    shape: tuple[int, int] = (256, 256)
    cells: int = 30  # fewer are placed where the field is full
    diameter: float = 24
    elongation: float = 1.7  # the largest axis ratio
    overlap: float = 0.35  # the chance that a cell is laid against another
    deformation: float = 0.025  # wobble of the outline, as a share of the radius
    brightness: float = 600
    background: float = 100
    dim_share: float = 0.15  # of cells with about 0.4 of the brightness
    texture: float = 0.1  # relative spread of brightness inside a cell
    nucleoli: float = 0.8  # mean number of dark spots in a cell
    shading: float = 0.3  # light lost in the darkest corner
    blur: float = 1.0  # sigma of the optics
    orange_share: float | None = None  # gives an RGB image of green and orange cells
    inclusions: float = 0  # mean number in a cell; above 0 gives the marker channel
    inclusion_snr: float = 5  # an inclusion's peak over the noise of the cell around it


@dataclass(frozen=True)
class SimulatedField:
    """A simulated image and its truth. Row i of `ellipses` and `orange` is label i + 1."""

    image: NDArray[np.uint16]  # (Y, X), or (Y, X, 3) with orange cells
    labels: NDArray[np.int32]
    ellipses: np.recarray
    orange: NDArray[np.bool_]
    marker: NDArray[np.uint16] | None  # a second channel: diffuse protein and its inclusions
    inclusions: NDArray[np.float64]  # (n, 2): x, y


def simulate_field(seed: int = 0, **options: Any) -> SimulatedField:
    """Simulate one field; `options` are the attributes of `Scene`."""
    scene = Scene(**options)
    rng = np.random.default_rng(seed)
    ellipses = _scatter(rng, scene)
    labels = paint_labels(rng, ellipses, scene.shape, scene.deformation)
    count = len(ellipses)

    levels = rng.uniform(0.75, 1.25, count) * np.where(rng.random(count) < scene.dim_share, 0.4, 1)
    stain = _by_label(levels, labels) * _grain(rng, scene, scene.texture)
    for ellipse in ellipses:
        for x, y in _points_inside(rng, ellipse, rng.poisson(scene.nucleoli), 0.55):
            box, bump = _bump(x, y, 0.07 * scene.diameter, scene.shape)
            stain[box] *= 1 - 0.5 * bump
    light = _illumination(rng, scene)

    orange = rng.random(count) < (scene.orange_share or 0)
    if scene.orange_share is None:
        image = record(rng, _photons(stain, light, scene))
    else:
        colours = np.where(orange[:, None], _ORANGE, _GREEN) * rng.uniform(0.9, 1.1, (count, 3))
        planes = [_photons(stain * _by_label(dye, labels), light, scene) for dye in colours.T]
        image = record(rng, np.stack(planes, axis=-1))

    marker, inclusions = None, np.empty((0, 2))
    if scene.inclusions:
        diffuse = 0.4 * _by_label(rng.uniform(0.6, 1.4, count), labels)
        photons = _photons(diffuse * _grain(rng, scene, scene.texture / 3), light, scene)
        inclusions = _add_inclusions(rng, photons, ellipses, labels, scene)
        marker = record(rng, photons)
    return SimulatedField(image, labels, as_records(ellipses), orange, marker, inclusions)


def _scatter(rng: np.random.Generator, scene: Scene) -> list[Ellipse]:
    rows, columns = scene.shape
    placed: list[Ellipse] = []
    centres = np.empty(scene.cells, complex)
    for _ in range(scene.cells):
        overlaps = bool(placed) and rng.random() < scene.overlap
        for _ in range(_TRIES_PER_CELL):
            new = random_ellipse(rng, scene.diameter, scene.elongation)
            if overlaps:
                new = place_against(rng, new, placed[rng.integers(len(placed))])
            else:
                new = new._replace(x=rng.uniform(0, columns - 1), y=rng.uniform(0, rows - 1))
            distances = np.abs(centres[: len(placed)] - complex(new.x, new.y))
            near = [placed[i] for i in np.flatnonzero(distances < 2.5 * scene.diameter)]
            fits = (
                can_join(new, near, min_visible=0.45)
                if overlaps
                else all(spacing(new, other) > 1.3 for other in near)
            )
            if fits and 0 <= new.x <= columns - 1 and 0 <= new.y <= rows - 1:
                centres[len(placed)] = complex(new.x, new.y)
                placed.append(new)
                break
    return placed


def _by_label(values: NDArray, labels: NDArray[np.int32]) -> NDArray[np.float64]:
    return np.concatenate([[0.0], values])[labels]


def _grain(rng: np.random.Generator, scene: Scene, spread: float) -> NDArray[np.float64]:
    grain = ndimage.gaussian_filter(rng.normal(size=scene.shape), scene.diameter / 14)
    return np.exp(spread * grain / grain.std())


def _points_inside(
    rng: np.random.Generator, ellipse: Ellipse, count: int, reach: float
) -> NDArray[np.float64]:
    local = reach * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    return np.column_stack(ellipse.points(local))


def _bump(
    x: float, y: float, sigma: float, shape: tuple[int, int]
) -> tuple[tuple[slice, slice], NDArray[np.float64]]:
    box = surroundings(max(x, 0), max(y, 0), 4 * sigma, shape)
    rows, columns = (np.arange(side.start, side.stop) for side in box)
    return box, np.exp(-((columns - x) ** 2 + (rows[:, None] - y) ** 2) / (2 * sigma**2))


def _illumination(rng: np.random.Generator, scene: Scene) -> NDArray[np.float64]:
    y, x = (np.linspace(0, 1, length) - rng.uniform(0.2, 0.8) for length in scene.shape)
    falloff = x**2 + y[:, None] ** 2
    return 1 - scene.shading * falloff / falloff.max()


def _photons(dye: NDArray, light: NDArray, scene: Scene) -> NDArray[np.float64]:
    return light * (scene.background + scene.brightness * ndimage.gaussian_filter(dye, scene.blur))


def _add_inclusions(
    rng: np.random.Generator,
    photons: NDArray[np.float64],
    ellipses: list[Ellipse],
    labels: NDArray[np.int32],
    scene: Scene,
) -> NDArray[np.float64]:
    noise = np.sqrt(photons + READ_NOISE**2)
    rows, columns = scene.shape
    centres = np.empty((0, 2))
    for ellipse in ellipses:
        for x, y in _points_inside(rng, ellipse, rng.poisson(scene.inclusions), 0.75):
            pixel = round(y), round(x)
            in_a_cell = 0 <= x <= columns - 1 and 0 <= y <= rows - 1 and labels[pixel] > 0
            # Closer spots would be one spot to any observer.
            if in_a_cell and (np.hypot(*(centres - (x, y)).T) > 4 * _INCLUSION_SIGMA).all():
                box, bump = _bump(x, y, _INCLUSION_SIGMA, scene.shape)
                photons[box] += scene.inclusion_snr * noise[pixel] * bump
                centres = np.vstack([centres, (x, y)])
    return centres
