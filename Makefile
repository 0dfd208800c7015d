PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo app test test-fast lint docs pictures bench columns record-release

demo: .venv/.installed
	$(BIN)/mea-leaders report sample_data -o demo-report

app: .venv/.installed
	$(BIN)/mea-leaders app

test: .venv/.installed-dev
	$(BIN)/pytest -n auto -q

# Reading, the data model, and bursts, episodes and origins: about a minute once compiled.
FAST := core stats utils study io/formats io/tabular analysis/bursts analysis/spikes analysis/propagation
test-fast: .venv/.installed-dev
	$(BIN)/pytest -n auto -q $(addprefix tests/,$(FAST))

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "The manual is in build/docs/index.html"

pictures: .venv/.installed-dev
	$(BIN)/python docs/pictures.py $(ONLY)

bench: .venv/.installed-bench
	$(BIN)/python benchmarks/run.py $(ONLY)

columns: .venv/.installed
	$(BIN)/python -X utf8 -c "from mea_leaders.report.columns import reference; print(reference(), end='')" > docs/columns.md

record-release: .venv/.installed-dev
	$(BIN)/python tests/support/releases.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/.installed

.venv/.installed-bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[bench]"
	touch $@ .venv/.installed
