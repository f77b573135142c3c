# The cellseg workflow; see docs/workflow.md.
#
# An image takes milliseconds, so a stage's job takes a whole batch of them. It keeps each image's
# result in the results folder, and its output is a summary of the batch. A job's manifest says
# what it has to do, and is rewritten when the job's images or settings change.

from snakemake.utils import min_version

from cellseg.workflow.plan.run import Run as CellsegRun

min_version("9.0")

cellseg_run = CellsegRun(workflow, config)


rule results:
    input:
        cellseg_run.files(
            "tables",
            "scores",
            "ctc",
            "parquet",
            "anndata",
            "condition_plots",
            "report",
            "record",
        ),


# The results, and beside them those of each fitter in the compare setting.
rule compare:
    input:
        rules.results.input,
        cellseg_run.path("compare.csv"),


# Read each image, and tell its cells from their background.
rule blobs:
    input:
        manifest=cellseg_run.manifest("blobs"),
    output:
        cellseg_run.summary("blobs"),
    log:
        cellseg_run.log("blobs"),
    group:
        "batch"
    threads: cellseg_run.threads
    resources:
        mem_mb=cellseg_run.memory_mb,
        runtime=cellseg_run.runtime,
        attempt=lambda wildcards, attempt: attempt,
    params:
        python=cellseg_run.python,
    shell:
        "{params.python:q} -P -m cellseg.workflow.job {input.manifest:q} --threads {threads}"
        " --memory-mb {resources.mem_mb} --attempt {resources.attempt} 2> {log:q}"


# Trace each blob's outline.
use rule blobs as contours with:
    input:
        rules.blobs.output,
        manifest=cellseg_run.manifest("contours"),
    output:
        cellseg_run.summary("contours"),
    log:
        cellseg_run.log("contours"),


# Fit ellipses to the outlines.
use rule blobs as ellipses with:
    input:
        rules.contours.output,
        manifest=cellseg_run.manifest("ellipses"),
    output:
        cellseg_run.summary("ellipses"),
    log:
        cellseg_run.log("ellipses"),


# Choose the cells, grow their bodies, filter them, and write labels/ and bodies/.
use rule blobs as labels with:
    input:
        rules.ellipses.output,
        manifest=cellseg_run.manifest("labels"),
    output:
        cellseg_run.summary("labels"),
    log:
        cellseg_run.log("labels"),


# Follow the cells of a movie, and mend them. It then does the rest of the rule above.
use rule blobs as tracks with:
    input:
        cellseg_run.same_frames("labels"),
        manifest=cellseg_run.manifest("tracks"),
    output:
        cellseg_run.summary("tracks"),
    log:
        cellseg_run.log("tracks"),
    group:
        "tracks"


# Measure each cell.
use rule blobs as measure with:
    input:
        rules.labels.output,
        cellseg_run.same_frames("tracks"),
        manifest=cellseg_run.manifest("measure"),
    output:
        cellseg_run.summary("measure"),
    log:
        cellseg_run.log("measure"),
    group:
        cellseg_run.measure_group


# Take the automatic class cuts over all images, before anything shows classes.
use rule blobs as cuts with:
    input:
        cellseg_run.all_batches("measure"),
        manifest=cellseg_run.manifest("cuts"),
    output:
        cellseg_run.summary("cuts"),
    log:
        cellseg_run.log("cuts"),
    group:
        "cuts"


# Write overlays/, and viewer/ for the report.
use rule blobs as overlays with:
    input:
        rules.measure.output,
        cellseg_run.all_batches("cuts"),
        manifest=cellseg_run.manifest("overlays"),
    output:
        cellseg_run.summary("overlays"),
    log:
        cellseg_run.log("overlays"),
    group:
        cellseg_run.pictures_group


# Write imagej/ and qupath/.
use rule blobs as exports with:
    input:
        rules.measure.output,
        cellseg_run.all_batches("cuts"),
        manifest=cellseg_run.manifest("exports"),
    output:
        cellseg_run.summary("exports"),
    log:
        cellseg_run.log("exports"),
    group:
        cellseg_run.pictures_group


