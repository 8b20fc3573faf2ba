# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench

demo: $(VENV)/has-all
	mkdir -p build
	$(BIN)/codetta sample build/sample.N1
	$(BIN)/codetta info build/sample.N1
	$(BIN)/codetta plot build/sample.N1 /limb/vmr -o build/curtain.png
	$(BIN)/codetta get build/sample.N1 '/limb[3]/addiag/avk'

test: $(VENV)/has-dev
	$(BIN)/pytest $(PYTEST_ARGS)

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/has-all
	$(BIN)/python tools/bench.py
	$(BIN)/python tools/bench_mission.py
	$(BIN)/python tools/bench_text.py
	$(BIN)/python tools/bench_imported.py $$(dpkg -L harp | grep '\.codadef$$')

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# The name after "has-" is the extra to install.
$(VENV)/has-all $(VENV)/has-dev: $(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	$(BIN)/python -m compileall -q engine
	touch $@
