PYTHON ?= python3
SCENARIO ?= scenarios/web_top50.yaml
BIN := .venv/bin
PIP_INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt
NEEDED_TO_COMPILE := numba pydantic PyYAML scipy

.PHONY: run compiled test test-live test-compose test-docs test-install test-slow lint format bench paper today docs tables

run: .venv/.compiled
	$(BIN)/orbitcdn run $(SCENARIO)

test: compiled
	$(BIN)/pytest -q -n 2 --dist loadfile -m 'not (live or compose or docs or install or slow)'

# These mostly wait, so more of them share the cores. Real packets are timed, and go alone.
test-live: compiled
	$(BIN)/pytest -q -n 3 --dist loadfile -m live --ignore tests/packets
	$(BIN)/pytest -q -m live tests/packets

# Or every process of the tests would do it.
compiled: .venv/.dev
	$(BIN)/python -m compileall -q emulator orbitcdn placement services traces
	$(BIN)/python -m emulator.warm_up

test-compose: .venv/.dev
	$(BIN)/pytest -q -m compose

test-docs: .venv/.dev
	$(BIN)/pytest -q -m docs

test-slow: compiled
	$(BIN)/pytest -q -n 2 -m 'slow and not live and not docs'

# INSTALLS=from_git runs only the tests with that in their names.
test-install: .venv/.dev
	$(BIN)/pytest -q -m install -k '$(INSTALLS)'

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

format: .venv/.dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

# ONLY=name runs some of them.
bench: .venv/.run
	$(BIN)/python -m benchmarks $(ONLY)

# Run it again to resume. ARGS='--no-live' simulates the two live experiments.
paper: .venv/.run
	$(BIN)/orbitcdn study scenarios/paper/study.yml $(ARGS)

today: .venv/.run
	$(BIN)/orbitcdn study today $(ARGS)

docs: .venv/.run
	$(BIN)/python -m tools.scenario_reference

# Writes the docs' tables of results from what the targets above have left in results/.
tables: .venv/.run
	$(BIN)/python -m tools.result_tables

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("orbitcdn needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# Few of the installed modules are ever imported, so Python compiles and keeps those as it goes.
run .venv/.compiled: export PYTHONDONTWRITEBYTECODE :=
.venv/.run: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) --no-compile --editable .
	@touch $@

.venv/.compiled: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing, and compiling for this machine, once. This takes a minute or so.'
	$(PIP_INSTALL) --no-compile $(NEEDED_TO_COMPILE)
	$(BIN)/python -m tools.compile_while $(PIP_INSTALL) --no-compile --editable .
	@touch $@ .venv/.run

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) --editable '.[dask,dev]'
	@touch $@ .venv/.run
