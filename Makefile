PYTHON ?= python3
BIN := .venv/bin
COVIDSIM := $(BIN)/covidsim
NEWEST_PYTHON ?= $(shell $(PYTHON) tools/newest_python.py)
PYTEST_ARGS ?= -n auto --dist worksteal

.PHONY: reproduce demo install test test-slow test-real-data lint schema bench studies
.PHONY: test-installs test-lowest test-newest-python install-size

reproduce: install
	$(COVIDSIM) reproduce

# Fits Ontario where JHU's files are at hand, and otherwise the synthetic outbreak. It downloads nothing.
demo: install
	$(COVIDSIM) simulate ontario
	$(COVIDSIM) r0 canada --threshold parameters.p
	@set -e; name=synthetic; \
	if $(COVIDSIM) data pull jhu/2020-04-13 --offline --quiet 2>/dev/null; then name=ontario; fi; \
	(set -x; $(COVIDSIM) fit $$name --offline); \
	(set -x; $(COVIDSIM) sweep results/$$name/fit/fitted.yaml); \
	if [ $$name = synthetic ]; then \
		echo; echo "That fit was to a synthetic outbreak. To fit Ontario, get the real data and run this again:"; \
		echo "    $(COVIDSIM) data pull jhu/2020-04-13"; \
	fi

test: .venv/dev.installed
	$(BIN)/pytest -n auto --dist worksteal -m 'not slow'

test-slow: .venv/dev.installed
	$(BIN)/pytest -n auto --dist worksteal -m slow

test-real-data: .venv/dev.installed
	COVIDSIM_REQUIRE_DATA=1 $(BIN)/pytest -n auto --dist worksteal -m real_data

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

schema: install
	$(BIN)/python -m covidsim.scenario.json_schema

# Each of these installs afresh into a temporary environment, which is removed afterwards.
test-installs: install-size test-lowest test-newest-python

WITH_SCRATCH = set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; trap 'exit 130' INT TERM

# PYTHON should be 3.11, since some of the lowest versions have no wheels for a later one.
test-lowest:
	$(WITH_SCRATCH); $(PYTHON) -m venv "$$scratch"; \
	$(PYTHON) tools/lowest_versions.py > "$$scratch/lowest.txt"; \
	"$$scratch/bin/pip" install --quiet --no-compile --constraint "$$scratch/lowest.txt" --editable '.[dev]'; \
	"$$scratch/bin/pytest" -o cache_dir="$$scratch/cache" $(PYTEST_ARGS)

test-newest-python:
	$(WITH_SCRATCH); "$(NEWEST_PYTHON)" -m venv "$$scratch"; "$$scratch/bin/python" --version; \
	"$$scratch/bin/pip" install --quiet --no-compile --editable '.[dev]'; \
	"$$scratch/bin/pytest" -o cache_dir="$$scratch/cache" $(PYTEST_ARGS)

install-size:
	$(PYTHON) benchmarks/install_size.py

# Each runs even if an earlier one misses a target, and any miss fails the whole.
bench: .venv/bench.installed
	status=0; for name in against_release sweep_speed strata_speed chance_speed commands fit_speed posterior_speed particle_speed threads data_size own_tables; do \
		OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/$$name.py || status=1; \
	done; exit $$status

studies: .venv/cluster.installed .venv/bench.installed
	status=0; for study in plan modes leap fit posterior particle forecast month hub model refit; do \
		OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/$${study}_study.py || status=1; \
	done; exit $$status

install: .venv/installed

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ .venv/installed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("covidsim needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
