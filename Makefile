PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test check wheel-check

demo: .venv/.live
	$(BIN)/inbore demo

test: .venv/.dev
	tools/loopback-only $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/.live
	$(BIN)/python tools/check_install.py wheel

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.live: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --no-compile --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --no-compile --editable ".[all,dev]"
	touch $@ .venv/.live
