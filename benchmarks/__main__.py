"""Measure again, and write the tables into the manual: python -m benchmarks DATA [NAME...].

A page marks each table with the benchmark that prints it, as in `<!-- table 2: detection -->` for
the second table of `python -m benchmarks.detection`. docs/benchmarks.md says what DATA holds.
"""

import argparse
import re
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

from cellseg.io.writers import atomic

ROOT = Path(__file__).parents[1]
MARK = re.compile(r"(<!-- table ?(\d*): (.+?) -->\n)(?s:.*?)(<!-- end -->)")
_TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)
# In this order they are dealt out to three folds, each of which keeps a stained set to learn from.
PLANES = (
    *(
        f"nuclei/{name}"
        for name in ("fluorescence", "bbbc039", "bsst265", "brightfield", "stained", "tnbc")
    ),
    "cells/yeast_phase",
    "nuclei/tissues",
)
# What fits the weights that have each left some images out.
_FITTING = {
    "FITTED": " ".join(f"DATA/{name}" for name in PLANES),
    "FITTED_TO_STACKS": "DATA/stacks/embryos --z-ratio 2.1875 --fields 720",
}


def with_tables(page: str, output_of: Callable[[str], str | None]) -> str:
    """Fill each marked place from what its command prints; None leaves the place as it is."""

    def filled(mark: re.Match[str]) -> str:
        start, number, command, end = mark.groups()
        if (output := output_of(command)) is None:
            return mark[0]
        return f"{start}\n{_TABLE.findall(output)[int(number or 1) - 1]}\n{end}"

    return MARK.sub(filled, page)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", help="only these benchmarks")
    parser.add_argument("--fitted", type=Path, default=ROOT / ".fitted", help="kept between runs")
    options = parser.parse_args()

    def argument(word: str) -> str:
        if word not in _FITTING:
            return str(options.data.resolve()) + word[4:] if word.startswith("DATA") else word
        return fitted(word)

    @cache
    def fitted(word: str) -> str:
        """Training makes only what its folder lacks."""
        folder = str(options.fitted.resolve() / word.lower())
        run("cellseg.training", folder, *_FITTING[word].split())
        return folder

    def run(module: str, *words: str) -> str:
        command = [sys.executable, "-m", module, *map(argument, words)]
        print("python -m", module, *words, flush=True)
        done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=False)
        print(done.stdout, flush=True)
        if done.returncode:
            sys.exit(f"{module} failed. Check that {options.data} is as docs/benchmarks.md says.")
        return done.stdout

    @cache
    def output_of(command: str) -> str | None:
        name, *words = command.split()
        return run(f"benchmarks.{name}", *words) if name in (options.names or [name]) else None

    pages = sorted(ROOT.glob("docs/*.md"))
    known = {
        mark[3].split()[0] for page in pages for mark in MARK.finditer(page.read_text("utf-8"))
    }
    if unknown := set(options.names) - known:
        parser.error(f"no table comes from {min(unknown)}. Choose from {', '.join(sorted(known))}")
    for page in pages:
        with_tables(page.read_text("utf-8"), output_of)
        # Read again: the page may have been edited during the minutes of measuring.
        if (text := with_tables(old := page.read_text("utf-8"), output_of)) != old:
            with atomic(page) as temporary:
                temporary.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
