PYTHON ?= python3
BIN := .venv/bin

OLD := .venv/oldest

.PHONY: test check oldest demo

test: check oldest

# Lint, type-check and test. Kernels compile once, before the tests' processes would each do it.
check: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tests/compile_all.py
	$(BIN)/pytest -n 2

# A quick part of the tests, on the oldest version of each library that pyproject.toml allows.
oldest: $(OLD)/ready .venv/test
	FASTMAINT_TEST_MOTO=$(BIN)/python $(OLD)/bin/pytest -n 2 --disable-warnings @tests/quick.txt

# Sweep 12 million points, find the published optimum among them, and write a report.
demo: .venv/demo
	$(BIN)/fastmaint run sweeps/inspection_replacement.toml --out results/demo.zarr --overwrite
	$(BIN)/fastmaint report results/demo.zarr --out results/demo.html

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@

$(OLD)/ready: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv --clear $(OLD)
	$(OLD)/bin/python tests/oldest_versions.py > $(OLD)/versions.txt
	$(OLD)/bin/python -m pip install --quiet --constraint $(OLD)/versions.txt --editable ".[suite]"
	touch $@

.venv/demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[plot]"
	touch $@
