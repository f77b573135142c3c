PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test lint test-install test-cluster install

demo: $(INSTALLED)
	$(BIN)/snakemake --cores all

test: $(INSTALLED)
	$(BIN)/python -c "from cellseg import Settings; from cellseg.workflow import compiling; \
		compiling.ensure_compiled(Settings(z='volume'))"
	$(BIN)/pytest -n auto -m "not cluster"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile cellseg/workflow

test-install: $(INSTALLED)
	CELLSEG_TEST_INSTALL=1 $(BIN)/pytest tests/workflow/test_installed.py

# The Slurm plugin looks for a cluster whenever Snakemake starts, so it has a venv of its own.
test-cluster: $(INSTALLED)
	$(PYTHON) -m venv .venv-slurm
	.venv-slurm/bin/pip install --quiet ".[slurm]"
	CELLSEG_WITH_SLURM=.venv-slurm/bin/cellseg .ci/with-slurm $(BIN)/pytest -m cluster

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[czi,zarr,parquet,dev]"
	touch $@
