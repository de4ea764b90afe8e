# Every target sets up what it needs. uv comes from PATH, or is installed into .tools.
PYTHON ?= python3
UV := $(or $(shell command -v uv),.tools/bin/uv)
RUN := $(UV) run --no-sync

.PHONY: demo test lint figure1 tables check-tables setup

demo: setup
	$(RUN) v2g-abm audit configs/demo.yaml

test: setup
	$(RUN) pytest -q -n 2 --dist worksteal

lint: setup
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) lint-imports --no-cache
	$(RUN) mypy

figure1: setup
	$(RUN) python analysis/figure1.py

# NAMES picks results, or kinds of them: make tables NAMES="welfare quick"
tables: setup
	$(RUN) python analysis/tables.py $(NAMES)

check-tables: setup
	$(RUN) python analysis/tables.py --check $(NAMES)

# Compiling all bytecode takes a minute, so it is done only where Python won't keep what it compiles.
setup: $(UV)
	$(UV) sync --locked --quiet $(if $(PYTHONDONTWRITEBYTECODE),--compile-bytecode)

# --target needs no venv module, which Debian's Python leaves out.
.tools/bin/uv:
	$(PYTHON) -m pip install --quiet --target .tools uv || \
		($(PYTHON) -m venv .tools && .tools/bin/python -m pip install --quiet uv)
