# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= build/lowest
SIMULATE := $(BIN)/mlrecon simulate

.PHONY: demo test test-lowest lint lint-platforms bench experiments sample-data

demo: $(VENV)/.has-plot
	@mkdir -p out
	$(BIN)/mlrecon reconstruct sample_data/waves.csv -o out/waves.csv --plot out/waves.png

test: $(VENV)/.has-dev
	$(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal

# The same tests on the oldest releases that pyproject.toml allows, in an environment of their own.
test-lowest: $(LOWEST)/.has-lowest
	$(LOWEST)/bin/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Finds names that macOS or Windows lack.
lint-platforms: $(VENV)/.has-dev
	$(BIN)/mypy --platform darwin
	$(BIN)/mypy --platform win32

bench: export OPENBLAS_NUM_THREADS = 1
bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/loggers.py
	$(BIN)/python benchmarks/tables.py
	$(BIN)/python benchmarks/accuracy.py 256 300
	$(BIN)/python benchmarks/faults.py 256 301
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/spaces.py
	$(BIN)/python benchmarks/safeguards.py
	$(BIN)/python benchmarks/batch.py
	$(BIN)/python benchmarks/groups.py
	$(BIN)/python benchmarks/plane.py

experiments: $(VENV)/.has-plot
	$(BIN)/python benchmarks/experiments.py

named = -o sample_data/$(1).csv --truth sample_data/$(1).truth.csv
sample-data: $(VENV)/.has-plot
	$(SIMULATE) $(call named,waves)
	$(SIMULATE) $(call named,tide) --signal tide --samples 600
	$(SIMULATE) $(call named,experiment1) --signal absorption --samples 107 --noise 12% --irregularity 0.66
	$(SIMULATE) $(call named,experiment2) --signal absorption --samples 89 --noise 12% --irregularity 1.06
	$(SIMULATE) $(call named,experiment3) --signal ringdown --samples 300 --noise 10% --irregularity 0.745
	$(BIN)/python sample_data/moments/make.py
	$(BIN)/python sample_data/recipes.py
	$(BIN)/mlrecon reconstruct sample_data/sensor.csv -o /dev/null --plot docs/sensor.png -q
	$(BIN)/mlrecon fill sample_data/weather.csv --step 1h -o /dev/null --plot docs/recipes/weather.png -q
	$(BIN)/python sample_data/survey.py
	$(BIN)/mlrecon surface sample_data/survey.csv -o /dev/null --max-distance 8 --plot docs/survey.png -q

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# pip compiles no editable source, which costs every run where Python may not cache bytecode.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	$(BIN)/python -m compileall -q mlrecon
	@touch $@

$(LOWEST)/.has-lowest: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(LOWEST)/bin/uv pip install --python $(LOWEST)/bin/python --resolution lowest-direct \
		--compile-bytecode --editable . --requirements pyproject.toml --extra dev
	@touch $@
