"""Which cells lie near each cell, and which classes lie together more than by chance."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

_MOST_SHUFFLES, _FEWEST_SHUFFLES = 999, 99
_PAIRS_SHUFFLED = 3e8  # over all shuffles: a slide gets fewer, so that it takes seconds
_PAIRS_AT_ONCE = 2e5


class Neighborhoods(NamedTuple):
    columns: dict[str, NDArray]  # of cells.csv
    rows: list[dict[str, Any]]  # of neighbors.csv


def neighbor_columns(names: Sequence[str]) -> list[str]:
    return [f"{kind}_{name}" for kind in ("neighbors", "nearest_um") for name in names]


def centres_um(row: Mapping[str, Any], cells: Mapping[str, NDArray]) -> NDArray | None:
    """None without a pixel size."""
    if not (size := row.get("pixel_size_um")):
        return None
    depths = [cells["z_plane"] * row["z_ratio"]] if "z_plane" in cells else []
    return size * np.column_stack([cells["x_px"], cells["y_px"], *depths])


def find_neighborhoods(
    centres: NDArray, classes: NDArray, names: Sequence[str], radius: float, seed: int
) -> Neighborhoods:
    """Cells are neighbours if their centres are at most `radius` apart. None is its own.

    Chance keeps the cells where they are, and shuffles their classes, "no class" included.
    """
    kinds, count = len(names) + 1, len(centres)
    codes = np.full(count, len(names), np.min_scalar_type(kinds**2))
    for code, name in enumerate(names):
        codes[classes == name] = code
    tree = KDTree(centres, balanced_tree=False)
    ordered_pairs = int(tree.count_neighbors(tree, radius))
    shuffles = int(np.clip(2 * _PAIRS_SHUFFLED / ordered_pairs, _FEWEST_SHUFFLES, _MOST_SHUFFLES))
    rng, is_mixed = np.random.default_rng(seed), codes.min() < codes.max()
    labellings = [codes, *(rng.permutation(codes) for _ in range(shuffles * is_mixed))]

    near = np.zeros((count, kinds), np.int32)
    together = np.zeros((len(labellings), kinds**2), np.int64)
    for one, other in _pairs(tree, radius, ordered_pairs):
        np.add.at(near, (one, codes[other]), 1)
        np.add.at(near, (other, codes[one]), 1)
        for total, labels in zip(together, labellings, strict=True):
            total += np.bincount(labels.take(one) * kinds + labels.take(other), minlength=kinds**2)

    nearest = [_nearest(centres, codes == code) for code in range(len(names))]
    columns = dict(zip(neighbor_columns(names), [*near.T[:-1], *nearest], strict=True))
    tables, rows = together.reshape(-1, kinds, kinds), []
    for a, b in combinations_with_replacement(range(len(names)), 2):
        counts = tables[:, a, b] + tables[:, b, a] * (a != b)
        rows.append({"class": names[a], "other_class": names[b], **_against_chance(counts)})
    return Neighborhoods(columns, rows)


def _pairs(tree: KDTree, radius: float, total: int) -> Iterator[tuple[NDArray, NDArray]]:
    """Each pair once, a part at a time: all of a slide's would not fit into memory."""
    # In the tree's own order, the cells of a part lie together.
    for part in np.array_split(tree.indices, min(int(total // _PAIRS_AT_ONCE) + 1, tree.n)):
        found = KDTree(tree.data[part]).sparse_distance_matrix(tree, radius, output_type="ndarray")
        one, other = part[found["i"]], found["j"]
        yield one[one < other], other[one < other]


def _nearest(centres: NDArray, is_member: NDArray) -> NDArray:
    distances = np.full(len(centres), np.inf)
    if is_member.any():
        tree = KDTree(centres[is_member], balanced_tree=False)
        distances[~is_member] = tree.query(centres[~is_member])[0]
        distances[is_member] = tree.query(centres[is_member], k=[2])[0].ravel()
    return np.where(np.isfinite(distances), distances, np.nan)


def _against_chance(counts: NDArray) -> dict[str, Any]:
    """The first count is the real one, and the others are those of the shuffles."""
    found, chance = int(counts[0]), counts[1:]
    if not len(chance) or not chance.std():
        return {"pairs": found, "shuffles": len(chance), "expected_pairs": float(counts[-1])}
    return {
        "pairs": found,
        "shuffles": len(chance),
        "expected_pairs": chance.mean(),
        "enrichment": found / chance.mean(),
        "z_score": (found - chance.mean()) / chance.std(),
        "p": np.mean(counts >= found),
    }
