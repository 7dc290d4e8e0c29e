PYTHON ?= python3
VENV ?= .venv
# torch is large; CONSTRAINTS= lets pip choose another version.
CONSTRAINTS ?= -c constraints.txt

.PHONY: demo test lint

demo: $(VENV)/.base
	$(VENV)/bin/ecgnet demo

test: $(VENV)/.dev
	$(VENV)/bin/pytest -n 2 $(ARGS)

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q $(CONSTRAINTS) -e '.[dev]'
	touch $@ $(VENV)/.base
