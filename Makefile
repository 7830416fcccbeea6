# Every target sets itself up in .venv, from nothing but Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.txt
GENERATORS := .venv/generators
WITH_NODE := PATH="$(CURDIR)/$(GENERATORS)/node/bin:$(CURDIR)/$(GENERATORS)/node_modules/.bin:$$PATH"
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q
NPM := $(WITH_NODE) npm --no-audit --no-fund --ignore-scripts --loglevel=error
FOLDERS := api migrations solver worker
LINKS := $(addprefix feederplan/,$(FOLDERS))
BENCHMARKS ?= flows metaheuristics proof worth year hosting three_phase flexible imports reproduce load start

.PHONY: demo serve kernels generators quick test checked-kernels lint check bench pins generator-pins

demo: .venv/runtime
	$(BIN)/feederplan optimize ieee69 --algorithm malo --sites apls --seed 1

serve: .venv/runtime
	$(BIN)/feederplan serve

# Compiles them all ahead, on all cores, so that no job or test waits for one.
kernels: .venv/runtime
	$(BIN)/feederplan prepare

# The generators of clients, and the console's checkers. Without them, the generators' tests skip.
generators: $(GENERATORS)/ready

# For every edit: the Python checks, and the first cases of the tests that start no server and make no long run.
quick: lint
	$(PYTEST) -n 2 --dist loadfile --quick tests/solver tests/formats tests/present

test: .venv/dev kernels
	$(PYTEST) -n 2 --dist loadfile --no-loadscope-reorder

# Runs every kernel with each index checked. They are compiled apart from the ordinary ones.
checked-kernels: .venv/dev
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=0 $(PYTEST) tests/solver/compiler/test_every_kernel.py

lint: .venv/dev
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

check: lint generators
	$(WITH_NODE) biome ci --error-on-warnings
	$(WITH_NODE) openapi-ts --silent --no-log-file --input ./docs/openapi.json --output build/console-types \
		--plugins @hey-api/typescript
	$(WITH_NODE) tsc --project jsconfig.json
	$(PYTEST) tests/api/test_drift.py

bench: .venv/bench
	@set -e; for name in $(BENCHMARKS); do printf '\n## %s\n\n' $$name; $(BIN)/python -m benchmarks.$$name; done

# Rewrites requirements.txt after a change to the dependencies. Needs uv.
pins:
	uv pip compile --quiet --universal --all-extras --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --output-file requirements.txt

# The same for the generators, after a change to their requirements.in or package.json. The lock keeps no address.
generator-pins: $(GENERATORS)/node
	cd tests/system/clients/generators && uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		requirements.in --output-file requirements.txt
	$(NPM) --prefix tests/system/clients/generators install --package-lock-only
	$(BIN)/python -c "import json, pathlib; lock = pathlib.Path('tests/system/clients/generators/package-lock.json'); \
		plain = lambda entry: {key: value for key, value in entry.items() if key not in ('resolved', 'funding')}; \
		lock.write_text(json.dumps(json.loads(lock.read_text(), object_hook=plain), indent=2) + chr(10))"

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=...')"
	$(PYTHON) -m venv .venv

# Editors, mypy and import-linter do not follow `feederplan.__path__`, but they do follow these links.
$(LINKS):
	ln -s ../$(@F) $@

.venv/runtime: pyproject.toml requirements.txt | $(BIN)/python $(LINKS)
	$(INSTALL) --editable .
	@$(BIN)/python -m compileall -q feederplan $(FOLDERS)
	@touch $@

.venv/dev: pyproject.toml requirements.txt | $(BIN)/python $(LINKS)
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/runtime

# The TypeScript generator needs a newer Node than Debian's: the machine's own if it will do, or else conda-forge's.
$(GENERATORS)/node:
	@if node -e 'const [a, b] = process.versions.node.split("."); process.exit(a * 100 + +b < 2218 ? 1 : 0)' 2>/dev/null; \
		then mkdir -p $@; \
	elif command -v micromamba >/dev/null; \
		then micromamba create --quiet --yes --prefix "$(CURDIR)/$@" --override-channels --channel conda-forge nodejs=24; \
	else echo 'Install Node 22.18 or later, or micromamba to fetch it.' >&2; exit 1; fi

$(GENERATORS)/ready: $(wildcard tests/system/clients/generators/*) | $(BIN)/python $(GENERATORS)/node
	$(BIN)/python -m venv $(GENERATORS)
	$(GENERATORS)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--requirement tests/system/clients/generators/requirements.txt
	cp tests/system/clients/generators/package*.json $(GENERATORS)
	$(NPM) --prefix $(GENERATORS) ci
	@touch $@

.venv/bench: .venv/dev
	$(INSTALL) --editable '.[bench]'
	$(INSTALL) --no-deps mealpy==3.0.3
	@touch $@
