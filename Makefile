PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Packages are installed without bytecode. If none could be written, each new Python process would compile all that it
# imports, which takes seconds.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint docs bench wheel lowest released

run: $(VENV)/.run
	$(BIN)/fpmodel compare wilkinson:30 --format fp64

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --dist worksteal -p no:benchmark

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/python docs/scripts/reference.py

# The main job from a built wheel, away from the checkout. Its dependencies are those of the environment.
wheel: $(VENV)/.dev
	set -e; python=$(abspath $(BIN))/python; place=$$(mktemp -d); trap 'rm -rf "$$place"' EXIT; \
	$$python -m pip wheel --quiet --no-deps --wheel-dir "$$place" .; cd "$$place"; \
	$$python -m pip install --quiet --no-deps --target site fpmodel-*.whl; export PYTHONPATH="$$place/site"; \
	test -f site/fpmodel/py.typed; \
	$$python -c 'import fpmodel as f, fpmodel_kernels as k, sys; assert all(sys.argv[1] in m.__file__ for m in (f, k))' "$$PYTHONPATH"; \
	site/bin/fpmodel compare wilkinson:30 --format fp64

# The tests that lean most on other libraries, with the lowest versions that pyproject.toml allows. Those have wheels
# for Python 3.11 and 3.12. They use what their own dependencies have since deprecated, which is no fault of ours.
LOWEST_TESTS ?= $(addprefix tests/,cli report problems/readers linalg/test_pivot_warning.py \
	functions/test_run.py functions/test_run_state.py arrays/test_numpy_sums.py test_docs.py test_pickling.py)
lowest: $(VENV)/lowest/.installed
	NUMBA_CACHE_DIR=$(abspath $(VENV))/lowest/cache $(VENV)/lowest/bin/pytest -q -n auto --dist worksteal \
	-W ignore::DeprecationWarning -W ignore::pyparsing.PyparsingDeprecationWarning $(LOWEST_TESTS)

# The released interface, bits and stored sweeps, where the folder that pins them lies beside the checkout.
released: $(VENV)/.dev
	if [ -d ../shared ]; then $(BIN)/python ../shared/released/surface.py; else echo "No ../shared: release not compared."; fi

# OpenBLAS must choose its own kernel, or dgetrf is an unfairly slow yardstick.
bench: $(VENV)/.dev
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/pytest -q benchmarks --benchmark-quiet

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@ $(VENV)/.run

$(VENV)/lowest/.installed: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv $(@D)
	$(BIN)/python .ci/lowest.py > $(@D)/lowest.txt
	$(@D)/bin/python -m pip install --quiet --no-compile --requirement $(@D)/lowest.txt --editable . \
	gmpy2 ml_dtypes pytest pytest-timeout pytest-xdist
	touch $@
