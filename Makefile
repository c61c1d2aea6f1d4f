# Each target sets up its own virtual environment in .venv; only Python and make are needed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs benchmark lowest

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

docs: .venv/docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

benchmark: .venv/benchmark
	$(BIN)/python benchmarks/run.py

# A second environment, with the lowest version of each dependency that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv .venv/lowest
	.venv/lowest/bin/python .ci/lowest.py > .venv/lowest/requirements.txt
	.venv/lowest/bin/python -m pip install -q -r .venv/lowest/requirements.txt -e . pytest hypothesis
	.venv/lowest/bin/python -m pytest -q tests/test_smoke.py

.venv/package: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/test .venv/lint .venv/docs .venv/benchmark: .venv/%: .venv/package
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
