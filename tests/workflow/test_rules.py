"""`snakemake` as its users run it. Each call costs seconds, so each test makes many claims."""

import re
import shutil
import subprocess
import sys

import pytest

import cellseg
from cellseg.workflow.steps import NEEDS
from tests.workflow.conftest import PLACES, REPOSITORY

STAGES = ["blobs", "contours", "ellipses", "labels", "measure", "overlays"]
SUMMING_UP = ["tables", "report", "record"]
EVERYTHING = (
    *PLACES,
    "truth=images",
    "exports={imagej: true, parquet: true, anndata: true, ctc: true}",
    "tracks={enabled: true}",
    "pattern=(?P<name>.+)",
    "samples={group_by: [name]}",
    "classes=[{name: big, when: [{column: area_px, above: auto}]}]",
)


def jobs_in(output):
    counts = dict(re.findall(r"^(\w+) +(\d+)$", output, re.MULTILINE))
    return {rule: int(n) for rule, n in counts.items() if rule not in ("total", "all", "results")}


def edges_in(graph):
    names = dict(re.findall(r'(\d+)\[label = "(\w+)', graph))
    return {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}


def statuses(summary):
    rows = (line.split("\t") for line in summary.splitlines())
    return {row[0]: tuple(row[-2:]) for row in rows if row[0].startswith("results/")}


def test_what_snakemake_says_before_and_after_a_run_is_true(project):
    snakemake, two = project.snakemake, (*PLACES, "batches=2")
    foretold = jobs_in(snakemake("-n", config=two))
    assert foretold == dict.fromkeys(STAGES, 2) | dict.fromkeys(SUMMING_UP, 1)
    assert statuses(snakemake("--summary"))["results/cells.csv"] == ("missing", "update pending")
    assert not project.results.exists()

    output = snakemake(config=two)
    assert jobs_in(output) == foretold
    assert f"Found {len(project.rows('cells'))} cells in 4 images" in output.splitlines()[-3]
    assert project.tables() == project.fresh_tables()
    files = project.files()
    assert set(statuses(snakemake("--summary", config=two)).values()) == {("ok", "no update")}
    assert snakemake("--dag", config=two).count("dashed") == sum(foretold.values()) + 1
    assert list(jobs_in(snakemake("-n", config=(*two, "seed=5")))) == STAGES[2:] + SUMMING_UP
    assert "Nothing to be done" in snakemake(config=two)
    snakemake("--report", "all.html", config=two)
    page = (project.root / "all.html").read_text()
    assert all(f'"{name}"' in page for name in ("cells.csv", "images.csv", "report.html"))
    assert project.files() == files

    project.add("e.tif", seed=9)
    assert jobs_in(snakemake(config=two)) == dict.fromkeys(STAGES + SUMMING_UP, 1)
    assert project.files()["labels/a.tif"] == files["labels/a.tif"]
    assert set(jobs_in(snakemake("--forcerun", "labels", config=two))) == {*STAGES[3:], *SUMMING_UP}
    assert project.files()["labels/a.tif"] > files["labels/a.tif"]
    assert project.tables() == project.fresh_tables()


