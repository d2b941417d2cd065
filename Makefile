PYTHON ?= python3
BIN := .venv/bin

.PHONY: audit test verify lint docs install

audit: install
	$(BIN)/tsfm-audit run configs/quickstart.yaml

# A process for each core, and a thread for each process: threads that compete for a core crawl.
test: install
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# The larger models' real weights, against their vendors' calls and against published scores. It downloads 2.3 GB.
verify: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[verify]"
	$(BIN)/pytest -m verify

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict tsfm_audit adapters heads

# The manual, as a site in build/site. A broken link fails it.
docs: install
	$(BIN)/python docs/generate.py
	$(BIN)/mkdocs build --strict

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade pip
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dask,moirai,sktime,tirex,toto,dev]"
	touch $@
