PYTHON ?= python3
BIN := .venv/bin

.PHONY: app demo test test-windows lint validate validate-long floors

demo: .venv/.installed
	$(BIN)/sustainsim eom models/legacy-system --out out/legacy-system

app: .venv/.installed-app
	$(BIN)/sustainsim app

test: .venv/.installed-dev
	$(BIN)/pytest -q -n auto --dist loadgroup -rs

# The tests on Windows Python, under Wine. ARGS go to pytest, and WINE_DIR names the folder for its files.
test-windows:
	PYTHON=$(PYTHON) tests/wine.sh $(or $(ARGS),-q -n auto --dist loadgroup)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# DATA names the folder of the public data sets. docs/validation.md says where to get them.
validate: .venv/.installed-validation
	$(BIN)/python -m validation $(if $(DATA),--data "$(DATA)")

validate-long: .venv/.installed-validation
	$(BIN)/python -m validation --long $(if $(DATA),--data "$(DATA)")

# The tests on the oldest version of each dependency that pyproject.toml allows.
floors:
	$(PYTHON) -m venv --clear out/floors
	sed -n 's/.*"\([a-z0-9-]*\)\(\[[a-z]*\]\)*>=\([0-9.]*\).*/\1==\3/p' pyproject.toml | grep -v -e setuptools -e '^=' > out/floors/pins.txt
	out/floors/bin/python -m pip install --quiet --constraint out/floors/pins.txt --editable ".[dev]"
	out/floors/bin/python -m pytest -q -n auto

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-app: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[app]"
	touch $@ .venv/.installed

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed

.venv/.installed-validation: .venv/.installed-dev
	$(BIN)/python -m pip install --quiet --editable ".[validation]"
	touch $@
