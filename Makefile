# Each target sets up what it needs in .venv. Choose the interpreter with: make test PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin

.PHONY: examples test test-lowest lint bench

# The matrices are small, and the tests already use every core.
export OPENBLAS_NUM_THREADS := 1
export OMP_NUM_THREADS := 1

examples: .venv/has-core
	$(BIN)/trigops solve examples

# Many tests start a Python of their own, which would compile the package anew where bytecode is not cached.
test: .venv/has-dev
	$(BIN)/python -m compileall -q trigops
	$(BIN)/python -m pytest -q -n auto

# Every lower bound in pyproject.toml becomes an exact version, in an environment of its own.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '[a-z]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > .venv-lowest/versions.txt
	.venv-lowest/bin/pip install --quiet --disable-pip-version-check --constraint .venv-lowest/versions.txt --editable ".[dev]"
	.venv-lowest/bin/python -m pytest -q -n auto

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

bench: .venv/has-bench
	$(BIN)/python -m benchmarks.peers

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/has-dev .venv/has-bench: .venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
