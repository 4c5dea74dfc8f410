# Each target makes the environment that it needs in .venv. Python 3.11 or later is enough.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check
PLUGINS = $(wildcard plugins/*/pyproject.toml)
COMMITS ?= 20
CASES ?= 3000

.PHONY: paper test properties lint gate site

paper: $(VENV)/.run
	$(BIN)/lipbench run suites/paper.toml

# The tests run a process a core, so each gets one thread.
test: $(VENV)/.dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 \
		$(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist worksteal

# The property test of every verdict, on thousands of generated problems.
properties: $(VENV)/.dev
	LIPBENCH_CASES=$(CASES) OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 \
		$(BIN)/python -m pytest -q -n auto --dist worksteal tests/generated

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy lipbench plugins/*/lipbench_*/
	$(BIN)/lint-imports

gate: $(VENV)/.dev
	$(BIN)/python lipbench/scaffold/templates/asv_gate.py $(BASE)

# Status 2 means that some commit is too old for some benchmark, which only leaves a gap.
site: $(VENV)/.dev
	$(BIN)/asv machine --yes
	$(BIN)/asv run ALL --steps $(COMMITS) --skip-existing-commits || test $$? = 2
	$(BIN)/asv publish

$(VENV)/.run: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lipbench needs Python 3.11 or later: try make PYTHON=python3.12" or 0)'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	touch $@

$(VENV)/.dev: $(VENV)/.run $(PLUGINS)
	$(INSTALL) -e '.[dev]' $(patsubst %/pyproject.toml,-e '%[test]',$(PLUGINS))
	touch $@
