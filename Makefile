PYTHON ?= python3
BIN := .venv/bin

# Packages are installed uncompiled. Without this, each of the tests' many processes would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test check wheel-check windows-check

demo: .venv/.all
	$(BIN)/inbore demo

# The kernels are compiled first, or each worker would compile them all.
test: .venv/.dev
	$(BIN)/python -c "import inbore; inbore.Pipeline(['Cz'], 500)"
	tools/loopback-only $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

wheel-check: | $(BIN)/python
	$(BIN)/python tools/check_install.py wheel

windows-check: | $(BIN)/python
	$(BIN)/python tools/wine.py check

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.all: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --no-compile --editable ".[all]"
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --no-compile --editable ".[all,dev]"
	touch $@ .venv/.all
