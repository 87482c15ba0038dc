PYTHON ?= python3
BIN := .venv/bin

.PHONY: test demo

# Lint, type-check and test. Kernels compile once, before the tests' processes would each do it.
test: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tests/compile_all.py
	$(BIN)/pytest -n 2

# Sweep 12 million points, find the published optimum among them, and write a report.
demo: .venv/demo
	$(BIN)/fastmaint run sweeps/inspection_replacement.toml --out results/demo.zarr --overwrite
	$(BIN)/fastmaint report results/demo.zarr --out results/demo.html

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@

.venv/demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[plot]"
	touch $@
