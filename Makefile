# Each target first makes .venv from the pinned versions in requirements.txt.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: train test lint tensorboard install

train: $(READY)  ## neural on the built-in ECG; or make train ARGS="model=elm data=mitdb"
	$(BIN)/cslearn train $(or $(ARGS),model=neural)

test: $(READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

tensorboard: $(READY)
	$(BIN)/tensorboard --logdir runs

install: $(READY)

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
