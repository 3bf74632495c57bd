PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test lint

demo: $(VENV)/.product
	$(VENV)/bin/cascade run case39 --trip branch:4-14

test: $(VENV)/.tests
	$(VENV)/bin/pytest -n auto

lint: $(VENV)/.tests
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install -e .
	touch $@

$(VENV)/.tests: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install -e ".[test,lint,cluster$(EXTRAS)]"
	touch $@ $(VENV)/.product
