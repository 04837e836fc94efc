# Each target makes its own environment, in .venv. It needs only Python 3.11 or later.
PYTHON ?= python3
BIN := $(if $(filter Windows_NT,$(OS)),.venv/Scripts,.venv/bin)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# pip would compile on one core, and the libraries' own tests too.
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x '[/\\]tests[/\\]' .venv relmon
# The pins are for the Python that CI runs; any other gets the newest versions that suit it.
PINS := $(shell $(PYTHON) -c "import sys; print('-c constraints.txt' * (sys.version_info[:2] == (3, 11)))")
SEEDS ?= 100000

.PHONY: demo test lint simulate honesty bench pictures wheel-check upgrade-check

demo: .venv/.run
	$(BIN)/relmon demo

# Most tests wait on brokers and daemons, so there are more workers than a small machine has cores.
test: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 4 --dist loadfile --no-loadscope-reorder

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

simulate: .venv/.test
	$(BIN)/python -m tests.simulation $(SEEDS)

honesty: .venv/.test
	$(BIN)/python -m tests.honesty $(LOTS)

bench: .venv/.test
	$(BIN)/python -m benchmarks $(ONLY)

pictures: .venv/.test
	$(BIN)/python -m tests.tutorial

wheel-check: .venv/.test
	$(BIN)/python -m tests.installed

upgrade-check: .venv/.test
	$(BIN)/python -m pytest tests/released/upgrade.py

.venv/pyvenv.cfg:
	@$(PYTHON) -c "import sys; sys.exit('relmon needs Python 3.11 or later; try: make PYTHON=python3.11' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) $(PINS) -e .
	-$(COMPILE)
	@touch $@

.venv/.test: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) $(PINS) -e ".[test,lint]"
	-$(COMPILE)
	@touch $@ .venv/.run
