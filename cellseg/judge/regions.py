"""What the judge sees of each region by itself: its shape, edge, texture and colour.

Lengths are relative to the region's own size, and levels to its own range of brightness.
"""

import math
from dataclasses import dataclass

import numpy as np

from cellseg.core.arrays import Bytes, Floats, Labels, Mask, Plane
from cellseg.core.masks import Runs
from cellseg.judge.maps import Maps, describe_in_maps
from cellseg.judge.perceptrons import Features
from cellseg.judge.rays import CUT, RAYS, TOUCHING, Rays, cast_rays, sample_profiles

_INSIDE, _OUTLINE, _OUTSIDE, _NEAR = slice(0, 4), 5, slice(6, 9), slice(0, 9)  # of the rays' stops
_RANKS = {"weakest": 1, "weak": 4, "usual": 8, "strong": 13}  # among the rays
_RESOLVED, _HUGE = 7.0, 50.0  # pixels of radius; between these, size in pixels is no evidence
_CLEANEST = 100.0  # times the noise


@dataclass(frozen=True)
class ViewPlanes:
    """A view's pixels, shrunk by `step`. Cells are bright in `plane` and in `source`.

    `plane` was thresholded, and `source` is what the view's filter made it from. `noise` and
    `floor`, the background's level, are the source's; `brightness` is a typical cell's in `plane`.
    """

    plane: Plane
    source: Plane
    colours: tuple[Plane, ...]
    step: int
    noise: float
    brightness: float
    floor: float
    is_dark: bool
    is_basins: bool
    maps: Maps | None = None


def describe_regions(
    labels: Labels,
    runs: Runs,
    boundary: Bytes,
    valid: Mask | None,
    planes: ViewPlanes,
    diameter: float,
) -> Features:
    """A row for each label. Names that start with "own" are only for comparing with the others."""
    area = runs.areas()
    ellipses = _moment_ellipses(runs, area)
    rays = Rays(*cast_rays(labels if valid is None else labels - ~valid, boundary, ellipses))
    features = _shape(rays, ellipses, area, diameter)

    def profiles(plane: Plane) -> Floats:
        return sample_profiles(plane, planes.step, ellipses, rays)

    seen, _, contrast, _ = found = _profile(profiles(planes.plane))
    features |= {f"view {name}": values for name, values in seen.items()}
    features["brightness"] = np.log(np.maximum(contrast / planes.brightness, 0.02))
    if planes.source is not planes.plane:
        found = _profile(profiles(planes.source))
    seen, inside, contrast, scale = found
    features |= {f"source {name}": values for name, values in seen.items()}
    features["signal to noise"] = -np.log(planes.noise / scale + 1 / _CLEANEST)
    features["pedestal"] = np.arcsinh(3 * (inside - contrast - planes.floor) / scale)
    sign = -1.0 if planes.is_dark else 1.0
    features |= _colour([profiles(plane) for plane in planes.colours], sign, inside, contrast)
    flags = {"dark": planes.is_dark, "basins": planes.is_basins, "coloured": bool(planes.colours)}
    features |= {name: np.full(len(area), float(flag)) for name, flag in flags.items()}
    features |= describe_in_maps(planes.maps, runs, ellipses)
    return features | {"own area": area, "own x": ellipses[:, 0], "own y": ellipses[:, 1]}


def _moment_ellipses(runs: Runs, area: np.ndarray) -> np.ndarray:
    """Rows of x, y, the two semi-axes, and the cosine and sine of the major axis."""
    length = (runs.stop - runs.start).astype(np.float64)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(runs.region, length * values) / area

    middle = (runs.start + runs.stop - 1) / 2
    x, y = mean(middle), mean(runs.row)
    dx, dy = middle - x[runs.region], runs.row - y[runs.region]
    xx, yy = mean(dx**2 + length**2 / 12), mean(dy**2 + 1 / 12)
    stretch = (xx - yy) / 2 + 1j * mean(dx * dy)
    a, b = (2 * np.sqrt((xx + yy) / 2 + sign * np.abs(stretch)) for sign in (1, -1))
    angle = np.angle(stretch) / 2
    return np.stack([x, y, a, b, np.cos(angle), np.sin(angle)], axis=1)


