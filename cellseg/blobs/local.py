"""The default threshold, which follows the ground and the brightness of each cell.

It varies slowly, so it is worked out on a grid of about twelve points to a cell's diameter.
"""

import numpy as np

from cellseg.arrays import Plane
from cellseg.blobs.calibration import Calibration
from cellseg.blobs.faint import expected_brightness
from cellseg.blobs.filters import blur, dilate, enlarge, erode, grid_step, shrink, slopes
from cellseg.blobs.grounds import Ground

P = dict(
    sm=1 / 30,
    minsm=0.7,
    pb=0.09,
    reach=0.3,
    pb2=0.09,
    gs=0.5,
    spread=4.0,
    ss=1.2,
    cap=0.65,
    gl=0.15,
    hi=0.56,
    wg=0.5,
    gsig=0.12,
    goff=0.08,
    moat=0.8,
    mreach=0.3,
    it=1,
    noise=1.0,
)


def local_threshold(grey: Plane, calibration: Calibration, ground: Ground) -> tuple[Plane, Plane]:
    """Return the smoothed height above the ground, and the height at which a cell begins."""
    diameter, typical = calibration.diameter, calibration.brightness
    sigma = max(P["minsm"], P["sm"] * diameter)
    height = blur(grey, sigma)
    step = grid_step(diameter)
    cell = diameter / step
    fine = shrink(height, step)
    typical = (
        expected_brightness(fine, cell, typical, calibration.noise / sigma)
        if ground.faint
        else np.full_like(fine, typical)
    )
    coarse = blur(fine, P["pb"] * cell)
    peak = blur(dilate(coarse, max(1, round(P["reach"] * cell))), P["pb2"] * cell)
    base, roughness = _ground_level(coarse, peak, cell, typical, ground)
    coarse -= base
    peak -= base
    level = np.minimum(
        ground.level * peak + P["gl"] * (typical - peak), (ground.level + P["hi"] - 0.42) * peak
    )
    if P["wg"]:
        steepness = slopes(coarse) ** 2 + np.float32(1e-10)
        edge = blur(steepness * coarse, P["gsig"] * cell) / blur(steepness, P["gsig"] * cell)
        level += P["wg"] * (
            np.minimum(
                edge + (ground.level - 0.42 - P["goff"]) * peak,
                (ground.level + P["hi"] - 0.42) * peak,
            )
            - level
        )
    floor = np.maximum(ground.dimmest * typical, P["noise"] * calibration.noise / sigma)
    level = np.maximum(
        level, np.clip(P["spread"] * roughness, floor, np.maximum(floor, P["cap"] * typical))
    )
    if P["moat"]:
        inside = erode(coarse - level, 1) > 0
        lowest = erode(np.where(inside, level, np.float32(9)), max(1, round(P["mreach"] * cell)))
        level = np.minimum(level, blur(np.minimum(level, lowest / P["moat"]), 0.7))
    height -= enlarge(base, step, grey.shape)
    return height, enlarge(level, step, grey.shape)


def _ground_level(
    coarse: Plane, peak: Plane, cell: float, typical: float, ground: Ground
) -> tuple[Plane, Plane]:
    """The mean of the ground between the cells, and its mean deviation."""
    step = max(1, round(cell / 4))
    cell, shape = cell / step, coarse.shape
    coarse, peak, typical = shrink(coarse, step), shrink(peak, step), shrink(typical, step)
    radius = max(1, round(ground.width * cell))
    base = blur(dilate(erode(coarse, radius), radius), radius / 2)
    for _ in range(P["it"]):
        rise = coarse - base
        is_low = (rise < ground.margin * np.maximum(peak - base, typical)).astype(np.float32)
        weight = 0.95 * erode(is_low, 1) + 0.05 * is_low
        base += _local_mean(rise, weight, P["gs"] * cell)
    roughness = _local_mean(np.abs(coarse - base), weight, P["ss"] * cell)
    return enlarge(base, step, shape), enlarge(roughness, step, shape)


def _local_mean(values: Plane, weight: Plane, sigma: float) -> Plane:
    return blur(values * weight, sigma) / (blur(weight, sigma) + 0.02)
