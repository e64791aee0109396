# Each target makes a virtual environment and installs into it first. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST ?= --numprocesses=auto --maxprocesses=4 --dist=loadfile
RUN_TESTS = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest $(PYTEST)

.PHONY: demo test test-all lint docs

demo: $(VENV)/.installed
	$(BIN)/lhbayes demo --overwrite

# Without the long statistical fits and the browser.
test: $(VENV)/.developing
	$(RUN_TESTS) -m "not slow"

test-all: $(VENV)/.developing
	$(RUN_TESTS) -m "$(MARKS)"

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The tutorials are run, so this needs the public data, or a network to fetch them.
docs: $(VENV)/.documenting
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/sphinx-build --fail-on-warning --quiet docs build/manual

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.developing: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.documenting: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	touch $@ $(VENV)/.installed