def _shape(rays: Rays, ellipses: np.ndarray, area: np.ndarray, diameter: float) -> Features:
    a, b = ellipses[:, 2], ellipses[:, 3]
    is_cut, is_touching = rays.end == CUT, rays.end == TOUCHING
    # The outline that a border draws is no fault of the region's.
    misfit = np.where(is_cut, 0, np.log(np.maximum(rays.reach, 0.3)))
    bends = np.abs(2 * misfit - np.roll(misfit, 1, 1) - np.roll(misfit, -1, 1))
    touching = is_touching.sum(1)
    seams = np.sqrt(rays.inner_seam / 255)
    return {
        "size": np.log(area / (math.pi / 4 * diameter**2)),
        "resolution": np.log(np.minimum(np.sqrt(area / math.pi), _RESOLVED)),
        "hugeness": np.log(np.maximum(np.sqrt(area / math.pi), _HUGE)),
        "elongation": np.log(a / b),
        "hollowness": np.sqrt(np.maximum(1 - area / (math.pi * a * b), 0)),
        "misfit": np.sqrt(np.abs(misfit).mean(1)),
        "deepest dent": misfit.min(1),
        "longest bulge": misfit.max(1),
        "waist": (misfit + np.roll(misfit, RAYS // 2, 1))[:, 3:6].min(1),
        "raggedness": np.sqrt(bends.mean(1)),
        "cut share": is_cut.mean(1),
        "touching share": touching / RAYS,
        "seam where touching": np.sqrt((rays.seam * is_touching).sum(1) / (touching + 0.1) / 255),
        "seams inside": seams.mean(1),
        "seam across": np.minimum(seams, np.roll(seams, RAYS // 2, 1)).max(1),
    }


def _profile(raw: Floats) -> tuple[Features, Floats, Floats, Floats]:
    """Also the level inside, the contrast to the outside, and the range that levels are in."""
    ranked = np.sort(raw, axis=2)
    middle = ranked[..., RAYS // 2]
    inside = raw[_INSIDE].mean((0, 2))
    contrast = inside - ranked[_OUTSIDE, :, _RANKS["weak"]].min(0)
    scale = ranked[_NEAR, :, -3].max(0) - ranked[_NEAR, :, 2].min(0) + np.float32(1e-5)
    values = (raw[:-2] - inside[:, None]) / scale[:, None]
    features = {
        f"level {stop}": np.arcsinh((level - inside) / scale) for stop, level in enumerate(middle)
    }
    spreads = (ranked[..., -3] - ranked[..., 2]) / scale
    features |= {f"spread {stop}": np.sqrt(spreads[stop]) for stop in (1, 3, 5, 7, 9, 11)}

    inner, falls = values[_INSIDE].mean(0), values[:-1] - values[1:]
    around = values[_OUTLINE - 1 : _OUTLINE + 2]
    by_ray = {
        "edge": around[0] - around[2],
        "fall": inner - values[_OUTSIDE].min(0),
        "valley": np.minimum(values[2:5].max(0), values[6:].max(0)) - around.min(0),
    }
    for name, each in zip(by_ray, np.sort(list(by_ray.values()), axis=2), strict=True):
        features |= {f"{rank} {name}": each[:, place] for rank, place in _RANKS.items()}

    # A dark line through the middle, with bright on either side, parts two cells.
    lines = inner[:, : RAYS // 2] + inner[:, RAYS // 2 :]
    bends = np.abs(falls[:-1] - falls[1:]).mean(2)
    features |= {
        "darkest far": np.arcsinh((ranked[-2:, :, 2].min(0) - inside) / scale),
        "darkest line": lines.min(1),
        "minor axis": lines[:, 3:6].mean(1),
        "lopsidedness": np.abs(inner[:, : RAYS // 2] - inner[:, RAYS // 2 :]).max(1),
        "darkest inside": (ranked[_INSIDE, :, 0].min(0) - inside) / scale,
        "brightest inside": (ranked[_INSIDE, :, -1].max(0) - inside) / scale,
        "brightest outside": np.arcsinh((ranked[_OUTSIDE, :, -1].max(0) - inside) / scale),
        "texture inside": np.sqrt(bends[:2].mean(0)),
        "texture outside": np.sqrt(bends[-2:].mean(0)),
        "steepest fall": falls.max(0).mean(1),
        "edge wander": np.abs(falls.argmax(0) - (_OUTLINE - 0.5)).mean(1),
    }
    return features, inside, contrast, scale


def _colour(colours: list[Floats], sign: float, inside: Floats, contrast: Floats) -> Features:
    """The hue of the region against its surroundings, and its levels in the image's own units."""
    if colours:
        levels = np.array([each[_INSIDE].mean((0, 2)) for each in colours])
        outside = np.sort([each[_OUTSIDE].mean(0) for each in colours], axis=2)[..., RAYS // 2]
        change = sign * (levels - outside)
        strength = np.sqrt(np.square(change).mean(0)) + 1e-4
        hue = change / strength
    else:
        levels, strength = np.array([sign * inside] * 3), np.abs(contrast) + 1e-4
        hue = np.ones_like(levels)
    names = ("red", "green", "blue")
    return (
        dict(zip(names, hue, strict=True))
        | {f"own {name}": level for name, level in zip(names, levels, strict=True)}
        | {"own contrast": np.log(strength)}
    )
