PYTHON ?= python3
BIN := .venv/bin
QUICK := --numprocesses 2 --dist worksteal -m "not (neo4j or server or browser or slow)"

# Without bytecode, each process that a test starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run quick lowest test test-neo4j-2026 lint docs wheel-check

run: .venv/installed
	$(BIN)/bharatsim run sir

quick: lint
	$(BIN)/pytest $(QUICK)

# The quick tests, with each library at its lower bound.
lowest: .venv/installed
	$(BIN)/python -m validation.lowest .venv-lowest
	.venv-lowest/bin/pytest $(QUICK)

test: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# Needs Java 21 or 25: set JAVA_HOME if `java` is older.
test-neo4j-2026: .venv/installed
	BHARATSIM_NEO4J_VERSION=2026.08.1 $(BIN)/pytest --numprocesses 2 --dist loadfile -m neo4j

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict bharatsim_graph
	$(BIN)/lint-imports --no-cache --no-logo

# The site, in site/index.html. A broken link or any other warning is a failure.
docs: .venv/installed
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning docs site

wheel-check: .venv/installed
	$(BIN)/python -m validation.installed wheel

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