def test_a_run_in_steps_and_files_as_targets(project):
    assert set(jobs_in(project.snakemake("--until", "contours"))) == set(STAGES[:2])
    assert set(jobs_in(project.snakemake("results/cells.csv"))) == {*STAGES[2:], "tables"}
    assert not (project.results / "report.html").exists()
    label = project.results / "labels" / "plate 1" / "c.tif"
    label.unlink()
    assert "blobs" not in jobs_in(project.snakemake("results/labels/plate 1/c.tif"))
    assert label.exists()
    left = jobs_in(project.snakemake("all", "results/compare.csv", "-n"))
    assert set(left) == {"report", "record", "fitters", "comparison"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_killed_snakemake_needs_no_unlocking(project):
    lean = (*PLACES, "overlays={enabled: false}", "report={enabled: false}")
    command = [sys.executable, "-m", "snakemake", "-c1", "-s", REPOSITORY / "Snakefile", "--config"]
    with subprocess.Popen([*command, *lean], cwd=project.root, stderr=subprocess.PIPE) as process:
        next(line for line in process.stderr if b"rule contours" in line)
        process.kill()
    project.snakemake(config=lean)
    assert len(project.rows("images")) == 4


def test_going_back_after_half_a_run_with_other_settings(finished):
    tables = finished.tables()
    finished.snakemake("--until", "labels", config=(*PLACES, "filters={min_area_px: 9000}"))
    assert finished.tables() == tables
    finished.snakemake()
    assert (finished.tables(), finished.due()) == (tables, {})


def test_snakemake_never_removes_a_table_that_the_user_changed(project):
    project.run()
    (project.results / "cells.csv").write_text("edited")
    assert "left alone" in project.snakemake()
    for asked in (["--forcerun", "tables"], ["--delete-all-output"], ["-f", "results/cells.csv"]):
        assert "Move" in project.snakemake(*asked, code=2)
    assert (project.results / "cells.csv").read_text() == "edited"


def test_the_rule_graph_is_that_of_the_steps_and_of_the_manual(project, repository):
    edges = edges_in(project.snakemake("compare", "--rulegraph", config=EVERYTHING))
    edges = {edge for edge in edges if edge[1] != "compare"}
    assert edges == {(need, step) for step, needs in NEEDS.items() for need in needs}
    drawn = (repository / "docs" / "rules.svg").read_text()
    names = dict(re.findall(r"<title>(\d+)</title>.*?>(\w+)</text>", drawn, re.DOTALL))
    arrows = {(names[a], names[b]) for a, b in re.findall(r"<title>(\d+)&#45;&gt;(\d+)", drawn)}
    assert arrows == edges


def test_results_may_have_braces_in_their_name(project):
    project.results = project.root / "{batch} <results>"
    project.snakemake(config=("images=images", f"results={project.results.name}"))
    assert len(project.rows("images")) == 4


@pytest.mark.parametrize(
    "use",
    [
        "module cells:\n snakefile: {0!r}\n config: config\nuse rule * from cells as cells_*",
        "include: {0!r}",
    ],
    ids=["module", "include"],
)
def test_a_rule_of_the_users_own_follows_the_images(project, repository, use):
    rules = str(repository / "Snakefile")
    (snakefile := project.root / "Snakefile").write_text(
        f'rule all:\n input: "count.txt"\n{use.format(rules)}\n'
        'rule count:\n input: "results/images.csv"\n output: "count.txt"\n'
        ' shell: "grep -c tif {input} > {output}"\n'
    )
    own = {"snakefile": snakefile, "config": (*PLACES, "genome=mine", "diameter=21")}
    project.snakemake(**own)
    assert {row["diameter_px"] for row in project.rows("images")} == {"21"}
    project.add("e.tif", seed=9)
    snakefile.write_text(snakefile.read_text().replace(rules, cellseg.snakefile()))
    assert "rule count" in project.snakemake(**own)
    assert (project.root / "count.txt").read_text() == "5\n"


def test_two_modules_with_a_prefix_and_a_forced_rule(project):
    (snakefile := project.root / "Snakefile").write_text(
        'rule all:\n input: "a/results/cells.csv", "b/results/cells.csv"\n'
        + "".join(
            f"module {name}:\n snakefile: {cellseg.snakefile()!r}\n prefix: {name!r}\n"
            f' config: {{"images": "images", "include": "{name}.tif"}}\n'
            f"use rule * from {name} as {name}_*\n"
            for name in "ab"
        )
    )
    project.snakemake(snakefile=snakefile, config=())
    labels = sorted(project.root.glob("?/results/labels/*"))
    assert [path.name for path in labels] == ["a.tif", "b.tif"]
    times = [path.stat().st_mtime_ns for path in labels]
    project.snakemake("--forcerun", "b_labels", snakefile=snakefile, config=())
    assert [p.stat().st_mtime_ns == old for p, old in zip(labels, times, strict=True)] == [1, 0]


def test_the_dose_response_example(project, repository):
    example = shutil.copytree(repository / "examples" / "dose_response", project.root / "example")
    project.root = example
    project.snakemake(snakefile=example / "Snakefile", config=())
    assert (example / "dose_response.png").stat().st_size > 10_000
    fit = dict(line.split(",") for line in (example / "fit.csv").read_text().splitlines())
    assert float(fit["ic50_um"]) == pytest.approx(1.0, rel=0.35)


def test_lint_asks_only_for_conda(repository):
    """Jobs run in the Python that has cellseg, which a conda environment could not get by name."""
    command = [sys.executable, "-m", "snakemake", "--lint"]
    done = subprocess.run(command, cwd=repository, capture_output=True, text=True)
    titles = set(re.findall(r"^    \* (.*):$", done.stderr, re.MULTILINE))
    assert titles == {"Specify a conda environment or container for each rule."}
