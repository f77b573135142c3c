# Run with `snakemake --cores all`. Settings: workflow_config/config.yaml, or --config KEY=VALUE.
from pathlib import Path


configfile: Path(workflow.basedir, "workflow_config", "config.yaml")


include: "cellseg/workflow/rules.smk"


rule all:
    default_target: True
    input:
        rules.results.input,
