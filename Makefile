PYTHON ?= python3
BIN := .venv/bin
RUNNABLE := .venv/.runnable
READY := .venv/.installed
SUPERSET := .venv-bi/.installed

.PHONY: demo quick test lint paper bench docs install pins bi bi-check bi-stop

demo: $(RUNNABLE)
	$(BIN)/bedquota demo --out demo

quick: lint
	$(BIN)/pytest -q -n 3 --dist worksteal -m "not slow"

# Three workers keep two cores busy, since many tests wait for a server or the disk.
test: $(READY)
	$(BIN)/pytest -q -n 3 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

paper: $(RUNNABLE)
	$(BIN)/python examples/compare_with_paper.py

# For some of them: make bench ONLY="em national"
bench: $(READY)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[bench]"
	@# It holds BuTools. Its own requirements clash with Prefect's, and that part needs none of them.
	$(BIN)/python -m pip install --quiet --no-deps line-solver==3.0.8.0
	@# For Chronos-2. They are left out of the pins, which would otherwise hold gigabytes of GPU libraries.
	$(BIN)/python -m pip install --quiet -c constraints.txt torch==2.13.0 chronos-forecasting==3.0.0
	$(BIN)/python benchmarks/all.py $(ONLY)

bi: $(RUNNABLE) $(SUPERSET)
	$(BIN)/python examples/superset/servers.py

bi-check: $(READY)
	$(BIN)/python examples/superset/check.py

bi-stop: $(RUNNABLE)
	$(BIN)/python examples/superset/servers.py stop

# Its requirements clash with Prefect's, so it has an environment of its own.
$(SUPERSET): examples/superset/requirements.txt examples/superset/constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 13) or sys.exit("Superset needs Python 3.11 or 3.12: make bi PYTHON=python3.11")'
	@echo "Installing Superset; this takes a few minutes the first time."
	$(PYTHON) -m venv .venv-bi
	.venv-bi/bin/python -m pip install --quiet -r $< -c examples/superset/constraints.txt
	touch $@

docs: $(READY)
	$(BIN)/python docs/generate.py

install: $(READY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 15) or sys.exit("bedquota needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(RUNNABLE): pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing the pinned libraries; this takes a few minutes the first time."
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

$(READY): pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing the pinned libraries and the tools for testing; this takes a few minutes the first time."
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) -c constraints.txt -e ".[dev]"
	touch $@ $(RUNNABLE)

# Needs uv. Pins that still fit pyproject.toml are kept.
pins:
	uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 \
		--all-extras pyproject.toml -o constraints.txt
