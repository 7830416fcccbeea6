# Every target sets itself up in .venv, from nothing but Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.txt
BENCHMARKS ?= flows metaheuristics proof year reproduce load

.PHONY: demo serve kernels test check bench pins

demo: .venv/runtime
	$(BIN)/feederplan optimize ieee69 --algorithm malo --sites apls --seed 1

serve: .venv/runtime
	$(BIN)/feederplan serve

# Compiles them ahead, so that the two test processes do not both do it.
kernels: .venv/runtime
	$(BIN)/python -c "from solver.jobs import warm_up; warm_up()"

test: .venv/dev kernels
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

check: .venv/dev
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python -m pytest -q tests/service/test_drift.py

bench: .venv/bench
	@set -e; for name in $(BENCHMARKS); do printf '\n## %s\n\n' $$name; $(BIN)/python -m benchmarks.$$name; done

# Rewrites requirements.txt after a change to the dependencies. Needs uv.
pins:
	uv pip compile --quiet --universal --all-extras --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --output-file requirements.txt

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=...')"
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml requirements.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/dev: pyproject.toml requirements.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/runtime

.venv/bench: .venv/dev
	$(INSTALL) --editable '.[bench]'
	$(INSTALL) --no-deps mealpy==3.0.3
	@touch $@
