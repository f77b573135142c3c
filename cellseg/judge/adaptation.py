"""A linear correction to the judge's verdicts, which `cellseg tune` fits to a few images."""

import re
from collections.abc import Mapping

import numpy as np

from cellseg.core.arrays import Floats, Indices
from cellseg.judge.perceptrons import Features, Perceptron, logistic, stacked

BIAS = "any candidate"
_SUREST = 0.002


def adaptation_inputs(
    seen: Features, last: Perceptron, verdicts: Floats, tuned: Indices
) -> Features:
    """The perceptron's standardised inputs, its verdicts, and what a tuned hypothesis adds.

    `tuned` is the number of each candidate's hypothesis among the tuned ones, or 0.
    """
    table = last.standardised(stacked(seen, last.inputs))
    own = {BIAS: np.ones(len(table)), "chance": log_odds(verdicts[0]) / 2}
    own |= {"closeness": log_odds(verdicts[1]) / 2}
    size = np.clip(seen["size"], -3, 3) * (tuned > 0)
    own |= {"tuned, too small": np.maximum(-size, 0), "tuned, too large": np.maximum(size, 0)}
    own |= {f"tuned {number}": tuned == number for number in range(1, tuned.max(initial=0) + 1)}
    return own | dict(zip(last.inputs, table.T, strict=True))


def adapted(
    verdicts: Floats, inputs: Features, weights: Mapping[str, tuple[float, float]]
) -> Floats:
    odds = log_odds(verdicts)
    for name in sorted(weights.keys() & inputs.keys()):
        odds += np.outer(weights[name], inputs[name])
    return logistic(odds).astype(np.float32)


def unknown_names(inputs: Features, weights: Mapping[str, object]) -> list[str]:
    """A tuned hypothesis is known, though it may have found nothing here."""
    return sorted(
        name for name in weights.keys() - inputs.keys() if not re.fullmatch(r"tuned \d+", name)
    )


def log_odds(chance: Floats) -> np.ndarray:
    return np.log((chance.astype(np.float64) + _SUREST) / (1 + _SUREST - chance))
