"""The lists of fields that the network and the judge are fitted to."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cellseg.pipeline.segmenter import Weights
from cellseg.training.examples import Example, make_example, make_stack_example
from cellseg.training.fields import changed_field, plain_field, simulated_field
from cellseg.training.labelled import SIMULATED, LabelledImage
from cellseg.training.scenes import Scene, make_scene
from cellseg.training.stacks import Stack, changed_stack, simulated_stack

_UNCHANGED_WEIGHT = 3.0


@dataclass(frozen=True)
class Lesson:
    """A real image as it is (`number` 0) or changed; or, with no source, a simulated one."""

    source: LabelledImage | None
    number: int
    seed: int
    is_stack: bool = False

    @property
    def collection(self) -> str:
        return self.source.collection if self.source else SIMULATED

    @property
    def name(self) -> str:
        return (
            f"{self.collection}-{self.source.image_path.stem if self.source else ''}-{self.number}"
        )

    def scene(self) -> Scene:
        """For the network. The judge gets other fields, or it would trust the network too far."""
        rng = self._rng(1)
        if self.source is None:
            return make_scene(*simulated_field(rng), rng)
        draw = plain_field if self.number % 2 else changed_field
        return make_scene(*(draw(self.source, rng) if self.number else self.source.read()), rng)

    def example(self, weights: Weights) -> Example:
        """For the judge."""
        rng = self._rng(2)
        if self.is_stack:
            return self._stack_example(rng)
        if self.source is None:
            return make_example(*simulated_field(rng), weights, rng)
        if self.number:
            return make_example(*changed_field(self.source, rng), weights, rng)
        return replace(make_example(*self.source.read(), weights, rng), weight=_UNCHANGED_WEIGHT)

    def _rng(self, use: int) -> np.random.Generator:
        own = [zlib.crc32(self.source.image_path.name.encode())] if self.source else []
        return np.random.default_rng([self.seed, self.number, *own, use])

    def _stack_example(self, rng: np.random.Generator) -> Example:
        if self.source is None:
            return make_stack_example(simulated_stack(rng), is_generous=False)
        stack = Stack(*self.source.read(), self.source.z_ratio)
        if self.number:
            return make_stack_example(changed_stack(stack, rng), is_generous=True)
        return replace(make_stack_example(stack, is_generous=True), weight=_UNCHANGED_WEIGHT)


def plan_lessons(
    images: Sequence[LabelledImage],
    simulated: int,
    changed: int,
    seed: int,
    of_stacks: bool = False,
) -> list[Lesson]:
    """Every image, about so many `changed` copies, and the `simulated` fields.

    Images with many cells, and those of small collections, are changed more often.
    """
    lessons = [Lesson(None, number, seed, of_stacks) for number in range(simulated)]
    richness = {image: len(np.unique(image.read()[1])) ** 0.7 for image in images}
    totals: defaultdict[str, float] = defaultdict(float)
    for image, value in richness.items():
        totals[image.collection] += value
    each = changed / max(sum(total**0.6 for total in totals.values()), 1)
    for image, value in richness.items():
        changes = round(each * value * totals[image.collection] ** -0.4)
        lessons += [Lesson(image, number, seed, of_stacks) for number in range(1 + changes)]
    return lessons
