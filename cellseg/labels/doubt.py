"""Say why a field's result is probably poor, and what to try."""

import numpy as np

from cellseg.core.arrays import Floats, Mask
from cellseg.judge.context import Pool
from cellseg.judge.fields import FAINT, describe_field
from cellseg.judge.perceptrons import Perceptron, as_rows

_FOR_SPOTS = "To count spots or colonies, set blobs.accept to 0 and blobs.hypotheses to 1."
NO_CELL = f"Something shows, but nothing like a cell. Check channel, or set diameter. {_FOR_SPOTS}"
UNKNOWN_TUNING = (
    "tuning.judge names {!r}, which the judge does not see in this kind of image, so that weight "
    "was left out. Run cellseg tune again on such images."
)
_DOUBTFUL = 0.17  # the chance that the field's f1 score is poor
_MOSTLY_LEFT_OUT, _CROWDED = 0.5, 0.2  # shares: of the blobs' area, and of the cells' outlines
_UNEXPLAINED = 0.15  # a share of what the network takes for nuclei
_SMALL = 4.5  # pixels of radius
_MIXED = 0.9  # the spread of the logarithms of the cells' areas


def doubt_about(pool: Pool, verdicts: Floats, chosen: Mask, field: Perceptron) -> str:
    """Empty where the result looks sound. The judge decides; the limits only pick the words."""
    seen = describe_field(pool, verdicts, chosen)
    if field(as_rows(seen))[1, 0] < _DOUBTFUL:
        return ""
    if not chosen.any():
        return NO_CELL
    if seen["unexplained"] > _UNEXPLAINED:
        return (
            f"No cell explains {seen['unexplained']:.0%} of what looks like nuclei, so the count "
            "is too low. Lower blobs.accept, or correct a few images and run cellseg tune."
        )
    if seen["resolution"] < np.log(_SMALL):
        return f"What was found is only a few pixels wide. Set diameter. {_FOR_SPOTS}"
    if seen["signal to noise"] < np.log(FAINT):
        return "The cells hardly stand out from the noise. Check channel, or set diameter."
    if seen["size spread"] > _MIXED:
        return "The cells found differ greatly in size, so some may be parts. Set diameter."
    if seen["left out"] > _MOSTLY_LEFT_OUT:
        return (
            "Most of what stands out does not look like cells. "
            "Check channel, or set diameter and polarity."
        )
    if seen["touching"] > _CROWDED:
        return "The cells are crowded, and hard to part. Check the overlay, or run cellseg tune."
    return "Many outlines are uncertain. Set diameter, or try blobs.background."
