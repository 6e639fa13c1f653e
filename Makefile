PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
OLDEST ?= .venv-oldest
EXTRAS := data,roads,gym,serve,slurm,dev

.PHONY: install run test types pytest test-bounds test-oldest conf docs pictures bench

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable ".[$(EXTRAS)]"
	touch $@

run: $(INSTALLED)
	out=outputs/run-$$(date +%Y%m%d-%H%M%S)-$$$$ && \
	$(BIN)/python train.py env=uniform policy=opt_basis out=$$out && \
	$(BIN)/python evaluate.py checkpoint=$$out/checkpoint.pt out=$$out/evaluation

test: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) --no-print-directory -j 2 pytest types docs

types: $(INSTALLED)
	$(BIN)/mypy

pytest: $(INSTALLED)
	$(BIN)/pytest -q -n 2 --dist worksteal

test-bounds: $(INSTALLED)
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=.bounds_cache $(BIN)/pytest -q tests/routing

# Each lower bound in pyproject.toml becomes a pin. The test client of an old Starlette needs httpx.
$(OLDEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	grep -oE '[A-Za-z0-9_-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(OLDEST)/pins.txt
	$(OLDEST)/bin/pip install --quiet --no-compile --constraint $(OLDEST)/pins.txt --editable ".[$(EXTRAS)]" httpx
	touch $@

test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/pytest -q -n 2 --dist worksteal

conf: $(INSTALLED)
	$(BIN)/python scripts/write_conf.py

docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

pictures: $(INSTALLED)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[pictures]"
	$(BIN)/python scripts/pictures.py
	$(BIN)/python scripts/dispatch_picture.py

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks
