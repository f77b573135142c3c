"""A plate on which a drug raises a nuclear protein, by a known amount and with a known EC50."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cellseg.simulate.camera import record
from cellseg.simulate.fields import simulate_field

# What is planted.
EC50_UM, HILL_SLOPE, FOLD = 1.0, 1.0, 3.0
WELL_SPREAD, CELL_SPREAD = 0.04, 0.2  # relative

_COLUMNS = (
    ("DMSO", 0.0),
    *(("drug", dose) for dose in (0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)),
    ("positive control", None),
)
_ROWS, _SITES = "BCD", 2
_BACKGROUND, _RESTING = 10, 35  # photons; few enough for 8 bits


class Site(NamedTuple):
    well: str
    number: int
    treatment: str
    dose_um: float | None
    pixels: NDArray[np.uint8]  # the nuclei, and the protein


def response(dose_um: float | None) -> float:
    """The protein over that of resting cells. The positive control has the full effect."""
    if dose_um is None:
        return FOLD
    return 1 + (FOLD - 1) * dose_um**HILL_SLOPE / (dose_um**HILL_SLOPE + EC50_UM**HILL_SLOPE)


def simulate_plate(seed: int = 0) -> Iterator[Site]:
    """Three wells for each condition, and two sites in each well."""
    rng = np.random.default_rng(seed)
    for row in _ROWS:
        for column, (treatment, dose) in enumerate(_COLUMNS, 2):
            level = _RESTING * response(dose) * rng.normal(1, WELL_SPREAD)
            for number in range(1, _SITES + 1):
                yield Site(f"{row}{column:02}", number, treatment, dose, _site(rng, level))


def _site(rng: np.random.Generator, level: float) -> NDArray[np.uint8]:
    light = {"brightness": 110, "background": _BACKGROUND, "shading": 0, "dim_share": 0}
    cells = int(rng.integers(20, 27))
    field = simulate_field(
        int(rng.integers(2**31)), shape=(104, 128), cells=cells, diameter=13, overlap=0.15, **light
    )
    levels = level * rng.gamma(CELL_SPREAD**-2, CELL_SPREAD**2, len(field.ellipses))
    protein = ndimage.gaussian_filter(np.append(0, levels)[field.labels], 1)
    return np.minimum([field.image, record(rng, _BACKGROUND + protein)], 255).astype(np.uint8)
