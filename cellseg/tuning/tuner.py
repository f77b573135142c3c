"""Cross-validate ever bolder ways of adapting to the samples, and keep the last that pays."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cellseg.analysis.scores import Comparison, compare, summarise
from cellseg.core.errors import SettingsError
from cellseg.io.channels.choice import ChannelChoice
from cellseg.labels.resizing import Resizing
from cellseg.labels.stage import label_cells
from cellseg.pipeline.segmenter import Segmenter, Weights
from cellseg.settings import Settings
from cellseg.settings.tuning import TunedHypothesis, Tuning
from cellseg.tuning.folds import Fold, cells_within, lay_folds, only_within
from cellseg.tuning.learning import Adaptation, Lesson, fit_adaptation, fit_outline, verdicts_with
from cellseg.tuning.proposals import TRIES, Proposals, diameters_to_try, scale_spread
from cellseg.tuning.readings import Readings
from cellseg.tuning.result import Tuned
from cellseg.tuning.samples import Sample

Progress = Callable[[float], None]

_MOST_SEARCHED = 5
_SEARCHED_CELLS_ACROSS, _SEARCHED_PIXELS = 16, 800_000
_LEAST_CELLS = 6
_MIXED = 1.8  # the ratio of the samples' diameters
_OUTLINE_WORTH = 0.3  # of ap, beside f1


class Recipe(NamedTuple):
    """What is learnt besides the outline, and the gain that this must show over less."""

    adapts: bool
    proposes: bool
    searches: bool
    margin: float
    words: str


_RECIPES = (
    Recipe(False, False, True, 0.003, "the outline"),
    Recipe(True, False, True, 0.005, "the outline and the judge"),
    Recipe(True, True, True, 0.005, "the outline, the judge and added hypotheses"),
    Recipe(True, True, False, 0.01, "the outline, the judge and hypotheses of their own"),
)


class Learnt(NamedTuple):
    hypotheses: tuple[TunedHypothesis, ...]
    searches: bool
    weights: Adaptation
    resizing: Resizing


_UNTUNED = Learnt((), True, {}, Resizing())


def tune_samples(
    samples: Sequence[Sample],
    settings: Settings,
    progress: Progress | None = None,
    weights: Weights | None = None,
) -> Tuned:
    if (cells := sum(len(one.radii) for one in samples)) < _LEAST_CELLS:
        raise SettingsError(
            f"The labels hold {cells} cell(s), and tuning needs {_LEAST_CELLS}. Label more images."
        )
    if len({one.truth.ndim for one in samples}) > 1:
        raise SettingsError(
            "The labels are of both planes and volumes. Tune on one kind at a time."
        )
    return _Tuner(samples, settings, progress or (lambda _: None), weights or Weights()).run()


class _Tuner:
    def __init__(
        self, samples: Sequence[Sample], settings: Settings, progress: Progress, weights: Weights
    ) -> None:
        self._given, self._weights, self._progress = settings, weights, progress
        self._settings = settings.model_copy(update={"tuning": Tuning()})
        self._readings = self._read(samples)
        self._folds = lay_folds(samples)
        self._is_mixed = scale_spread(samples) > _MIXED
        self._searched: list[int] = []
        self._done, self._steps = 0.0, 2 * TRIES[samples[0].truth.ndim]

    def run(self) -> Tuned:
        old = self._given.tuning
        unchanged = Learnt(old.hypotheses, old.search, old.judge, Resizing(**dict(old.outline)))
        before = best = self._validate(lambda _: unchanged)
        learnt, words, chosen = unchanged, [], None
        if other := self._better_channel(before):
            learnt, best, words = _UNTUNED, other, [f"the channel, {self._settings.channel}"]
        self._search()
        for recipe in _RECIPES:
            scores = self._validate(partial(self._learn, recipe))
            if (
                self._beats(scores, best, recipe.margin)
                and _figures(scores)["f1"] >= _figures(before)["f1"]
            ):
                best, chosen = scores, recipe
        if chosen:
            learnt, words = self._learn(chosen, None), [*words, chosen.words]
        self._progress(1.0)
        count = {"images": len(self._readings)}
        figures = _figures(before) | count, _figures(best) | count
        if not words:
            return Tuned(
                self._given, False, *figures, ("Tuning did no better, so nothing changes.",)
            )
        tuning = {"hypotheses": learnt.hypotheses, "search": learnt.searches}
        tuning |= {"judge": learnt.weights, "outline": asdict(learnt.resizing)}
        settings = self._settings.model_copy(update={"tuning": Tuning.model_validate(tuning)})
        return Tuned(settings, True, *figures, (f"Learnt: {'; '.join(words)}.",))

    def _beats(
        self, new: list[list[Comparison]], old: list[list[Comparison]], margin: float
    ) -> bool:
        """A few images of different kinds say little of the rest, so there the folds must agree."""
        gain = _merit(new) - _merit(old)
        if self._is_mixed:
            gains = [_merit([own]) - _merit([other]) for own, other in zip(new, old, strict=True)]
            gain = min(gain, np.mean(gains) - np.std(gains, ddof=1) / len(gains) ** 0.5)
        return bool(gain > margin)

    def _read(self, samples: Sequence[Sample]) -> list[Readings]:
        return [Readings(sample, Segmenter(self._settings, self._weights)) for sample in samples]

    def _step(self, count: float = 1) -> None:
        self._done += count
        self._progress(min(self._done / self._steps, 0.99))

    def _better_channel(self, scores: list[list[Comparison]]) -> list[list[Comparison]] | None:
        """Go over to a channel that suits the labels better than the automatic choice."""
        samples, found = [one.sample for one in self._readings], None
        names = samples[0].channel_names
        is_free = all(one.choice.reason in ("name", "pixels") for one in samples)
        if not is_free or any(one.channel_names != names for one in samples):
            return None
        for index, name in enumerate(names):
            if all(one.choice.index == index for one in samples):
                continue
            usual, choice = self._readings, ChannelChoice(index, name, "setting")
            self._readings = self._read([replace(one, choice=choice) for one in samples])
            other = self._validate(lambda _: _UNTUNED, counts=False)
            if self._beats(other, found or scores, _RECIPES[-1].margin):
                found, self._settings = other, self._settings.model_copy(update={"channel": name})
            else:
                self._readings = usual
        return found

    def _search(self) -> None:
        """Hypotheses are tried on the fullest part of the fullest samples."""
        samples = [one.sample for one in self._readings]
        ranked = sorted(range(len(samples)), key=lambda place: -len(samples[place].radii))
        self._searched = [place for place in ranked[:_MOST_SEARCHED] if len(samples[place].radii)]
        planes = samples[0].truth.size / np.prod(samples[0].truth.shape[-2:])
        most = (_SEARCHED_PIXELS / len(self._searched) / planes**0.7) ** 0.5
        crops = [
            one.cropped(round(max(most, _SEARCHED_CELLS_ACROSS * one.diameter / 2)))
            for one in map(samples.__getitem__, self._searched)
        ]
        self._crops, self._proposals = crops, Proposals(self._read(crops), self._step)
        self._proposals.search(diameters_to_try(samples, self._settings), self._settings)

    def _learn(self, recipe: Recipe, unseen: Fold | None) -> Learnt:
        seen = [
            np.ones(one.sample.truth.shape[-1], bool) if unseen is None else ~unseen[place]
            for place, one in enumerate(self._readings)
        ]
        hypotheses: tuple[TunedHypothesis, ...] = ()
        if recipe.proposes:
            pairs = zip(self._crops, self._searched, strict=True)
            counted = [cells_within(crop.truth, seen[place][crop.left :]) for crop, place in pairs]
            hypotheses = self._proposals.best(counted)
        lessons = [
            Lesson(one.sample, judged, columns)
            for one, columns in zip(self._readings, seen, strict=True)
            if columns.any() and (judged := one.judged(hypotheses, recipe.searches))
        ]
        weights, resizing = {}, fit_outline(lessons, {})
        if recipe.adapts and lessons:
            weights = fit_adaptation(lessons, resizing)
            resizing = fit_outline(lessons, weights)
        return Learnt(hypotheses, recipe.searches, weights, resizing)

    def _validate(
        self, learn: Callable[[Fold], Learnt], counts: bool = True
    ) -> list[list[Comparison]]:
        """For each fold, the scores of its samples with what was learnt from the other folds."""
        scores: list[list[Comparison]] = []
        for fold in self._folds:
            learnt = learn(fold)
            scores.append([])
            for readings, columns in zip(self._readings, fold, strict=True):
                if not columns.any():
                    continue
                truth = readings.sample.truth
                found = np.zeros_like(truth)
                if judged := readings.judged(learnt.hypotheses, learnt.searches):
                    verdicts = verdicts_with(judged, learnt.weights)
                    found = label_cells(judged, verdicts, learnt.resizing).labels
                scores[-1].append(compare(*only_within(found, truth, columns)))
            self._step(counts * self._steps / 2 / len(self._folds) / (1 + len(_RECIPES)))
        return scores


def _figures(folds: list[list[Comparison]]) -> dict[str, float]:
    return summarise(one for fold in folds for one in fold)


def _merit(folds: list[list[Comparison]]) -> float:
    figures = _figures(folds)
    return figures["f1"] + _OUTLINE_WORTH * figures["ap"]
