"""methods.md: what a run did, as a paragraph for a paper.

Each topic is a method that yields its sentences. `_cite` gives a source's short form, and notes it
for the list of references.
"""

import math
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from cellseg._version import __version__
from cellseg.analysis.classes import Cuts, limits
from cellseg.analysis.quality import number
from cellseg.core.wording import counted, printable
from cellseg.settings import DEFAULTS, Settings
from cellseg.settings.analysis import Condition

if TYPE_CHECKING:
    from cellseg.analysis.experiment.results import Experiment

_REFERENCES = {
    "Costes et al. 2004": "Costes, S. V. et al. (2004). Automatic and quantitative measurement of "
    "protein-protein colocalization in live cells. Biophysical Journal 86, 3993-4003.",
    "Fieller 1954": "Fieller, E. C. (1954). Some problems in interval estimation. Journal of the "
    "Royal Statistical Society B 16, 175-185.",
    "Haralick et al. 1973": "Haralick, R. M., Shanmugam, K. and Dinstein, I. (1973). Textural "
    "features for image classification. IEEE Transactions on Systems, Man, and Cybernetics 3, "
    "610-621.",
    "Holm 1979": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6, 65-70.",
    "Lord et al. 2020": "Lord, S. J., Velle, K. B., Mullins, R. D. and Fritz-Laylin, L. K. (2020). "
    "SuperPlots: Communicating reproducibility and variability in cell biology. Journal of Cell "
    "Biology 219, e202001064.",
    "Manders et al. 1993": "Manders, E. M. M., Verbeek, F. J. and Aten, J. A. (1993). Measurement "
    "of co-localization of objects in dual-colour confocal images. Journal of Microscopy 169, "
    "375-382.",
    "Otsu 1979": "Otsu, N. (1979). A threshold selection method from gray-level histograms. IEEE "
    "Transactions on Systems, Man, and Cybernetics 9, 62-66.",
    "Ronneberger et al. 2015": "Ronneberger, O., Fischer, P. and Brox, T. (2015). U-Net: "
    "convolutional networks for biomedical image segmentation. MICCAI 2015, 234-241.",
    "Ruifrok and Johnston 2001": "Ruifrok, A. C. and Johnston, D. A. (2001). Quantification of "
    "histochemical staining by color deconvolution. Analytical and Quantitative Cytology and "
    "Histology 23, 291-299.",
    "Virtanen et al. 2020": "Virtanen, P. et al. (2020). SciPy 1.0: Fundamental algorithms for "
    "scientific computing in Python. Nature Methods 17, 261-272.",
    "Welch 1947": "Welch, B. L. (1947). The generalization of 'Student's' problem when several "
    "different population variances are involved. Biometrika 34, 28-35.",
    "Yao 2008": "Yao, J. (2008). A bi-objective multi-population genetic algorithm with "
    "applications to function optimization and ellipse detection. PhD thesis, Concordia "
    "University.",
    "Zhang et al. 1999": "Zhang, J.-H., Chung, T. D. Y. and Oldenburg, K. R. (1999). A simple "
    "statistical parameter for use in evaluation and validation of high throughput screening "
    "assays. Journal of Biomolecular Screening 4, 67-73.",
}
_FITTERS = {
    "bmpga": "a bi-objective multi-population genetic algorithm",
    "rht": "the randomised Hough transform",
    "sga": "a genetic algorithm with sharing",
}
_PLANES = {
    "max": "Z-stacks were reduced to their maximum projection.",
    "sharpest": "Of each z-stack, the sharpest plane was used.",
    "each": "Each plane of a z-stack was segmented by itself.",
    "volume": "Z-stacks were segmented in three dimensions.",
}
_PARTS = {"cell": "segmented object", "body": "whole cell", "cytoplasm": "cytoplasm"}
_SIDES = ("above", "at most")
# Columns of images.csv that hold what `auto` came to.
_CHOICES = ("channel", "polarity", "body_stain")
_SIZES = ("diameter_px", "pixel_size_um", "z_step_um", "z_ratio", "interval_s")


