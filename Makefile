# Each target builds the environment that it needs from a pinned lock file.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps
# Many tests wait on sockets, so three workers keep two cores busy.
WORKERS ?= 3
PYTEST := $(BIN)/pytest -n $(WORKERS) --dist worksteal

.PHONY: demo install quick test lint bench lock

demo: install
	$(BIN)/poise demo

install: .venv/.runtime

quick: lint
	$(PYTEST) -m "not slow"

test: .venv/.dev
	$(PYTEST)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m tests.benchmarks $(ONLY)

# Needs uv. Add UPGRADE=--upgrade for newer versions.
COMPILE := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	--no-header --no-annotate $(UPGRADE)
lock:
	$(COMPILE) --all-extras -o requirements/dev.txt
	$(COMPILE) -c requirements/dev.txt -o requirements/runtime.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("Needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.runtime .venv/.dev: .venv/.%: requirements/%.txt pyproject.toml | $(BIN)/python
	$(PIP) -r $<
	$(PIP) -e .
	touch $@
