VENV ?= .venv
export VENV
PY = $(VENV)/bin/python
LAYERS = hsunmix_plugin pipeline formats core

.PHONY: demo setup test lint accuracy

demo:
	@scripts/setup.sh qgis
	@python3 scripts/demo.py "$$INPUT"

setup:
	@scripts/setup.sh dev

test: setup
	$(PY) -m pytest $(ARGS)

lint: setup
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	cd $(VENV)/plugins && ../bin/python -m mypy --config-file hsunmix/pyproject.toml \
		hsunmix/__init__.py $(addprefix hsunmix/,$(LAYERS) scripts)
	$(PY) scripts/check_layers.py

accuracy: setup
	$(PY) benchmarks/accuracy.py $(ARGS)
