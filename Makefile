PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install run test types pytest test-bounds docs pictures bench

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable ".[data,roads,gym,serve,slurm,dev]"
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

docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

pictures: $(INSTALLED)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[pictures]"
	$(BIN)/python scripts/pictures.py
	$(BIN)/python scripts/dispatch_picture.py

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks
