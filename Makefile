PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test lint docs rule-graph test-install test-oldest test-cluster test-partners test-training install

demo: $(INSTALLED)
	$(BIN)/snakemake --cores all

test: $(INSTALLED)
	$(BIN)/python -c "from cellseg import Settings; from cellseg.workflow import compiling; \
		compiling.ensure_compiled(Settings(z='volume'))"
	$(BIN)/pytest -n auto -m "not cluster and not partners"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile cellseg/workflow examples

docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

# Needs Graphviz. The rule named compare is only a target, and is left out.
rule-graph: $(INSTALLED)
	$(BIN)/snakemake compare --rulegraph --config truth=data/truth \
		"exports={imagej: true, parquet: true, anndata: true, ctc: true}" "tracks={enabled: true}" \
		"classes=[{name: big, when: [{column: area_px, above: auto}]}]" \
		"pattern=(?P<name>.+)" "samples={group_by: [name]}" \
		| grep -Ev '^\s0\[|-> 0$$' | dot -Tsvg -Grankdir=LR > docs/rules.svg

test-install: $(INSTALLED)
	CELLSEG_TEST_INSTALL=1 $(BIN)/pytest tests/workflow/test_installed.py

# Old releases give warnings about each other, so here a warning is no failure.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/pip install --quiet uv pytest hypothesis
	.venv-oldest/bin/uv pip install --quiet --python .venv-oldest --resolution lowest-direct \
		--editable ".[czi,zarr,parquet]"
	.venv-oldest/bin/pytest -o filterwarnings= tests/test_examples.py tests/core/test_jit.py \
		tests/io tests/settings tests/columns tests/cli/test_info.py tests/output/exports \
		tests/output/preview tests/released tests/workflow/test_command.py \
		tests/workflow/test_rules.py -k "not rule_graph"

# The Slurm plugin looks for a cluster whenever Snakemake starts, so it has a venv of its own.
test-cluster: $(INSTALLED)
	$(PYTHON) -m venv .venv-slurm
	.venv-slurm/bin/pip install --quiet ".[slurm]"
	CELLSEG_WITH_SLURM=.venv-slurm/bin/cellseg .ci/with-slurm $(BIN)/pytest -m cluster

# traccuracy and snakefmt need different releases of click, so these have a venv of their own.
test-partners:
	$(PYTHON) -m venv .venv-partners
	.venv-partners/bin/pip install --quiet --editable ".[napari]" PyQt6 traccuracy pytest-qt hypothesis
	xvfb-run --auto-servernum .venv-partners/bin/pytest -m partners tests/napari tests/tracks

# Users never need PyTorch, so every other check runs without it.
test-training:
	$(PYTHON) -m venv .venv-training
	.venv-training/bin/pip install --quiet --editable ".[training]" torch==2.13.0 pytest hypothesis
	.venv-training/bin/pytest tests/training -k network_learns

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[czi,zarr,parquet,anndata,dev]"
	touch $@
