import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from cellseg.analysis.neighbors import find_neighborhoods

PLACES = st.integers(0, 12)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(PLACES, PLACES, st.sampled_from(["a", "b", ""])), min_size=1, max_size=30)
)
def test_neighbours_are_those_of_the_table_of_all_distances(cells):
    centres, classes = (
        np.array([each[:2] for each in cells], float),
        np.array([c[2] for c in cells]),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cellseg.analysis.neighbors._PAIRS_AT_ONCE", 60)
        found = find_neighborhoods(centres, classes, "ab", 5, 0)
    distances = cdist(centres, centres) + np.diag(np.full(len(cells), np.inf))
    for name in "ab":
        own = distances[:, classes == name]
        assert found.columns[f"neighbors_{name}"].tolist() == (own <= 5).sum(axis=1).tolist()
        nearest = np.nan_to_num(found.columns[f"nearest_um_{name}"], nan=np.inf)
        assert nearest == pytest.approx(own.min(axis=1, initial=np.inf))
    for row in found.rows:
        one, other = classes == row["class"], classes == row["other_class"]
        assert row["pairs"] == (distances[one][:, other] <= 5).sum() / (1 + (one == other).all())
        chance = one.sum() * (other.sum() - (row["class"] == row["other_class"]))
        chance /= max(len(cells) * (len(cells) - 1), 1) * (1 + (row["class"] == row["other_class"]))
        expected = chance * (distances <= 5).sum()
        assert row["expected_pairs"] == pytest.approx(expected, rel=0.1, abs=0.1)


def test_classes_that_lie_together_stand_out_and_the_seed_decides_the_shuffles():
    rng = np.random.default_rng(0)
    centres = rng.uniform(0, 100, (400, 2))
    classes = np.where(centres[:, 0] < 50, rng.choice(["a", "b"], 400), "c")
    rows = find_neighborhoods(centres, classes, "abc", 8, 1).rows
    found = {row["class"] + row["other_class"]: row for row in rows}
    assert found["ab"]["enrichment"] == pytest.approx(2, abs=0.35)
    assert (found["ab"]["p"], found["ac"]["p"]) == (0.001, 1)
    assert found["ac"]["z_score"] < -5 < 5 < found["ab"]["z_score"]
    assert rows == find_neighborhoods(centres, classes, "abc", 8, 1).rows
    assert rows != find_neighborhoods(centres, classes, "abc", 8, 2).rows
