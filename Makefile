PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: train test notebooks lint benchmark

train: $(VENV)/.base
	$(BIN)/python -m emgjax.train --config=configs/timedepth.py $(ARGS)

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

notebooks: $(VENV)/.dev
	$(BIN)/python -m pytest -m notebook tests/test_notebooks.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.benchmarks $(VENV)-libemg/.ready
	LIBEMG_PYTHON=$(abspath $(VENV)-libemg/bin/python) $(BIN)/python -m benchmarks $(ARGS)

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.benchmarks: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# LibEMG needs NumPy 1, so it cannot share the environment.
$(VENV)-libemg/.ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet libemg==2.0.3
	touch $@
