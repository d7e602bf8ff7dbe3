PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint bench wheel

run: $(VENV)/.run
	$(BIN)/fpmodel compare wilkinson:30 --format fp64

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --dist worksteal -p no:benchmark

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The main job from a built wheel, away from the checkout. Its dependencies are those of the environment.
wheel: $(VENV)/.dev
	set -e; python=$(abspath $(BIN))/python; place=$$(mktemp -d); trap 'rm -rf "$$place"' EXIT; \
	$$python -m pip wheel --quiet --no-deps --wheel-dir "$$place" .; cd "$$place"; \
	$$python -m pip install --quiet --no-deps --target site fpmodel-*.whl; export PYTHONPATH="$$place/site"; \
	test -f site/fpmodel/py.typed; \
	$$python -c 'import fpmodel as f, fpmodel_kernels as k, sys; assert all(sys.argv[1] in m.__file__ for m in (f, k))' "$$PYTHONPATH"; \
	site/bin/fpmodel compare wilkinson:30 --format fp64

# OpenBLAS must choose its own kernel, or dgetrf is an unfairly slow yardstick. So is a program whose imports
# have no cached bytecode.
bench: $(VENV)/.dev
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE -u PYTHONDONTWRITEBYTECODE $(BIN)/pytest -q benchmarks --benchmark-quiet

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@ $(VENV)/.run
