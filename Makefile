# Every target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo serve test quick lint bench evidence

demo: .venv/has-service
	$(BIN)/flawmap demo $(ARGS)

serve: .venv/has-service
	$(BIN)/flawmap serve $(ARGS)

# The tests start hundreds of processes, so all that can be compiled is compiled once.
test: .venv/has-test
	$(BIN)/python -m compileall -q core service
	$(BIN)/python -c "from flawmap_service.workers.compiling import compile_kernels as run; run()"
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

# The library's quick tests, and the checks of the layout. No service or browser starts.
quick: .venv/has-test
	$(BIN)/pytest -n 2 -q -m "not slow" tests/core tests/test_layout.py $(ARGS)

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	PYTHONPATH=tests $(BIN)/python -m loadtest $(ARGS)

evidence: .venv/has-test
	PYTHONPATH=tests $(BIN)/python -m evidence $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'flawmap needs Python 3.11 or later: set PYTHON=')"
	$(PYTHON) -m venv .venv

.venv/has-service: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
