# Needs Python 3.11 or later. Each target sets up what it uses in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
DEMO = --db build/demo.db

.PHONY: demo test lint docs bench reference clean

demo: $(VENV)/has-core
	$(BIN)/cellindex fetch minerals $(DEMO)
	$(BIN)/cellindex query 4.99 4.99 17.06 90 90 120 R --tolerance 1% $(DEMO)
	$(BIN)/cellindex ingest examples/cif --collection lab $(DEMO)
	$(BIN)/cellindex duplicates --collection lab $(DEMO)
	$(BIN)/cellindex duplicates examples/rutile --atoms
	$(BIN)/cellindex compare examples/rutile/rutile.cif examples/rutile/turned.cif

test: $(VENV)/has-test
	$(BIN)/python -m pytest $(ARGS)

lint: $(VENV)/has-test $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/has-docs
	$(BIN)/mkdocs build

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

# For example, bench-scale runs benchmarks/scale.py.
bench-%: $(VENV)/has-bench
	$(BIN)/python -m benchmarks.$* $(ARGS)

reference: $(VENV)/has-core
	$(BIN)/python -m tests.reference > docs/commands.md

clean:
	rm -rf $(VENV) build dist

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: run make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

.PRECIOUS: $(VENV)/has-%
$(VENV)/has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.$(if $(filter core,$*),,[$*])'
	@touch $@
