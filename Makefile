PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv-oldest
JOBS ?= auto

# Tests and benchmarks start many processes, each of which would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-quick test-oldest lint bench clean

demo: .venv/has-base
	$(BIN)/smallreg run morris1978 -o build/demo

test: .venv/has-test
	$(BIN)/python -m pytest -q -n $(JOBS) --dist worksteal

test-quick: .venv/has-test
	$(BIN)/python -m pytest -q -n $(JOBS) --dist worksteal --quick -rfE

# The same tests as `test`, with each dependency at the lowest version that pyproject.toml allows.
test-oldest: $(OLDEST)/has-test
	$(OLDEST)/bin/python -m pytest -q -n $(JOBS) --dist worksteal

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/has-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv $(OLDEST) build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "smallreg needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/has-test .venv/has-lint .venv/has-bench: .venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	@touch $@

# Made afresh, since an installer keeps any version that still fits.
$(OLDEST)/has-test: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python -m pip install -q uv
	$(OLDEST)/bin/uv pip install -q --python $(OLDEST)/bin/python --resolution lowest-direct \
		-r pyproject.toml --extra test -e .
	@touch $@
