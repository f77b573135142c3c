"""Fit the judge's perceptrons in turn, each on the verdicts of those before it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from cellseg.core.arrays import Floats, Indices
from cellseg.judge.context import Pool, describe_context, summarise_pool
from cellseg.judge.fields import describe_field
from cellseg.judge.perceptrons import Features, Judge, Perceptron, as_rows, logistic, stacked
from cellseg.labels.selection import choose_cells, without_twins
from cellseg.training.examples import Example


class Recipe(NamedTuple):
    """`jitter` is noise on the standardised inputs, so that no fine detail of them is trusted.

    The log-odds of `members` perceptrons are averaged, which steadies them on unfamiliar images.
    """

    hidden: tuple[int, ...]
    steps: int
    batch: int
    decay: float
    jitter: float
    members: int = 1


_REGION = Recipe(hidden=(48, 16), steps=6000, batch=512, decay=0.08, jitter=0.1)
_CONTEXT = Recipe(hidden=(36, 12), steps=5000, batch=512, decay=0.1, jitter=0.15, members=2)
_FIELD = Recipe(hidden=(12,), steps=1500, batch=256, decay=0.1, jitter=0.1, members=3)
# There are far fewer stacks than planes, and the usual recipes would learn them by heart.
_FOR_STACKS: dict[str, Any] = {"steps": 2000, "jitter": 0.3, "decay": 1.0}
_ROUNDS = 2
_HIT, _CLOSE = 0.5, (0.6, 0.9)  # intersections over union
# Times the root of a pool's size: a lone speck on glass is heard, and a crowded field drowns none.
_ROWS = 5, 12
_POOR = 0.65  # f1 score
_RATE, _MOMENTUM, _MEMORY = 0.006, 0.9, 0.995
_WILD = 0.0005

Rows = tuple[Features, np.ndarray]  # and a row of targets for each
Scales = Mapping[str, tuple[float, float]]  # the mean and the spread of some inputs


@dataclass
class Search:
    """A part of an example's pool, as some settings would leave it, with the latest verdicts."""

    example: Example
    pool: Pool
    overlap: Floats
    match: Indices
    verdicts: Floats


def fit_judge(examples: Sequence[Example], seed: int, earlier: Judge, of_stacks: bool) -> Judge:
    """The last round keeps the `earlier` judge's scale for each input.

    The weights in users' tuned configs apply to those scaled inputs, and so keep their meaning.
    """
    rng, changes = np.random.default_rng(seed), _FOR_STACKS if of_stacks else {}
    pooled = [(one, one.pool) for one in examples if one.pool]
    alone = (
        _sampled({k: v for k, v in pool.features.items() if k[:4] != "fit "}, one.overlap, one, rng)
        for one, pool in pooled
    )
    region = _fit(alone, _REGION._replace(**changes), rng)
    each = ((one, places) for one, _ in pooled for places in one.searches)
    searches = [search for one, places in each for search in part_of(one, places, region)]
    last = earlier.context[-1]
    scales = dict(zip(last.inputs, zip(last.mean, last.spread, strict=True), strict=True))
    rounds = []
    for number in range(1, _ROUNDS + 1):
        contexts = [_context(search) for search in searches]
        pairs = list(zip(searches, contexts, strict=True))
        rows = (_sampled(s.pool.features | seen, s.overlap, s.example, rng) for s, seen in pairs)
        kept = scales if number == _ROUNDS else {}
        rounds.append(_fit(rows, _CONTEXT._replace(**changes), rng, kept))
        for search, seen in pairs:
            search.verdicts = rounds[-1](search.pool.features | seen)
    return Judge(region, tuple(rounds), _fit(map(_field_row, searches), _FIELD, rng))


def part_of(example: Example, places: list[int], region: Perceptron) -> list[Search]:
    """The search with only these hypotheses, if they have any candidates."""
    pool = example.pool
    assert pool is not None
    numbers = np.full(pool.hypotheses, -1, np.int32)
    numbers[places] = np.arange(len(places))
    kept = numbers[pool.hypothesis] >= 0
    if not kept.any():
        return []
    both = kept[pool.pairs].all(1)
    part = Pool(
        {name: values[kept] for name, values in pool.features.items()},
        numbers[pool.hypothesis[kept]],
        len(places),
        (np.cumsum(kept, dtype=np.int32) - 1)[pool.pairs[both]],
        pool.shared[both],
    )
    overlap, match = example.overlap[kept], example.match[kept]
    return [Search(example, part, overlap, match, region(part.features))]


def _context(search: Search) -> Features:
    summary = summarise_pool(search.pool, search.verdicts[0])
    return describe_context(search.pool, search.verdicts, summary)


def _field_row(search: Search) -> Rows:
    verdicts = without_twins(search.pool, search.verdicts)
    chosen = choose_cells(search.pool, verdicts)
    hits = len(np.unique(search.match[chosen & (search.overlap > _HIT)]))
    total = search.example.cells + chosen.sum()
    f1 = 2 * hits / total if total else 1.0
    features = describe_field(search.pool, verdicts, chosen)
    return as_rows(features), np.array([[f1, f1 < _POOR]])