# Write cells.csv, images.csv and methods.md, and the other tables that the settings ask for.
# With update(), Snakemake leaves an old file in place until the job has a new one.
use rule blobs as tables with:
    input:
        cellseg_run.all_batches("measure", "overlays", "exports"),
        manifest=cellseg_run.manifest("tables"),
    output:
        [
            update(report(path, category="Tables"))
            for path in cellseg_run.files("tables")
        ],
    log:
        cellseg_run.log("tables"),
    group:
        "summary"


# Score the labels against the user's own.
use rule blobs as scores with:
    input:
        cellseg_run.all_batches("labels"),
        cellseg_run.path("images.csv"),
        manifest=cellseg_run.manifest("scores"),
    output:
        update(report(cellseg_run.path("scores.csv"), category="Tables")),
    log:
        cellseg_run.log("scores"),
    group:
        "summary"


# Write ctc/, the tracks in the Cell Tracking Challenge's layout.
use rule blobs as ctc with:
    input:
        cellseg_run.files("tables"),
        manifest=cellseg_run.manifest("ctc"),
    output:
        update(cellseg_run.path("ctc/movies.csv")),
    log:
        cellseg_run.log("ctc"),
    group:
        "summary"


# Write the tables as Parquet too.
use rule blobs as parquet with:
    input:
        cellseg_run.files("tables"),
        manifest=cellseg_run.manifest("parquet"),
    output:
        [
            update(path.removesuffix("csv") + "parquet")
            for path in cellseg_run.files("tables")
            if path.endswith(".csv")
        ],
    log:
        cellseg_run.log("parquet"),
    group:
        "summary"


# Write the cells for scanpy and squidpy.
use rule blobs as anndata with:
    input:
        cellseg_run.path("cells.csv"),
        manifest=cellseg_run.manifest("anndata"),
    output:
        update(cellseg_run.path("cells.h5ad")),
    log:
        cellseg_run.log("anndata"),
    group:
        "summary"


# Draw figures/. Which figures there are depends on the data, and legends.md lists them.
use rule blobs as condition_plots with:
    input:
        cellseg_run.files("tables"),
        manifest=cellseg_run.manifest("condition_plots"),
    output:
        update(cellseg_run.path("figures/legends.md")),
    log:
        cellseg_run.log("condition_plots"),
    group:
        "summary"


use rule blobs as report with:
    input:
        cellseg_run.files("tables", "condition_plots"),
        manifest=cellseg_run.manifest("report"),
    output:
        update(report(cellseg_run.path("report.html"), category="Report")),
    log:
        cellseg_run.log("report"),
    group:
        "summary"


# Note the settings and versions that gave the results.
use rule blobs as record with:
    input:
        cellseg_run.files(
            "tables",
            "scores",
            "ctc",
            "parquet",
            "anndata",
            "condition_plots",
            "report",
        ),
        manifest=cellseg_run.manifest("record"),
    output:
        update(cellseg_run.path("settings.yaml")),
        update(cellseg_run.path("run.json")),
    log:
        cellseg_run.log("record"),
    group:
        "summary"


# Run each compared fitter on the stored blobs, and write compare/labels/ and compare/overlays/.
use rule blobs as fitters with:
    input:
        rules.contours.output,
        manifest=cellseg_run.manifest("fitters"),
    output:
        cellseg_run.summary("fitters"),
    log:
        cellseg_run.log("fitters"),
    group:
        "fitters"


use rule blobs as comparison with:
    input:
        cellseg_run.all_batches("fitters"),
        manifest=cellseg_run.manifest("comparison"),
    output:
        update(report(cellseg_run.path("compare.csv"), category="Tables")),
        update(cellseg_run.path("compare/images.csv")),
    log:
        cellseg_run.log("comparison"),
    group:
        "comparison"


# Lets one field's file be named as a target or an input. The stages above have written it.
rule field_file:
    input:
        cellseg_run.path("images.csv"),
    output:
        cellseg_run.path(
            "{tree,labels|bodies|overlays|imagej|qupath}/{name}.{kind,tif|jpg|png|zip|geojson}"
        ),


# On a cluster, the steps that share a job run one after the other, so that it asks for less.
cellseg_run.take_turns()
