PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Without bytecode, every start of Python takes several times as long.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint studies bench wheel-check

demo: $(VENV)/.has-mpich
	$(BIN)/mpiexec -n 2 $(BIN)/mpisim run jobs/siqrd_sweep.toml -o demo/siqrd_sweep.zarr --overwrite
	$(BIN)/mpiexec -n 2 $(BIN)/mpisim run jobs/million_agents.toml -o demo/million_agents.zarr --overwrite

test: $(VENV)/.has-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile $(PYTEST_OPTIONS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

studies: $(VENV)/.has-mpich
	$(BIN)/python analysis/studies.py

bench: $(VENV)/.has-bench
	$(BIN)/python analysis/benchmarks/targets.py

wheel-check: $(VENV)/.has-mpich
	bash .ci/check-wheel $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --only-binary heyoka --editable ".[mpich,$*]"
	touch $@
