PYTHON ?= python3
BIN := .venv/bin

# Without bytecode, each process that a test starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run quick test lint wheel-check

run: .venv/installed
	$(BIN)/bharatsim run sir

quick: lint
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not (neo4j or server or browser or slow)"

test: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict bharatsim_graph
	$(BIN)/lint-imports --no-cache --no-logo

wheel-check: .venv/installed
	$(BIN)/python -m validation.installed wheel

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
