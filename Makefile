# Every target sets up what it needs in a virtual environment. Only Python and make are required.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The suites that `make bench` runs, such as BENCH="scan shapes". Empty means all.
BENCH ?=
# The tests that `make test-oldest` and `make test-windows` run, such as TESTS=tests/read. Empty means all.
TESTS ?=

.PHONY: demo test test-all lint test-install test-oldest test-windows docs bench clean

demo: $(VENV)/.run
	$(BIN)/ptopk examples/admission.csv -k 2 --all -f table
	$(BIN)/ptopk examples/pipeline.csv -k 3 -s amount -p win_chance -g customer -f table
	$(BIN)/ptopk league examples/schools.csv -s result --se std_error -f table

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 -m 'not slow'

test-all: test
	$(BIN)/pytest -q -n 2 -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --platform linux
	$(BIN)/mypy --platform win32
	$(BIN)/mypy --platform darwin
	$(BIN)/lint-imports
	$(BIN)/cog -I docs --check docs/cli.md ptopk/api/keywords.py

test-install: $(VENV)/.dev
	PYTHON=$(abspath $(BIN))/python bash tests/install.sh

test-oldest: $(VENV)/.dev
	PYTHON=$(abspath $(BIN))/python bash tests/oldest.sh $(TESTS)

test-windows: $(VENV)/.dev
	PYTHON=$(abspath $(BIN))/python bash tests/windows.sh $(TESTS)

docs: $(VENV)/.dev
	$(BIN)/cog -I docs -r docs/cli.md ptopk/api/keywords.py
	$(BIN)/ptopk league examples/schools.csv -s result --se std_error -f table --plot docs/league.svg

bench: $(VENV)/.dev
	$(BIN)/python -m tests.benchmarks $(BENCH)

clean:
	rm -rf $(VENV) .windows .bench dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.$(if $(filter dev,$*),[dev])'
	$(BIN)/python -c 'import compileall; compileall.compile_dir("ptopk", quiet=1)'
	$(if $(filter dev,$*),bash tests/get_rclone.sh $(VENV))
	touch $@