def _sampled(
    features: Features, overlap: Floats, example: Example, rng: np.random.Generator
) -> Rows:
    fewest, most = (rows * len(overlap) ** 0.5 for rows in _ROWS)
    count = round(min(max(len(overlap), fewest), most) * example.weight)
    rows = np.resize(rng.permutation(len(overlap)), count)
    return {name: values[rows] for name, values in features.items()}, targets_of(overlap)[rows]


def targets_of(overlap: Floats) -> np.ndarray:
    """The verdicts that candidates with these overlaps deserve, a row for each."""
    return np.stack([overlap > _HIT, np.interp(overlap, _CLOSE, (0, 1))], axis=1)


def _fit(
    rows: Iterable[Rows], recipe: Recipe, rng: np.random.Generator, scales: Scales | None = None
) -> Perceptron:
    tables, targets = [], []
    for features, target in rows:
        names = tuple(name for name in features if not name.startswith("own "))
        tables.append(stacked(features, names).astype(np.float16))
        targets.append(target.astype(np.float32))
    return fit_perceptron(
        names, np.concatenate(tables), np.concatenate(targets), recipe, rng, scales
    )


def fit_perceptron(
    names: tuple[str, ...],
    table: Floats,
    targets: Floats,
    recipe: Recipe,
    rng: np.random.Generator,
    scales: Scales | None = None,
) -> Perceptron:
    sample = table[:: 1 + len(table) // 200_000].astype(np.float64)
    # Ratios are wild in a few noiseless fields, which must not set the scale for all others.
    sample = np.clip(sample, *np.quantile(sample, [_WILD, 1 - _WILD], axis=0, method="nearest"))
    own = dict(zip(names, zip(sample.mean(0), sample.std(0) + 1e-3, strict=True), strict=True))
    mean, spread = np.array([(scales or {}).get(name, own[name]) for name in names], np.float32).T
    perceptron = Perceptron(names, mean, spread, ())
    members = [_descend(perceptron, table, targets, recipe, rng) for _ in range(recipe.members)]
    return replace(perceptron, layers=_side_by_side(members))


def _side_by_side(members: list[list[Floats]]) -> tuple[Floats, ...]:
    """One wide perceptron that gives the mean of the members' outputs."""
    first, *middle, last = zip(*members, strict=True)
    layers = [np.hstack(first)]
    for each in middle:
        biases = np.hstack([layer[-1] for layer in each])
        layers.append(np.vstack([block_diag(*(layer[:-1] for layer in each)), biases]))
    biases = np.sum([layer[-1] for layer in last], axis=0)
    layers.append(np.vstack([*(layer[:-1] for layer in last), biases]) / len(members))
    return tuple(layers)


def _descend(
    perceptron: Perceptron, table: Floats, targets: Floats, recipe: Recipe, rng: np.random.Generator
) -> list[Floats]:
    """Minimise the cross-entropy with AdamW (Loshchilov and Hutter 2019), at a falling rate."""
    names = perceptron.inputs
    layers = [
        np.vstack([rng.normal(0, inputs**-0.5, (inputs, outputs)), np.zeros(outputs)]).astype(
            np.float32
        )
        for inputs, outputs in pairwise([len(names), *recipe.hidden, targets.shape[1]])
    ]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    noise = recipe.jitter * rng.standard_normal((16 * recipe.batch, len(names)), np.float32)
    for step in range(1, recipe.steps + 1):
        rows, first = rng.integers(len(table), size=recipe.batch), rng.integers(15 * recipe.batch)
        inputs = perceptron.standardised(table[rows]) + noise[first : first + recipe.batch]
        rate = _RATE * min(step / 50, 1 - step / (recipe.steps + 1))
        gradients = _gradients(layers, inputs, targets[rows])
        for layer, gradient, mean, square in zip(layers, gradients, means, squares, strict=True):
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _MEMORY) * (gradient**2 - square)
            layer[:-1] *= 1 - rate * recipe.decay
            layer -= rate * mean / (np.sqrt(square / (1 - _MEMORY**step)) + 1e-7)
            # Numbers too small for float32's full precision are very slow to multiply.
            for values in (layer, mean, square) if step % 50 == 0 else ():
                values[np.abs(values) < 1e-15] = 0
    return layers


def _gradients(layers: list[Floats], inputs: Floats, targets: Floats) -> list[Floats]:
    seen = [inputs]
    for layer in layers[:-1]:
        seen.append(np.maximum(seen[-1] @ layer[:-1] + layer[-1], 0))
    error = (logistic(seen[-1] @ layers[-1][:-1] + layers[-1][-1]) - targets) / len(inputs)
    gradients = []
    for depth in reversed(range(len(layers))):
        gradients.append(np.vstack([seen[depth].T @ error, error.sum(0)]))
        if depth:
            error = (error @ layers[depth][:-1].T) * (seen[depth] > 0)
    return gradients[::-1]
