"""The judge's perceptrons, and the file that holds their weights."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from cellseg.core.arrays import Floats
from cellseg.judge.layers import apply_layer

Features = dict[str, np.ndarray]  # one value a row, by name

_FARTHEST = 4.0  # standard deviations; a feature beyond all that was seen counts as no more


@dataclass(frozen=True)
class Perceptron:
    """A multilayer perceptron with rectified hidden layers. A layer's last row is its bias."""

    inputs: tuple[str, ...]
    mean: Floats
    spread: Floats
    layers: tuple[Floats, ...]

    def standardised(self, table: Floats) -> Floats:
        return np.clip((table - self.mean) / self.spread, -_FARTHEST, _FARTHEST)

    def __call__(self, features: Features) -> Floats:
        """Probabilities: a row for each output, and a column for each row of the features."""
        values = self.standardised(stacked(features, self.inputs))
        for layer in self.layers[:-1]:
            values = np.maximum(apply_layer(values, layer), np.float32(0))
        return logistic(apply_layer(values, self.layers[-1]).T)


@dataclass(frozen=True)
class Judge:
    """The perceptrons, in the order of their use.

    `region` judges a region by itself. Each of `context` judges the candidates again, given the
    last verdicts on the others. `field` predicts the f1 score of the result.
    """

    region: Perceptron
    context: tuple[Perceptron, ...]
    field: Perceptron


def stacked(features: Features, names: tuple[str, ...]) -> Floats:
    return np.ascontiguousarray(np.array([features[name] for name in names], np.float32).T)


def as_rows(*rows: dict[str, float]) -> Features:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def logistic(log_odds: np.ndarray) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * log_odds)


@cache
def load_judge(path: Path) -> Judge:
    stored = json.loads(path.read_text(encoding="utf-8"))
    networks = {name: _network(entry) for name, entry in stored["networks"].items()}
    region, field = networks.pop("region"), networks.pop("field")
    return Judge(region, tuple(networks.values()), field)


def judge_text(judge: Judge, fitted_on: str) -> str:
    """JSON with a line for each input: its mean, its spread and its weights in the first layer."""
    context = {f"context {number}": one for number, one in enumerate(judge.context, 1)}
    networks = {"region": judge.region, **context, "field": judge.field}
    entries = ",\n".join(f'"{name}": {_network_text(one)}' for name, one in networks.items())
    return f'{{"fitted_on": {json.dumps(fitted_on)},\n"networks": {{\n{entries}\n}}}}\n'


def _network_text(network: Perceptron) -> str:
    first, *later = network.layers
    inputs = ",\n".join(
        f'  "{name}": {{"mean": {mean:.4g}, "spread": {spread:.4g}, "weights": {_row(weights)}}}'
        for name, mean, spread, weights in zip(
            network.inputs, network.mean, network.spread, first[:-1], strict=True
        )
    )
    layers = ", ".join("[\n  " + ",\n  ".join(map(_row, layer)) + "]" for layer in later)
    return f'{{\n "inputs": {{\n{inputs}}},\n "bias": {_row(first[-1])},\n "layers": [{layers}]}}'


def _row(values: Floats) -> str:
    return "[" + ",".join(f"{round(float(value), 3) + 0:g}" for value in values) + "]"


def _network(entry: dict) -> Perceptron:
    mean, spread, first = (
        [one[key] for one in entry["inputs"].values()] for key in ("mean", "spread", "weights")
    )
    layers = tuple(
        np.array(rows, np.float32) for rows in [[*first, entry["bias"]], *entry["layers"]]
    )
    return Perceptron(
        tuple(entry["inputs"]), np.array(mean, np.float32), np.array(spread, np.float32), layers
    )