class Methods:
    """Observes every finished row of images.csv, and then words the run."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._counts: Counter[str] = Counter()
        self._choices: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._sizes: defaultdict[str, list[float]] = defaultdict(list)
        self._cited: set[str] = set()

    def observe(self, row: Mapping[str, Any]) -> None:
        if row["status"] != "ok":
            self._counts["failed"] += 1
            return
        self._counts.update(
            images=1,
            cells=row["cells"],
            corrected=int(bool(row.get("corrected"))),
            stacks=int((row.get("z_planes") or 1) > 1),
            z_estimated=int(bool(row.get("z_ratio_estimated"))),
            excluded=int(
                not {*row["flags"].split()}.isdisjoint(self._settings.samples.exclude_flags)
            ),
        )
        for name in _CHOICES if row["cells"] else ():
            if row.get(name):
                self._choices[name][row[name]] += 1
        for name in _SIZES if row["cells"] else ():
            if math.isfinite(value := number(row, name)):
                self._sizes[name].append(value)

    def text(self, cuts: Cuts, experiment: "Experiment | None") -> str:
        sentences = [
            *self._images(),
            *self._segmentation(),
            *self._later_stages(),
            *self._intensities(),
            *self._further_measurements(),
            *self._classes(cuts),
            *self._tissue(),
            *self._totals(),
            *(self._statistics(experiment) if experiment and experiment.replicates else ()),
        ]
        references = "".join(f"- {_REFERENCES[name]}\n" for name in sorted(self._cited))
        return (
            f"# Methods\n\n{as_markdown(' '.join(sentences))}\n"
            + f"\n## References\n\n{references}" * bool(references)
            + "\nsettings.yaml repeats this run, and run.json has the libraries' versions.\n"
        )

    def _images(self) -> Iterator[str]:
        z = self._settings.z
        size = (
            f" with pixels of {self._span('pixel_size_um', 'µm')}"
            if self._sizes["pixel_size_um"]
            else ""
        )
        yield f"Images{size} were analysed with cellseg {__version__}."
        if self._counts["stacks"]:
            yield _PLANES.get(str(z), f"Of each z-stack, plane {z} (from 0) was used.")
        if self._counts["z_estimated"] and self._sizes["z_ratio"]:
            yield f"The z step was estimated from the cells as {self._span('z_ratio', 'px')}."
        if self._settings.mask:
            yield "Only the area inside a mask was analysed."

    def _segmentation(self) -> Iterator[str]:
        settings = self._settings
        if settings.labels_from:
            yield "Cells were taken from label images that had been made beforehand."
            return
        kind = f" as {self._chosen('polarity')} objects" if self._choices["polarity"] else ""
        channel = f" in channel {self._chosen('channel')}" if self._choices["channel"] else ""
        if list(self._choices["channel"]) == ["rgb"]:
            channel = " in the colour image"
        yield f"Cells were segmented{kind}{channel}."
        if settings.z == "volume":
            shape = {"ellipse": "ellipsoid", "circle": "sphere"}.get(settings.shape, settings.shape)
            yield f"Foreground regions were split by fitting {shape}s (seed {settings.seed})."
        else:
            if (
                settings.blobs.network
                and settings.blobs.accept
                and settings.blobs.method == "local"
            ):
                yield (
                    "Foreground was found by local thresholds, and by the small U-Net "
                    f"({self._cite('Ronneberger et al. 2015')}) that ships with cellseg."
                )
            search = _FITTERS.get(settings.fitter, f"the search {settings.fitter}")
            yield (
                f"Foreground regions were split by fitting {settings.shape}s to their outlines, "
                f"following {self._name('Yao 2008')}, with {search} (seed {settings.seed})."
            )
        if accept := settings.blobs.accept:
            tuned = " tuned to labelled images" * (settings.tuning != DEFAULTS.tuning)
            yield f"A classifier{tuned} kept the candidates with a probability over {accept:g}."
        if settings.given_diameter:
            yield f"The cell diameter was set to {settings.given_diameter:g} px."
        elif self._sizes["diameter_px"]:
            yield f"The cell diameter, found in each image, was {self._span('diameter_px', 'px')}."
        usual, own = DEFAULTS.blobs.model_dump(), settings.blobs.model_dump(exclude={"accept"})
        if changed := [f"blobs.{n} = {value}" for n, value in own.items() if value != usual[n]]:
            yield f"Segmentation departed from the defaults in {_listed(changed)}."

    def _later_stages(self) -> Iterator[str]:
        settings, filters = self._settings, self._settings.filters
        if corrected := self._counts["corrected"]:
            yield f"The outlines of {counted(corrected, 'image')} were corrected by hand."
        if self._choices["body_stain"]:
            channels = settings.bodies.channel
            source = "" if channels is None else f" in channel {channels}"
            yield (
                f"Whole cells were grown from the nuclei{source} (kind of stain: "
                f"{self._chosen('body_stain')})."
            )
        dropped = {
            f"were under {filters.min_area_px} px² in area": filters.min_area_px,
            f"were over {filters.max_area_px} px² in area": filters.max_area_px,
            f"had a confidence under {filters.min_confidence:g}": filters.min_confidence,
            "touched the image's edge": filters.drop_border,
        }
        if reasons := [text for text, is_on in dropped.items() if is_on]:
            yield f"Cells were discarded if they {_listed(reasons, 'or')}."
        if (tracks := settings.tracks).enabled:
            interval = (
                f", {self._span('interval_s', 's')} apart," if self._sizes["interval_s"] else ""
            )
            yield (
                f"Cells were tracked between frames{interval} across gaps of up to "
                f"{counted(tracks.max_gap, 'frame')}{' and through divisions' * tracks.divisions}."
            )

    def _intensities(self) -> Iterator[str]:
        settings = self._settings
        light, intensity = settings.illumination, settings.intensity
        if settings.align:
            yield "The other channels were aligned to the segmented one by a rotation and a shift."
        if light.dark is not None:
            yield "The camera's dark signal was subtracted."
        if light.flat or light.shading:
            source = "a flat-field image" if light.flat else "a smooth gain fitted to the cells"
            yield f"Uneven illumination was corrected with {source}."
        if vectors := settings.stain_vectors:
            stains = _listed(f"{name or 'a residual'} {own}" for name, own in vectors.items())
            white = settings.stain_white or "each image's palest parts"
            yield (
                f"Stains were separated by colour deconvolution "
                f"({self._cite('Ruifrok and Johnston 2001')}) with the vectors {stains}, and "
                f"measured as optical densities, taking {white} as white."
            )
        level: Any = intensity.background
        if level == "local":
            whose = " of the colours" * bool(vectors)
            yield f"From intensities{whose}, the background near each cell was subtracted."
        else:
            levels = [f"{k}: {v}" for k, v in level.items()] if isinstance(level, dict) else level
            text = _listed(map(str, levels)) if isinstance(levels, list | tuple) else f"{level:g}"
            yield f"From intensities, a given background was subtracted ({text})."
        if intensity.ring_width_px:
            yield (
                f"Cytoplasm was sampled in a ring {intensity.ring_width_px} px wide, "
                f"{intensity.ring_gap_px} px outside each nucleus."
            )

    def _further_measurements(self) -> Iterator[str]:
        settings = self._settings
        if (spots := settings.spots).channel is not None:
            yield (
                f"Spots {spots.diameter_px:g} px wide were counted in channel {spots.channel} if "
                f"they rose above their surroundings by {spots.min_snr:g} times the noise and "
                f"{spots.min_prominence:g} times the cell's unevenness."
            )
        if (pairs := settings.colocalisation).channels:
            if pairs.threshold == "costes":
                cut = f"the thresholds of {self._name('Costes et al. 2004')}, found in each cell"
            elif pairs.threshold == "noise":
                cut = "thresholds three standard deviations of the background's noise above it"
            else:
                cut = f"thresholds at {pairs.threshold:.0%} of each cell's highest intensity"
            yield (
                f"Colocalisation of channels {_listed(map(str, pairs.channels))} was measured in "
                f"each {_PARTS[pairs.within]} by Pearson's and Manders' coefficients "
                f"({self._cite('Manders et al. 1993')}), the latter with {cut}."
            )
        if (texture := settings.texture).channels:
            source = self._cite("Haralick et al. 1973")
            yield f"Texture was measured at a distance of {texture.scale_px} px ({source})."
        if settings.radial.channels:
            yield f"The radial distribution was measured in {settings.radial.bins} shells."

    def _classes(self, cuts: Cuts) -> Iterator[str]:
        gates = self._settings.gates.items()
        if markers := [f"{name} with {self._rule(gate, cuts)}" for name, gate in gates]:
            yield f"Cells counted as positive for {_listed(markers)}."
        rules = []
        for each in self._settings.classes:
            tests = [self._rule(condition, cuts) for condition in each.when]
            tests += [f"{name} positive" for name in each.positive]
            tests += [f"{name} negative" for name in each.negative]
            score = "" if each.score is None else f"; score {each.score:g}"
            rules.append(f"{each.name} ({_listed(tests) or 'all others'}{score})")
        if rules:
            yield f"Each cell was given the first class whose rule it met: {'; '.join(rules)}."
        if cuts:
            source = self._cite("Otsu 1979")
            yield f"Automatic cut-offs were set once for all images by Otsu's method ({source})."

    def _tissue(self) -> Iterator[str]:
        settings = self._settings
        if settings.regions:
            yield "Each cell was assigned to the annotated region that held its centroid."
        if radius := settings.neighbors.radius_um:
            yield (
                f"Cells whose centroids were within {radius:g} µm counted as neighbours, and the "
                "pairs of each two classes were compared with those after shuffling the classes "
                f"within the image (seed {settings.seed})."
            )

    def _rule(self, condition: Condition, cuts: Cuts) -> str:
        given, sides = (condition.above, condition.below), []
        for words, limit, asked in zip(_SIDES, limits(condition, cuts), given, strict=True):
            if limit is not None and math.isnan(limit):
                sides.append(f"{words} an automatic cut-off that could not be set")
            elif limit is not None:
                sides.append(f"{words} {'an automatic cut-off of ' * (asked == 'auto')}{limit:.6g}")
        return f"{condition.quantity} {' and '.join(sides)}"

    def _totals(self) -> Iterator[str]:
        counts = self._counts
        failed = f"; {counts['failed']:,} more could not be analysed" * bool(counts["failed"])
        images = counted(counts["images"], "frame" if self._settings.tracks.enabled else "image")
        yield f"This gave {counted(counts['cells'], 'cell')} in {images}{failed}."
        if flags := self._settings.samples.exclude_flags:
            yield (
                f"Images flagged as {_listed((flag.replace('_', ' ') for flag in flags), 'or')} "
                f"were left out of the statistics ({counts['excluded']:,} in all)."
            )

    def _statistics(self, experiment: "Experiment") -> Iterator[str]:
        from cellseg.analysis.experiment.comparisons import LEAST_REPLICATES, PAIRED, WELCH

        sizes = sorted(map(len, experiment.conditions.values()))
        n = str(sizes[0]) + f" to {sizes[-1]}" * (sizes[-1] > sizes[0])
        cells = counted(sum(each.counts["cells"] for each in experiment.replicates), "cell")
        yield (
            f"The cells of each {experiment.unit} were pooled into one replicate (n = {n} for each "
            f"of {counted(len(sizes), 'condition')}; {cells}), and are shown as SuperPlots "
            f"({self._cite('Lord et al. 2020')})."
        )
        found = experiment.comparisons.values()
        made, tests = {each.test for each in found}, []
        if WELCH in made:
            tests.append(f"Welch's t-test ({self._cite('Welch 1947')})")
        if PAIRED in made:
            tests.append(f"a t-test paired by {experiment.unit}")
        if tests:
            controls = [c for c in dict.fromkeys(experiment.controls.values()) if c]
            against = _listed((experiment.labels[control] for control in controls), "or")
            yield (
                f"The replicates' means were compared with those of the control ({against}) by "
                f"{_listed(tests, 'or')}, two-sided, in SciPy "
                f"({self._cite('Virtanen et al. 2020')}). For each measurement, p values were "
                f"adjusted over the conditions by Holm's method ({self._cite('Holm 1979')}). "
                f"Ratios have 95% confidence intervals after {self._name('Fieller 1954')}."
            )
        if any(min(each.n, each.control_n) < LEAST_REPLICATES for each in found):
            yield f"No test was made with fewer than {LEAST_REPLICATES} replicates on either side."
        if any(math.isfinite(each.z_prime) for each in found):
            source = self._cite("Zhang et al. 1999")
            yield f"The positive and negative controls gave the Z' factor ({source})."
        if any(not curve.note for curve in experiment.curves.values()):
            yield (
                "Four-parameter logistic curves were fitted to the replicates' means by weighted "
                "least squares, and each EC50 has a 95% profile-likelihood interval."
            )

    def _cite(self, source: str) -> str:
        self._cited.add(source)
        return source

    def _name(self, source: str) -> str:
        """A citation that is part of its sentence."""
        return "{} ({})".format(*self._cite(source).rsplit(" ", 1))

    def _chosen(self, column: str) -> str:
        counts = self._choices[column].most_common()
        if len(counts) == 1:
            return counts[0][0]
        return _listed((f"{value} ({counted(n, 'image')})" for value, n in counts), "or")

    def _span(self, column: str, unit: str) -> str:
        values = self._sizes[column]
        low, middle, high = (f"{pick(values):.4g}" for pick in (min, statistics.median, max))
        return f"{middle} {unit}" + f" (median; range {low} to {high})" * (low != high)


def as_markdown(text: str) -> str:
    """Keep users' names from being taken for markup. An underscore inside a word is none."""
    return re.sub(
        r"[\\`*<\[\]$~]|&(?=[\w#]+;)|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text)
    )


def _listed(items: Iterable[str], joint: str = "and") -> str:
    *others, last = [*items] or [""]
    return f"{', '.join(others)} {joint} {last}" if others else last
