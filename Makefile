# Each target makes its own virtual environment, and installs again when pyproject.toml changes.
PYTHON ?= python3
# Without cached bytecode, each worker process that the tests start would compile its libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: bench docs test test-clients test-lowest

bench: .venv/installed
	.venv/bin/atogym bench

docs: .venv-test/installed
	.venv-test/bin/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build

test: docs
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports --no-logo
	.venv-test/bin/pytest -q -n auto --dist worksteal

# Minari, TorchRL, Tianshou and sb3-contrib are too heavy to install for every run.
test-clients: .venv-clients/installed
	.venv-clients/bin/pytest -q tests/clients

# The tests, on the lowest version of each dependency that pyproject.toml admits.
test-lowest: .venv-lowest/installed
	.venv-lowest/bin/pytest -q -n auto --dist worksteal

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet -e .
	touch $@

.venv-test/installed: pyproject.toml
	$(PYTHON) -m venv .venv-test
	.venv-test/bin/pip install --quiet --no-compile -e ".[test]"
	touch $@

.venv-clients/installed: pyproject.toml
	$(PYTHON) -m venv .venv-clients
	.venv-clients/bin/pip install --quiet -e ".[clients]"
	touch $@

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) tests/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet --no-compile --constraint .venv-lowest/constraints.txt -e ".[pytest]"
	touch $@
