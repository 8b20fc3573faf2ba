# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The newest of the Pythons on PATH and in pyenv.
NEWEST ?= $(shell for python in $$(IFS=:; for folder in $$PATH; do ls "$$folder"/python3.1[1-9]; done) \
	$$(pyenv root)/versions/3.*/bin/python3; do \
	"$$python" -c 'import sys; print(sys.hexversion, sys.executable)'; done 2>/dev/null | sort -n | tail -1 | cut -d' ' -f2-)
PYTEST := pytest --numprocesses=auto --dist=worksteal $(PYTEST_ARGS)
UV := $(BIN)/uv --quiet --no-python-downloads

.PHONY: demo test test-oldest test-newest lint bench

demo: $(VENV)/has-all
	mkdir -p build
	$(BIN)/codetta sample build/sample.N1
	$(BIN)/codetta info build/sample.N1
	$(BIN)/codetta plot build/sample.N1 /limb/vmr -o build/curtain.png
	$(BIN)/codetta get build/sample.N1 '/limb[3]/addiag/avk[0, -14:, -14:]' --fit

test: $(VENV)/has-dev
	$(BIN)/$(PYTEST)

# The tests that need no peer and are not long, with every dependency at its floor.
test-oldest: $(VENV)/has-dev
	$(UV) venv --clear --python 3.11 build/oldest
	$(UV) pip install --python build/oldest --compile-bytecode --resolution lowest-direct --editable '.[all,test]'
	build/oldest/bin/$(PYTEST) -m 'not peer and not long'

# The same with the newest of everything.
test-newest: $(VENV)/has-dev
	$(UV) venv --clear --python '$(NEWEST)' build/newest
	$(UV) pip install --python build/newest --compile-bytecode --editable '.[all,test]'
	build/newest/bin/$(PYTEST) -m 'not peer and not long'

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/has-dev
	$(BIN)/python -m tools.benchmarks.one_orbit
	$(BIN)/python -m tools.benchmarks.against_release
	$(BIN)/python -m tools.benchmarks.mission
	$(BIN)/python -m tools.benchmarks.mission --weight area
	$(BIN)/python -m tools.benchmarks.collocation
	$(BIN)/python -m tools.benchmarks.text_tables
	$(BIN)/python -m tools.benchmarks.sondes
	$(BIN)/python -m tools.benchmarks.small_files
	$(BIN)/python -m tools.benchmarks.remote
	$(BIN)/python -m tools.benchmarks.uneven
	$(BIN)/python -m tools.benchmarks.streams
	$(BIN)/python -m tools.benchmarks.binary_formats
	$(BIN)/python -m tools.benchmarks.writing
	$(BIN)/python -m tools.benchmarks.coda_interface
	$(BIN)/python -m tools.benchmarks.imported $$(dpkg -L harp | grep '\.codadef$$')

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-all: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[all]'
	$(BIN)/python -m compileall -q engine
	touch $@

# pip takes minutes to find versions of all the peers that go together.
$(VENV)/has-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check 'uv>=0.8'
	$(UV) pip install --python $(VENV) --compile-bytecode --editable '.[dev]'
	$(BIN)/python -m compileall -q engine
	touch $@
