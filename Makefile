# Each target sets up its own virtual environment in .venv; only Python and make are needed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmark

demo: .venv/package
	$(BIN)/sostools minimize demos/problem.txt
	$(BIN)/python demos/tour.py

test: .venv/test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

benchmark: .venv/benchmark
	$(BIN)/python benchmarks/run.py

.venv/package: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/test .venv/lint .venv/benchmark: .venv/%: .venv/package
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
