PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := .venv-demo
NODE_MODULES := tests/js/node_modules/.package-lock.json

CHECKS := check-install check-bindings check-wheels check-lowest check-frozen check-page \
	check-readers check-nara check-node check-mutants

.PHONY: demo test lint bench vectors $(CHECKS) clean

demo: $(DEMO)/.installed
	$(DEMO)/bin/stasho-wire recover test-vectors/demo/export.ndjson \
		--key-file test-vectors/demo/wallet.key --output $(DEMO)/report.json
	$(DEMO)/bin/stasho-wire show $(DEMO)/report.json "Corner Café"
	@echo "The full report is in $(DEMO)/report.json. Here is another wallet, whose key was stolen:"
	$(DEMO)/bin/stasho-wire log test-vectors/lookback/export.ndjson \
		--key-file test-vectors/lookback/wallet.key

test: $(VENV)/.installed
	$(BIN)/pytest -q

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed $(NODE_MODULES)
	$(BIN)/python -m tests.bench $(ONLY)

vectors: $(VENV)/.installed $(NODE_MODULES)
	node tests/js/vectors/generate.mjs
	$(BIN)/python -m tests.conformance.make_schemas

check-node check-mutants: $(NODE_MODULES)

$(CHECKS): check-%: $(VENV)/.installed
	bash tests/check_$*.sh $(BIN)/python

clean:
	rm -rf $(VENV) $(DEMO)

$(DEMO)/.installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install --quiet --prefer-binary --editable .
	@touch $@

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --prefer-binary --editable '.[dev]'
	@touch $@

$(NODE_MODULES): tests/js/package-lock.json
	cd tests/js && npm ci --no-audit --no-fund
