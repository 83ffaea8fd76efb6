PYTHON ?= python3
# Add cyipopt where IPOPT's headers are installed; without it, its tests are skipped.
EXTRAS ?= dev,dask,ephemeris,heyoka,pandas,pyomo
BIN := .venv/bin
INSTALLED := .venv/installed-$(EXTRAS)
LOWEST ?= .venv-lowest
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal

.PHONY: install demo docs test test-slow test-long test-matrix test-install install-lowest test-lowest lint

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$(EXTRAS)]'
	touch $@

demo: install
	$(BIN)/thrustarc solve halo-to-halo --out results/demo
	@echo "The figure is results/demo/figure.png"

docs: install
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir site/.doctrees docs site
	@echo "The manual is site/index.html"

test: install
	$(PYTEST) -m 'not slow and not install'

test-slow: install
	$(PYTEST) -m 'slow and not long'

test-long: install
	$(PYTEST) -m long

test-matrix: install
	THRUSTARC_WHOLE_MATRIX=1 $(PYTEST) -m 'not long' tests/matrix

test-install: install
	$(BIN)/pytest -m install $(ONLY)

# An environment of its own, with each dependency at the lower bound that pyproject.toml declares.
install-lowest:
	test -x $(LOWEST)/bin/python || $(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python tests/lowest_versions.py > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/lowest.txt --editable '.[$(EXTRAS)]'

test-lowest: BIN = $(LOWEST)/bin
test-lowest: install-lowest
	$(PYTEST) -m 'not install' $(ONLY)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
