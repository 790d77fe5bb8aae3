PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)/oldest
# The workers fill the cores, so further threads would only wait for each other.
PYTEST = OPENBLAS_NUM_THREADS=1 $(1)/bin/python -m pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-oldest lint docs figures calibration benchmark clean

demo: $(VENV)/.with-plot
	$(BIN)/python docs/demo.py

test: $(VENV)/.with-test
	$(call PYTEST,$(VENV))

test-oldest:
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet --requirement .ci/oldest.txt --editable .
	$(call PYTEST,$(OLDEST))

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.with-docs
	$(BIN)/python docs/run_examples.py
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs docs/_build

figures: $(VENV)/.with-docs
	$(BIN)/python docs/run_examples.py --update

calibration: $(VENV)/.with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibration --short

benchmark: $(VENV)/.with-benchmark
	$(BIN)/python -m benchmarks.speed

clean:
	rm -rf $(VENV) build dist *.egg-info docs/_build docs/auto_examples demo_output

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
