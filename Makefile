PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
AGAINST ?= 0360cbc
NOTEBOOKS ?= $(wildcard notebooks/*.ipynb)

.PHONY: demo test test-slow test-pymc test-lowest lint docs pictures notebooks benchmarks

demo: $(VENV)/.core
	$(BIN)/bstvar demo

test: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist worksteal -m "not examples and not slow"

test-slow: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist worksteal -m slow

# The tests that meet PyMC, PyTensor or ArviZ most closely, for a run under their other generation.
test-pymc: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist worksteal tests/graph
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow" tests/output/test_saved_fits.py \
		tests/inference/test_posterior.py tests/inference/test_latent_posterior.py \
		tests/inference/test_waiting.py tests/model/test_tuned_prior.py tests/test_libraries.py \
		tests/test_arviz.py \
		tests/test_selection.py

# The oldest versions need PYTHON=python3.11, and get an environment of their own.
test-lowest: $(VENV)-lowest/.test
	$(VENV)-lowest/bin/pytest -n 2 --dist worksteal -m quick

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs $(VENV)/.test
	$(BIN)/mkdocs build --strict
	$(BIN)/pytest -n 2 -m examples tests/test_docs.py

pictures: $(VENV)/.test
	$(BIN)/python -m docs.examples $(PAGES)

notebooks: $(VENV)/.docs
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter nbconvert --execute --inplace \
		--ExecutePreprocessor.record_timing=False --CoalesceStreamsPreprocessor.enabled=True $(NOTEBOOKS)

# Earlier commits may import what is now needed only for the tests.
benchmarks: $(VENV)/.test
	$(BIN)/python -m benchmarks.speed.against $(AGAINST) $(if $(DATA),--data $(DATA))
	$(BIN)/python -m benchmarks.speed.timings $(if $(DATA),--data $(DATA))

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bstvar needs Python 3.11 or later: run make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/.core

$(VENV)-lowest/.test: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python .ci/lowest.py > $(@D)/constraints.txt
	$(@D)/bin/pip install --quiet --constraint $(@D)/constraints.txt --editable '.[test]'
	@touch $@
