"""Find an image's blobs under as many hypotheses as it needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from cellseg.blobs.hypotheses import Polarity, Variant, View
from cellseg.blobs.hypotheses.trials import Hypothesis, Trial, Trials
from cellseg.core.arrays import Labels, Mask
from cellseg.judge.context import Summaries
from cellseg.settings import Settings
from cellseg.settings.tuning import TunedHypothesis


@dataclass(frozen=True)
class Plan:
    """The choices made on one part of a slide, which all of its tiles follow."""

    hypotheses: tuple[Hypothesis, ...]
    diameter: float
    polarity: str
    summaries: Summaries

    def period(self, longest: int) -> int:
        """Tiles that start at multiples of this bin the same pixels as the whole image would.

        Past `longest`, the less likely hypotheses go without.
        """
        period = 1
        for one in self.hypotheses:
            joint = math.lcm(period, one.period)
            period = joint if joint <= longest or period == 1 else period
        return period


@dataclass(frozen=True)
class FieldBlobs:
    """The blobs of each hypothesis. `labels`, `diameter` and `polarity` are the likeliest one's.

    `given_diameter`, `accept`, `adaptation` and `outline` are settings that the last stage needs.
    """

    trials: tuple[Any, ...]  # each a Trial, or in a stack a VolumeTrial
    given_diameter: float | None
    accept: float
    adaptation: dict[str, tuple[float, float]]
    outline: tuple[float, ...]
    plan: Plan | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(trial.hypothesis.name for trial in self.trials)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.trials[0].blobs.shape)

    @property
    def labels(self) -> Labels:
        return self.trials[0].blobs.labels

    @property
    def diameter(self) -> float:
        return self.trials[0].blobs.diameter

    @property
    def valid(self) -> Mask | None:
        return self.trials[0].blobs.valid

    @property
    def polarity(self) -> str:
        return self.trials[0].blobs.polarity


def run_trials(trials: Any, plan: Plan | None) -> FieldBlobs:
    """Follow the plan; or else run the search and the tuned hypotheses, as the settings ask."""
    settings, tuning = trials.settings, trials.settings.tuning
    if plan is not None:
        return replace(joined(list(map(trials.run, plan.hypotheses)), settings), plan=plan)
    usual = trials.search() if tuning.search or not tuning.hypotheses else ()
    tuned = [try_tuned(trials, one, number) for number, one in enumerate(tuning.hypotheses, 1)]
    return joined([*usual, *tuned], settings)


def try_tuned(trials: Trials, tuned: TunedHypothesis, number: int) -> Trial:
    polarity: Polarity = "dark" if tuned.colour == "haematoxylin" else tuned.polarity
    view = View("", tuned.colour, polarity, tuned.filter, tuned.background)
    changes = tuned.model_dump(include={"size", "brightness", "level", "smoothing", "cell_cost"})
    calibrated = trials.calibrated(view, polarity, tuned.diameter)
    return trials.run(Hypothesis(calibrated, Variant(**changes), number))


def joined(trials: Sequence[Trial], settings: Settings) -> FieldBlobs:
    outline = tuple(dict(settings.tuning.outline).values())
    given = settings.given_diameter, settings.blobs.accept, settings.tuning.judge, outline
    return FieldBlobs(tuple(trials), *given)
