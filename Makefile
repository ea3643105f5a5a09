PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := .venv-demo
NODE_MODULES := tests/node/node_modules/.package-lock.json

.PHONY: demo test lint bench check-install clean

demo: $(DEMO)/.installed
	$(DEMO)/bin/stasho-wire recover test-vectors/sample/export.ndjson \
		--key-file test-vectors/sample/wallet.key --output $(DEMO)/report.json
	@echo "The full report is in $(DEMO)/report.json"

test: $(VENV)/.installed
	$(BIN)/pytest -q

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed $(NODE_MODULES)
	$(BIN)/python -m tests.bench $(ONLY)

check-install: $(VENV)/.installed
	tests/check_install.sh $(BIN)/python

clean:
	rm -rf $(VENV) $(DEMO)

$(DEMO)/.installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev,nextgraph]'
	@touch $@

$(NODE_MODULES): tests/node/package-lock.json
	cd tests/node && npm ci --no-audit --no-fund
