"""The Snakemake workflow: what a run must do, and the jobs that do it."""
