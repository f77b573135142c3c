"""A sample under any hypotheses. Each is run once, however often it is asked for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cellseg.blobs.hypotheses.trials import Trial
from cellseg.blobs.stage import FieldBlobs, joined, try_tuned
from cellseg.core.arrays import Floats, Indices
from cellseg.core.masks import Runs, label_runs
from cellseg.judge.overlaps import best_matches
from cellseg.labels.candidates import Candidates
from cellseg.labels.stage import Judged, judge_candidates
from cellseg.pipeline.segmenter import Segmenter
from cellseg.settings.tuning import TunedHypothesis
from cellseg.tuning.samples import Sample


class Readings:
    def __init__(self, sample: Sample, segmenter: Segmenter) -> None:
        self.sample, self._segmenter = sample, segmenter
        self._trials = segmenter.trials(sample.image, sample.valid, sample.z_ratio)
        self._truth = label_runs(sample.truth)
        self._usual: list[tuple[Trial, Candidates | None]] | None = None
        self._tuned: dict[TunedHypothesis, tuple[Trial, Candidates | None]] = {}
        self._judged: dict[object, Judged | None] = {}

    def overlaps(self, hypothesis: TunedHypothesis) -> tuple[Floats, Indices]:
        """How well each of its candidates matches a true cell, and which. Nothing is kept."""
        trial = try_tuned(self._trials, hypothesis, 1)
        is_hopeless = trial.blobs.labels.max() > 12 * (len(self.sample.radii) + 10)
        found = None if is_hopeless else self._segmenter.cells_of(trial)
        runs = found.runs if found else Runs(*np.zeros((4, 0), np.int32))
        return best_matches(runs, self._truth)

    def judged(self, hypotheses: Sequence[TunedHypothesis], searches: bool) -> Judged | None:
        key = tuple(hypotheses), searches
        if key not in self._judged:
            judge = self._segmenter.weights.judge(self.sample.truth.ndim)
            self._judged[key] = judge_candidates(*self._pooled(hypotheses, searches), judge)
        return self._judged[key]

    def _pooled(
        self, hypotheses: Sequence[TunedHypothesis], searches: bool
    ) -> tuple[FieldBlobs, list[Candidates | None]]:
        if searches and self._usual is None:
            self._usual = [(one, self._segmenter.cells_of(one)) for one in self._trials.search()]
        found = list(self._usual or []) if searches else []
        for number, hypothesis in enumerate(hypotheses, 1):
            if hypothesis not in self._tuned:
                trial = try_tuned(self._trials, hypothesis, number)
                self._tuned[hypothesis] = trial, self._segmenter.cells_of(trial)
            trial, candidates = self._tuned[hypothesis]
            trial = replace(trial, hypothesis=replace(trial.hypothesis, tuned=number))
            found.append((trial, candidates))
        trials, each = zip(*found, strict=True)
        return joined(trials, self._segmenter.settings), list(each)
